// flags: -std=c++20 -flto=thin
// An optimised ThinLTO module holds its coroutines unsplit, with the llvm.coro.* intrinsics. Their
// bodies go on after the call has returned, beside other activations and on other threads.
#include <coroutine>
#include <pthread.h>
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);
static int one, two, other, mine;
static int *shared, *written, *locals[2];
struct Task {
  struct promise_type {
    int *value = nullptr;
    Task get_return_object() { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    std::suspend_always yield_value(int *given) { value = given; return {}; }
    void return_void() {}
    void unhandled_exception() {}
  };
  std::coroutine_handle<promise_type> handle;
};
// Splitting copies a body's calls, and a copy of a marker would never run.
__attribute__((noinline)) static void sees_global() {
  MAYALIAS(shared, &two);
}
__attribute__((noinline)) static void sees_argument(int *held) {
  MAYALIAS(held, &two);
}
__attribute__((noinline)) static Task produce(int **argument, int index) {
  int local = 0;
  locals[index] = &local;
  sees_global();
  sees_argument(*argument);
  written = &two;
  co_yield &one;
  local++;
}
static void *resume(void *address) {
  std::coroutine_handle<>::from_address(address).resume();
  return nullptr;
}
int main() {
  int *slot = &one;
  shared = &one;
  Task first = produce(&slot, 0), second = produce(&slot, 1);
  shared = slot = &two;
  written = &one;
  first.handle.resume();
  MAYALIAS(written, &two);
  MAYALIAS(first.handle.promise().value, &one);
  pthread_t thread;
  pthread_create(&thread, nullptr, resume, second.handle.address());
  pthread_join(thread, nullptr);
  NOALIAS(&mine, &other);
  NOALIAS(locals[0], &other);
  first.handle.destroy();
  second.handle.destroy();
}
