// A command loop. The tests name its lines by their comments.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define APART __attribute__((noinline))

struct session {
  const char *pager;
  int served;
  void (*on_close)(struct session *);
  char line[128];
};

int limit = 3;
int spare;

APART static int same(int number) { return number; } // same

APART static void format(char *into, size_t room, const char *pattern, ...) {
  va_list arguments;
  va_start(arguments, pattern);
  vsnprintf(into, room, pattern, arguments); // formats
  va_end(arguments);
}

APART static char *letters_only(const char *text) {
  char *clean = calloc(strlen(text) + 1, 1);
  for (char *end = clean; clean && *text; text++)
    if (*text >= 'a' && *text <= 'z')
      *end++ = *text;
  return clean;
}

static int show(struct session *session, const char *word) {
  char command[200];
  format(command, sizeof command, "%s %s", session->pager, word);
  return system(command); // tainted
}

static int look_up(struct session *session, const char *word) {
  char *clean = letters_only(word);
  session->served++; // counts
  int status = system(clean); // cleaned
  free(clean);
  return status;
}

static int uptime(struct session *session, const char *word) {
  char command[32];
  snprintf(command, sizeof command, "uptime %s", "-p"); // builds
  return system(command) + !session + !word;            // constant
}

static void farewell(struct session *session) {
  printf("%d served\n", session->served); // reports
}

static int (*const handlers[])(struct session *, const char *) = {show, look_up, uptime};

static int checked(char digit) { return digit >= '0' && digit < '0' + limit; }

APART static void serve(struct session *session) {
  ssize_t length = read(0, session->line, sizeof session->line - 1); // reads
  if (length > 1 && checked(session->line[0]))
    handlers[session->line[0] - '0'](session, session->line + 1); // dispatches
  else
    fprintf(stderr, session->line, 0); // complains
}

APART static void finish(struct session *session) {
  session->on_close(session); // closes
}

int main(int count, char **words) {
  struct session *session = malloc(sizeof *session);
  if (!session)
    return 1;
  memset(session->line, 0, sizeof session->line);
  session->served = 0;              // starts
  session->pager = getenv("PAGER"); // asks
  session->on_close = farewell;
  int first = same(count);            // first
  int second = same(words[0][0] & 1); // second
  if (second)                         // decides
    spare = first;                    // guarded
  serve(session);
  finish(session);
  free(session);
  return 0;
}
