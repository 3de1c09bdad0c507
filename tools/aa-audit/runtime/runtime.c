// The runtime of an audited program: the hooks that the instrumented code calls.
//
// It only records what the run shows; aa-audit judges that afterwards. The parts are headers, so
// that all of it is one object file and the hot paths are inlined.
#define _GNU_SOURCE
#include "frame.h"
#include "heap.h"
#include "locate.h"
#include "log.h"
#include "pairs.h"
#include "rules.h"

// The instrumenter defines these.
extern const char aa_audit_plan_path[], aa_audit_log_path[];
extern struct symbol aa_audit_symbols[], aa_audit_thread_locals[];
extern const uint64_t aa_audit_symbol_count, aa_audit_thread_local_count;
void aa_audit_find_addresses(void);
void aa_audit_show_constants(struct frame *frame);

static THREAD_LOCAL struct pending_call pending;

COLD static void open_files(void) {
  size_t size = 0;
  plan = map_file(aa_audit_plan_path, MAP_PRIVATE, &size);
  open_log(aa_audit_log_path);
}

static void start(int count, char **arguments, char **environment) {
  (void)count;
  note_strings(ARGV, ARGV_STRINGS, arguments);
  note_strings(ENVIRONMENT, ENVIRONMENT_STRINGS, environment);
  if (!plan)
    open_files();
  aa_audit_find_addresses();
  struct symbols indexed = index_symbols(aa_audit_symbols, aa_audit_symbol_count);
  first_anchor = (uintptr_t)&anchor;
  if (aa_audit_thread_local_count && pthread_key_create(&thread_end, end_thread) == 0)
    thread_locals = index_symbols(aa_audit_thread_locals, aa_audit_thread_local_count);
  globals = indexed;
  struct frame frame = {0};
  aa_audit_show_constants(&frame);
}

// Runs before every constructor. Only ifunc resolvers run earlier.
__attribute__((used, section(".preinit_array"))) static __typeof__(start) *const starter = start;

void aa_audit_enter(struct frame *frame, uintptr_t function, uint32_t number) {
  if (!plan)
    open_files();
  observe(ENTERED, number, 0, 0, 0, 0);
  struct pending_call call = pending;
  bool called = call.callee == function;
  *frame = (struct frame){.from_outside = !called, .interrupted = call};
  if (called) {
    frame->state = longest_match(&plan->steps, call.site, call.state);
    pending.callee = 0;
  } else if (!anchor && thread_locals.count) {
    list_thread();
  }
}

// Ends the activation's stack objects, except for the first `kept`.
void aa_audit_release(struct frame *frame, uint64_t kept) {
  for (; frame->objects > kept; frame->objects--) {
    struct block *block = frame->newest;
    frame->newest = block->older;
    release(block);
  }
}

// Stands in for `llvm.stacksave`. It is one more than `aa_audit_restore` keeps, and so never null.
uintptr_t aa_audit_save(const struct frame *frame) { return frame->objects + 1; }

void aa_audit_restore(struct frame *frame, uintptr_t saved) { aa_audit_release(frame, saved - 1); }

void aa_audit_leave(struct frame *frame) {
  aa_audit_release(frame, 0);
  if (frame->from_outside)
    pending = frame->interrupted;
}

void aa_audit_call(const struct frame *frame, uint32_t site, uintptr_t callee) {
  pending = (struct pending_call){callee, site, frame->state};
}

void aa_audit_call_indirect(const struct frame *frame, uint32_t site, uintptr_t callee) {
  struct place target = memory_at(callee);
  observe(CALLED, site, frame->state, target.location, NOWHERE, target.offset);
  aa_audit_call(frame, site, past_ifunc(callee));
}

// Stands in for an `alloca`.
void *aa_audit_stack(struct frame *frame, uint32_t origin, uint64_t size, uint64_t alignment) {
  struct block *block = allocate(STACK, size, alignment, object_of(origin, frame->state));
  if (!block)
    fail("out of address space");
  block->older = frame->newest;
  frame->newest = block;
  frame->objects++;
  return memset((void *)first_byte(block), FILL, size);
}

void *aa_audit_by_value(struct frame *frame, uint32_t origin, uint64_t size, uint64_t alignment,
                        const void *passed) {
  return memcpy(aa_audit_stack(frame, origin, size, alignment), passed, size);
}

// Stands in for `llvm.lifetime.start`.
void aa_audit_fill(void *object, uint64_t size) {
  memset(object, FILL, size);
  clear_marks((uintptr_t)object, size);
}

