# shellcheck shell=bash disable=SC2154
# The recipes of the large tier. bench/corpus/build sources it, and sets $src, $program, $corpus and $llvm.

# The linker saves the whole module before it optimises, so it is told to spend nothing after that.
link_flags="-flto -fuse-ld=lld-$llvm -Wl,--lto-O0,--save-temps=preopt"
tools=(CC="clang-$llvm" AR="llvm-ar-$llvm" RANLIB="llvm-ranlib-$llvm")

# Runs a command, and shows the end of what it prints only if it fails.
quietly() {
  "$@" >quietly.log 2>&1 && return
  tail -n 40 quietly.log >&2
  return 1
}

make_all() { quietly make -j"$(nproc)" "$@"; }

# Every module of the standard library that needs no other library is linked in.
build_cpython() {
  local name absent=()
  for name in _ssl _hashlib _sqlite3 _bz2 _lzma zlib readline _curses _curses_panel _dbm _gdbm _tkinter \
    _ctypes _uuid _crypt nis ossaudiodev xxlimited xxlimited_35; do
    absent+=("py_cv_module_$name=n/a")
  done
  quietly "$src/configure" "${tools[@]}" "${absent[@]}" MODULE_BUILDTYPE=static --disable-test-modules \
    --without-ensurepip --with-pkg-config=no OPT='-DNDEBUG -fwrapv' ac_cv_header_zlib_h=no
  cp Modules/Setup.stdlib Modules/Setup.local
  quietly make Makefile
  make_all CFLAGS_NODIST='-w -g -O2 -flto' LDFLAGS_NODIST="$link_flags" pybuilddir.txt
  mv python.0.0.preopt.bc cpython-O2.bc
  mkdir -p "$corpus/runtime/cpython"
  cp python build/lib.*/_sysconfigdata*.py "$corpus/runtime/cpython"
}

# The server is the module. Its tests also need the clients, and the libraries that it loads.
build_postgres() {
  local folder runtime=$corpus/runtime/postgres
  quietly "$src/configure" "${tools[@]}" --without-readline --without-zlib --prefix="$runtime" CFLAGS='-w -g -O0'
  make_all -C src/backend generated-headers
  export CUSTOM_COPT="-Qunused-arguments $link_flags"
  make_all -C src/backend postgres
  cp src/backend/postgres.0.0.preopt.bc postgres-O0.bc
  for folder in backend backend/snowball include timezone interfaces/libpq bin/{initdb,pg_ctl,psql} pl/plpgsql \
    backend/utils/mb/conversion_procs backend/replication/libpqwalreceiver test/regress; do
    make_all -C "src/$folder" install
  done
  cp src/test/regress/{pg_regress,*.so} "$runtime/lib"
}

build_openssl() {
  quietly env "${tools[@]}" "$src/Configure" no-asm no-shared no-tests no-module no-dso no-engine \
    CFLAGS='-w -g -O2 -flto' LDFLAGS="$link_flags"
  make_all build_generated
  make_all apps/openssl
  # A function that only debug info names has lost its body, and would seem to be another file's.
  "opt-$llvm" -passes=strip-dead-prototypes apps/openssl.0.0.preopt.bc -o openssl-O2.bc
}

build_protoc() {
  quietly cmake -S "$src" -B . -DCMAKE_C_COMPILER="clang-$llvm" -DCMAKE_CXX_COMPILER="clang++-$llvm" \
    -DCMAKE_CXX_FLAGS='-w -g -O0 -flto' -DCMAKE_EXE_LINKER_FLAGS="$link_flags" \
    -Dprotobuf_{BUILD_TESTS,WITH_ZLIB,INSTALL}=OFF
  make_all protoc
  mv protoc*.0.0.preopt.bc protoc-O0.bc
}

build_linux-tiny() {
  link_kernel tinyconfig
  mv vmlinux.0.0.preopt.bc linux-tiny-O2.bc
}

# Each file has its own copy of the kernel's types, and together they are nine tenths of the module.
build_linux() {
  link_kernel defconfig
  "opt-$llvm" -passes=strip-nonlinetable-debuginfo vmlinux.0.0.preopt.bc -o linux-O2.bc
}

# The kernel for x86-64 under configuration $1. What is written in assembly stays outside the module.
link_kernel() {
  local kbuild=(-C "$src" O="$PWD" ARCH=x86_64 LLVM="-$llvm" KCFLAGS=-w)
  make_all "${kbuild[@]}" "$1"
  "$src/scripts/config" -e 64BIT -d LTO_NONE -e LTO_CLANG_FULL -d WERROR -d MODULES \
    -e DEBUG_KERNEL -d DEBUG_INFO_NONE -e DEBUG_INFO_DWARF5
  make_all "${kbuild[@]}" olddefconfig
  # Its own link would go on to make machine code.
  make_all "${kbuild[@]}" rule_ld_vmlinux.o="clang-$llvm -c -x c /dev/null -o vmlinux.o" vmlinux_o
  "ld.lld-$llvm" -r -z muldefs --whole-archive vmlinux.a --no-whole-archive {.,arch/x86}/lib/lib.a \
    --lto-O0 --lto-emit-llvm --save-temps=preopt -o vmlinux
}
