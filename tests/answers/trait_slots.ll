; A call through a Rust trait object reaches its own slot, in the tables that its pointer may name,
; and only the methods of its own signature.
; options: --world closed
@circle = constant <{ ptr, [16 x i8], ptr, ptr }> <{ ptr @drop, [16 x i8] zeroinitializer, ptr @area, ptr @draw }>
@counter = constant <{ [24 x i8], ptr }> <{ [24 x i8] zeroinitializer, ptr @count }>
@hidden = constant <{ [24 x i8], ptr }> <{ [24 x i8] zeroinitializer, ptr @secret }>
@shown = constant <{ [24 x i8], ptr }> <{ [24 x i8] zeroinitializer, ptr @public }>
@blurred = global ptr null
declare ptr @mystery(ptr)

define internal void @drop(ptr %self) {
  ret void
}
define internal void @area(ptr %self) {
  ret void
}
define internal void @draw(ptr %self) {
  ret void
}
define internal i64 @count(ptr %self) {
  ret i64 0
}
define internal void @secret(ptr %self) {
  ret void
}
define internal void @public(ptr %self) {
  ret void
}

define i32 @main(i32 %argc) {
  %is_round = icmp eq i32 %argc, 1
  %chosen = select i1 %is_round, ptr @circle, ptr @counter
  store ptr %chosen, ptr @blurred
  %bits = load i32, ptr @blurred
  %mixed = xor i32 %bits, %argc
  store i32 %mixed, ptr @blurred
  call void @_RNvC3app6method()
  call void @_ZN3app7release17h0123456789abcdefE()
  call void @_RNvC3app7unknown()
  call void @_RNvC3app8unmarked()
  call void @_RNvC3app6joined(i1 undef)
  call void @_RNvC3app8outlined(ptr getelementptr (i8, ptr @circle, i64 32))
  call void @not_rust()
  ret i32 0
}

define internal void @_RNvC3app6method() {
  %table = load ptr, ptr @blurred
  %slot = getelementptr inbounds i8, ptr %table, i64 24
  %method = load ptr, ptr %slot, !invariant.load !0
  call void %method(ptr null) ; expect andersen,full: callees _RNvC3app6method -> area
  ret void
}

define internal void @_ZN3app7release17h0123456789abcdefE() {
  %table = load ptr, ptr @blurred
  %method = load ptr, ptr %table, !invariant.load !0
  call void %method(ptr null) ; expect andersen,full: callees _ZN3app7release17h0123456789abcdefE -> drop
  ret void
}

; Unknown code can name only the tables that it was given, and its own.
define internal void @_RNvC3app7unknown() {
  %table = call ptr @mystery(ptr @shown)
  %slot = getelementptr inbounds i8, ptr %table, i64 24
  %method = load ptr, ptr %slot, !invariant.load !0
  call void %method(ptr null) ; expect andersen,full: callees _RNvC3app7unknown -> external public
  ret void
}

; The near misses.
define internal void @_RNvC3app8unmarked() {
  %table = load ptr, ptr @blurred
  %slot = getelementptr inbounds i8, ptr %table, i64 24
  %method = load ptr, ptr %slot
  call void %method(ptr null) ; expect andersen,full: callees _RNvC3app8unmarked -> area count draw drop
  ret void
}

define internal void @not_rust() {
  %table = load ptr, ptr @blurred
  %slot = getelementptr inbounds i8, ptr %table, i64 24
  %method = load ptr, ptr %slot, !invariant.load !0
  call void %method(ptr null) ; expect andersen,full: callees not_rust -> area count draw drop
  ret void
}

define internal void @_RNvC3app6joined(i1 %first) {
  %one = getelementptr inbounds i8, ptr @circle, i64 24
  %other = getelementptr inbounds i8, ptr @circle, i64 32
  %slot = select i1 %first, ptr %one, ptr %other
  %method = load ptr, ptr %slot, !invariant.load !0
  call void %method(ptr null) ; expect andersen,full: callees _RNvC3app6joined -> area draw
  ret void
}

define internal void @_RNvC3app8outlined(ptr %slot) {
  %method = load ptr, ptr %slot, !invariant.load !0
  call void %method(ptr null) ; expect andersen,full: callees _RNvC3app8outlined -> draw
  ret void
}

!0 = !{}
