source_filename = "input.ll"

@slot = internal global ptr null, !aa_def !0
@a = internal global i32 0, !aa_def !4
@b = internal global i32 0, !aa_def !8
@c = internal global i32 0, !aa_def !12

define internal ptr @swap(ptr %new) !aa_def !65 !aa_fn !66 !aa_args !67 !aa_args_ctx !69 {
  %old = load ptr, ptr @slot, align 8, !aa_def !73, !aa_ctx !74, !aa_use !77
  store ptr %new, ptr @slot, align 8, !aa_use !77
  ret ptr %old, !aa_use !79
}

define i32 @main() !aa_def !80 !aa_fn !81 {
  store ptr @a, ptr @slot, align 8, !aa_use !82
  %first = call ptr @swap(ptr @b), !aa_def !4, !aa_use !84, !aa_call !87
  %second = call ptr @swap(ptr @c), !aa_def !8, !aa_use !89, !aa_call !92
  ret i32 0
}

!aa_annotations = !{!16}

!0 = !{!1}                                      ; set {slot+0}
!1 = !{i32 2, !2, i32 0, null, i32 1, null}     ; location slot+0
!2 = !{i32 2, !"global", !"slot", !3, i32 8, null, null, null}
!3 = !{i32 0}
!4 = !{!5}                                      ; set {a+0}
!5 = !{i32 4, !6, i32 0, null, i32 1, null}     ; location a+0
!6 = !{i32 3, !"global", !"a", !7, i32 4, null, null, null}
!7 = !{i32 1}
!8 = !{!9}                                      ; set {b+0}
!9 = !{i32 6, !10, i32 0, null, i32 1, null}    ; location b+0
!10 = !{i32 4, !"global", !"b", !11, i32 4, null, null, null}
!11 = !{i32 2}
!12 = !{!13}                                    ; set {c+0}
!13 = !{i32 8, !14, i32 0, null, i32 1, null}   ; location c+0
!14 = !{i32 5, !"global", !"c", !15, i32 4, null, null, null}
!15 = !{i32 3}
!16 = !{!"aa-annotate", i32 1, !17, !18, !19, !20, !21, !22, !23, !24}
!17 = !{!"attachments", !"aa_def", !"aa_ctx", !"aa_use", !"aa_call", !"aa_fn", !"aa_args", !"aa_args_ctx"}
!18 = !{!"producer", !"aa-annotate 0.1.0"}
!19 = !{!"options", !"analysis", !"full", !"context-depth", !"2", !"budget", !"1"}
!20 = !{!"world", !"closed", !"the module defines main and declares only system symbols"}
!21 = !{!"layout", !"flat", !"flat"}
!22 = !{!"context-order", !"innermost-first"}
!23 = !{!"fingerprint", i32 1, i32 22, i64 -5688352394935586003, i64 -803007716279354395}
!24 = !{!"points-to", !"full", !25, !26, !64}
!25 = !{!"counters", !"instances", i32 4, !"nodes", i32 47, !"work", i32 88, !"offset_widenings", i32 0, !"folded_regions", i32 0, !"smeared_copies", i32 0, !"cloned_functions", i32 1, !"allocator_wrappers", i32 0, !"wrappers_too_deep", i32 0, !"contexts_too_costly", i32 0, !"versioned_cells", i32 1, !"memory_versions", i32 16, !"crowded_objects", i32 0}
!26 = !{!"contents", !27}
!27 = !{!28, !33, !38, !41, !43, !46, !48, !49, !51, !52, !54, !57, !59, !62} ; map
!28 = !{!29, !31}                               ; entry null -> {}
!29 = !{i32 0, !30, null, null, i32 0, null}    ; location null
!30 = !{i32 0, !"null", !"null", null, null, null, null, null}
!31 = !{i32 0, !32}                             ; tree {}
!32 = !{}                                       ; set {}
!33 = !{!34, !36}                               ; entry external -> {null, external}
!34 = !{i32 1, !35, null, null, i32 0, null}    ; location external
!35 = !{i32 1, !"external", !"external", null, null, null, null, null}
!36 = !{i32 0, !37}                             ; tree {null, external}
!37 = !{!29, !34}                               ; set {null, external}
!38 = !{!1, !39}                                ; entry slot+0 -> {null, a+0, b+0, c+0}
!39 = !{i32 0, !40}                             ; tree {null, a+0, b+0, c+0}
!40 = !{!29, !5, !9, !13}                       ; set {null, a+0, b+0, c+0}
!41 = !{!42, !39}                               ; entry slot -> {null, a+0, b+0, c+0}
!42 = !{i32 3, !2, null, null, i32 0, null}     ; location slot
!43 = !{!5, !44}                                ; entry a+0 -> {null}
!44 = !{i32 0, !45}                             ; tree {null}
!45 = !{!29}                                    ; set {null}
!46 = !{!47, !44}                               ; entry a -> {null}
!47 = !{i32 5, !6, null, null, i32 0, null}     ; location a
!48 = !{!9, !44}                                ; entry b+0 -> {null}
!49 = !{!50, !44}                               ; entry b -> {null}
!50 = !{i32 7, !10, null, null, i32 0, null}    ; location b
!51 = !{!13, !44}                               ; entry c+0 -> {null}
!52 = !{!53, !44}                               ; entry c -> {null}
!53 = !{i32 9, !14, null, null, i32 0, null}    ; location c
!54 = !{!55, !31}                               ; entry swap+0 -> {}
!55 = !{i32 10, !56, i32 0, null, i32 1, null}  ; location swap+0
!56 = !{i32 6, !"function", !"swap", !3, null, null, null, null}
!57 = !{!58, !31}                               ; entry swap -> {}
!58 = !{i32 11, !56, null, null, i32 0, null}   ; location swap
!59 = !{!60, !31}                               ; entry main+0 -> {}
!60 = !{i32 12, !61, i32 0, null, i32 1, null}  ; location main+0
!61 = !{i32 7, !"function", !"main", !7, null, null, null, null}
!62 = !{!63, !31}                               ; entry main -> {}
!63 = !{i32 13, !61, null, null, i32 0, null}   ; location main
!64 = !{!"escaped", !32}
!65 = !{!55}                                    ; set {swap+0}
!66 = !{i32 1, i32 7}
!67 = !{!68}
!68 = !{!9, !13}                                ; set {b+0, c+0}
!69 = !{!70}
!70 = !{i32 0, !71, !72}                        ; tree (call 1: {b+0}) (call 2: {c+0})
!71 = !{i32 1, !8}                              ; tree (call 1: {b+0})
!72 = !{i32 2, !12}                             ; tree (call 2: {c+0})
!73 = !{!5, !9}                                 ; set {a+0, b+0}
!74 = !{i32 0, !75, !76}                        ; tree (call 1: {a+0}) (call 2: {b+0})
!75 = !{i32 1, !4}                              ; tree (call 1: {a+0})
!76 = !{i32 2, !8}                              ; tree (call 2: {b+0})
!77 = !{!28, !78, !41, !43, !46, !48, !49, !51, !52} ; map
!78 = !{!1, !74}                                ; entry slot+0 -> (call 1: {a+0}) (call 2: {b+0})
!79 = !{!28, !43, !46, !48, !49}                ; map
!80 = !{!60}                                    ; set {main+0}
!81 = !{i32 3, i32 7}
!82 = !{!28, !83, !41, !43, !46, !48, !49, !51, !52} ; map
!83 = !{!1, !44}                                ; entry slot+0 -> {null}
!84 = !{!28, !85, !48, !49}                     ; map
!85 = !{!1, !86}                                ; entry slot+0 -> {a+0}
!86 = !{i32 0, !4}                              ; tree {a+0}
!87 = !{i32 1, !65, !32, !32, !32, !88}         ; call site
!88 = !{!71, !75}
!89 = !{!28, !90, !51, !52}                     ; map
!90 = !{!1, !91}                                ; entry slot+0 -> {b+0}
!91 = !{i32 0, !8}                              ; tree {b+0}
!92 = !{i32 2, !65, !32, !32, !32, !93}         ; call site
!93 = !{!72, !76}
