// Addresses are printed, copied as text and parsed again.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void MAYALIAS(const void *, const void *);
void NOALIAS(const void *, const void *);

static int scanned, parsed, other;

__attribute__((noinline)) static void format(char *text, const char *how, ...) {
  va_list list;
  va_start(list, how);
  vsnprintf(text, 32, how, list);
  va_end(list);
}

int main(void) {
  char text[32], listed[32], copy[40] = " ";
  void *back = NULL;
  snprintf(text, sizeof text, "%p", (void *)&scanned);
  if (sscanf(text, "%p", &back) != 1)
    return 1;
  MAYALIAS(back, &scanned);
  NOALIAS(back, &other);

  format(listed, "%lu", (unsigned long)&parsed);
  strcat(copy, listed);
  MAYALIAS((int *)strtoul(copy, NULL, 10), &parsed);
  return 0;
}
