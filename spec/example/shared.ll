source_filename = "input.ll"

@slot = internal global ptr null, !aa_def !0
@a = internal global i32 0, !aa_def !2
@b = internal global i32 0, !aa_def !4
@c = internal global i32 0, !aa_def !6

define internal ptr @swap(ptr %new) !aa_def !54 !aa_fn !55 !aa_args !56 !aa_args_ctx !58 {
  %old = load ptr, ptr @slot, align 8, !aa_def !62, !aa_ctx !63, !aa_use !66
  store ptr %new, ptr @slot, align 8, !aa_use !73
  ret ptr %old, !aa_use !76
}

define i32 @main() !aa_def !77 !aa_fn !78 {
  store ptr @a, ptr @slot, align 8, !aa_use !79
  %first = call ptr @swap(ptr @b), !aa_def !2, !aa_use !82, !aa_call !85
  %second = call ptr @swap(ptr @c), !aa_def !4, !aa_use !86, !aa_call !89
  ret i32 0
}

!aa_annotations = !{!8}

!0 = !{!1}                                      ; set {slot+0}
!1 = !{i32 2, null}                             ; location slot+0
!2 = !{!3}                                      ; set {a+0}
!3 = !{i32 4, null}                             ; location a+0
!4 = !{!5}                                      ; set {b+0}
!5 = !{i32 6, null}                             ; location b+0
!6 = !{!7}                                      ; set {c+0}
!7 = !{i32 8, null}                             ; location c+0
!8 = !{!"aa-annotate", i32 1, !9, !10, !11, !12, !13, !14, !15, !16}
!9 = !{!"attachments", !"aa_def", !"aa_ctx", !"aa_use", !"aa_call", !"aa_fn", !"aa_args", !"aa_args_ctx"}
!10 = !{!"producer", !"aa-annotate 0.1.0"}
!11 = !{!"options", !"analysis", !"full", !"context-depth", !"2", !"budget", !"1"}
!12 = !{!"world", !"closed", !"the module defines main and declares only system symbols"}
!13 = !{!"layout", !"shared", !"shared"}
!14 = !{!"context-order", !"innermost-first"}
!15 = !{!"fingerprint", i32 1, i32 22, i64 -5688352394935586003, i64 -803007716279354395}
!16 = !{!"points-to", !"full", !17, !18, !52, !53}
!17 = !{!"counters", !"instances", i32 4, !"nodes", i32 47, !"work", i32 88, !"offset_widenings", i32 0, !"folded_regions", i32 0, !"smeared_copies", i32 0, !"cloned_functions", i32 1, !"allocator_wrappers", i32 0, !"wrappers_too_deep", i32 0, !"contexts_too_costly", i32 0, !"versioned_cells", i32 1, !"memory_versions", i32 16, !"crowded_objects", i32 0}
!18 = !{!"contents", !19}
!19 = !{!20, !24, !28, !31, !33, !36, !38, !39, !41, !42, !44, !46, !48, !50} ; map
!20 = !{!21, !22}                               ; entry null -> {}
!21 = !{i32 0, null}                            ; location null
!22 = !{i32 0, !23}                             ; tree {}
!23 = !{}                                       ; set {}
!24 = !{!25, !26}                               ; entry external -> {null, external}
!25 = !{i32 1, null}                            ; location external
!26 = !{i32 0, !27}                             ; tree {null, external}
!27 = !{!21, !25}                               ; set {null, external}
!28 = !{!1, !29}                                ; entry slot+0 -> {null, a+0, b+0, c+0}
!29 = !{i32 0, !30}                             ; tree {null, a+0, b+0, c+0}
!30 = !{!21, !3, !5, !7}                        ; set {null, a+0, b+0, c+0}
!31 = !{!32, !29}                               ; entry slot -> {null, a+0, b+0, c+0}
!32 = !{i32 3, null}                            ; location slot
!33 = !{!3, !34}                                ; entry a+0 -> {null}
!34 = !{i32 0, !35}                             ; tree {null}
!35 = !{!21}                                    ; set {null}
!36 = !{!37, !34}                               ; entry a -> {null}
!37 = !{i32 5, null}                            ; location a
!38 = !{!5, !34}                                ; entry b+0 -> {null}
!39 = !{!40, !34}                               ; entry b -> {null}
!40 = !{i32 7, null}                            ; location b
!41 = !{!7, !34}                                ; entry c+0 -> {null}
!42 = !{!43, !34}                               ; entry c -> {null}
!43 = !{i32 9, null}                            ; location c
!44 = !{!45, !22}                               ; entry swap+0 -> {}
!45 = !{i32 10, null}                           ; location swap+0
!46 = !{!47, !22}                               ; entry swap -> {}
!47 = !{i32 11, null}                           ; location swap
!48 = !{!49, !22}                               ; entry main+0 -> {}
!49 = !{i32 12, null}                           ; location main+0
!50 = !{!51, !22}                               ; entry main -> {}
!51 = !{i32 13, null}                           ; location main
!52 = !{!"locations", !"x^u\CEA\0B@@\10\05\E0\AD)\B3\E5@\EB\22\97\95_\E2\AF\0C!5f\C5\8A\9F/\0ED\BC\C3\EB\D5wy\A15\B20\9F\05G\12\00\05\A1-\9A\CD7\93\10_\E3\D6\C8f\1D\BB\8A\D8\CC\EC<\AA\F2\00\05\FA\A5\01\A1\CE\7F\A8\C2\F8\8FjL\DFT\B4\8B\D4\BEwb\E6\95FT\E7\93O\1F\A8\17\D4O\DF\01\BC\D6&\DB"}
!53 = !{!"escaped", !23}
!54 = !{!45}                                    ; set {swap+0}
!55 = !{i32 1, i32 7}
!56 = !{!57}
!57 = !{!5, !7}                                 ; set {b+0, c+0}
!58 = !{!59}
!59 = !{i32 0, !60, !61}                        ; tree (call 1: {b+0}) (call 2: {c+0})
!60 = !{i32 1, !4}                              ; tree (call 1: {b+0})
!61 = !{i32 2, !6}                              ; tree (call 2: {c+0})
!62 = !{!3, !5}                                 ; set {a+0, b+0}
!63 = !{i32 0, !64, !65}                        ; tree (call 1: {a+0}) (call 2: {b+0})
!64 = !{i32 1, !2}                              ; tree (call 1: {a+0})
!65 = !{i32 2, !4}                              ; tree (call 2: {b+0})
!66 = !{!67, !68}                               ; map
!67 = !{!1, !63}                                ; entry slot+0 -> (call 1: {a+0}) (call 2: {b+0})
!68 = !{null, !28, !31, !69}                    ; map
!69 = !{null, !70, !71, !72}
!70 = !{null, !33, !36, !20}                    ; map
!71 = !{null, !38, !39, !20}                    ; map
!72 = !{null, !41, !42, !20}                    ; map
!73 = !{!67, !74}                               ; map
!74 = !{null, !68, !75}
!75 = !{null, !71, !72}
!76 = !{null, !70, !71}
!77 = !{!49}                                    ; set {main+0}
!78 = !{i32 3, i32 7}
!79 = !{!80, !81}                               ; map
!80 = !{!1, !34}                                ; entry slot+0 -> {null}
!81 = !{null, !70, !68}
!82 = !{!83, !71}                               ; map
!83 = !{!1, !84}                                ; entry slot+0 -> {a+0}
!84 = !{i32 0, !2}                              ; tree {a+0}
!85 = !{i32 1, !54}                             ; call site
!86 = !{!87, !72}                               ; map
!87 = !{!1, !88}                                ; entry slot+0 -> {b+0}
!88 = !{i32 0, !4}                              ; tree {b+0}
!89 = !{i32 2, !54}                             ; call site
