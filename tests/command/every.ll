; Every kind of instruction, constant, type and global of LLVM 22. A value named %to.X may hold the
; address of @X, so every analysis must say so.
target datalayout = "e-m:e-p3:32:32-p7:160:256:256:32-i64:64-i128:128-f80:128-n8:16:32:64-S128"
target triple = "x86_64-unknown-linux-gnu"

module asm ".globl from_assembly"

%opaque = type opaque
%scalable = type { <vscale x 2 x ptr>, <vscale x 2 x ptr> }

@a = global i64 0
@b = global [4 x ptr] zeroinitializer
@narrow = addrspace(3) global i8 0
@fat = addrspace(7) global i8 0
@"\FF\01x" = global i8 0
@0 = private constant [3 x i8] c"hi\00"
@unsized = external global %opaque
@maybe = extern_weak global i8
@local = thread_local global ptr @a
@shared = common global i32 0
@huge = external global [4611686018427387904 x i64]
@empty = global {} zeroinitializer
@itself = global ptr @itself
@numbers = constant { i128, double, x86_fp80, bfloat, <3 x i1>, <2 x float> } { i128 -1, double 1.0, x86_fp80 0xK3FFF8000000000000000, bfloat 0xR3F80, <3 x i1> <i1 true, i1 false, i1 true>, <2 x float> <float 1.0, float 2.0> }
@packed = constant <{ i8, ptr, [2 x <2 x ptr>] }> <{ i8 1, ptr @a, [2 x <2 x ptr>] [<2 x ptr> <ptr null, ptr @b>, <2 x ptr> poison] }>
@relative = constant i32 trunc (i64 sub (i64 ptrtoint (ptr dso_local_equivalent @callee to i64), i64 ptrtoint (ptr @relative to i64)) to i32)
@unchecked = constant ptr no_cfi @callee
@signed = constant ptr ptrauth (ptr @a, i32 0, i64 1234)
@label = constant ptr blockaddress(@terminators, %far)
@flipped = constant i64 xor (i64 ptrtoint (ptr @a to i64), i64 1)
@address = constant i64 ptrtoaddr (ptr @a to i64)
@moved = constant ptr addrspacecast (ptr addrspace(3) @narrow to ptr)
@other = alias ptr, getelementptr (i8, ptr @b, i64 8)
@chosen = ifunc void (), ptr @resolver
@llvm.used = appending global [1 x ptr] [ptr @empty], section "llvm.metadata"
@llvm.global_ctors = appending global [1 x { i32, ptr, ptr }] [{ i32, ptr, ptr } { i32 1, ptr @callee, ptr null }]
@llvm.global_dtors = appending global [0 x { i32, ptr, ptr }] zeroinitializer

declare i32 @personality(...)
declare i32 @__CxxFrameHandler3(...)
declare void @unknown(...)
declare i64 @llvm.read_register.i64(metadata)
declare target("spirv.Event") @event(target("spirv.Event"))

define void @callee() prefix ptr @a prologue i8 144 {
  ret void
}

define ptr @resolver() {
  ret ptr @callee
}

define void @naked() naked {
  call void asm sideeffect "ret", ""()
  unreachable
}

define void @constants() {
  %lane = load ptr, ptr getelementptr (i8, ptr @packed, i64 25)
  %to.a = load ptr, ptr getelementptr (i8, ptr @packed, i64 1)
  %to.callee = load ptr, ptr @unchecked
  %to.a.signed = load ptr, ptr @signed
  %to.narrow = load ptr, ptr @moved
  %to.b = freeze ptr @other
  %to.itself = load ptr, ptr @itself
  %to.b.lanes = freeze <2 x ptr> getelementptr (i8, ptr @b, <2 x i64> <i64 0, i64 8>)
  %bits = load i64, ptr @flipped
  %back = xor i64 %bits, 1
  %to.a.back = inttoptr i64 %back to ptr
  %fixed = load volatile i8, ptr inttoptr (i64 4096 to ptr)
  %register = call i64 @llvm.read_register.i64(metadata !{!"rsp"})
  %event = call target("spirv.Event") @event(target("spirv.Event") zeroinitializer)
  call void @chosen()
  ret void
}

