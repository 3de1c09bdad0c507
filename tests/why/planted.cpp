// One cause of lost precision for each macro, on the line that names it. Each makes `got` point to
// `theirs` as well as `mine`. With MENDED the source has the remedy.
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <new>

static int mine, theirs;

#if defined(LOST_OFFSET)
namespace {
class Table {
  std::array<int *, 4> slots;

public:
  int *kept;
  __attribute__((noinline)) void put(int index, int *value) {
#ifdef MENDED
    slots[static_cast<std::size_t>(index) % 4] = value;
#else
    slots[index] = value; // LOST_OFFSET
#endif
  }
};
} // namespace

static int *fetch(int index) {
  auto *table = new Table;
  table->kept = &mine;
  table->put(index, &theirs);
  return table->kept;
}

#elif defined(NO_MODEL)
namespace vendor {
struct Tracer {
  void trace(int *&slot) const noexcept;
};
} // namespace vendor

static int *fetch(int index) {
  int *first = &mine, *second = &theirs;
  for (int turn = 0; turn < index; turn++)
    vendor::Tracer().trace(turn ? first : second); // NO_MODEL
  return first;
}

#elif defined(OPEN_WORLD)
namespace vendor {
void tick(int count) noexcept;
}
struct Registry {
  static int *first, *second;
};
int *Registry::first = &mine, *Registry::second = &theirs;

static int *fetch(int index) {
  vendor::tick(index); // OPEN_WORLD
  return Registry::first;
}

#elif defined(UNKNOWN_CODE)
static int *fetch(int index) {
  int *slots[] = {&mine, &theirs};
#ifndef MENDED
  asm volatile("prefetcht0 (%0)" : : "r"(slots) : "memory"); // UNKNOWN_CODE
#endif
  return index ? slots[0] : nullptr;
}

#elif defined(ALLOCATOR)
namespace {
class Arena {
  char *next = static_cast<char *>(std::malloc(4096));

public:
  void *take(std::size_t size) { // ALLOCATOR
    char *start = next;
    next += size;
    return start;
  }
};
struct Box {
  int *content;
};
} // namespace

static int *fetch(int) {
  Arena arena;
  Box *first = new (arena.take(sizeof(Box))) Box{&mine};
  new (arena.take(sizeof(Box))) Box{&theirs};
  return first->content;
}

#elif defined(INTEGER_TO_POINTER)
static int *fetch(int index) {
#ifdef MENDED
  return index ? &mine : nullptr;
#else
  auto handle = index ? reinterpret_cast<std::uintptr_t>(&mine) : std::rand() * 4096ul;
  return reinterpret_cast<int *>(handle); // INTEGER_TO_POINTER
#endif
}

#elif defined(POINTER_IN_PIECES)
static union {
  int *pointer;
  int number;
} from, to;

static int *fetch(int index) {
  from.pointer = &theirs;
  to.pointer = &mine;
  if (index > 9)
    to.number = from.number; // POINTER_IN_PIECES
  return to.pointer;
}

#elif defined(UNIFICATION)
static int *fetch(int index) {
  *(index ? &mine : &theirs) = 1;
  return &mine;
}

#else
namespace {
struct Box {
  int *content;
  int *get() const { return content; } // MERGED_CONTEXTS BUDGET
};
} // namespace

static int *fetch(int index) {
  Box first{&mine}, second{&theirs};
  *second.get() = index;
  return first.get();
}
#endif

int main(int count, char **) {
  int *got = fetch(count);
  return *got + theirs;
}
