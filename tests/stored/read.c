/* Prints the !aa_def and !aa_use of each instruction, flat or shared, following spec/format.md.
 * Lines are "FUNCTION INSTRUCTION def ID..." and "FUNCTION INSTRUCTION use ID: ID...". */
#include <llvm-c/BitReader.h>
#include <llvm-c/Core.h>
#include <stdio.h>
#include <stdlib.h>

static unsigned function_number, instruction_number;

/* The C API copies all of a node's operands at once. */
static LLVMValueRef *operands(LLVMValueRef node) {
  LLVMValueRef *all = (LLVMValueRef *)calloc(LLVMGetMDNodeNumOperands(node) + 1, sizeof *all);
  if (!all) abort();
  LLVMGetMDNodeOperands(node, all);
  return all;
}

static LLVMValueRef operand(LLVMValueRef node, unsigned index) {
  LLVMValueRef *all = operands(node), one = all[index];
  free((void *)all);
  return one;
}

static int is_sublist(LLVMValueRef node) {
  return LLVMGetMDNodeNumOperands(node) && (!operand(node, 0) || LLVMIsAMDString(operand(node, 0)));
}

/* Visits a list's elements, with sub-lists spliced in. For large files, visit each of those once. */
static void each(LLVMValueRef list, unsigned first, void (*visit)(LLVMValueRef)) {
  LLVMValueRef *all = operands(list);
  for (unsigned i = first + is_sublist(list); i < LLVMGetMDNodeNumOperands(list); i++) {
    if (is_sublist(all[i])) each(all[i], 0, visit);
    else visit(all[i]);
  }
  free((void *)all);
}

static void print_id(LLVMValueRef aml) { printf(" %llu", LLVMConstIntGetZExtValue(operand(aml, 0))); }

/* Prints the union over all contexts. */
static void print_tree(LLVMValueRef tree) {
  LLVMValueRef below = operand(tree, 1);
  if (LLVMIsAConstantInt(operand(below, 0))) each(tree, 1, print_tree);
  else each(below, 0, print_id);
}

/* A location may have several entries in one map. The first one counts. */
static void print_entry(LLVMValueRef entry) {
  printf("\n%u %u use", function_number, instruction_number);
  print_id(operand(entry, 0));
  printf(":");
  print_tree(operand(entry, 1));
}

int main(int argc, char **argv) {
  LLVMContextRef context = LLVMContextCreate();
  LLVMMemoryBufferRef file;
  LLVMModuleRef module;
  char *error;
  if (argc != 2 || LLVMCreateMemoryBufferWithContentsOfFile(argv[1], &file, &error)) return 1;
  if (LLVMParseBitcodeInContext2(context, file, &module)) return 1;
  unsigned def = LLVMGetMDKindIDInContext(context, "aa_def", 6);
  unsigned use = LLVMGetMDKindIDInContext(context, "aa_use", 6);
  for (LLVMValueRef f = LLVMGetFirstFunction(module); f; f = LLVMGetNextFunction(f)) {
    instruction_number = 0;
    for (LLVMBasicBlockRef b = LLVMGetFirstBasicBlock(f); b; b = LLVMGetNextBasicBlock(b))
      for (LLVMValueRef i = LLVMGetFirstInstruction(b); i; i = LLVMGetNextInstruction(i)) {
        printf("%u %u def", function_number, instruction_number);
        if (LLVMGetMetadata(i, def)) each(LLVMGetMetadata(i, def), 0, print_id);
        if (LLVMGetMetadata(i, use)) each(LLVMGetMetadata(i, use), 0, print_entry);
        printf("\n");
        instruction_number++;
      }
    function_number++;
  }
  return 0;
}
