// Aliases, ifuncs, weak symbols, constructors and sections.
#include "trick.h"

int original[4];
extern int renamed[4] __attribute__((alias("original")));

int *pass(int *pointer) { return OPAQUE(pointer); }
int *pass_by_alias(int *) __attribute__((alias("pass")));

static int *chosen(int *pointer) { return OPAQUE(pointer); }
static int *(*resolve(void))(int *) { return OPAQUE(&chosen); }
int *pass_by_ifunc(int *) __attribute__((ifunc("resolve")));

__attribute__((weak)) int *weak_function(int *pointer) { return pointer; }
__attribute__((weak)) int *weak_cell = &original[3];
extern int absent_variable __attribute__((weak));
void absent_function(void) __attribute__((weak));

static int initial, early, late, from_array, at_end, by_handler;
static int *cell = &initial, *array_cell;

__attribute__((constructor(200))) static void second(void) {
  ARRIVED(cell, &early);
  cell = OPAQUE(&late);
}

__attribute__((constructor(101))) static void first(void) {
  ARRIVED(cell, &initial);
  cell = OPAQUE(&early);
}

static void listed(int count, char **arguments) {
  (void)OPAQUE(arguments[count - 1]);
  array_cell = &from_array;
}
__attribute__((used, section(".init_array"))) static void (*const entry)(int, char **) = listed;

static void handler(void) {
  ARRIVED(cell, &at_end);
  cell = &by_handler;
}

__attribute__((destructor)) static void last(void) { ARRIVED(cell, &by_handler); }

static int registered_a, registered_b;
__attribute__((used, section("registry"))) static int *entry_a = &registered_a;
__attribute__((used, section("registry"))) static int *entry_b = &registered_b;
extern int *__start_registry[], *__stop_registry[];

TRICK void leave(void) {
  cell = &at_end;
  if (OPAQUE(1))
    exit(0);
  cell = NULL;
}

extern char **environ;

int main(int count, char **arguments, char **environment) {
  static int a, b, c, d;
  ARRIVED(cell, &late);
  ARRIVED(array_cell, &from_array);
  ARRIVED(renamed + 1, &original[1]);
  ARRIVED(pass_by_alias(&a), &a);
  ARRIVED(pass_by_ifunc(&b), &b);
  ARRIVED(OPAQUE(&pass_by_ifunc)(&c), &c);
  ARRIVED(weak_function(&d), &d);
  ARRIVED(weak_cell, &original[3]);
  ARRIVED(&absent_variable, NULL);
  ARRIVED(absent_function, NULL);
  for (int **item = __start_registry; item < __stop_registry; item++)
    (void)OPAQUE(*item);
  ARRIVED(arguments[count], NULL);
  static char replaced[] = "name";
  arguments[0] = replaced;
  ARRIVED(OPAQUE(arguments)[0], replaced);
  ARRIVED(environ, environment);
  (void)OPAQUE(environ[0]);
  atexit(handler);
  leave();
}
