; Even where arithmetic has blurred an object's table pointer, a virtual call stays in its slot.
; options: --world closed
@_ZTV5Shape = constant [4 x ptr] [ptr null, ptr null, ptr @area, ptr @draw]
@shape = global ptr getelementptr (i8, ptr @_ZTV5Shape, i64 16)

define internal void @area(ptr %this) {
  ret void
}
define internal void @draw(ptr %this) {
  ret void
}

define i32 @main(i32 %argc) {
  %bits = load i32, ptr @shape
  %mixed = xor i32 %bits, %argc
  store i32 %mixed, ptr @shape
  %table = load ptr, ptr @shape
  %slot = getelementptr inbounds i8, ptr %table, i64 8
  %method = load ptr, ptr %slot
  call void %method(ptr @shape) ; expect andersen,full: callees main -> draw
  call void @marked()
  ret i32 0
}

; A load that is marked as reading a table pointer stays in its slot even in an escaped object.
@handed = global ptr getelementptr (i8, ptr @_ZTV5Shape, i64 16)
declare void @mystery(ptr)

define internal void @marked() {
  call void @mystery(ptr @handed)
  %table = load ptr, ptr @handed, !tbaa !0
  %method = load ptr, ptr %table
  call void %method(ptr @handed) ; expect andersen,full: callees marked -> area external
  ret void
}

!0 = !{!1, !1, i64 0}
!1 = !{!"vtable pointer", !2, i64 0}
!2 = !{!"Simple C++ TBAA"}

; Unknown code was never given this table, so an unknown table is not this one.
@_ZTV4Kept = constant [4 x ptr] [ptr null, ptr null, ptr @draw, ptr @draw]
@kept = global ptr getelementptr (i8, ptr @_ZTV4Kept, i64 16)
