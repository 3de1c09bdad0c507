; A helper is shared by two clones of one local. It overwrites the one that it is handed, unless both
; can be live within its reach.
; options: --context-depth 1
@a = global i32 0
@b = global i32 0

define internal void @clear(ptr %out) {
  store ptr @b, ptr %out
  ret void
}

define internal void @apart() {
  %local = alloca ptr
  store ptr @a, ptr %local
  call void @clear(ptr %local)
  %p = load ptr, ptr %local ; expect flow,full: points-to apart:%p -> b
  ret void
}

define internal void @clear_either(ptr %out) {
  store ptr @b, ptr %out
  ret void
}

define internal void @nested(ptr %outer) {
  %local = alloca ptr
  store ptr @a, ptr %local
  %is_first = icmp eq ptr %outer, null
  br i1 %is_first, label %descend, label %inner
descend:
  call void @nested(ptr %local)
  ret void
inner:
  %which = select i1 %is_first, ptr %local, ptr %outer
  call void @clear_either(ptr %which)
  %p = load ptr, ptr %local ; expect all: points-to nested:%p -> a b
  ret void
}

define i32 @main() {
  call void @apart()
  call void @apart()
  call void @nested(ptr null)
  ret i32 0
}
