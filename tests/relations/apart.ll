; Each kind of inequality that `strict` uses, beside a case that it must leave alone.

declare void @llvm.assume(i1)
declare i64 @llvm.smin.i64(i64, i64)
declare void @escape(ptr)

; expect must+strict: alias constants:%p constants:%four --size 4 -> no
; expect must+strict: alias constants:%p constants:%four --size 5 -> may
; expect must+strict: alias constants:%at constants:%next --size 4 -> no
; expect must+strict: alias constants:%at constants:%next --size 8 -> may
; expect must+strict: alias constants:%narrow constants:%narrow.next --size 4 -> no
; expect must+strict: alias constants:%narrow constants:%beyond --size 4 -> no
define void @constants(ptr %p, i64 %i, i32 %j) {
  %four = getelementptr i8, ptr %p, i64 4
  %at = getelementptr i32, ptr %p, i64 %i
  %i.next = add i64 %i, 1
  %next = getelementptr i32, ptr %p, i64 %i.next
  %wide = zext i32 %j to i64
  %narrow = getelementptr i32, ptr %p, i64 %wide
  %j.next = add i32 %j, 1
  %wide.next = zext i32 %j.next to i64
  %narrow.next = getelementptr i32, ptr %p, i64 %wide.next
  %byte = trunc i64 %i to i8
  %count = zext i8 %byte to i64
  %start = getelementptr i8, ptr %narrow, i64 4
  %beyond = getelementptr i8, ptr %start, i64 %count
  ret void
}

; Steps of 12 bytes keep their phase only if they cannot wrap.
; expect must+strict: alias strides:%key strides:%value --size 8 -> no
; expect must+strict: alias strides:%key strides:%value --size 9 -> may
; expect must+strict: alias strides:%x strides:%y --size 4 -> no
; expect must+strict: alias strides:%wrapping.x strides:%wrapping.y --size 4 -> may
define void @strides(ptr %p, i64 %i, i64 %j) {
  %key = getelementptr { i64, i64 }, ptr %p, i64 %i, i32 0
  %value = getelementptr { i64, i64 }, ptr %p, i64 %j, i32 1
  %x = getelementptr inbounds [3 x i32], ptr %p, i64 %i, i64 0
  %y = getelementptr inbounds [3 x i32], ptr %p, i64 %j, i64 1
  %wrapping.x = getelementptr [3 x i32], ptr %p, i64 %i, i64 0
  %wrapping.y = getelementptr [3 x i32], ptr %p, i64 %j, i64 1
  ret void
}

; An array's declared length proves nothing, but the range of its index does.
; expect must+strict: alias ranges:%byte ranges:%after --size 4 -> no
; expect must+strict: alias ranges:%byte ranges:%last --size 4 -> may
; expect must+strict: alias ranges:%masked ranges:%last --size 4 -> no
; expect must+strict: alias ranges:%any ranges:%after --size 4 -> may
; expect must+strict: alias ranges:%p ranges:%forward --size 4 -> no
; expect must+strict: alias ranges:%p ranges:%onward --size 4 -> no
; expect must+strict: alias ranges:%p ranges:%around --size 4 -> may
define void @ranges(ptr %p, i8 %b, i64 %i) {
  %index = zext i8 %b to i64
  %byte = getelementptr [256 x i32], ptr %p, i64 0, i64 %index
  %low = and i64 %i, 127
  %masked = getelementptr [256 x i32], ptr %p, i64 0, i64 %low
  %any = getelementptr inbounds [256 x i32], ptr %p, i64 0, i64 %i
  %last = getelementptr i8, ptr %p, i64 1020
  %after = getelementptr i8, ptr %p, i64 1024
  %array = getelementptr inbounds i8, ptr %p, i64 4
  %forward = getelementptr inbounds nuw i32, ptr %array, i64 %i
  %unchecked = getelementptr i8, ptr %p, i64 4
  %onward = getelementptr inbounds nuw i32, ptr %unchecked, i64 %i
  %large = and i64 %i, 9223372036854775807
  %around = getelementptr i32, ptr %unchecked, i64 %large
  ret void
}