void aa_audit_allocating(struct frame *frame) { frame->blocks_before_call = blocks_made; }

void aa_audit_allocated(const struct frame *frame, uint32_t site, uint32_t origin,
                        const void *result) {
  uint32_t object = object_of(origin, frame->state);
  if (object == plan->external_object)
    return;
  claim(frame->blocks_before_call, object, false, result);
  if (result && memory_at((uintptr_t)result).home == LIBRARY_HOME)
    observe(FOREIGN, site, 0, location_of(object, 0), NOWHERE, 0);
}

// For a call that returns no pointer, and may have left its new block where an argument points.
void aa_audit_allocated_at(const struct frame *frame, uint32_t origin, uintptr_t argument) {
  struct place place = memory_at(argument);
  uint32_t object = object_of(origin, frame->state);
  if (place.home == NO_HOME || place.home == LIBRARY_HOME || place.location == OUT_OF_BOUNDS ||
      argument % sizeof(void *) || object == plan->external_object)
    return;
  const void *left = *(const void *const *)argument;
  const struct block *block = live_heap_block(left);
  if (block && first_byte(block) == (uintptr_t)left)
    claim(frame->blocks_before_call, object, false, left);
}

// The call's other blocks may be parts of its object, like the strings of `getaddrinfo`, or the
// library's own, like a stream's buffer.
void aa_audit_allocated_rest(const struct frame *frame, uint32_t origin) {
  uint32_t object = object_of(origin, frame->state);
  if (object != plan->external_object && !(object & UNLISTED))
    claim(frame->blocks_before_call, object | OR_EXTERNAL, true, NULL);
}

// The unwinder's idea of where a function starts equals a pointer to it, yet is derived from none.
void aa_audit_code_address(uintptr_t address) {
  if (address)
    add_stray(address, LIBRARY_HOME);
}

static inline void observe_value(const struct frame *frame, uint32_t site, struct place place) {
  observe(VALUE, site, frame->state, place.location, NOWHERE, place.offset);
}

void aa_audit_value(const struct frame *frame, uint32_t site, uintptr_t value) {
  observe_value(frame, site, locate(value));
}

void aa_audit_derived(const struct frame *frame, uint32_t site, uintptr_t value, uintptr_t base) {
  observe_value(frame, site, locate_derived(base, value));
}

// For `getelementptr nuw`, or an index from `zext nneg`; `signs` is negative if such a number is.
// The result is then poison, which an optimiser may compute ahead of the test that guards its use.
// It counts as out of bounds.
void aa_audit_derived_forward(const struct frame *frame, uint32_t site, uintptr_t value,
                              uintptr_t base, int64_t signs) {
  if (signs >= 0 || value == base) {
    aa_audit_derived(frame, site, value, base);
    return;
  }
  if (value)
    add_stray(value, locate(base).home);
  observe_value(frame, site, homeless(OUT_OF_BOUNDS));
}

// A slot is an `alloca` that is only loaded and stored. It stays on the native stack.
void aa_audit_slot(const struct frame *frame, uint32_t site, uint32_t origin) {
  observe(VALUE, site, frame->state, location_of(object_of(origin, frame->state), 0), NOWHERE, 0);
}

void aa_audit_loaded(const struct frame *frame, uint32_t site, uintptr_t value, uintptr_t address,
                     uint64_t offset) {
  struct place place = locate(value);
  observe(LOADED, site, frame->state, place.location, memory_at(address + offset).location,
          place.offset);
}

void aa_audit_loaded_from_slot(const struct frame *frame, uint32_t site, uintptr_t value,
                               uint32_t origin, uint64_t offset) {
  struct place place = locate(value);
  uint32_t holder = location_of(object_of(origin, frame->state), offset);
  observe(LOADED, site, frame->state, place.location, holder, place.offset);
}

void aa_audit_access(struct frame *frame, uint32_t id, uint32_t first, uintptr_t address,
                     uint32_t size) {
  // The argument of an alias marker need not be an address.
  bool unique = in_arena(address) || symbol_at(globals, address);
  if (!unique && memory_at(address).home == NO_HOME)
    return;
  struct recent_access access = {address, id, size};
  compare_within_iteration(frame, access);
  if (unique)
    compare_across_time(first, access);
}

void aa_audit_next_iteration(struct frame *frame, uint32_t first_inside) {
  forget_accesses(frame, first_inside);
}
