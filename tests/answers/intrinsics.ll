; Intrinsics that are memory(none), and yet load or name memory.
@a = internal global i32 0
@b = internal global i32 0
@c = internal global i32 0
@other = internal global i32 0
@table = internal constant [2 x ptr] [ptr @a, ptr @b]
@cell = internal global ptr @c

declare ptr @llvm.future(ptr nocapture) nocallback nounwind memory(none)

define internal void @parent() {
  %slot = alloca ptr
  call void (...) @llvm.localescape(ptr %slot)
  store ptr null, ptr %slot
  %frame = call ptr @llvm.localaddress()
  call void @child(ptr %frame)
  %changed = load ptr, ptr %slot
; expect all,together: alias parent:%changed @c -> may
  ret void
}

define internal void @child(ptr %frame) {
  %slot = call ptr @llvm.localrecover(ptr @parent, ptr %frame, i32 0)
  store ptr @c, ptr %slot
  ret void
}

define i32 @main() {
  call void @parent()
  %checked = call { ptr, i1 } @llvm.type.checked.load(ptr @table, i32 8, metadata !"type")
  %entry = extractvalue { ptr, i1 } %checked, 0
; expect andersen,flow,context,full: points-to main:%entry -> b
; expect steensgaard: alias main:%entry @b -> may

  %unknown = call ptr @llvm.future(ptr @cell)
; expect all,together: alias main:%unknown @c -> may

  %bits = ptrtoint ptr @a to i64
  %swapped = call i64 @llvm.bswap.i64(i64 %bits)
  %lanes = insertelement <2 x i64> zeroinitializer, i64 %swapped, i32 0
  %shifted = call <2 x i64> @llvm.x86.sse2.psrli.q(<2 x i64> %lanes, i32 0)
  %lane = extractelement <2 x i64> %shifted, i32 0
  %back = inttoptr i64 %lane to ptr
; expect all,together: alias main:%back @a -> may
; expect andersen,flow,context,full: alias main:%back @other -> no
  ret i32 0
}
