// flags: -std=c++20 -Xclang -disable-llvm-passes
// Coroutines as the front end writes them, before any pass: one hands control to another, through
// an awaiter that it shares with the wrapper of await_suspend.
#include <coroutine>
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);
static int early, late, sent, result, other, mine;
static int *shared;
struct Task {
  struct promise_type {
    int *value = nullptr;
    Task get_return_object() { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
    std::suspend_always initial_suspend() { return {}; }
    std::suspend_always final_suspend() noexcept { return {}; }
    void return_value(int *given) { value = given; }
    void unhandled_exception() {}
  };
  std::coroutine_handle<promise_type> handle;
};
static std::coroutine_handle<> waiting;
static int **mailbox;
struct HandOver {
  std::coroutine_handle<> next;
  int *received = nullptr;
  bool await_ready() { return false; }
  std::coroutine_handle<> await_suspend(std::coroutine_handle<> self) {
    waiting = self;
    mailbox = &received;
    return next;
  }
  int *await_resume() { return received; }
};
static Task inner() {
  *mailbox = &sent;
  shared = &late;
  co_return nullptr;
}
static Task outer(Task next) {
  shared = &early;
  int *received = co_await HandOver{next.handle};
  MAYALIAS(received, &sent);
  MAYALIAS(shared, &late);
  co_return &result;
}
int main() {
  Task second = inner(), first = outer(second);
  first.handle.resume();
  MAYALIAS(shared, &late);
  MAYALIAS(waiting.address(), first.handle.address());
  waiting.resume();
  MAYALIAS(first.handle.promise().value, &result);
  NOALIAS(&mine, &other);
  first.handle.destroy();
  second.handle.destroy();
}
