; Code that never runs has values, which may refer to themselves, and no effects.
@a = global i32 0
@b = global i32 0
@cell = global ptr @a

define internal void @never() {
  %local = alloca [2 x ptr]
  %field = getelementptr i8, ptr %local, i64 8 ; expect all: points-to never:%field -> local
  store ptr @b, ptr @cell
  ret void
}

define i32 @main() {
entry:
  br label %join
dead:
  %self = getelementptr i8, ptr %self, i64 1
  store ptr @b, ptr @cell
  br label %join
join:
  %p = phi ptr [ @cell, %entry ], [ %self, %dead ]
  %held = load ptr, ptr %p ; expect all: points-to main:%held -> a
  ret i32 0
}
