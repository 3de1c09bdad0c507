; Unknown code may read, write and call what it was handed, at any later time, and nothing else.
; options: --world closed
@a = internal global i32 0
@b = internal global i32 0
@shown = internal global ptr @a
@hidden = internal global ptr @a
@by_callback = internal global ptr null
@secret = internal global i32 0
@kept = internal global ptr @secret
declare ptr @mystery(ptr, ptr)

define internal void @callback(ptr %given) {
  store ptr %given, ptr @by_callback ; expect andersen,full: points-to callback:%given -> a b callback external shown
  ret void
}

define i32 @main() {
  %back = call ptr @mystery(ptr @shown, ptr @callback)
  ; expect andersen,full: alias main:%back @secret -> no
  ; expect all: alias main:%back @a -> may
  store ptr @b, ptr @shown
  %anything = load ptr, ptr @shown ; expect flow,full: points-to main:%anything -> a b callback external shown
  store ptr null, ptr @by_callback
  %raced = load ptr, ptr @by_callback ; expect flow,full: alias main:%raced @a -> may
  store ptr @b, ptr @hidden
  %again = call ptr @mystery(ptr null, ptr null)
  %exact = load ptr, ptr @hidden ; expect flow,full: points-to main:%exact -> b
  ret i32 0
}
