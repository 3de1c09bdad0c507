// Two libraries, which the analysed modules only declare.
#include <string.h>

static void *in_box, *in_jar;

void box_put(void *thing) { in_box = thing; }
void *box_get(void) { return in_box; }
void box_fetch(void **out) { *out = in_box; }
void box_visit(void (*visit)(void *)) { visit(in_box); }
char *box_label(char *text) { return strcpy(text, "box") + 1; }
void box_measure(int *size) { *size = 3; }

void jar_put(void *thing) { in_jar = thing; }
void *jar_get(void) { return in_jar; }
