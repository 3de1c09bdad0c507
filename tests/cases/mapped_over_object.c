// A file, and a segment, that are mapped over an object change it without a store.
#define _GNU_SOURCE
#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int saved, stored, later, shared, moved, other;
static _Alignas(4096) int *page[512], *segment[512], *target[512];

int main(void) {
  int *address = &saved, file = memfd_create("page", 0), access = PROT_READ | PROT_WRITE;
  if (write(file, &address, sizeof address) != sizeof address ||
      mmap(page, 4096, access, MAP_SHARED | MAP_FIXED, file, 0) == MAP_FAILED)
    return 1;
  MAYALIAS(page[0], &saved);
  page[0] = &stored;
  address = &later;
  if (pwrite(file, &address, sizeof address, 0) != sizeof address)
    return 1;
  MAYALIAS(*(int *volatile *)page, &later);
  NOALIAS(page[0], &other);

  int id = shmget(IPC_PRIVATE, 4096, 0600), **view = shmat(id, 0, 0);
  shmat(id, segment, SHM_REMAP);
  shmctl(id, IPC_RMID, 0);
  view[0] = &shared;
  MAYALIAS(*(int *volatile *)segment, &shared);

  int **old = mmap(0, 4096, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  old[0] = &moved;
  mremap(old, 4096, 4096, MREMAP_MAYMOVE | MREMAP_FIXED, target);
  MAYALIAS(target[0], &moved);
  return 0;
}
