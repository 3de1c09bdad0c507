; The rules of `must` that need points-to sets.

@counter = internal global i32 0
@current = internal global ptr @counter
@flag = internal global i1 false
@union = internal global i64 0
@unrelated = internal global ptr null
@shared = internal global ptr null

declare noalias ptr @malloc(i64)
declare i32 @pthread_create(ptr, ptr, ptr, ptr)

define internal void @writes.elsewhere() {
  store ptr null, ptr @unrelated
  ret void
}

define internal void @writes.through(ptr %cell) {
  %old = load ptr, ptr %cell
  %flag = load volatile i1, ptr @flag
  %new = select i1 %flag, ptr %old, ptr @counter
  store ptr %new, ptr %cell
  ret void
}

define internal void @writes.deeper(ptr %cell) {
  call void @writes.through(ptr %cell)
  ret void
}

; expect default: alias heap:%node heap:%kept --size 1 -> must
; expect default: alias heap:%node heap:%lost --size 1 -> may
define internal void @heap() {
  %cell = call ptr @malloc(i64 8)
  %node = call ptr @malloc(i64 8)
  store ptr %node, ptr %cell
  store i64 0, ptr %node
  call void @writes.elsewhere()
  %kept = load ptr, ptr %cell
  call void @writes.deeper(ptr %cell)
  %lost = load ptr, ptr %cell
  ret void
}

; expect default: alias cells:%argument cells:%loaded @counter --size 1 -> must
; expect default: alias cells:%argument cells:%maybe.number --size 1 -> may
define internal void @cells(ptr %argument, i64 %number, i1 %c) {
entry:
  %loaded = load ptr, ptr @current
  store ptr @counter, ptr @union
  br i1 %c, label %side, label %done
side:
  store i64 %number, ptr @union
  br label %done
done:
  %maybe.number = load ptr, ptr @union
  ret void
}

define internal ptr @thread(ptr %value) {
  store ptr %value, ptr @shared
  ret ptr null
}

; expect default: alias races:%node races:%seen --size 1 -> may
define internal void @races() {
  %id = alloca i64
  %node = call ptr @malloc(i64 8)
  call i32 @pthread_create(ptr %id, ptr null, ptr @thread, ptr @counter)
  store ptr %node, ptr @shared
  %seen = load ptr, ptr @shared
  ret void
}

define i32 @main(i32 %count) {
  %number = zext i32 %count to i64
  %c = icmp sgt i32 %count, 1
  call void @heap()
  call void @cells(ptr @counter, i64 %number, i1 %c)
  call void @races()
  ret i32 0
}
