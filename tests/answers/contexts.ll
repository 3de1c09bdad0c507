; Flow and context together: neither alone gives all of this.
; expect full: points-to main:%first -> a
; expect full: points-to main:%second -> b
; expect full: points-to swap:%old -> a b
; expect full: points-to swap:%old --context main:%first -> a
; expect full: points-to swap:%old --context main:%second -> b
; expect full: contents @slot --at swap:%old --context main:%second -> b
; expect flow: points-to main:%first -> a b c
; expect context: points-to main:%first -> a b c
@slot = global ptr null
@a = global i32 0
@b = global i32 0
@c = global i32 0

define internal ptr @swap(ptr %new) {
  %old = load ptr, ptr @slot
  store ptr %new, ptr @slot
  ret ptr %old
}

define i32 @main() {
  store ptr @a, ptr @slot
  %first = call ptr @swap(ptr @b)
  %second = call ptr @swap(ptr @c)
  ret i32 0
}
