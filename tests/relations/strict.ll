; In each function %p and %q point into one object, so points-to sets say "may".
; expect must+strict,default: alias halves:%p halves:%q --size 4 -> no
; The last %p reaches the first %q:
; expect must+strict,default: alias halves:%p halves:%q --size 8 -> may
; expect must+strict,default: alias reverse:%p reverse:%q --size 4 -> no
; Without nsw, %i + 1 can wrap, and then lies below %i, where %j can be:
; expect must+strict,default: alias wraps:%p wraps:%q --size 1 -> may
; Its only caller passes %lo + 3 as %hi:
; expect must+strict,default: alias callee:%p callee:%q --size 12 -> no
; expect must+strict,default: alias callee:%p callee:%q --size 13 -> may

; p = v + i with 0 <= i < n;  q = v + n + j with 0 <= j < m
define void @halves(ptr %v, i64 %i, i64 %j, i64 %n, i64 %m) {
entry:
  %i.low = icmp sge i64 %i, 0
  %i.high = icmp slt i64 %i, %n
  %j.low = icmp sge i64 %j, 0
  %j.high = icmp slt i64 %j, %m
  %i.ok = and i1 %i.low, %i.high
  %j.ok = and i1 %j.low, %j.high
  %ok = and i1 %i.ok, %j.ok
  br i1 %ok, label %copy, label %done
copy:
  %k = add nsw i64 %n, %j
  %p = getelementptr inbounds i32, ptr %v, i64 %i
  %q = getelementptr inbounds i32, ptr %v, i64 %k
  %x = load i32, ptr %p
  store i32 %x, ptr %q
  br label %done
done:
  ret void
}

define void @reverse(ptr %v, i64 %last) {
entry:
  br label %test
test:
  %i = phi i64 [ 0, %entry ], [ %i.next, %swap ]
  %j = phi i64 [ %last, %entry ], [ %j.next, %swap ]
  %more = icmp slt i64 %i, %j
  br i1 %more, label %swap, label %done
swap:
  %p = getelementptr inbounds i32, ptr %v, i64 %i
  %q = getelementptr inbounds i32, ptr %v, i64 %j
  %x = load i32, ptr %p
  %y = load i32, ptr %q
  store i32 %y, ptr %p
  store i32 %x, ptr %q
  %i.next = add nsw i64 %i, 1
  %j.next = sub nsw i64 %j, 1
  br label %test
done:
  ret void
}

define void @wraps(ptr %v, i8 %i, i8 %j) {
entry:
  %below = icmp slt i8 %j, %i
  br i1 %below, label %copy, label %done
copy:
  %k = add i8 %i, 1
  %p = getelementptr inbounds i32, ptr %v, i8 %j
  %q = getelementptr inbounds i32, ptr %v, i8 %k
  %x = load i32, ptr %p
  store i32 %x, ptr %q
  br label %done
done:
  ret void
}

define internal void @callee(ptr %v, i64 %lo, i64 %hi) {
  %p = getelementptr inbounds i32, ptr %v, i64 %lo
  %q = getelementptr inbounds i32, ptr %v, i64 %hi
  %x = load i32, ptr %p
  store i32 %x, ptr %q
  ret void
}

define void @caller(ptr %v, i64 %i) {
  %j = add nsw i64 %i, 3
  call void @callee(ptr %v, i64 %i, i64 %j)
  ret void
}
