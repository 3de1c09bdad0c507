; Each rule of `must` that needs no points-to sets, beside a case that it must leave alone.

@table = global [8 x i32] zeroinitializer
@second = alias i32, getelementptr (i8, ptr @table, i64 4)
@mine = thread_local global [2 x i32] zeroinitializer

declare ptr @identity(ptr returned)
declare ptr @unknown(ptr)
declare void @reads(ptr) memory(read)
declare i32 @setjmp(ptr) returns_twice

; expect must+strict: alias casts:%p casts:%same casts:%wide.back --size 1 -> must
; expect must+strict: alias casts:%p casts:%narrow.back --size 1 -> may
; expect must+strict: alias casts:%p casts:%home --size 1 -> may
; expect must+strict: alias casts:%far casts:%far.too --size 1 -> must
define void @casts(ptr %p) {
  %same = bitcast ptr %p to ptr
  %wide = ptrtoint ptr %p to i128
  %wide.back = inttoptr i128 %wide to ptr
  %narrow = ptrtoint ptr %p to i32
  %narrow.back = inttoptr i32 %narrow to ptr
  %far = addrspacecast ptr %p to ptr addrspace(270)
  %far.too = addrspacecast ptr %same to ptr addrspace(270)
  %home = addrspacecast ptr addrspace(270) %far to ptr
  ret void
}

; expect must+strict: alias offsets:%field offsets:%bytes offsets:%steps --size 1 -> must
; expect must+strict: alias offsets:%indexed offsets:%split --size 1 -> must
; expect must+strict: alias offsets:%indexed offsets:%other --size 1 -> may
define void @offsets(ptr %p, i64 %i, i64 %j) {
  %field = getelementptr { i64, i32 }, ptr %p, i64 0, i32 1
  %bytes = getelementptr i8, ptr %p, i64 8
  %past = getelementptr i8, ptr %p, i64 12
  %steps = getelementptr i32, ptr %past, i64 -1
  %sum = add i64 %i, %j
  %indexed = getelementptr i32, ptr %p, i64 %sum
  %half = getelementptr i32, ptr %p, i64 %j
  %scaled = shl i64 %i, 2
  %split = getelementptr i8, ptr %half, i64 %scaled
  %other = getelementptr i8, ptr %half, i64 %i
  ret void
}

; An extension passes through an addition only if that cannot wrap.
; expect must+strict: alias extends:%plain extends:%exact --size 1 -> must
; expect must+strict: alias extends:%plain extends:%wrapping --size 1 -> may
define void @extends(ptr %p, i8 %i) {
  %plain = getelementptr i32, ptr %p, i8 %i
  %next = add nsw i8 %i, 1
  %ahead = getelementptr i32, ptr %p, i8 %next
  %exact = getelementptr i8, ptr %ahead, i64 -4
  %wraps = add i8 %i, 1
  %around = getelementptr i32, ptr %p, i8 %wraps
  %wrapping = getelementptr i8, ptr %around, i64 -4
  ret void
}

; expect must+strict: alias operations:%a operations:%b --size 1 -> must
; expect must+strict: alias operations:%a operations:%c --size 1 -> may
; expect must+strict: alias operations:%frozen operations:%refrozen --size 1 -> may
define void @operations(ptr %p, i64 %i, i64 %j) {
  %x = mul i64 %i, %j
  %y = mul i64 %j, %i
  %z = udiv i64 %i, %j
  %a = getelementptr i8, ptr %p, i64 %x
  %b = getelementptr i8, ptr %p, i64 %y
  %c = getelementptr i8, ptr %p, i64 %z
  %frozen = freeze ptr %p
  %refrozen = freeze ptr %p
  ret void
}

; expect must+strict: alias slots:%a slots:%b --size 1 -> must
; expect must+strict: alias slots:%element slots:%aliased globals:%element --size 1 -> must
; expect must+strict: alias slots:%own globals:%own --size 1 -> may
; expect must+strict: alias slots:%nothing slots:%none --size 1 -> must
; expect must+strict: alias slots:%junk slots:%more.junk --size 1 -> may
define void @slots(i1 %c) {
  %slot = alloca [4 x i32]
  %a = getelementptr i32, ptr %slot, i64 2
  %b = getelementptr [4 x i32], ptr %slot, i64 0, i64 2
  %element = getelementptr i32, ptr @table, i64 1
  %aliased = getelementptr i8, ptr @second, i64 0
  %own = getelementptr i32, ptr @mine, i64 1
  %nothing = select i1 %c, ptr null, ptr null
  %none = inttoptr i64 0 to ptr
  %junk = select i1 %c, ptr undef, ptr undef
  %more.junk = select i1 %c, ptr undef, ptr undef
  ret void
}

define void @globals() {
  %element = getelementptr i8, ptr @table, i64 4
  %own = getelementptr i32, ptr @mine, i64 1
  ret void
}

; expect must+strict: alias choices:%x choices:%y --size 1 -> must
; expect must+strict: alias choices:%x choices:%z --size 1 -> may
; expect must+strict: alias choices:%a.field choices:%field --size 1 -> must
define void @choices(ptr %p, ptr %q, i1 %c, i1 %d) {
entry:
  %x = select i1 %c, ptr %p, ptr %q
  %y = select i1 %c, ptr %p, ptr %q
  %z = select i1 %d, ptr %p, ptr %q
  %p.field = getelementptr i8, ptr %p, i64 8
  %q.field = getelementptr i8, ptr %q, i64 8
  br i1 %c, label %side, label %join
side:
  br label %join
join:
  %a = phi ptr [ %p, %entry ], [ %q, %side ]
  %field = phi ptr [ %p.field, %entry ], [ %q.field, %side ]
  %a.field = getelementptr i8, ptr %a, i64 8
  ret void
}