define void @arithmetic(i64 %n, double %x) {
  %bits = ptrtoint ptr @a to i64
  %address = ptrtoaddr ptr @a to i64
  %add = add nsw i64 %bits, %n
  %sub = sub nuw i64 %add, %n
  %mul = mul i64 %sub, 1
  %udiv = udiv exact i64 %mul, 1
  %sdiv = sdiv i64 %udiv, 1
  %urem = urem i64 %sdiv, -1
  %srem = srem i64 %urem, 9223372036854775807
  %shl = shl i64 %srem, 1
  %lshr = lshr i64 %shl, 1
  %ashr = ashr i64 %lshr, 0
  %and = and i64 %ashr, -8
  %or = or disjoint i64 %and, 0
  %xor = xor i64 %or, 0
  %zext = zext nneg i64 %xor to i128
  %sext = sext i128 %zext to i256
  %trunc = trunc i256 %sext to i64
  %double = bitcast i64 %trunc to double
  %fneg = fneg double %double
  %fadd = fadd double %fneg, %x
  %fsub = fsub double %fadd, %x
  %fmul = fmul double %fsub, %x
  %fdiv = fdiv double %fmul, %x
  %frem = frem double %fdiv, %x
  %fpext = fpext double %frem to fp128
  %fptrunc = fptrunc fp128 %fpext to double
  %fptoui = fptoui double %fptrunc to i64
  %uitofp = uitofp i64 %fptoui to double
  %fptosi = fptosi double %uitofp to i64
  %sitofp = sitofp i64 %fptosi to double
  %fcmp = fcmp olt double %sitofp, %x
  %icmp = icmp ult i64 %trunc, %n
  %to.a = inttoptr i64 %trunc to ptr
  %to.b = select i1 %fcmp, ptr %to.a, ptr @b
  %to.narrow = addrspacecast ptr addrspace(3) @narrow to ptr
  %to.fat = getelementptr i8, ptr addrspace(7) @fat, i128 18446744073709551616
  ret void
}

define void @memory(i32 %n, ...) {
  %slot = alloca ptr
  %many = alloca ptr, i32 %n
  %none = alloca [0 x i8], i128 3
  %list = alloca [24 x i8]
  store atomic ptr @a, ptr %slot release, align 8
  fence seq_cst
  %to.a = atomicrmw xchg ptr %slot, ptr @b monotonic
  %pair = cmpxchg ptr %slot, ptr @b, ptr @empty acquire monotonic
  %to.b = extractvalue { ptr, i1 } %pair, 0
  %sum = atomicrmw uinc_wrap ptr @a, i64 1 monotonic
  %least = atomicrmw fminimum ptr @a, double 1.0 monotonic
  %to.empty = load atomic ptr, ptr %slot acquire, align 8
  call void @llvm.va_start.p0(ptr %list)
  %argument = va_arg ptr %list, ptr
  %nothing = load {}, ptr @empty
  %far = getelementptr [4611686018427387904 x i64], ptr @huge, i64 3, i64 9223372036854775807
  store ptr @a, ptr %far
  ret void
}

