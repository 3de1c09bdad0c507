// C++: exceptions, virtual dispatch, and the library's out-of-line containers and streams.
#include "trick.h"
#include <exception>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

namespace {

struct Left {
  int *left = nullptr;
  virtual ~Left() = default;
};
struct Right {
  int *right = nullptr;
  virtual int *get() { return right; }
  virtual ~Right() { ARRIVED(OPAQUE(right), right); }
};
struct Both : Left, virtual Right {
  int *own = nullptr;
  int *get() override { return own; }
};

struct SetsOnUnwind {
  int **cell, *value;
  ~SetsOnUnwind() { *cell = value; }
};

TRICK void throw_both(int *own, int *right, int **cell, int *value) {
  SetsOnUnwind guard{cell, value};
  Both both;
  both.own = own;
  both.right = right;
  if (OPAQUE(true))
    throw both;
  guard.value = nullptr;
}

TRICK void exceptions() {
  static int own, right, unwound, thrown;
  int *cell = nullptr;
  std::exception_ptr kept;
  try {
    throw_both(&own, &right, &cell, &unwound);
  } catch (Right &caught) {
    ARRIVED(caught.right, &right);
    ARRIVED(caught.get(), &own);
    ARRIVED(cell, &unwound);
    kept = std::current_exception();
  }
  try {
    std::rethrow_exception(kept);
  } catch (Both copy) {
    ARRIVED(copy.own, &own);
  }
  try {
    try {
      throw &thrown;
    } catch (...) {
      throw;
    }
  } catch (int *pointer) {
    ARRIVED(pointer, &thrown);
  }
  static Both pointed_to;
  try {
    throw &pointed_to;
  } catch (Right *base) {
    ARRIVED(base, static_cast<Right *>(&pointed_to));
  }
  try {
    (void)std::vector<int>().at(OPAQUE(1));
  } catch (const std::exception &error) {
    (void)OPAQUE(error.what());
  }
  try {
    throw std::runtime_error("made here");
  } catch (const std::exception &error) {
    (void)OPAQUE(error.what());
  }
}

TRICK void dispatch() {
  static int own, left;
  Both *both = new Both;
  both->own = &own;
  both->left = &left;
  Right *right = OPAQUE(static_cast<Right *>(both));
  ARRIVED(dynamic_cast<Left *>(right)->left, &left);
  ARRIVED(dynamic_cast<void *>(right), both);
  int *(Right::*volatile method)() = &Right::get;
  ARRIVED((right->*method)(), &own);
  ARRIVED(both->*OPAQUE(&Both::own), &own);
  delete right;
  delete[] OPAQUE(new Both[OPAQUE(2)]);
}

TRICK void containers() {
  static int in_map[8], in_list, in_table, captured, shared;
  std::map<int, int *> map;
  for (int key = 0; key < 8; key++)
    map[key * 5 % 8] = &in_map[key];
  map.erase(3);
  for (auto item = map.rbegin(); item != map.rend(); ++item)
    (void)OPAQUE(item->second);
  std::list<int *> list{nullptr}, other{&in_list};
  list.splice(list.begin(), other);
  list.reverse();
  ARRIVED(list.back(), &in_list);
  std::unordered_map<std::string, int *> table;
  for (int key = 0; key < 20; key++)
    table[std::to_string(key) + " and enough to need the heap"] = &in_table;
  ARRIVED(table.begin()->second, &in_table);
  std::vector<std::function<int *()>> functions;
  for (int count = 0; count < 3; count++)
    functions.push_back([pointer = &captured, list] { return pointer; });
  ARRIVED(functions[1](), &captured);
  std::weak_ptr<int *> weak;
  auto strong = std::make_shared<int *>(&shared);
  weak = strong;
  ARRIVED(*weak.lock(), &shared);
}

struct Sink : std::streambuf {
  const char *last = nullptr;
  std::streamsize xsputn(const char *text, std::streamsize size) override {
    last = OPAQUE(text);
    return size;
  }
};

TRICK void text() {
  static int in_string, printed;
  int *pointer = &in_string, *back = nullptr;
  std::string bytes(40, ' '), small = "small";
  bytes.append(reinterpret_cast<char *>(&pointer), sizeof pointer);
  std::string copy = bytes.substr(40);
  copy.swap(small);
  small.reserve(100);
  memcpy(&back, small.data(), sizeof back);
  ARRIVED(back, &in_string);
  std::stringstream stream;
  void *read = nullptr;
  stream << &printed;
  stream >> read;
  ARRIVED(read, &printed);
  (void)OPAQUE(stream.str().c_str()[0]);
  Sink sink;
  std::ostream(&sink) << "text" << 42;
}

thread_local SetsOnUnwind at_thread_end{nullptr, nullptr};

TRICK void threads() {
  static int passed, at_end, once;
  int *cell = nullptr, *last = nullptr;
  std::thread([&](int *pointer) { cell = pointer, at_thread_end.cell = &last, at_thread_end.value = &at_end; }, &passed).join();
  ARRIVED(cell, &passed);
  ARRIVED(last, &at_end);
  std::once_flag flag;
  std::call_once(flag, [&] { cell = &once; });
  ARRIVED(cell, &once);
}

int at_exit, *exit_cell;
SetsOnUnwind global{&exit_cell, &at_exit};

} // namespace

int main() {
  exceptions();
  dispatch();
  containers();
  text();
  threads();
}
