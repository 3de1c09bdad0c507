// Another thread writes while a function waits on a condition variable.
#include <condition_variable>
#include <mutex>
#include <thread>

extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

static int fallback, answer, other, mine;
static int *reply;
static std::mutex mutex;
static std::condition_variable changed;

__attribute__((noinline)) int *ask(std::unique_lock<std::mutex> &lock, int *initial) {
  reply = initial;
  changed.wait(lock);
  return reply;
}

int main() {
  std::unique_lock<std::mutex> lock(mutex);
  std::thread worker([] {
    std::lock_guard<std::mutex> guard(mutex);
    reply = &answer;
    changed.notify_one();
  });
  MAYALIAS(ask(lock, &fallback), &answer);
  NOALIAS(&mine, &other);
  lock.unlock();
  worker.join();
}
