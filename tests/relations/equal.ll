; Each rule of `must` that needs no points-to sets, beside a case that it must leave alone.

@table = global [8 x i32] zeroinitializer
@second = alias i32, getelementptr (i8, ptr @table, i64 4)
@mine = thread_local global [2 x i32] zeroinitializer

declare ptr @identity(ptr returned)
declare ptr @unknown(ptr)
declare void @reads(ptr) memory(read)
declare i32 @setjmp(ptr) returns_twice

; expect must: casts %p %same %wide.back
; expect may: casts %p %narrow.back
; expect may: casts %p %home
; expect must: casts %far %far.too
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

; expect must: offsets %field %bytes %steps
; expect must: offsets %indexed %split
; expect may: offsets %indexed %other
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
; expect must: extends %plain %exact
; expect may: extends %plain %wrapping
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

; expect must: operations %a %b
; expect may: operations %a %c
; expect may: operations %frozen %refrozen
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

; expect must: slots %a %b
; expect must: slots %element %aliased globals:%element
; expect may: slots %own globals:%own
; expect must: slots %nothing %none
; expect may: slots %junk %more.junk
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

; expect must: choices %x %y
; expect may: choices %x %z
; expect must: choices %a.field %field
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
; expect must: loops %p %swap.a %swap.b
; expect may: loops %p %mixed.a
; expect must: loops %walk %twin
; expect may: loops %walk %faster
; expect may: loops %walk %late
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

; expect must: memory %p %kept %beside %after.read
; expect may: memory %p %overlapped
; expect must: memory %overlapped %again
; expect may: memory %again %clobbered
; expect may: memory %p %after.call
; expect may: memory %p %after.fence
; expect may: memory %p %after.atomic
; expect may: memory %p %volatile
; expect may: memory %p %after.setjmp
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
; expect may: around %p %first
; expect must: around %q %last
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

; expect must: calls %p %marked %inferred
; expect may: calls %p %unmarked
; expect may: calls %p %replaced
; expect may: calls %p %one.of
define void @calls(ptr %p, ptr %q, i1 %c) {
  %marked = call ptr @identity(ptr %p)
  %inferred = call ptr @passes(ptr %q, ptr %p)
  %unmarked = call ptr @unknown(ptr %p)
  %replaced = call ptr @replaceable(ptr %p)
  %one.of = call ptr @either(ptr %p, ptr %q, i1 %c)
  ret void
}
