# shellcheck shell=bash disable=SC2154
# A project that uses each feature of the manifest, is built, changed and rebuilt; and each tool.
cat >rules.ninja <<'END'
rule compile
  command = cat $in > $out && echo "$out: $in common.h" > $out.d
  description = COMPILE $out
  depfile = $out.d
  deps = gcc
rule plain
  command = cat $in > $out && echo "$out: common.h" > $out.d
  depfile = $out.d
rule msvc
  command = cat $in > $out && echo 'Note: including file: common.h' && printf '\033[1mbold\033[0m\n'
  deps = msvc
rule link
  command = xargs cat < $out.rsp > $out
  rspfile = $out.rsp
  rspfile_content = $in_newline
  pool = one
rule copy
  command = cmp -s $in $out || cp $in $out
  restat = 1
rule configure
  command = touch $out
  generator = 1
rule shell
  command = $script
END
cat >build.ninja <<'END'
ninja_required_version = 1.10
builddir = state
objects = out
pool one
  depth = 1
include rules.ninja
subninja part.ninja
build build.ninja: configure configure.in
build $objects/a.o: compile a.c | generated.h || prepared
build $objects/b.o: plain ./sub/../b.c
build $objects/c.o: msvc c.c
build generated.h: copy generated.in
build with$ space: copy a.c
build prepared: phony with$ space
build app | app.map: link out/a.o out/c.o part.o |@ checked
build lib: link out/a.o
build checked: shell app
  script = touch checked app.map
  pool = console
build order.dd: copy order.in
build late: shell || order.dd
  script = touch late late.extra
  dyndep = order.dd
build unordered: shell
  script = touch unordered && echo 'unordered: generated.h' > unordered.d
  depfile = unordered.d
  deps = gcc
build broken: shell
  script = echo no; exit 3
build all: phony app lib late unordered out/b.o
default all
END
echo 'build part.o: compile c.c' >part.ninja
printf 'ninja_dyndep_version = 1\nbuild late | late.extra: dyndep | lib\n  restat = 1\n' >order.in
for file in a.c b.c c.c common.h generated.in configure.in; do echo "$file" >"$file"; done

# Gives every file an old time, and then each that is named a new one.
change() {
  find . -type f -exec touch -d '2001-01-01' {} +
  "$program" -t restat
  touch "$@"
}

change build.ninja
run -n -v -j1 app
run -j1 -d explain | grep -v 'older than'
run -j1
NINJA_STATUS='[%s %t %r %u %f %p %%] ' run -j1 -t clean -r link
run -j4 -l 1000 --quiet -d keeprsp -d keepdepfile | sort
change common.h generated.in configure.in
run -j1 -d stats | grep -F '] '
expect 1 -j1 -k2 broken
cksum app lib
for tool in list 'targets all' 'targets depth 3' 'targets rule' 'targets rule link' 'rules -d' 'commands app' 'commands -s app' \
  'inputs app' 'query app late out/a.o' 'compdb -x link' compdb recompact urtle 'query a.c^'; do
  # shellcheck disable=SC2086
  run -t $tool
done
run -t deps | grep -c '#deps'
run -t graph all | grep -c label
expect 3 -t missingdeps
sed -i '/^build unordered/,+3d; s/ unordered//' build.ninja
run -t cleandead
run -v -t clean app
run -C . -t clean -g
run --version
expect 1 -h | grep -v 'default='
expect 1 -d list
expect 1 -w list
expect 1 -t clena
expect 1 ap

for manifest in 'build a: absent' 'rule r\n  command = $' 'build a: phony b\nbuild b: phony a\ndefault a' \
  'build a: phony\nbuild a: phony' 'build a: phony missing' 'pool p\n' 'x y' 'include absent' 'ninja_required_version = 9.0'; do
  printf '%b\n' "$manifest" >bad.ninja
  expect 1 -f bad.ninja
done
echo 'build a: phony a' >loop.ninja
run -f loop.ninja -w phonycycle=warn a
