# shellcheck shell=bash disable=SC2154
# CPython's own tests of the language and of its commonest types. TESTS names others.
src=$(sources_of cpython)
export PYTHONHOME=$work PYTHONPATH=$src/Lib:$corpus/runtime/cpython PYTHONHASHSEED=0 PYTHONPYCACHEPREFIX=$work/cache
: "${TESTS:=grammar opcodes bool class dictviews with scope super property keywordonlyarg exception_group funcattrs
  binop operator binascii errno}"
read -rd '' -a tests <<<"$TESTS" || true
tests=("${tests[@]/#/test.test_}")
# Compiling the library would take most of an audited run, so the plain build fills the cache.
"$corpus/runtime/cpython/python" -S -m unittest "${tests[@]}" &>/dev/null
# The time that they took is left out.
"$program" -S -m unittest "${tests[@]}" 2>&1 | sed 's/ in [0-9.]*s$//'
