; @y holds either of two addresses, so unification merges them.
; expect andersen,flow,context,full: points-to main:%from_a -> x
; expect steensgaard: points-to main:%from_a -> x z
@a = global ptr null
@x = global i32 0
@y = global ptr null
@z = global i32 0

define i32 @main(i32 %argc, ptr %argv) {
entry:
  store ptr @x, ptr @a
  %alone = icmp eq i32 %argc, 1
  br i1 %alone, label %one, label %other
one:
  store ptr @z, ptr @y
  br label %done
other:
  store ptr @x, ptr @y
  br label %done
done:
  %from_a = load ptr, ptr @a
  ret i32 0
}
