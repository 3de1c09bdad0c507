; What `strict` learns of a pointer from the accesses around it, with near misses.

@pair = global [2 x i64] zeroinitializer

declare void @keeps(ptr)
declare void @may.exit()
declare void @returns() willreturn nounwind
declare i32 @setjmp(ptr) returns_twice
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
declare void @llvm.lifetime.start.p0(i64, ptr)
declare void @llvm.lifetime.end.p0(i64, ptr)

; expect must+strict: alias aligned:%q aligned:%second.half --size 4 -> no
; expect must+strict: alias aligned:%q aligned:%second.half --size 5 -> may
; expect must+strict: alias aligned:%q aligned:%p --size 4 -> may
; expect must+strict: alias aligned:%q aligned:%second.halves --size 4 -> no
; expect must+strict: alias aligned:%q aligned:%any.half --size 4 -> may
; expect must+strict: alias aligned:%packed aligned:%second.half --size 4 -> may
define void @aligned(ptr %p, ptr %q, ptr %packed, i64 %i) {
  store i32 0, ptr %p, align 8
  store i32 0, ptr %q, align 8
  store i32 0, ptr %packed, align 4
  %second.half = getelementptr i8, ptr %p, i64 4
  %second.halves = getelementptr i64, ptr %second.half, i64 %i
  %any.half = getelementptr i32, ptr %second.half, i64 %i
  ret void
}

; Only an access that surely runs says anything.
; expect must+strict: alias surely:%word surely:%before.return --size 4 -> no
; expect must+strict: alias surely:%word surely:%before.exit --size 4 -> may
; expect must+strict: alias surely:%word surely:%before.jump --size 4 -> no
; expect must+strict: alias surely:%word surely:%before.branch --size 4 -> may
; expect must+strict: alias surely:%word surely:%on.branch --size 4 -> no
; expect must+strict: alias surely:%word surely:%after.branch --size 4 -> may
define void @surely(ptr %word, ptr %a, ptr %b, ptr %c, ptr %d, i1 %taken) {
entry:
  store i32 0, ptr %word, align 8
  %before.return = getelementptr i8, ptr %a, i64 4
  call void @returns()
  store i32 0, ptr %a, align 8
  %before.exit = getelementptr i8, ptr %b, i64 4
  call void @may.exit()
  store i32 0, ptr %b, align 8
  %before.jump = getelementptr i8, ptr %c, i64 4
  br label %next
next:
  store i32 0, ptr %c, align 8
  %before.branch = getelementptr i8, ptr %d, i64 4
  br i1 %taken, label %side, label %done
side:
  store i32 0, ptr %d, align 8
  %on.branch = getelementptr i8, ptr %d, i64 4
  br label %done
done:
  %after.branch = getelementptr i8, ptr %d, i64 4
  ret void
}

; expect must+strict: alias transfers:%word transfers:%before.plain --size 4 -> no
; expect must+strict: alias transfers:%word transfers:%before.volatile --size 4 -> may
define void @transfers(ptr %word, ptr %a, ptr %b, ptr %device) {
  store i32 0, ptr %word, align 8
  %before.plain = getelementptr i8, ptr %a, i64 4
  call void @llvm.memset.p0.i64(ptr %device, i8 0, i64 1, i1 false)
  store i32 0, ptr %a, align 8
  %before.volatile = getelementptr i8, ptr %b, i64 4
  call void @llvm.memset.p0.i64(ptr %device, i8 0, i64 1, i1 true)
  store i32 0, ptr %b, align 8
  ret void
}

; expect must+strict: alias room:%first room:%large --size 8 -> no
; expect must+strict: alias room:%first room:%fitting --size 8 -> may
; expect must+strict: alias room:%second room:%fitting --size 8 -> no
; expect must+strict: alias room:%first room:%unchecked --size 8 -> may
; expect must+strict: alias room:%first room:%passed --size 8 -> no
; expect must+strict: alias room:%first room:%inner --size 8 -> no
; expect must+strict: alias room:%second room:%inner --size 8 -> may
define void @room(ptr %large, ptr %fitting, ptr %unchecked, ptr %passed, ptr %inner) {
  %first = getelementptr i8, ptr @pair, i64 0
  %second = getelementptr inbounds i8, ptr %first, i64 8
  %far = getelementptr inbounds i8, ptr %large, i64 16
  store i8 0, ptr %far
  %near = getelementptr inbounds i8, ptr %fitting, i64 15
  store i8 0, ptr %near
  %anywhere = getelementptr i8, ptr %unchecked, i64 16
  store i8 0, ptr %anywhere
  %header = getelementptr inbounds i8, ptr %inner, i64 -8
  store i8 0, ptr %header
  call void @keeps(ptr dereferenceable(24) %passed)
  ret void
}