; expect must+strict: alias chain:%p chain:%r --size 4 -> no
; expect must+strict: alias chain:%p chain:%r --size 5 -> may
; expect must+strict: alias chain:%p chain:%q --size 4 -> may
; expect must+strict: alias chain:%wrapping.p chain:%wrapping.r --size 4 -> may
; expect must+strict: alias chain:%p.after chain:%r.after --size 4 -> may
define void @chain(ptr %v, i64 %i, i64 %j, i64 %k) {
entry:
  %first = icmp sle i64 %i, %j
  br i1 %first, label %second, label %done
second:
  %next = icmp sge i64 %j, %k
  br i1 %next, label %done, label %inside
inside:
  %p = getelementptr inbounds i32, ptr %v, i64 %i
  %q = getelementptr inbounds i32, ptr %v, i64 %j
  %r = getelementptr inbounds i32, ptr %v, i64 %k
  %wrapping.p = getelementptr i32, ptr %v, i64 %i
  %wrapping.r = getelementptr i32, ptr %v, i64 %k
  br label %done
done:
  %p.after = getelementptr inbounds i32, ptr %v, i64 %i
  %r.after = getelementptr inbounds i32, ptr %v, i64 %k
  ret void
}

; p < q leaves room for one byte only.
; expect must+strict: alias pointers:%a pointers:%b --size 1 -> no
; expect must+strict: alias pointers:%a pointers:%b --size 2 -> may
define void @pointers(ptr %p, ptr %q) {
entry:
  %below = icmp ult ptr %p, %q
  br i1 %below, label %inside, label %done
inside:
  %a = getelementptr inbounds i8, ptr %p, i64 4
  %b = getelementptr inbounds i8, ptr %q, i64 4
  br label %done
done:
  ret void
}

; expect must+strict: alias unequal:%p unequal:%q --size 4 -> no
; expect must+strict: alias unequal:%p unequal:%q --size 8 -> may
; expect must+strict: alias unequal:%r unequal:%s --size 4 -> no
; expect must+strict: alias unequal:%r unequal:%s --size 8 -> may
define void @unequal(ptr %v, i64 %i, i64 %j, i64 %k, i64 %l) {
  %differ = icmp ne i64 %i, %j
  call void @llvm.assume(i1 %differ)
  %p = getelementptr inbounds i32, ptr %v, i64 %i
  %q = getelementptr inbounds i32, ptr %v, i64 %j
  %below = icmp ult i64 %k, %l
  call void @llvm.assume(i1 %below)
  %r = getelementptr inbounds i32, ptr %v, i64 %k
  %s = getelementptr inbounds i32, ptr %v, i64 %l
  ret void
}

; expect must+strict: alias operations:%end operations:%remainder --size 4 -> no
; expect must+strict: alias operations:%past operations:%least --size 4 -> no
; expect must+strict: alias operations:%end operations:%least --size 4 -> may
; expect must+strict: alias operations:%past operations:%picked --size 4 -> no
define void @operations(ptr %v, i64 %i, i32 %count) {
  %n = zext i32 %count to i64
  %end = getelementptr inbounds i32, ptr %v, i64 %n
  %past = getelementptr inbounds i32, ptr %end, i64 1
  %rest = urem i64 %i, %n
  %remainder = getelementptr inbounds i32, ptr %v, i64 %rest
  %min = call i64 @llvm.smin.i64(i64 %i, i64 %n)
  %least = getelementptr inbounds i32, ptr %v, i64 %min
  %less = icmp slt i64 %i, %n
  %pick = select i1 %less, i64 %i, i64 %n
  %picked = getelementptr inbounds i32, ptr %v, i64 %pick
  ret void
}

; expect must+strict: alias cases:%inside cases:%four --size 4 -> no
; expect must+strict: alias cases:%inside cases:%three --size 4 -> may
; expect must+strict: alias cases:%outside cases:%four --size 4 -> may
define void @cases(ptr %v, i64 %i) {
entry:
  %three = getelementptr inbounds i32, ptr %v, i64 3
  %four = getelementptr inbounds i32, ptr %v, i64 4
  switch i64 %i, label %other [ i64 1, label %small
                                i64 3, label %small
                                i64 2, label %other ]
small:
  %inside = getelementptr inbounds i32, ptr %v, i64 %i
  ret void
other:
  %outside = getelementptr inbounds i32, ptr %v, i64 %i
  ret void
}

