; Under `plain-text`, characters and files carry no address, but copies of memory still do.
; options: --assume plain-text
target triple = "x86_64-pc-linux-gnu"

@a = internal global i32 0
@format = internal constant [3 x i8] c"%p\00"

declare ptr @strcpy(ptr, ptr)
declare ptr @memcpy(ptr, ptr, i64)
declare i32 @sprintf(ptr, ptr, ...)
declare i64 @write(i32, ptr, i64)
declare i64 @read(i32, ptr, i64)
declare ptr @_ZNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEE6appendEPKcm(ptr, ptr, i64)

define i32 @main() {
  %source = alloca ptr
  %text = alloca [32 x i8]
  %memory = alloca ptr
  store ptr @a, ptr %source
  %same = call ptr @strcpy(ptr %text, ptr %source)
  call i32 (ptr, ptr, ...) @sprintf(ptr %text, ptr @format, ptr @a)
  call i64 @write(i32 1, ptr %source, i64 8)
  call i64 @read(i32 0, ptr %text, i64 8)
  %string = alloca [32 x i8]
  store ptr %text, ptr %string
  call ptr @_ZNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEE6appendEPKcm(ptr %string, ptr %source, i64 8)
  call ptr @memcpy(ptr %memory, ptr %source, i64 8)

  ; expect andersen,full: alias main:%characters @a -> no
  ; expect all: alias main:%bytes @a -> may
  ; expect all: alias main:%same main:%text -> may
  %characters = load ptr, ptr %text
  %bytes = load ptr, ptr %memory
  ret i32 0
}
