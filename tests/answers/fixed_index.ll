; A context that fixes an index picks one element. A call that does not may reach any.
@a = internal global i32 0
@b = internal global i32 0
@c = internal global i32 0
@table = internal global [2 x ptr] zeroinitializer
@other = internal global [2 x ptr] zeroinitializer

define internal void @set(ptr %table, i32 %at, ptr %value) {
  %index = zext i32 %at to i64
  %element = getelementptr inbounds ptr, ptr %table, i64 %index
  store ptr %value, ptr %element
  ret void
}

define i32 @main(i32 %count) {
  call void @set(ptr @table, i32 0, ptr @a)
  call void @set(ptr @table, i32 1, ptr @b)
  call void @set(ptr @other, i32 %count, ptr @c)
  %first = load ptr, ptr @table ; expect context,full: points-to main:%first -> a
  %second = load ptr, ptr getelementptr (i8, ptr @table, i64 8) ; expect context,full: points-to main:%second -> b
  %any = load ptr, ptr getelementptr (i8, ptr @other, i64 8) ; expect context,full: points-to main:%any -> c
  ret i32 0
}
