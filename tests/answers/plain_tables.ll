; Unoptimised, `u.table[1](u)` looks like a virtual call if `u` is a global or a union.
; options: --world closed
@_ZTVN2ns5ShapeE = constant [4 x ptr] [ptr null, ptr null, ptr null, ptr @draw]
@shape = global ptr getelementptr (i8, ptr @_ZTVN2ns5ShapeE, i64 16)
@handlers = constant [2 x ptr] [ptr null, ptr @handle]
@plain = global ptr @handlers

define internal void @draw(ptr %this) {
  ret void
}
define internal void @handle(ptr %object) {
  ret void
}

; expect andersen,full: callees global -> handle
define internal void @global() noinline optnone {
  %table = load ptr, ptr @plain
  %slot = getelementptr inbounds ptr, ptr %table, i64 1
  %method = load ptr, ptr %slot
  call void %method(ptr dereferenceable(8) @plain)
  ret void
}

; expect andersen,full: callees local -> handle
define internal void @local() noinline optnone {
  %union = alloca ptr
  store ptr @handlers, ptr %union
  %table = load ptr, ptr %union
  %slot = getelementptr inbounds ptr, ptr %table, i64 1
  %method = load ptr, ptr %slot
  call void %method(ptr dereferenceable(8) %union)
  ret void
}

; A method of a union within a class that has a virtual table.
; expect andersen,full: callees _ZN2ns5Shape5Union3runEv -> handle
define internal void @_ZN2ns5Shape5Union3runEv(ptr dereferenceable(8) %object) noinline optnone {
  %this.addr = alloca ptr
  store ptr %object, ptr %this.addr
  %this = load ptr, ptr %this.addr
  %table = load ptr, ptr %this
  %slot = getelementptr inbounds ptr, ptr %table, i64 1
  %method = load ptr, ptr %slot
  call void %method(ptr dereferenceable(8) %this)
  ret void
}

; A lambda in such a method.
; expect andersen,full: callees _ZZN5Union3runEvENKUlvE_clEv -> handle
define internal void @_ZZN5Union3runEvENKUlvE_clEv(ptr %closure) noinline optnone {
  %captured = getelementptr inbounds { ptr }, ptr %closure, i32 0, i32 0
  %this = load ptr, ptr %captured
  %table = load ptr, ptr %this
  %slot = getelementptr inbounds ptr, ptr %table, i64 1
  %method = load ptr, ptr %slot
  call void %method(ptr dereferenceable(8) %this)
  ret void
}

; In a method of the class itself the call is virtual, whatever else the sets allow.
; expect andersen,full: callees _ZNK2ns5Shape4showEv -> draw
define internal void @_ZNK2ns5Shape4showEv(ptr dereferenceable(8) %object) noinline optnone {
  %this.addr = alloca ptr
  store ptr %object, ptr %this.addr
  %this = load ptr, ptr %this.addr
  %table = load ptr, ptr %this
  %slot = getelementptr inbounds ptr, ptr %table, i64 1
  %method = load ptr, ptr %slot
  call void %method(ptr dereferenceable(8) %this)
  ret void
}

define i32 @main(i32 %argc) {
  %closure = alloca ptr
  store ptr @plain, ptr %closure
  call void @global()
  call void @local()
  call void @_ZN2ns5Shape5Union3runEv(ptr @plain)
  call void @_ZZN5Union3runEvENKUlvE_clEv(ptr %closure)
  %never = icmp slt i32 %argc, 0
  %either = select i1 %never, ptr @plain, ptr @shape
  call void @_ZNK2ns5Shape4showEv(ptr %either)
  ret i32 0
}
