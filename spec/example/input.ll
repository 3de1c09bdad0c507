source_filename = "input.ll"

@slot = internal global ptr null
@a = internal global i32 0
@b = internal global i32 0
@c = internal global i32 0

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
