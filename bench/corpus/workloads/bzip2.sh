# shellcheck shell=bash disable=SC2154
# Parts of the samples of bzip2's own test, and the ways in which its command can fail.
src=$(sources_of bzip2)
"$program" -dc "$src/sample3.bz2" | cmp - "$src/sample3.ref"
head -c 12000 "$src/sample1.ref" >binary
head -c 3000 "$src/sample2.ref" >short
head -c 11000 "$src/sample3.ref" >repetitive
run -1 -k -vv binary short repetitive
cksum ./*.bz2
run -tv binary.bz2
"$program" -ds <short.bz2 | cmp - short
"$program" <short | cksum
mv binary original
run -d binary.bz2
cmp binary original
run --help
run --version
run --repetitive-best -c /dev/null | cksum
expect 1 --no-such-option
expect 1 absent
expect 1 short
expect 2 -t short
head -c 300 short.bz2 >cut.bz2
expect 2 -d cut.bz2
{ head -c 10 short.bz2; printf 'sum!'; tail -c +15 short.bz2; } >damaged.bz2
expect 2 -d damaged.bz2
