; expect must: classes %base %zero %back %joined %picked %looped %again
; expect must: classes %cell %twin
; expect may: classes %base %either
; expect no: classes %cell %next
; expect may: classes %walk %base
define void @classes(ptr %base, ptr %other, i64 %i, i1 %c) {
entry:
  %zero = getelementptr [4 x i32], ptr %base, i64 0, i64 0
  %bits = ptrtoint ptr %base to i64
  %back = inttoptr i64 %bits to ptr
  br i1 %c, label %side, label %join
side:
  br label %join
join:
  %joined = phi ptr [ %zero, %entry ], [ %back, %side ]
  %picked = select i1 %c, ptr %joined, ptr %base
  %either = select i1 %c, ptr %base, ptr %other
  %cell = getelementptr i32, ptr %picked, i64 %i
  %after = add i64 %i, 1
  %next = getelementptr i32, ptr %base, i64 %after
  %same = sub i64 %after, 1
  %twin = getelementptr i32, ptr %base, i64 %same
  br label %loop
loop:
  %looped = phi ptr [ %base, %join ], [ %again, %loop ]
  %walk = phi ptr [ %base, %join ], [ %step, %loop ]
  %again = getelementptr i8, ptr %looped, i64 0
  %step = getelementptr i8, ptr %walk, i64 4
  %end = icmp eq ptr %step, %other
  br i1 %end, label %done, label %loop
done:
  ret void
}
