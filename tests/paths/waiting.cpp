// Each function stores a pointer, makes a call, and returns what the place holds then.
#include <cmath>
#include <condition_variable>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <poll.h>
#include <thread>
#include <unistd.h>

int *shared;
long sink;
char text[8];
std::condition_variable *changed;
std::unique_lock<std::mutex> *held;
std::thread *worker;

#define ACROSS(name, call)                                                                         \
  extern "C" int *name(int *initial) {                                                             \
    shared = initial;                                                                              \
    call;                                                                                          \
    return shared;                                                                                 \
  }

ACROSS(quiet_allocation, free(malloc(8)))
ACROSS(quiet_text, sink = strlen(text))
ACROSS(quiet_format, snprintf(text, 8, "%d", 3))
ACROSS(quiet_mathematics, sink = pow(sink, 1.5))
ACROSS(quiet_intrinsic, __builtin_prefetch(text))

ACROSS(waits_for_a_debugger, __builtin_debugtrap())
ACROSS(waits_for_a_condition, changed->wait(*held))
ACROSS(waits_for_a_thread, worker->join())
ACROSS(waits_for_a_pipe, sink = read(0, text, 1))
ACROSS(waits_for_events, poll(nullptr, 0, -1))
ACROSS(waits_for_a_signal, pause())
ACROSS(waits_for_its_handler, raise(SIGUSR1))

// The other end of the pipe is given the slot's address.
extern "C" int *waits_for_a_reply(int *initial) {
  int *slot = initial, **address = &slot;
  sink = write(1, &address, sizeof address) + read(0, text, 1);
  return slot;
}
