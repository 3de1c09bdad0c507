; Coroutines that are not yet split, of each kind.
@early = internal global i32 0
@late = internal global i32 0
@yielded = internal global i32 0
@sent = internal global i32 0
@shared = internal global ptr null
@local = internal global ptr null
@arena = internal global [256 x i8] zeroinitializer

define internal ptr @switched(ptr %argument) presplitcoroutine {
  %promise = alloca ptr
  %own = alloca ptr
  %apart = alloca ptr
  %id = call token @llvm.coro.id(i32 0, ptr %promise, ptr null, ptr null)
  %handle = call noalias ptr @llvm.coro.begin(token %id, ptr @arena)
  store ptr @yielded, ptr %promise
  store ptr %own, ptr @local
  %before = load ptr, ptr @shared
  %way = call i8 @llvm.coro.suspend(token none, i1 false)
  switch i8 %way, label %end [i8 0, label %resumed]
resumed:
  %global = load ptr, ptr @shared
  %callers = load ptr, ptr %argument
; expect all,together: alias switched:%global @late -> may
; expect all,together: alias switched:%callers @late -> may
; expect all,together: alias switched:%before switched:%global -> may
; expect all: alias switched:%own switched:%apart -> no
  %inside = getelementptr i8, ptr @arena, i64 24
; expect all,together: alias switched:%own switched:%inside -> may
; expect all,together: alias switched:%promise switched:%inside -> may
  br label %end
end:
  call void @llvm.coro.end(ptr %handle, i1 false, token none)
  ret ptr %handle
}

declare { ptr, ptr } @prototype(ptr, ptr)
declare ptr @malloc(i64)
declare void @free(ptr)

define internal { ptr, ptr } @continued(ptr %buffer) presplitcoroutine {
  %id = call token @llvm.coro.id.retcon(i32 8, i32 8, ptr %buffer, ptr @prototype, ptr @malloc, ptr @free)
  %handle = call ptr @llvm.coro.begin(token %id, ptr null)
  %received = call ptr (...) @llvm.coro.suspend.retcon.p0(ptr @yielded)
; expect all,together: alias continued:%received @sent -> may
  call void @llvm.coro.end(ptr %handle, i1 false, token none)
  unreachable
}

@descriptor = internal constant <{ i32, i32 }> <{ i32 0, i32 64 }>

define internal ptr @project(ptr %context) {
  ret ptr %context
}

define internal void @transfer(ptr %resume, ptr %context) {
  store ptr @late, ptr @shared
  call swiftcc void %resume(ptr %context, ptr @sent)
  ret void
}

define internal swiftcc void @asynchronous(ptr swiftasync %context) presplitcoroutine {
  %id = call token @llvm.coro.id.async(i32 64, i32 16, i32 0, ptr @descriptor)
  %handle = call ptr @llvm.coro.begin(token %id, ptr null)
  %resume = call ptr @llvm.coro.async.resume()
  %all = call { ptr, ptr } (i32, ptr, ptr, ...) @llvm.coro.suspend.async.sl_p0p0s(i32 0, ptr %resume, ptr @project, ptr @transfer, ptr %resume, ptr %context)
  %received = extractvalue { ptr, ptr } %all, 1
; expect all,together: alias asynchronous:%received @sent -> may
  ret void
}

; needs: LLVM 22
; options: --world closed
define i32 @main() {
  %slot = alloca ptr
  store ptr @early, ptr %slot
  store ptr @early, ptr @shared
  %handle = call ptr @switched(ptr %slot)
  store ptr @late, ptr %slot
  store ptr @late, ptr @shared
  ; Code that is already lowered resumes it through the start of its frame.
  %resume = load ptr, ptr %handle
  call fastcc void %resume(ptr %handle)
  %promise = getelementptr i8, ptr @arena, i64 16
  %value = load ptr, ptr %promise
; expect all,together: alias main:%value @yielded -> may

  %buffer = alloca ptr
  %pair = call { ptr, ptr } @continued(ptr %buffer)
  %next = extractvalue { ptr, ptr } %pair, 0
  %first = extractvalue { ptr, ptr } %pair, 1
; expect all,together: alias main:%first @yielded -> may
  call { ptr, ptr } %next(ptr %buffer, ptr @sent)

  %context = call ptr @malloc(i64 64)
  call swiftcc void @asynchronous(ptr %context)
  ret i32 0
}
