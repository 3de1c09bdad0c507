; A comparison rules a target out only where it failed, and only for the value that it compared.
@hook = internal global ptr @usual

define internal void @usual() {
  ret void
}
define internal void @other() {
  ret void
}

; expect all: callees unequal -> other
define internal void @unequal() {
  %seen = load ptr, ptr @hook
  %differs = icmp ne ptr %seen, @usual
  br i1 %differs, label %hooked, label %done
hooked:
  %target = load ptr, ptr @hook
  call void %target()
  ret void
done:
  ret void
}

; expect all: callees equal -> other usual
define internal void @equal() {
  %seen = load ptr, ptr @hook
  %same = icmp eq ptr %seen, @usual
  br i1 %same, label %plain, label %done
plain:
  call void %seen()
  ret void
done:
  ret void
}

; expect andersen: callees rewritten -> other usual
define internal void @rewritten() {
  %seen = load ptr, ptr @hook
  %differs = icmp ne ptr %seen, @usual
  br i1 %differs, label %hooked, label %done
hooked:
  store ptr @usual, ptr @hook
  %target = load ptr, ptr @hook
  call void %target()
  ret void
done:
  ret void
}

define i32 @main(i32 %count) {
  %many = icmp sgt i32 %count, 1
  %chosen = select i1 %many, ptr @other, ptr @usual
  store ptr %chosen, ptr @hook
  call void @unequal()
  call void @equal()
  call void @rewritten()
  ret i32 0
}
