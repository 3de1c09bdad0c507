// Each library gives back what it was handed, and nothing of the other's.
void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);
void box_put(void *), box_visit(void (*)(void *)), jar_put(void *), *box_get(void), *jar_get(void);

static struct { void *link; } boxed, jarred;

static void visit(void *thing) {
  MAYALIAS(thing, &boxed);
  NOALIAS(thing, &jarred);
}

int main(void) {
  box_put(&boxed);
  jar_put(&jarred);
  box_visit(visit);
  MAYALIAS(box_get(), &boxed);
  MAYALIAS(jar_get(), &jarred);
  NOALIAS(jar_get(), &boxed);
}
