; What `strict` knows from the objects that pointers are visibly based on, with near misses.

@small = global i32 0
@large = global [16 x i32] zeroinitializer
@elsewhere = external global i32
@also.elsewhere = external global i32

declare noalias ptr @malloc(i64)
declare noalias ptr @realloc(ptr, i64) allockind("realloc")
declare void @keeps(ptr)
declare void @looks(ptr nocapture)

; expect no: distinct %a %b
; expect no: distinct %either %heap
; expect may: distinct %either %a
; expect no: distinct %heap %argument
; expect may: distinct %moved %argument
; expect may: distinct %x %y
define void @distinct(ptr %argument, i1 %c) {
  %a = alloca [2 x i32]
  %b = alloca [2 x i32]
  %heap = call ptr @malloc(i64 8)
  %moved = call ptr @realloc(ptr %argument, i64 8)
  %either = select i1 %c, ptr %a, ptr @large
  %x = getelementptr i8, ptr @elsewhere, i64 0
  %y = getelementptr i8, ptr @also.elsewhere, i64 0
  ret void
}

; expect no: exposure %private %late
; expect no: exposure %shared %early
; expect may: exposure %shared %late
; expect may: exposure %numbered %made
define void @exposure(ptr %cell, i64 %number) {
  %private = alloca [2 x i32]
  %shared = alloca [2 x i32]
  %numbered = alloca [2 x i32]
  call void @looks(ptr %private)
  %early = load ptr, ptr %cell
  call void @keeps(ptr %shared)
  %late = load ptr, ptr %cell
  %bits = ptrtoint ptr %numbered to i64
  %made = inttoptr i64 %number to ptr
  ret void
}

; The next iteration can load what this one exposed, but not what it has yet to allocate.
; expect may: looping %slot %loaded
; expect no: looping %node %loaded
; expect no: looping %node %previous
; expect may: looping %previous %loaded
define void @looping(ptr %cell, i1 %c) {
entry:
  %slot = alloca [2 x i32]
  br label %loop
loop:
  %previous = phi ptr [ null, %entry ], [ %node, %loop ]
  %loaded = load ptr, ptr %cell
  %node = call ptr @malloc(i64 8)
  call void @keeps(ptr %slot)
  call void @keeps(ptr %node)
  br i1 %c, label %loop, label %done
done:
  ret void
}

; expect no/4: sizes %word %field
; expect may/4: sizes %word %p
; expect may/4: sizes %word %unchecked
; expect no/4: sizes %word %wide
; expect no/4: sizes %array %field
; expect may/5: sizes %array %field
; expect may/4: sizes %array %wide
define void @sizes(ptr %p, ptr dereferenceable(8) %wide) {
  %word = getelementptr i8, ptr @small, i64 0
  %array = getelementptr i8, ptr @large, i64 0
  %field = getelementptr inbounds i8, ptr %p, i64 4
  %unchecked = getelementptr i8, ptr %p, i64 4
  ret void
}

; Arguments that are only read may be equal in spite of noalias.
; expect no/4: restricted %written %other
; expect may/8: restricted %written %other
; expect may/4: restricted %read %other
; expect may/4: restricted %sometimes %other
; expect no/4: restricted %read %plain
; expect may/4: restricted %other %plain
; expect no/4: restricted %result %other
; expect no/4: restricted %copy %other
define void @restricted(ptr noalias sret(i32) %result, ptr noalias %written, ptr noalias %read,
                        ptr noalias %sometimes, ptr %other, ptr %plain, ptr byval(i32) %copy, i1 %c) {
entry:
  store i32 0, ptr %written
  store i32 0, ptr %plain
  %x = load i32, ptr %read
  %y = load i32, ptr %other
  %z = load i32, ptr %sometimes
  br i1 %c, label %side, label %done
side:
  store i32 0, ptr %sometimes
  br label %done
done:
  ret void
}

; No copy of a noalias readonly argument may be written through.
; expect no: frozen %constant %written
; expect may: frozen %constant %read
; expect may: frozen %mutable %written
define void @frozen(ptr noalias readonly %constant, ptr noalias %mutable, ptr %cell) {
  call void @keeps(ptr %constant)
  call void @keeps(ptr %mutable)
  %written = load volatile ptr, ptr %cell
  %read = load volatile ptr, ptr %cell
  store i8 0, ptr %written
  ret void
}
