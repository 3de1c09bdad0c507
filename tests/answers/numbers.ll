; A pointer made from a number is a fixed address, unless the number is surely a small one.
define internal ptr @dangling(i64 %alignment) {
  %p = inttoptr i64 %alignment to ptr ; expect andersen,full: points-to dangling:%p ->
  ret ptr %p
}

define internal ptr @device(i64 %page) {
  %address = shl i64 %page, 28
  %p = inttoptr i64 %address to ptr ; expect andersen,full: points-to device:%p -> external
  ret ptr %p
}

define i32 @main() {
  %empty = call ptr @dangling(i64 8)
  %mapped = call ptr @device(i64 1)
  ; expect all: alias main:%mapped main:%same -> may
  %same = getelementptr i8, ptr inttoptr (i64 268435456 to ptr), i64 0
  ret i32 0
}
