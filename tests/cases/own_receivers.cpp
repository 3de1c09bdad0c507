// A method's `this` is only an object of its class, and no call sees the table of a mere base.
extern "C" void MAYALIAS(const void *, const void *);
extern "C" void NOALIAS(const void *, const void *);

#define APART __attribute__((noinline))
const void *the_reader, *the_writer;
int steps;

struct Task {
  APART Task() {}
  virtual void step();
  Task *next = nullptr;
};
struct Reader : Task {
  APART Reader() {}
  void step() override;
};
struct Writer : Task {
  APART Writer() {}
  void step() override;
};

void Task::step() { steps = -1; }
void Reader::step() {
  MAYALIAS(this, the_reader);
  NOALIAS(this, the_writer);
  steps += 1;
}
void Writer::step() {
  MAYALIAS(this, the_writer);
  NOALIAS(this, the_reader);
  steps += 2;
}

APART void run(Task *task) {
  for (; task; task = task->next)
    task->step(); // calls: _ZN6Reader4stepEv _ZN6Writer4stepEv
}

int main(int count, char **) {
  for (int i = 0; i <= count; i++) {
    Task *reader = new Reader, *writer = new Writer;
    the_reader = reader;
    the_writer = writer;
    reader->next = writer;
    run(reader);
  }
  return 0;
}