define void @parts(i32 %n) {
  %one = insertelement <2 x ptr> poison, ptr @a, i32 0
  %two = insertelement <2 x ptr> %one, ptr @b, i32 %n
  %mixed = shufflevector <2 x ptr> %one, <2 x ptr> %two, <3 x i32> <i32 3, i32 poison, i32 0>
  %to.b = extractelement <3 x ptr> %mixed, i32 0
  %to.a = extractelement <3 x ptr> %mixed, i32 %n
  %beyond = extractelement <3 x ptr> %mixed, i128 99
  %to.a.fields = getelementptr { i8, i8 }, <2 x ptr> %one, <2 x i32> zeroinitializer, <2 x i32> <i32 1, i32 1>
  %nested = insertvalue { i8, [2 x ptr] } undef, ptr @a, 1, 1
  %to.a.nested = extractvalue { i8, [2 x ptr] } %nested, 1, 1
  %flags = bitcast i64 ptrtoint (ptr @a to i64) to <64 x i1>
  %flag = extractelement <64 x i1> %flags, i32 3
  %same = insertelement <64 x i1> %flags, i1 %flag, i32 3
  %few = shufflevector <64 x i1> %same, <64 x i1> poison, <2 x i32> <i32 0, i32 1>
  %bits = bitcast <64 x i1> %same to i64
  %to.a.flags = inttoptr i64 %bits to ptr
  ret void
}

define void @scalable(i64 %n) {
  %slot = alloca %scalable
  %row = alloca [2 x <vscale x 2 x ptr>]
  %first = insertelement <vscale x 2 x ptr> poison, ptr @a, i32 0
  %all = shufflevector <vscale x 2 x ptr> %first, <vscale x 2 x ptr> poison, <vscale x 2 x i32> zeroinitializer
  %both = insertvalue %scalable poison, <vscale x 2 x ptr> %all, 1
  store %scalable %both, ptr %slot
  %second = getelementptr <vscale x 2 x ptr>, ptr %slot, i64 1
  %to.a.loaded = load <vscale x 2 x ptr>, ptr %second
  %element = getelementptr [2 x <vscale x 2 x ptr>], ptr %row, i64 0, i64 %n
  %again = extractvalue %scalable %both, 1
  %to.a = extractelement <vscale x 2 x ptr> %again, i32 5
  %to.a.next = getelementptr i8, <vscale x 2 x ptr> %all, <vscale x 2 x i32> splat (i32 1)
  %count = alloca target("aarch64.svcount")
  %counted = load target("aarch64.svcount"), ptr %count
  ret void
}

define ptr @terminators(i128 %wide, i8 %small, i1 %which) personality ptr @personality {
entry:
  switch i128 %wide, label %next [ i128 18446744073709551616, label %far ]
next:
  switch i8 %small, label %jump [ i8 -1, label %far
                                  i8 2, label %far ]
jump:
  %target = load ptr, ptr @label
  indirectbr ptr %target, [label %far]
far:
  %to.b = phi ptr [ @a, %entry ], [ @b, %next ], [ @b, %next ], [ null, %jump ]
  %to.a = callbr ptr asm "", "=r,0,!i"(ptr @a) to label %call [label %done]
call:
  invoke void (...) @unknown(ptr byval(i64) @a) [ "deopt"(ptr @b) ] to label %done unwind label %pad
pad:
  %caught = landingpad { ptr, i32 } cleanup catch ptr @a filter [1 x ptr] [ptr @b]
  br i1 %which, label %again, label %done
again:
  resume { ptr, i32 } %caught
done:
  ret ptr %to.b
dead:
  %self = getelementptr i8, ptr %self, i64 1
  %loop = select i1 %which, ptr %loop, ptr %self
  %loaded = load ptr, ptr %loaded
  %count = add i64 %count, 1
  store ptr %loop, ptr %loaded
  unreachable
}

define void @funclets() personality ptr @__CxxFrameHandler3 {
entry:
  %caught = alloca ptr
  invoke void (...) @unknown() to label %done unwind label %clean
clean:
  %cleanup = cleanuppad within none []
  call void @callee() [ "funclet"(token %cleanup) ]
  cleanupret from %cleanup unwind label %dispatch
dispatch:
  %switch = catchswitch within none [label %handler] unwind to caller
handler:
  %catch = catchpad within %switch [ptr @a, i32 0, ptr %caught]
  %thrown = load ptr, ptr %caught
  catchret from %catch to label %done
done:
  ret void
}
