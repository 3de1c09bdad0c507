; Instructions and constants that C compilers seldom write. Each function moves an address of its own.

@cells = internal global [4 x ptr] zeroinitializer
@lanes = internal global [4 x ptr] zeroinitializer
@a = internal global i32 0
@b = internal global i32 0
@c = internal global i32 0
@d = internal global i32 0
@e = internal global i32 0
@f = internal global i32 0
@g = internal global i32 0
@h = internal global i32 0
@i = internal global [2 x i32] zeroinitializer
@j = internal global i32 0
@relative = internal constant [1 x i32] [i32 trunc (i64 sub (i64 ptrtoint (ptr @j to i64), i64 ptrtoint (ptr @relative to i64)) to i32)]
@inside = internal alias i32, getelementptr (i8, ptr @i, i64 4)

declare ptr @calloc(i64, i64)
declare void @abort()
declare void @llvm.masked.scatter.v2p0.v2p0(<2 x ptr>, <2 x ptr>, i32, <2 x i1>)
declare <2 x ptr> @llvm.masked.gather.v2p0.v2p0(<2 x ptr>, i32, <2 x i1>, <2 x ptr>)
declare void @llvm.masked.compressstore.v2p0(<2 x ptr>, ptr, <2 x i1>)
declare ptr @llvm.ptrmask.p0.i64(ptr, i64)
declare ptr @llvm.launder.invariant.group.p0(ptr)
declare i64 @llvm.vector.reduce.or.v2i64(<2 x i64>)
declare { i64, i1 } @llvm.uadd.with.overflow.i64(i64, i64)
declare void @llvm.va_start.p0(ptr)

define internal void @arrived(ptr %pointer, ptr %target) {
  %same = icmp eq ptr %pointer, %target
  br i1 %same, label %yes, label %no
yes:
  ret void
no:
  call void @abort()
  unreachable
}

; Without `inbounds`, a pointer may leave its object and come back.
define internal void @far_and_back(i64 %one) {
  %block = call ptr @calloc(i64 4, i64 8)
  %far = getelementptr ptr, ptr %block, i64 -1000
  %second = getelementptr ptr, ptr %far, i64 1001
  store ptr @a, ptr %second
  %back = sub i64 0, %one
  %before = getelementptr ptr, ptr %block, i64 %back
  %again = getelementptr ptr, ptr %before, i64 2
  %read = load ptr, ptr %again
  call void @arrived(ptr %read, ptr @a)
  ret void
}

define internal void @masked(i64 %one) {
  %indices = insertelement <2 x i64> <i64 3, i64 0>, i64 %one, i64 1
  %places = getelementptr ptr, ptr @cells, <2 x i64> %indices
  call void @llvm.masked.scatter.v2p0.v2p0(<2 x ptr> <ptr @b, ptr @c>, <2 x ptr> %places, i32 8, <2 x i1> <i1 true, i1 true>)
  %both = call <2 x ptr> @llvm.masked.gather.v2p0.v2p0(<2 x ptr> %places, i32 8, <2 x i1> <i1 false, i1 true>, <2 x ptr> <ptr @d, ptr null>)
  %passed = extractelement <2 x ptr> %both, i64 0
  %gathered = extractelement <2 x ptr> %both, i64 %one
  call void @arrived(ptr %passed, ptr @d)
  call void @arrived(ptr %gathered, ptr @c)
  call void @llvm.masked.compressstore.v2p0(<2 x ptr> <ptr null, ptr @e>, ptr @lanes, <2 x i1> <i1 false, i1 true>)
  %first = load ptr, ptr @lanes
  call void @arrived(ptr %first, ptr @e)
  ret void
}

define internal void @aggregates() {
  %slot = alloca { i8, [2 x { ptr, i32 }] }
  %value = insertvalue { i8, [2 x { ptr, i32 }] } poison, ptr @f, 1, 1, 0
  store { i8, [2 x { ptr, i32 }] } %value, ptr %slot
  %words = load [5 x ptr], ptr %slot
  %word = extractvalue [5 x ptr] %words, 3
  call void @arrived(ptr %word, ptr @f)
  ret void
}

define internal void @intrinsics() {
  %field = call ptr @llvm.ptrmask.p0.i64(ptr getelementptr (i8, ptr @g, i64 3), i64 -4)
  %laundered = call ptr @llvm.launder.invariant.group.p0(ptr %field)
  call void @arrived(ptr %laundered, ptr @g)
  %reduced = call i64 @llvm.vector.reduce.or.v2i64(<2 x i64> <i64 0, i64 ptrtoint (ptr @h to i64)>)
  %checked = call { i64, i1 } @llvm.uadd.with.overflow.i64(i64 %reduced, i64 0)
  %sum = extractvalue { i64, i1 } %checked, 0
  %pointer = inttoptr i64 %sum to ptr
  call void @arrived(ptr %pointer, ptr @h)
  ret void
}

define internal void @constants() {
  %second = getelementptr i32, ptr @i, i64 1
  call void @arrived(ptr @inside, ptr %second)
  %distance = load i32, ptr @relative
  %wide = sext i32 %distance to i64
  %sum = add i64 %wide, ptrtoint (ptr @relative to i64)
  %pointer = inttoptr i64 %sum to ptr
  call void @arrived(ptr %pointer, ptr @j)
  ret void
}

define internal ptr @next_argument(i32 %unused, ...) {
  %list = alloca [4 x i64], align 16
  call void @llvm.va_start.p0(ptr %list)
  %pointer = va_arg ptr %list, ptr
  ret ptr %pointer
}

; An unreachable block may use its own result.
define internal ptr @beside_dead_code(ptr %pointer) {
entry:
  br label %join
dead:
  %cycle = getelementptr i8, ptr %cycle, i64 8
  %loaded = load ptr, ptr %loaded
  store ptr %loaded, ptr %cycle
  br i1 undef, label %dead, label %join
join:
  %result = phi ptr [ %pointer, %entry ], [ %cycle, %dead ]
  ret ptr %result
}

define i32 @main(i32 %count) {
  %one = zext i32 %count to i64
  %local = alloca i32
  call void @far_and_back(i64 %one)
  call void @masked(i64 %one)
  call void @aggregates()
  call void @intrinsics()
  call void @constants()
  %passed = call ptr (i32, ...) @next_argument(i32 0, ptr %local)
  %kept = call ptr @beside_dead_code(ptr %passed)
  call void @arrived(ptr %kept, ptr %local)
  ret i32 0
}
