; options: --models tests/relations/margins.models
; How far a pointer is from the ends of its object narrows its points-to set.

@small = internal global [2 x i64] zeroinitializer
@large = internal global [8 x i64] zeroinitializer
@arena = internal global [64 x i64] zeroinitializer
@used = internal global i64 2
@__stop_entries = external global [0 x i64]
@__stop_hooks = external global i64

; Both may point to @small, but one needs more room than that has.
; expect default: alias objects:%only.small objects:%roomy --size 8 -> no
; expect default: alias objects:%only.small objects:%either --size 8 -> may
define internal void @objects(ptr %only.small, ptr %roomy, ptr %either) {
  %far = getelementptr inbounds i8, ptr %roomy, i64 16
  store i64 0, ptr %far
  %near = getelementptr inbounds i8, ptr %either, i64 8
  store i64 0, ptr %near
  ret void
}

; expect default: alias offsets:%last offsets:%record --size 8 -> no
; expect default: alias offsets:%last.but.one offsets:%record --size 8 -> may
define internal void @offsets(ptr %last, ptr %last.but.one, ptr %record) {
  %field = getelementptr inbounds i8, ptr %record, i64 8
  store i64 0, ptr %field
  ret void
}

define internal ptr @arena_take(ptr %arena, i64 %size) {
  %used = load i64, ptr @used
  %more = add i64 %used, %size
  store i64 %more, ptr @used
  %piece = getelementptr inbounds i64, ptr %arena, i64 %used
  ret ptr %piece
}

; A pool's object starts inside its arena, so 16 bytes into the arena can be the object's start.
; expect default: alias pooled:%piece pooled:%payload --size 8 -> may
define internal void @pooled(ptr %piece, ptr %header) {
  %payload = getelementptr inbounds i8, ptr %header, i64 16
  store i64 0, ptr %payload
  ret void
}

; A symbol from elsewhere may lie inside its allocation, and a function after its prefix.
; expect default: alias symbols:%end symbols:%same.end --size 1 -> may
; expect default: alias symbols:%code symbols:%same.code --size 1 -> may
define internal void @symbols(ptr %end, ptr %same.end, ptr %code, ptr %same.code) {
  %last = getelementptr inbounds i8, ptr %end, i64 -8
  %entry = load i64, ptr %last
  %before = getelementptr inbounds i8, ptr %code, i64 -4
  %prefix = load i32, ptr %before
  ret void
}

define internal void @one() prefix i32 1 {
  ret void
}

define internal void @two() prefix i32 2 {
  ret void
}

define i32 @main(i32 %count) {
  %c = icmp sgt i32 %count, 1
  %either = select i1 %c, ptr @small, ptr @large
  call void @objects(ptr @small, ptr %either, ptr %either)
  %record = getelementptr i64, ptr @large, i32 %count
  %last = getelementptr i64, ptr @large, i64 7
  %last.but.one = getelementptr i64, ptr @large, i64 6
  call void @offsets(ptr %last, ptr %last.but.one, ptr %record)
  %piece = call ptr @arena_take(ptr @arena, i64 8)
  %distance = select i1 %c, i64 -16, i64 0
  %header = getelementptr i8, ptr %piece, i64 %distance
  call void @pooled(ptr %piece, ptr %header)
  call void @symbols(ptr @__stop_entries, ptr @__stop_entries, ptr @one, ptr @one)
  call void @symbols(ptr @__stop_hooks, ptr @__stop_hooks, ptr @two, ptr @two)
  ret i32 0
}
