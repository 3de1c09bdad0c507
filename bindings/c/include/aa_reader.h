/* Reads the points-to answers that aa-annotate writes. Link with -laa_reader.
 *
 * A function that fails returns NULL, 0 or AA_FAILED, and aa_error() says why. That is never an
 * answer: an empty list means "nothing", and NULL means "not known". A null reader or an unknown
 * handle is such a failure, so calls can be nested and checked once. Nothing unwinds or aborts,
 * unless memory runs out.
 *
 * One thread at a time may use a reader. Its strings and handles last until it is closed. */
#ifndef AA_READER_H
#define AA_READER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* LLVMModuleRef and LLVMValueRef point to these. In C++, llvm::wrap() makes them. */
struct LLVMOpaqueModule;
struct LLVMOpaqueValue;

typedef struct aa_reader aa_reader;

/* An argument, instruction, function, global, constant or source variable. Equal ones have equal numbers. */
typedef uint32_t aa_value;
/* Some offsets of one object. */
typedef uint32_t aa_location;

/* Values or locations. Free it with aa_free(). */
typedef struct aa_list {
  size_t count;
  const uint32_t *items;
} aa_list;

/* Why this thread's last failed call failed. The text lasts until the next failure. */
const char *aa_error(void);

/* Opens annotated bitcode, annotated IR or an index. */
aa_reader *aa_open(const char *path);
void aa_close(aa_reader *reader);
void aa_free(aa_list *list);

/* These three need a library built with LLVM, and the caller must use that same shared LLVM.
 * The module must outlive the reader. It may be changed, and the answers stay those for the code
 * as it was; do not ask about a value that has since been made or deleted. */
aa_reader *aa_from_module(struct LLVMOpaqueModule *module);
aa_value aa_from_llvm(aa_reader *reader, struct LLVMOpaqueValue *value);
struct LLVMOpaqueValue *aa_to_llvm(aa_reader *reader, aa_value value);

/* By a name that aa-dump takes: "main:p", "@table", "list.c:42". */
aa_value aa_value_named(aa_reader *reader, const char *name);
aa_value aa_instruction_named(aa_reader *reader, const char *name);
aa_value aa_function_named(aa_reader *reader, const char *name);
aa_list *aa_functions(aa_reader *reader);
aa_list *aa_instructions(aa_reader *reader, aa_value function);
const char *aa_value_name(aa_reader *reader, aa_value value);
/* "file.c:LINE:COLUMN" of an instruction or function, or "" if it has none. */
const char *aa_position(aa_reader *reader, aa_value value);

const char *aa_location_name(aa_reader *reader, aa_location location);
const char *aa_object_name(aa_reader *reader, aa_location location);
/* "null", "external", "global", "function", "stack", "heap", "pool", "byval" or "varargs". */
const char *aa_object_kind(aa_reader *reader, aa_location location);
/* The global, function, argument or instruction that makes the object. It fails for the first two kinds. */
aa_value aa_object_origin(aa_reader *reader, aa_location location);
enum { AA_FAILED = -1, AA_OTHER_OFFSETS = -2 };
/* In bytes, or AA_OTHER_OFFSETS for all that have no location of their own. */
int64_t aa_location_offset(aa_reader *reader, aa_location location);

/* These give locations. A context is `depth` calls, innermost first; it may be NULL and 0. */
aa_list *aa_points_to(aa_reader *reader, aa_value value, const aa_value *context, size_t depth);
/* What the targets of `pointer` hold just before `instruction`. */
aa_list *aa_contents(aa_reader *reader, aa_value pointer, aa_value instruction);
/* `code` is an instruction or a function, with all that it calls. */
aa_list *aa_reads(aa_reader *reader, aa_value code);
aa_list *aa_writes(aa_reader *reader, aa_value code);
aa_list *aa_escaped(aa_reader *reader);

/* An answer holds for any two run-time values, unless *same_iteration is set: then only for those of
 * one activation and one iteration of its loops. With NULL there, such an answer is AA_MAY_ALIAS. */
enum { AA_MAY_ALIAS = 0, AA_NO_ALIAS = 1, AA_MUST_ALIAS = 2 };
#define AA_ANY_SIZE UINT64_MAX
int aa_alias(aa_reader *reader, aa_value first, uint64_t first_size, aa_value second,
             uint64_t second_size, bool *same_iteration);
/* For two loads or stores, with their own sizes and types. */
int aa_alias_accesses(aa_reader *reader, aa_value first, aa_value second, bool *same_iteration);

/* These give values. *unknown, which must not be NULL, says whether code outside the module is to be added. */
aa_list *aa_callees(aa_reader *reader, aa_value call, const aa_value *context, size_t depth, bool *unknown);
aa_list *aa_callers(aa_reader *reader, aa_value function, bool *unknown);
/* The instructions whose bytes a load may read, then the globals whose first value it may. */
aa_list *aa_sources(aa_reader *reader, aa_value load, bool *unknown);

enum { AA_FORWARD = 1, AA_THIN = 2, AA_THROUGH_FILES = 4 };
aa_list *aa_slice(aa_reader *reader, aa_value value, unsigned flags);
/* For each flow between these names, as `aa-dump flows` takes them: its source, then its sink. */
aa_list *aa_flows(aa_reader *reader, const char *from, const char *to);

#ifdef __cplusplus
}
#endif
#endif
