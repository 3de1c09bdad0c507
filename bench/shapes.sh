# shellcheck shell=bash disable=SC2154
# Generated programs of extreme shape, each as large as $size says. Source it.

# Each shape in IR defines `ptr @start(ptr %p, i32 %n)`, which may return %p.
chain() {
  awk -v size="$size" 'BEGIN {
    for (i = 0; i < size; i++) {
      printf "define internal ptr @f%d(ptr %%p) {\n", i
      if (i % 100 == 0) print "store ptr %p, ptr @last"
      printf "%%r = call ptr @f%d(ptr %%p)\nret ptr %%r\n}\n", i + 1
    }
    printf "define internal ptr @f%d(ptr %%p) {\n", size
    print "%r = call ptr @malloc(i64 8)\nstore ptr %p, ptr %r\nret ptr %r\n}"
    print "define internal ptr @start(ptr %p, i32 %n) {"
    print "%other = call ptr @f0(ptr @b)\n%cell = call ptr @f0(ptr %p)"
    print "%r = load ptr, ptr %cell\nret ptr %r\n}"
  }'
}

blocks() {
  awk -v size="$size" 'BEGIN {
    for (i = 0; i < 100; i++) printf "@g%d = internal global ptr null\n", i
    print "define internal ptr @start(ptr %p, i32 %n) {"
    print "%slot = alloca ptr\nstore ptr %p, ptr %slot\nbr label %test0"
    for (i = 0; 2 * i < size; i++) {
      printf "test%d:\n%%v%d = load ptr, ptr %%slot\n%%c%d = icmp eq i32 %%n, %d\n", i, i, i, i
      printf "br i1 %%c%d, label %%swap%d, label %%test%d\n", i, i, i + 1
      printf "swap%d:\n%%w%d = load ptr, ptr @g%d\n", i, i, i * 7 % 100
      printf "store ptr %%v%d, ptr @g%d\nstore ptr %%w%d, ptr %%slot\n", i, i % 100, i
      printf "%%d%d = icmp eq ptr %%w%d, @b\n", i, i
      printf "br i1 %%d%d, label %%test%d, label %%test%d\n", i, i % 10 == 9 ? i - 5 : i + 1, i + 1
    }
    printf "test%d:\n%%r = load ptr, ptr %%slot\nret ptr %%r\n}\n", i
  }'
}

# The table follows its functions: LLVM's text parser takes quadratic time over forward references.
table() {
  awk -v size="$size" 'BEGIN {
    for (i = 0; i < size; i++)
      printf "define internal ptr @f%d(ptr %%p) {\nstore ptr %%p, ptr @last\nret ptr %%p\n}\n", i
    printf "@table = internal constant [%d x ptr] [ptr @f0", size
    for (i = 1; i < size; i++) printf ", ptr @f%d", i
    print "]"
    print "define internal ptr @start(ptr %p, i32 %n) {"
    print "%entry = getelementptr inbounds ptr, ptr @table, i32 %n\n%f = load ptr, ptr %entry"
    print "%other = call ptr %f(ptr @b)\n%r = call ptr %f(ptr %p)\nret ptr %r\n}"
  }'
}

tree() {
  awk 'BEGIN {
    for (i = 0; i < 40; i++) {
      printf "define internal ptr @f%d(ptr %%p, i32 %%n) {\n", i
      printf "%%left = call ptr @f%d(ptr %%p, i32 %%n)\n", i + 1
      printf "%%right = call ptr @f%d(ptr %%left, i32 %%n)\n", i + 1
      printf "%%c = icmp ne i32 %%n, %d\n", i + 2
      print "%r = select i1 %c, ptr %left, ptr %right\nret ptr %r\n}"
    }
    print "define internal ptr @f40(ptr %p, i32 %n) {"
    print "%r = call ptr @malloc(i64 8)\nstore ptr %p, ptr %r\nret ptr %r\n}"
    print "define internal ptr @start(ptr %p, i32 %n) {"
    print "%cell = call ptr @f0(ptr %p, i32 %n)\n%r = load ptr, ptr %cell\nret ptr %r\n}"
  }'
}

# Prints shape $1 with a `main`, whose %result holds the address of @a.
as_module() {
  echo '@a = internal global i8 0'
  echo '@b = internal global i8 0'
  echo '@last = internal global ptr null'
  echo 'declare ptr @malloc(i64)'
  echo 'define i32 @main(i32 %n) { %result = call ptr @start(ptr @a, i32 %n) ret i32 0 }'
  "$1"
}

# Each shape in C defines `start`, which has a pointer `p`.

# Exports that each call unknown code, which may call them all.
library() {
  echo 'void trace(const char *);'
  seq "$size" | sed 's/.*/int get&(int *p) { trace("get&"); return *p; }/'
  echo 'int start(int *p) { return get1(p); }'
}

# An interpreter that jumps through a table of labels.
labels() {
  awk -v size="$size" 'BEGIN {
    print "#include <stdlib.h>\nstruct cell { struct cell *next; int *data; long count; } *spare;"
    print "void start(struct cell *p, const int *code) {\n  static void *const table[] = {"
    for (i = 0; i < size; i++) printf "    &&op%d,\n", i
    print "  };\n  struct cell *q = p;\n  goto *table[*code++];"
    split("p->next = q;|q = malloc(sizeof *q);|spare = q->next;|p = p->next;", steps, "|")
    for (i = 0; i < size; i++) printf "op%d: %s p->count += %d; goto *table[*code++];\n", i, steps[i % 4 + 1], i
    print "}"
  }'
}

# One function that links its allocations into a list.
list() {
  echo '#include <stdlib.h>'
  echo 'struct node { struct node *next; } *start(struct node *p) { struct node *new;'
  seq "$size" | sed 's/.*/  new = malloc(sizeof *new); new->next = p; p = new;/'
  echo '  return p; }'
}
