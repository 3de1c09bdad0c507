; Debug info that passes LLVM's verifier, though no compiler is known to write most of it.

@a = global i32 0, !dbg !30, !dbg !32
@b = global i32 0, !dbg !34
@0 = global ptr @a, !dbg !36

declare !dbg !9 void @declared(ptr)

define i32 @main(i32 %count) !dbg !3 {
  %slot = alloca ptr, !DIAssignID !8
  %p = getelementptr i8, ptr @a, i32 %count, !dbg !7
  %q = getelementptr i8, ptr @b, i32 %count, !dbg !DILocation(line: 3, scope: !20)
    #dbg_value(!DIArgList(), !10, !DIExpression(DW_OP_constu, 1, DW_OP_stack_value), !7)
    #dbg_value(!DIArgList(), !10, !DIExpression(DW_OP_LLVM_arg, 0), !7)
    #dbg_value(!{}, !10, !DIExpression(), !7)
    #dbg_value(ptr poison, !10, !DIExpression(), !7)
    #dbg_value(!DIArgList(ptr %p, i32 0, ptr %q), !11, !DIExpression(DW_OP_LLVM_arg, 2), !7)
    #dbg_value(!DIArgList(i64 4, ptr %q), !12, !DIExpression(DW_OP_LLVM_arg, 1, DW_OP_LLVM_arg, 0, DW_OP_plus, DW_OP_stack_value), !7)
    #dbg_value(!DIArgList(ptr %q), !13, !DIExpression(DW_OP_LLVM_arg, 0), !7)
    #dbg_declare_value(ptr %p, !14, !DIExpression(), !7)
    #dbg_assign(i1 poison, !15, !DIExpression(), !8, ptr %slot, !DIExpression(), !7)
    #dbg_assign(!DIArgList(), !16, !DIExpression(DW_OP_constu, 0, DW_OP_stack_value), !8, !{}, !DIExpression(), !7)
    #dbg_declare(!{}, !17, !DIExpression(), !7)
    #dbg_value(i128 -1, !18, !DIExpression(), !DILocation(line: 0, scope: !21))
    #dbg_value(<2 x ptr> <ptr @a, ptr null>, !18, !DIExpression(), !DILocation(line: 0, scope: !21))
    #dbg_value(ptr blockaddress(@main, %end), !18, !DIExpression(), !DILocation(line: 0, scope: !21))
    #dbg_value(ptr dso_local_equivalent @declared, !18, !DIExpression(), !DILocation(line: 0, scope: !21))
    #dbg_label(!19, !7)
  store ptr %q, ptr %slot, !dbg !DILocation(line: 4294967295, column: 65535, scope: !21)
  call void @bare(), !dbg !7
  br label %end
end:
  ret i32 0, !dbg !DILocation(line: 1, scope: !23, inlinedAt: !7)
}

define internal void @bare() !dbg !22 {
  ret void, !dbg !DILocation(line: 1, scope: !22)
}

!llvm.dbg.cu = !{!0}
!llvm.module.flags = !{!2}
!0 = distinct !DICompileUnit(language: DW_LANG_C11, file: !1, emissionKind: FullDebug)
!1 = !DIFile(filename: "odd.c", directory: "")
!2 = !{i32 2, !"Debug Info Version", i32 3}
!3 = distinct !DISubprogram(name: "main", file: !1, line: 1, type: !4, spFlags: DISPFlagDefinition, unit: !0)
!4 = !DISubroutineType(types: !{})
!6 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: null, size: 64)
!7 = !DILocation(line: 2, scope: !3)
!8 = distinct !DIAssignID()
!9 = !DISubprogram(name: "declared", file: !1, line: 9, type: !4, spFlags: 0)
!10 = !DILocalVariable(name: "empty", scope: !3, file: !1, line: 2, type: !6)
!11 = !DILocalVariable(name: "third", scope: !3, type: !6)
!12 = !DILocalVariable(name: "sum", scope: !3, type: !6)
!13 = !DILocalVariable(name: "listed", scope: !3, type: !6)
!14 = !DILocalVariable(name: "declared", scope: !3, type: !6)
!15 = !DILocalVariable(name: "assigned", scope: !3, type: !6)
!16 = !DILocalVariable(name: "homeless", scope: !3)
!17 = !DILocalVariable(scope: !3)
!18 = !DILocalVariable(name: "constant", scope: !21)
!19 = !DILabel(name: "label", scope: !3, file: !1, line: 2)
!20 = distinct !DILexicalBlock(scope: !3)
!21 = !DILexicalBlockFile(scope: !20, file: !DIFile(filename: "", directory: ""), discriminator: 1)
!22 = distinct !DISubprogram(type: !4, spFlags: DISPFlagDefinition, unit: !0)
!23 = distinct !DISubprogram(linkageName: "\FF", scope: !DINamespace(scope: null), type: !4, spFlags: DISPFlagDefinition, unit: !0)
!30 = !DIGlobalVariableExpression(var: !31, expr: !DIExpression())
!31 = distinct !DIGlobalVariable(name: "a", scope: null, type: !6, isDefinition: true)
!32 = !DIGlobalVariableExpression(var: !33, expr: !DIExpression(DW_OP_constu, 1, DW_OP_stack_value))
!33 = distinct !DIGlobalVariable(scope: !20, isDefinition: false)
!34 = !DIGlobalVariableExpression(var: !35, expr: !DIExpression())
!35 = distinct !DIGlobalVariable(name: "common", scope: !DICommonBlock(scope: !3), type: !6, isDefinition: true)
!36 = !DIGlobalVariableExpression(var: !37, expr: !DIExpression())
!37 = distinct !DIGlobalVariable(name: "unnamed", scope: !1, type: !6, isDefinition: true)
