# shellcheck shell=bash disable=SC2154
# ripgrep's own integration tests, and searches that take each engine of its regular expressions.
src=$(sources_of ripgrep)
tests=$corpus/sources/ripgrep-tests

# Its own manifest would build all of ripgrep again.
if [[ ! -x $tests ]]; then
  mkdir -p package "$corpus/sources"
  cp -r "$src"/{tests,Cargo.lock} package
  cat >package/Cargo.toml <<'END'
package = { name = "ripgrep", version = "15.2.0", edition = "2024", autotests = false }
test = [{ name = "integration", path = "tests/tests.rs" }]
dependencies = { bstr = "1", serde = "1", serde_derive = "1", serde_json = "1", walkdir = "2" }
profile.dev.debug = false
workspace = {}
END
  (cd package && RUSTFLAGS=-Awarnings cargo build --quiet --tests --target-dir target)
  find package/target/debug/deps -name 'integration-*' -type f -executable -exec mv {} "$tests" \;
fi
# They look for `rg` beside their own folder. Those left out need a decompressor.
mkdir deps
cp "$tests" deps
ln -s "$program" rg
deps/ripgrep-tests --test-threads 1 --skip compressed_ | sed 's/; finished in.*//'

mkdir tree
for number in $(seq 60); do
  echo "Line $number of the input: word$((number * 7919 % 211)), été Σίσυφος user$number@example.org 2024-01-$number"
done >tree/input.txt
cp tree/input.txt tree/other.rs
search() { run --no-config --sort path "$@" tree | cksum; }
for pattern in 'word1\d+\b.*\p{Ll}' '\w+@example\.org' '[a-z]+\d+@' '(?i)σίσυφος' 'word1|user2|input|été' '[QLΣ]' '[L@]' '^Line \d+' \
  '\d{4}-\d\d-\d$' '(?-u:\b)of(?-u:\B)?' '\<the\>|\b{start-half}é' '[\w&&[^a-f]--\d~~[:upper:]]{3}' '(?x) (?P<n> \x4C ) i{1,2}? # comment' \
  '\p{Greek}+\s\p{Age=3.0}\p{gcb=Extend}?\p{wb=ALetter}\p{sb=Lower}' '(?s)[01]*1[01]{12}|\pL{5}'; do
  search -e "$pattern"
  search -U --replace "<\$1\$n>" -e "($pattern)"
done
for count in 3 20 90 600; do
  seq -f 'word%g' "$count" >words
  search -F -f words
  seq -f '%gx' "$count" | tr 0-9 a-j | sed 's/$/\nuser7/' >words
  search -F -i -f words
done
search --dfa-size-limit 1 -o '\b\w+ \d+\b'
search --color always --colors match:fg:0,128,255 --colors line:style:bold --heading -n --column -b -C1 user1
run --threads 2 --mmap -g '*.{txt,rs}' -g '!**/x?[a-c]' -tall -c user1 tree | sort
for encoding in utf-16le shift_jis euc-kr euc-jp gbk big5 iso-2022-jp latin1 x-user-defined; do
  search -E "$encoding" -c -a .
done
for pattern in '(' '[z-a]' '\p{Absent}' 'a{2,1}' '\n' '(?P<a>)(?P<a>)' '\1'; do
  expect 2 -e "$pattern" tree
done
expect 2 --regex-size-limit 1 '\w{9}' tree
expect 2 -g '[' x tree
expect 2 --colour x
for option in --help -h --version --type-list --generate={man,complete-{bash,zsh,fish,powershell}}; do
  run "$option" | wc -l
done
"$program" --trace --stats 'a\w' tree 2>&1 | grep -c 'matched lines'
