; Each assumption removes the one target that only its violation could bring.
; options: --assume field-bounds,whole-pointers
@a = global i32 0
@b = global i32 0
@mixed = global { ptr, [4 x ptr] } { ptr @a, [4 x ptr] [ptr @b, ptr @b, ptr @b, ptr @b] }
@to = global ptr @b

define i32 @main(i32 %argc) {
  %element = getelementptr inbounds { ptr, [4 x ptr] }, ptr @mixed, i64 0, i32 1, i32 %argc
  %inside = load ptr, ptr %element ; expect andersen,full: points-to main:%inside -> b
  %byte = load i8, ptr @mixed
  store i8 %byte, ptr @to
  %whole = load ptr, ptr @to ; expect andersen,full: points-to main:%whole -> b
  ret i32 0
}
