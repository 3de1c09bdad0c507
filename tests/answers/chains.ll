; Contexts follow an address past the context depth, and end at a recursive call.
; options: --context-depth 1
@a = global i32 0
@b = global i32 0
@c = global i32 0
@d = global i32 0

define internal ptr @inner(ptr %p) {
  ret ptr %p
}
define internal ptr @middle(ptr %p) {
  %q = call ptr @inner(ptr %p)
  ret ptr %q
}
define internal ptr @outer(ptr %p) {
  %q = call ptr @middle(ptr %p)
  ret ptr %q
}

define internal void @put(ptr %box, ptr %item) {
  store ptr %item, ptr %box
  ret void
}
define internal void @fill(ptr %box, ptr %item) {
  %same = call ptr @outer(ptr %item)
  call void @put(ptr %box, ptr %same)
  ret void
}

define internal ptr @again(ptr %p, i1 %more) {
  br i1 %more, label %deeper, label %done
deeper:
  %q = call ptr @again(ptr %p, i1 false)
  ret ptr %q
done:
  ret ptr %p
}

define i32 @main() {
  %left = alloca ptr
  %right = alloca ptr
  %one = call ptr @outer(ptr @a) ; expect context,full: points-to main:%one -> a
  %two = call ptr @outer(ptr @b) ; expect context,full: points-to main:%two -> b
  ; expect andersen: points-to main:%two -> a b c d
  call void @fill(ptr %left, ptr @c)
  call void @fill(ptr %right, ptr @d)
  %got = load ptr, ptr %left ; expect context,full: points-to main:%got -> c
  %first = call ptr @again(ptr @a, i1 true) ; expect context,full: points-to main:%first -> a b
  %second = call ptr @again(ptr @b, i1 true)
  ret i32 0
}
