; A store erases what was there only if it surely overwrites one run-time cell.
@a = global i32 0
@b = global i32 0
@left = global ptr @a
@right = global ptr @a
@half = global ptr @a
@own = thread_local global ptr @a
@maybe = global ptr @a
declare ptr @malloc(i64)

define internal void @sometimes(i1 %c) {
  br i1 %c, label %yes, label %no
yes:
  store ptr @b, ptr @maybe
  br label %no
no:
  ret void
}

define internal void @fill(ptr %out, ptr %value) {
  store ptr %value, ptr %out
  ret void
}

; Each activation has its own %local, and no other one can reach it.
define internal void @recurse(i1 %c) {
  %local = alloca ptr
  call void @fill(ptr %local, ptr @a)
  call void @fill(ptr %local, ptr @b)
  br i1 %c, label %again, label %done
again:
  call void @recurse(i1 false)
  br label %done
done:
  %private = load ptr, ptr %local ; expect full: points-to recurse:%private -> b
  ret void
}

define i32 @main(i32 %argc) {
entry:
  %c = icmp eq i32 %argc, 1
  %either = select i1 %c, ptr @left, ptr @right
  store ptr @b, ptr %either
  %two = load ptr, ptr @left ; expect flow,full: points-to main:%two -> a b
  store i32 0, ptr @half
  %partial = load ptr, ptr @half ; expect flow,full: points-to main:%partial -> a
  store ptr @b, ptr @own
  %threads = load ptr, ptr @own ; expect flow,full: points-to main:%threads -> a b
  %early = load ptr, ptr @maybe ; expect flow,full: points-to main:%early -> a
  call void @sometimes(i1 %c)
  %late = load ptr, ptr @maybe ; expect flow,full: points-to main:%late -> a b
  %once = call ptr @malloc(i64 8)
  store ptr @a, ptr %once
  store ptr @b, ptr %once
  %single = load ptr, ptr %once ; expect flow,full: points-to main:%single -> b
  call void @recurse(i1 %c)
  br label %loop
loop:
  %older = phi ptr [ null, %entry ], [ %many, %loop ]
  %many = call ptr @malloc(i64 8)
  store ptr @a, ptr %many
  store ptr @b, ptr %many
  %summary = load ptr, ptr %older ; expect flow,full: points-to main:%summary -> a b
  br i1 %c, label %loop, label %done
done:
  ret i32 0
}
