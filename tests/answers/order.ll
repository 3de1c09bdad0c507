; A load between two stores to one cell.
; expect andersen,context: points-to main:%t -> b c
; expect flow,full: points-to main:%t -> b
; expect flow,full: points-to main:%u -> c
; expect flow,full: contents @a --at main:%t -> b
; expect flow,full: contents @a --at main:%u -> c
; expect andersen: contents @a --at main:%u -> b c
; An instruction that does not touch @a has no entry for it, so the reader looks back.
; expect flow,full: contents @a --at main:#4 -> c
@a = global ptr null
@b = global i32 0
@c = global i32 0

define i32 @main() {
  store ptr @b, ptr @a
  %t = load ptr, ptr @a
  store ptr @c, ptr @a
  %u = load ptr, ptr @a
  ret i32 0
}