; expect must+strict: alias loop:%walk loop:%before --size 4 -> no
; expect must+strict: alias loop:%walk loop:%v --size 4 -> may
; expect must+strict: alias loop:%walk loop:%odd --size 4 -> no
; expect must+strict: alias loop:%counted loop:%end --size 4 -> no
; expect must+strict: alias loop:%counted loop:%last --size 4 -> may
; expect must+strict: alias loop:%skipping loop:%end --size 4 -> may
define void @loop(ptr %v) {
entry:
  %before = getelementptr inbounds i8, ptr %v, i64 -4
  %odd = getelementptr inbounds i8, ptr %v, i64 20
  %last = getelementptr inbounds i32, ptr %v, i64 99
  %end = getelementptr inbounds i32, ptr %v, i64 100
  br label %body
body:
  %walk = phi ptr [ %v, %entry ], [ %walk.next, %body ]
  %i = phi i64 [ 0, %entry ], [ %i.next, %body ]
  %j = phi i64 [ 0, %entry ], [ %j.next, %body ]
  %counted = getelementptr inbounds i32, ptr %v, i64 %i
  %skipping = getelementptr inbounds i32, ptr %v, i64 %j
  %walk.next = getelementptr inbounds i8, ptr %walk, i64 8
  %i.next = add i64 %i, 1
  %j.next = add nsw i64 %j, 2
  %stop = icmp eq i64 %i.next, 100
  br i1 %stop, label %done, label %body
done:
  ret void
}

; expect must+strict: alias joined:%either joined:%v --size 4 -> no
; expect must+strict: alias joined:%either joined:%middle --size 4 -> no
; expect must+strict: alias joined:%either joined:%high --size 4 -> may
define void @joined(ptr %v, i1 %c) {
  %low = getelementptr inbounds i8, ptr %v, i64 8
  %middle = getelementptr inbounds i8, ptr %v, i64 16
  %high = getelementptr inbounds i8, ptr %v, i64 24
  %either = select i1 %c, ptr %low, ptr %high
  ret void
}

; No run reaches %never, and its conditions would prove anything.
; expect must+strict: alias contradiction:%p contradiction:%q --size 4 -> may
; expect must+strict: alias contradiction:%p.after contradiction:%q.after --size 4 -> may
define void @contradiction(ptr %v, i64 %i, i64 %j) {
entry:
  %below = icmp slt i64 %i, %j
  br i1 %below, label %inside, label %done
inside:
  %above = icmp slt i64 %j, %i
  br i1 %above, label %never, label %done
never:
  %p = getelementptr inbounds i32, ptr %v, i64 %i
  %q = getelementptr inbounds i32, ptr %v, i64 %j
  br label %done
done:
  %p.after = getelementptr inbounds i32, ptr %v, i64 %i
  %q.after = getelementptr inbounds i32, ptr %v, i64 %j
  ret void
}

; Parameters get only what holds at every call, and only if all calls are known.
; expect must+strict: alias agreed:%p agreed:%q --size 4 -> no
; expect must+strict: alias disputed:%p disputed:%q --size 4 -> may
; expect must+strict: alias exported:%p exported:%q --size 4 -> may
; expect must+strict: alias escaped:%p escaped:%q --size 4 -> may
; expect must+strict: alias widening:%p widening:%q --size 4 -> no
; expect must+strict: alias closing:%p closing:%q --size 4 -> may
define internal void @agreed(ptr %p, ptr %q) {
  ret void
}

define internal void @disputed(ptr %p, ptr %q) {
  ret void
}

define void @exported(ptr %p, ptr %q) {
  ret void
}

define internal void @escaped(ptr %p, ptr %q) {
  ret void
}

define internal void @widening(ptr %p, ptr %q) {
  %further = getelementptr inbounds i8, ptr %q, i64 4
  call void @widening(ptr %p, ptr %further)
  ret void
}

define internal void @closing(ptr %p, ptr %q) {
  %nearer = getelementptr inbounds i8, ptr %q, i64 -4
  call void @closing(ptr %p, ptr %nearer)
  ret void
}

define void @calls(ptr %v) {
  %four = getelementptr inbounds i8, ptr %v, i64 4
  %eight = getelementptr inbounds i8, ptr %v, i64 8
  call void @agreed(ptr %v, ptr %four)
  call void @agreed(ptr %v, ptr %eight)
  call void @disputed(ptr %v, ptr %four)
  call void @disputed(ptr %four, ptr %four)
  call void @exported(ptr %v, ptr %four)
  call void @escaped(ptr %v, ptr %four)
  call void @escape(ptr @escaped)
  call void @widening(ptr %v, ptr %eight)
  call void @closing(ptr %v, ptr %eight)
  ret void
}

; Poison fits any range, but at run time undef is a number like any other.
; expect must+strict: alias missing.input:%p missing.input:%or.poison --size 1 -> no
; expect must+strict: alias missing.input:%p missing.input:%or.undef --size 1 -> may
define void @missing.input(ptr %p, i1 %c) {
  %i = select i1 %c, i64 3, i64 poison
  %j = select i1 %c, i64 3, i64 undef
  %or.poison = getelementptr inbounds i8, ptr %p, i64 %i
  %or.undef = getelementptr inbounds i8, ptr %p, i64 %j
  ret void
}
