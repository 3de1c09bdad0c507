# shellcheck shell=bash disable=SC2016,SC2154
# GNU make's own test suite, less the tests that sleep or need what this build leaves out.
src=$(sources_of make)
mkdir src
cp "$src/src/gnumake.h" src
cp -r "$src/tests" .
cd tests || exit
# An audited program on a busy machine needs more than the suite's five seconds for a test.
sed -i 's/^.test_timeout = 5;/$test_timeout = 120;/' test_driver.pl
echo '%CONFIG_FLAGS = (AR => "ar", CC => "cc", USE_SYSTEM_GLOB => "yes"); 1;' >config-flags.pm
mapfile -t tests < <(cd scripts && printf '%s\n' {features,functions,misc,options,targets,variables}/* |
  grep -vE '/(archives|double_colon|output-sync|parallelism|shell|dash-l|symlinks|SECONDARY|load|loadapi|guile|fopen-fail|exec)$')
# The lines that are left out name the machine and its load.
perl -I. run_make_tests.pl -make "$program" "${tests[@]}" | grep -E ' \.\.+ |Tests? in'

cd .. || exit
cat >Makefile <<'END'
vpath %.c sources
WORDS := $(shell echo a b) $(wildcard lib.a(*.o))
all: lib.a(one.o) two.o ; +@$(MAKE) -s inner
inner: ; @echo $(WORDS)
%.o: %.c ; @cp $< $@
END
mkdir sources
echo one >sources/one.c
echo two >sources/two.c
run -j2 --output-sync=recurse ARFLAGS=rcU | sort
run --touch --always-make lib.a\(one.o\)
"$program" --print-data-base --dry-run --debug=all | grep -c 'Implicit Rules'
