; At depth 0 only the functions that hand on fresh memory are cloned.
; options: --context-depth 0
@a = global i32 0
@b = global i32 0
declare ptr @malloc(i64)

define internal ptr @first() {
  %p = call ptr @malloc(i64 8)
  ret ptr %p
}
define internal ptr @second() {
  %p = call ptr @first()
  ret ptr %p
}
define internal ptr @third() {
  %p = call ptr @second()
  ret ptr %p
}
define internal ptr @inner(ptr %p) {
  ret ptr %p
}
define internal ptr @outer(ptr %p) {
  %q = call ptr @inner(ptr %p)
  ret ptr %q
}

define i32 @main() {
  %one = call ptr @third()
  %two = call ptr @third()
  ; expect context,full: alias main:%one main:%two -> no
  ; expect andersen,flow: alias main:%one main:%two -> may
  %near = call ptr @inner(ptr @a) ; expect context,full: points-to main:%near -> a b
  %far = call ptr @outer(ptr @a) ; expect context,full: points-to main:%far -> a b
  %other = call ptr @outer(ptr @b)
  ret i32 0
}
