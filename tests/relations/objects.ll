; What `strict` knows from the objects that pointers are visibly based on, with near misses.

@small = global i32 0
@large = global [16 x i32] zeroinitializer
@elsewhere = external global i32
@also.elsewhere = external global i32

declare noalias ptr @malloc(i64)
declare noalias ptr @realloc(ptr, i64) allockind("realloc")
declare void @keeps(ptr)
declare void @looks(ptr nocapture)

; expect must+strict: alias distinct:%a distinct:%b --size 1 -> no
; expect must+strict: alias distinct:%either distinct:%heap --size 1 -> no
; expect must+strict: alias distinct:%either distinct:%a --size 1 -> may
; expect must+strict: alias distinct:%heap distinct:%argument --size 1 -> no
; expect must+strict: alias distinct:%moved distinct:%argument --size 1 -> may
; expect must+strict: alias distinct:%x distinct:%y --size 1 -> may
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

; expect must+strict: alias exposure:%private exposure:%late --size 1 -> no
; expect must+strict: alias exposure:%shared exposure:%early --size 1 -> no
; expect must+strict: alias exposure:%shared exposure:%late --size 1 -> may
; expect must+strict: alias exposure:%numbered exposure:%made --size 1 -> may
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
; expect must+strict: alias looping:%slot looping:%loaded --size 1 -> may
; expect must+strict: alias looping:%node looping:%loaded --size 1 -> no
; expect must+strict: alias looping:%node looping:%previous --size 1 -> no
; expect must+strict: alias looping:%previous looping:%loaded --size 1 -> may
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

; expect must+strict: alias sizes:%word sizes:%field --size 4 -> no
; expect must+strict: alias sizes:%word sizes:%p --size 4 -> may
; expect must+strict: alias sizes:%word sizes:%unchecked --size 4 -> may
; expect must+strict: alias sizes:%word sizes:%wide --size 4 -> no
; expect must+strict: alias sizes:%array sizes:%field --size 4 -> no
; expect must+strict: alias sizes:%array sizes:%field --size 5 -> may
; expect must+strict: alias sizes:%array sizes:%wide --size 4 -> may
define void @sizes(ptr %p, ptr dereferenceable(8) %wide) {
  %word = getelementptr i8, ptr @small, i64 0
  %array = getelementptr i8, ptr @large, i64 0
  %field = getelementptr inbounds i8, ptr %p, i64 4
  %unchecked = getelementptr i8, ptr %p, i64 4
  ret void
}

; Arguments that are only read may be equal in spite of noalias.
; expect must+strict: alias restricted:%written restricted:%other --size 4 -> no
; expect must+strict: alias restricted:%written restricted:%other --size 8 -> may
; expect must+strict: alias restricted:%read restricted:%other --size 4 -> may
; expect must+strict: alias restricted:%sometimes restricted:%other --size 4 -> may
; expect must+strict: alias restricted:%read restricted:%plain --size 4 -> no
; expect must+strict: alias restricted:%other restricted:%plain --size 4 -> may
; expect must+strict: alias restricted:%result restricted:%other --size 4 -> no
; expect must+strict: alias restricted:%copy restricted:%other --size 4 -> no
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
; expect must+strict: alias frozen:%constant frozen:%written --size 1 -> no
; expect must+strict: alias frozen:%constant frozen:%read --size 1 -> may
; expect must+strict: alias frozen:%mutable frozen:%written --size 1 -> may
define void @frozen(ptr noalias readonly %constant, ptr noalias %mutable, ptr %cell) {
  call void @keeps(ptr %constant)
  call void @keeps(ptr %mutable)
  %written = load volatile ptr, ptr %cell
  %read = load volatile ptr, ptr %cell
  store i8 0, ptr %written
  ret void
}
