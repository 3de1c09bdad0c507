; What LLVM's attributes promise of a declared function, and no more.
; options: --world closed
target triple = "x86_64-pc-linux-gnu"

@a = internal global i32 0
@b = internal global i32 0
@inner = internal constant ptr @b
@outer = internal constant ptr @inner

declare ptr @blank(i64) allockind("alloc,uninitialized") memory(inaccessiblemem: readwrite)
declare ptr @duplicate(ptr) allockind("alloc") memory(argmem: read, inaccessiblemem: readwrite)
declare ptr @look_up(ptr nocapture) nocallback nounwind memory(none)

define i32 @main() {
  ; expect andersen: alias main:%fresh @a -> no
  ; expect all: alias main:%copied @a -> may
  %block = call ptr @blank(i64 8)
  store ptr @b, ptr %block
  %fresh = load ptr, ptr %block
  %original = alloca ptr
  store ptr @a, ptr %original
  %copy = call ptr @duplicate(ptr %original)
  %copied = load ptr, ptr %copy

  ; expect all: alias main:%found @b -> may
  %found = call ptr @look_up(ptr @outer)
  ret i32 0
}
