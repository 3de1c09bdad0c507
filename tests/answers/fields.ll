; Fields are byte offsets, and a variable index reaches only what its stride and range allow.
@a = global i32 0
@b = global i32 0
@c = global i32 0
@pairs = global [2 x { ptr, ptr }] [{ ptr, ptr } { ptr @a, ptr @b }, { ptr, ptr } { ptr @a, ptr @c }]
@mixed = global { ptr, [4 x ptr], ptr } { ptr @a, [4 x ptr] [ptr @b, ptr @b, ptr @b, ptr @b], ptr @c }
@cursor = global ptr getelementptr (i8, ptr @mixed, i64 8)
@copy = global [48 x i8] zeroinitializer
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define i32 @main(i32 %argc) {
entry:
  %i = sext i32 %argc to i64
  %key = getelementptr inbounds { ptr, ptr }, ptr @pairs, i64 %i, i32 0
  %value = getelementptr inbounds { ptr, ptr }, ptr @pairs, i64 %i, i32 1
  ; expect andersen,full: alias main:%key main:%value --size 8 -> no
  ; expect andersen,full: alias main:%key main:%value --size 9 -> may
  %values = load ptr, ptr %value ; expect andersen,full: points-to main:%values -> b c

  ; The array's type proves nothing, but a mask does.
  %free = getelementptr inbounds { ptr, [4 x ptr], ptr }, ptr @mixed, i64 0, i32 1, i64 %i
  %any = load ptr, ptr %free ; expect andersen,full: points-to main:%any -> a b c
  %masked = and i64 %i, 3
  %bound = getelementptr inbounds { ptr, [4 x ptr], ptr }, ptr @mixed, i64 0, i32 1, i64 %masked
  %inside = load ptr, ptr %bound ; expect andersen,full: points-to main:%inside -> b

  ; A copy of unknown length keeps its fields apart.
  call void @llvm.memcpy.p0.p0.i64(ptr @copy, ptr @mixed, i64 %i, i1 false)
  %head = load ptr, ptr @copy ; expect andersen,full: points-to main:%head -> a
  br label %loop
loop:
  ; A pointer that advances through memory never goes back.
  %at = load ptr, ptr @cursor
  %next = getelementptr i8, ptr %at, i64 8
  store ptr %next, ptr @cursor
  %onward = load ptr, ptr %at ; expect andersen,full: points-to main:%onward -> b c
  %more = icmp ne ptr %onward, @c
  br i1 %more, label %loop, label %done
done:
  ret i32 0
}