; A pointer may outlast one life of a slot and be used in the next. A plain load from a dead slot
; only gives poison.
; expect must+strict: alias lives:%slot lives:%during --size 1 -> may
; expect must+strict: alias lives:%slot lives:%after --size 1 -> no
; expect must+strict: alias lives:%slot lives:%read --size 1 -> no
; expect must+strict: alias lives:%slot lives:%speculated --size 1 -> may
; expect must+strict: alias lives:%slot lives:%stale --size 1 -> may
; expect must+strict: alias lives:%unmarked lives:%after --size 1 -> may
define void @lives(ptr %cell) {
  %slot = alloca [2 x i64]
  %unmarked = alloca [2 x i64]
  call void @keeps(ptr %unmarked)
  call void @llvm.lifetime.start.p0(i64 -1, ptr %slot)
  call void @keeps(ptr %slot)
  %during = load volatile ptr, ptr %cell
  store i8 0, ptr %during
  call void @llvm.lifetime.end.p0(i64 -1, ptr %slot)
  %after = load volatile ptr, ptr %cell
  store i8 0, ptr %after
  %read = load volatile ptr, ptr %cell
  %x = load i8, ptr %read, !noundef !{}
  %speculated = load volatile ptr, ptr %cell
  %y = load i8, ptr %speculated
  %stale = load volatile ptr, ptr %cell
  call void @llvm.lifetime.start.p0(i64 -1, ptr %slot)
  store i8 0, ptr %stale
  ret void
}

; Poison does no harm in a run that ends before it branches on it.
; expect must+strict: alias tested:%slot tested:%before.exit --size 1 -> may
; expect must+strict: alias tested:%slot tested:%before.return --size 1 -> no
define void @tested(ptr %cell) {
  %slot = alloca [2 x i64]
  call void @llvm.lifetime.start.p0(i64 -1, ptr %slot)
  call void @keeps(ptr %slot)
  call void @llvm.lifetime.end.p0(i64 -1, ptr %slot)
  %before.exit = load volatile ptr, ptr %cell
  %x = load i8, ptr %before.exit
  call void @may.exit()
  %before.return = load volatile ptr, ptr %cell
  %y = load i8, ptr %before.return
  call void @returns()
  %same = icmp eq i8 %x, %y
  br i1 %same, label %done, label %done
done:
  ret void
}

; expect must+strict: alias iterations:%ended iterations:%early --size 1 -> no
; expect must+strict: alias iterations:%sometimes.ended iterations:%early --size 1 -> may
define void @iterations(ptr %cell, i1 %c, i1 %again) {
entry:
  %ended = alloca [2 x i64]
  %sometimes.ended = alloca [2 x i64]
  br label %loop
loop:
  %early = load ptr, ptr %cell
  store i8 0, ptr %early
  call void @llvm.lifetime.start.p0(i64 -1, ptr %ended)
  call void @llvm.lifetime.start.p0(i64 -1, ptr %sometimes.ended)
  call void @keeps(ptr %ended)
  call void @keeps(ptr %sometimes.ended)
  call void @llvm.lifetime.end.p0(i64 -1, ptr %ended)
  br i1 %c, label %side, label %latch
side:
  call void @llvm.lifetime.end.p0(i64 -1, ptr %sometimes.ended)
  br label %latch
latch:
  br i1 %again, label %loop, label %done
done:
  ret void
}

; expect must+strict: alias jumps.back:%slot jumps.back:%early --size 1 -> may
define void @jumps.back(ptr %cell, ptr %buffer) {
  %slot = alloca [2 x i64]
  call i32 @setjmp(ptr %buffer)
  %early = load ptr, ptr %cell
  store i8 0, ptr %early
  call void @llvm.lifetime.start.p0(i64 -1, ptr %slot)
  call void @keeps(ptr %slot)
  ret void
}
