; Under `no-generated-code`, a call through what may be a mapping hands nothing to unknown code.
; options: --assume no-generated-code
target triple = "x86_64-pc-linux-gnu"

@a = internal global i32 0
@cell = internal global ptr @a

declare ptr @mmap(ptr, i64, i32, i32, i32, i64)

define internal ptr @own(ptr %p) {
  ret ptr %p
}

define i32 @main(i32 %count) {
  %pages = call ptr @mmap(ptr null, i64 4096, i32 3, i32 34, i32 -1, i64 0)
  %none = icmp eq i32 %count, 0
  %callee = select i1 %none, ptr %pages, ptr @own
  call ptr %callee(ptr @cell)
  ; expect andersen,full: points-to main:%held -> a
  ; expect andersen,full: callees main -> own
  %held = load ptr, ptr @cell
  ret i32 0
}
