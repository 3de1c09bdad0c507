; The module of the example on the crate's front page. Its index is made with:
;   aa-annotate swap.ll -o /dev/null --index swap.index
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
