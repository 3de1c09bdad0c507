; With no triple the size of a va_list is not known, so va_copy surely overwrites nothing.
@kept = internal global i32 0
@given = internal global i32 0
@returned = internal global i32 0
@other = internal global i32 0

define internal void @copies(i32 %n, ...) {
  %list = alloca [3 x i64]
  %both = alloca { [3 x i64], ptr }
  %field = getelementptr i8, ptr %both, i64 24
  store ptr @kept, ptr %field
  call void @llvm.va_start(ptr %list)
  call void @llvm.va_copy(ptr %both, ptr %list)
  %p = load ptr, ptr %field
; expect all,together: alias copies:%p @kept -> may
; expect all: alias copies:%p @other -> no
  ret void
}

; A thunk passes on its variadic arguments, even if it reads them too, and returns what its target
; does, whatever its own type.
define internal void @thunk(ptr %target, ...) "thunk" {
  %list = alloca [4 x i64]
  call void @llvm.va_start(ptr %list)
  call void @llvm.va_end(ptr %list)
  musttail call void (ptr, ...) %target(ptr %target, ...)
  ret void
}

define internal { i64, ptr } @target(ptr %self, ptr %argument) {
; expect andersen,flow,context,full: points-to target:%argument -> given
  ret { i64, ptr } { i64 1, ptr @returned }
}

define internal ptr @to_library(ptr %text, ...) "thunk" {
  %found = musttail call ptr (ptr, ...) @strcpy(ptr %text, ...)
  ret ptr %found
}
declare ptr @strcpy(ptr, ...)

define i32 @main() {
  call void (i32, ...) @copies(i32 0)
  %pair = call { i64, ptr } @thunk(ptr @target, ptr @given)
  %result = extractvalue { i64, ptr } %pair, 1
; expect andersen,flow,context,full: points-to main:%result -> returned
; expect steensgaard: alias main:%result @returned -> may

  %from = alloca ptr
  %to = alloca ptr
  store ptr @given, ptr %from
  call ptr @to_library(ptr %to, ptr %from)
  %copied = load ptr, ptr %to
; expect all: alias main:%copied @given -> may
  ret i32 0
}