; %swap.a and %swap.b trade one value; %late is %walk of the iteration before.
; expect must+strict: alias loops:%p loops:%swap.a loops:%swap.b --size 1 -> must
; expect must+strict: alias loops:%p loops:%mixed.a --size 1 -> may
; expect must+strict: alias loops:%walk loops:%twin --size 1 -> must
; expect must+strict: alias loops:%walk loops:%faster --size 1 -> may
; expect must+strict: alias loops:%walk loops:%late --size 1 -> may
define void @loops(ptr %p, ptr %q, i1 %c) {
entry:
  br label %loop
loop:
  %swap.a = phi ptr [ %p, %entry ], [ %swap.b, %loop ]
  %swap.b = phi ptr [ %p, %entry ], [ %swap.a, %loop ]
  %mixed.a = phi ptr [ %p, %entry ], [ %mixed.b, %loop ]
  %mixed.b = phi ptr [ %q, %entry ], [ %mixed.a, %loop ]
  %walk = phi ptr [ %p, %entry ], [ %walk.next, %loop ]
  %twin = phi ptr [ %p, %entry ], [ %twin.next, %loop ]
  %faster = phi ptr [ %p, %entry ], [ %faster.next, %loop ]
  %late = phi ptr [ %p, %entry ], [ %walk, %loop ]
  %walk.next = getelementptr i8, ptr %walk, i64 4
  %twin.next = getelementptr i32, ptr %twin, i64 1
  %faster.next = getelementptr i64, ptr %faster, i64 1
  br i1 %c, label %loop, label %done
done:
  ret void
}

; expect must+strict: alias memory:%p memory:%kept memory:%beside memory:%after.read --size 1 -> must
; expect must+strict: alias memory:%p memory:%overlapped --size 1 -> may
; expect must+strict: alias memory:%overlapped memory:%again --size 1 -> must
; expect must+strict: alias memory:%again memory:%clobbered --size 1 -> may
; expect must+strict: alias memory:%p memory:%after.call --size 1 -> may
; expect must+strict: alias memory:%p memory:%after.fence --size 1 -> may
; expect must+strict: alias memory:%p memory:%after.atomic --size 1 -> may
; expect must+strict: alias memory:%p memory:%volatile --size 1 -> may
; expect must+strict: alias memory:%p memory:%after.setjmp --size 1 -> may
define void @memory(ptr %cell, ptr %p, ptr %other) {
  store ptr %p, ptr %cell
  %kept = load ptr, ptr %cell
  %next = getelementptr i8, ptr %cell, i64 8
  store ptr %other, ptr %next
  %beside = load ptr, ptr %cell
  call void @reads(ptr %cell) nosync
  %after.read = load ptr, ptr %cell
  %last.byte = getelementptr i8, ptr %cell, i64 7
  store i8 0, ptr %last.byte
  %overlapped = load ptr, ptr %cell
  %again = load ptr, ptr %cell
  store ptr null, ptr %other
  %clobbered = load ptr, ptr %cell
  store ptr %p, ptr %cell
  call ptr @unknown(ptr null)
  %after.call = load ptr, ptr %cell
  store ptr %p, ptr %cell
  fence acquire
  %after.fence = load ptr, ptr %cell
  store ptr %p, ptr %cell
  load atomic i32, ptr %other acquire, align 4
  %after.atomic = load ptr, ptr %cell
  store ptr %p, ptr %cell
  %volatile = load volatile ptr, ptr %cell
  store ptr %p, ptr %cell
  call i32 @setjmp(ptr %other)
  %after.setjmp = load ptr, ptr %cell
  ret void
}

; The store in the loop comes after the load, and reaches it on the next iteration.
; expect must+strict: alias around:%p around:%first --size 1 -> may
; expect must+strict: alias around:%q around:%last --size 1 -> must
define void @around(ptr %cell, ptr %p, ptr %q, i1 %c) {
entry:
  store ptr %p, ptr %cell
  br label %loop
loop:
  %first = load ptr, ptr %cell
  store ptr %q, ptr %cell
  br i1 %c, label %loop, label %done
done:
  %last = load ptr, ptr %cell
  ret void
}

define ptr @passes(ptr %a, ptr %b) {
  %slot = alloca ptr
  store ptr %b, ptr %slot
  %result = load ptr, ptr %slot
  ret ptr %result
}

define weak ptr @replaceable(ptr %a) {
  ret ptr %a
}

define ptr @either(ptr %a, ptr %b, i1 %c) {
  %result = select i1 %c, ptr %a, ptr %b
  ret ptr %result
}

; expect must+strict: alias calls:%p calls:%marked calls:%inferred --size 1 -> must
; expect must+strict: alias calls:%p calls:%unmarked --size 1 -> may
; expect must+strict: alias calls:%p calls:%replaced --size 1 -> may
; expect must+strict: alias calls:%p calls:%one.of --size 1 -> may
define void @calls(ptr %p, ptr %q, i1 %c) {
  %marked = call ptr @identity(ptr %p)
  %inferred = call ptr @passes(ptr %q, ptr %p)
  %unmarked = call ptr @unknown(ptr %p)
  %replaced = call ptr @replaceable(ptr %p)
  %one.of = call ptr @either(ptr %p, ptr %q, i1 %c)
  ret void
}
