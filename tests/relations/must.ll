; expect must+strict,default: alias classes:%base classes:%zero classes:%back classes:%joined classes:%picked classes:%looped classes:%again --size 1 -> must
; expect must+strict,default: alias classes:%cell classes:%twin --size 1 -> must
; expect must+strict,default: alias classes:%base classes:%either --size 1 -> may
; expect must+strict,default: alias classes:%cell classes:%next --size 1 -> no
; expect must+strict,default: alias classes:%walk classes:%base --size 1 -> may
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
