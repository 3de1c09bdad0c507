# shellcheck shell=bash disable=SC2016,SC2154
# ripgrep's own integration tests, and searches that take each engine of its regular expressions.
export RUST_BACKTRACE=0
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

mkdir -p tree/{a/b,c,.git/info}
for number in $(seq 40); do
  echo "Line $number of the input: word$((number * 7919 % 211)), été Σίσυφος user$number@example.org Q#~ 2024-01-$number"
done >tree/input.txt
head -2 tree/input.txt | tee tree/a/b/deep.rs tree/c/zq.x >tree/other.rs
printf 'word1 \xff\xfe\x80 bytes\r\n' >tree/$'odd\xff'.txt

search() { run --no-config --sort path "$@" tree | cksum; }
# For searches that may find nothing or fail, or whose messages name the machine.
status() {
  local code=0
  "$program" "$@" >/dev/null 2>&1 || code=$?
  echo "$* -> $code"
  ((code <= 2))
}

# Each engine, strategy and prefilter of the regular expressions.
for pattern in 'word1\d+\b.*\p{Ll}' '\w+@example\.org' '[a-z]+\d+@\w+' '(?i)σίσυφος' 'word1|user2|input|été' L '[L@]' '[L@#]' '[L@#~Q]' \
  '^Line \d+' '\d{4}-\d\d-\d$' '(?-u:\b)of(?-u:\B)?' '\<the\>|\b{start-half}é\b{end-half}?' '[\w&&[^a-f]--\d~~[:upper:]]{3}' \
  '(?x) (?P<n> \x4C ) i{1,2}?' '\p{Greek}+\s\p{Age=3.0}\p{gcb=Extend}?\p{wb=ALetter}\p{sb=Lower}' '(?s)[01]*1[01]{12}|\pL{5}' \
  '\A(L)(\w+)' '(?-m)\w+\s\z' '(?-u)[^\x00-\x7F][\W\d&&\S]?' '(?R)^\u{4C}.*$' 'Q\w|#\W|~\s|@e' '(Q|#|~|@|:)+.' 'Li\w|of\s|th.' 'Lin\w|the\s|org.' \
  '(word|user)(\d+)' 'input(:|;)+' '\B\w\B\b{end}?' '(?P<é٣>\p{scx=Greek}|\p{sc=Latin})\p{Any}' '(?R)^(L).*$' '(?-u)(\bo)f\b' \
  '\d+a|\d+@|\d+:' '(L*)*(i?)*?n{1,}?(e?){2,}' '(?R)\A(^L)i' '\w+ of [a-zé]+\b' '(?-u)L[^w]*w' '(?-u)[Lx][^,Q]*Q' '(?s-u)[a-z][^#~]*[#~]' '(?s-u)[Ld][^Ld]*\d' '(?s-u)[Ldo][^Ldo]*\d\s*\z' ' of the input: word[0-9]+, .{3} |x{40}'; do
  search -o -e "$pattern"
  search -U --replace "<\$1\$n>" -e "$pattern"
done
for count in 3 20 50 90 600; do
  for length in 1 2 3 6; do
    awk -v count="$count" -v size="$length" 'BEGIN {
      for (i = 0; i < count; i++) print substr(sprintf("%c%c%c%03d", 48 + i % 75, 97 + i * 7 % 26, 97 + i % 23, i), 1, size)
      print substr("input:", 1, size) }' >words
    search -F -o -f words
    ((length < 6 && count != 50)) || search -U -e "($(tr -cd 'a-zA-Z0-9\n' <words | grep . | paste -sd'|'))\W?"
  done
done
search -F -i -w -f words -e line
search --dfa-size-limit 1 -o -r '$1' '\b(\w+) \d+\b'
search -U -r '$1' '(?s)\b(\w+)\b.*é.*(\d)'
status -U -r '$1' --dfa-size-limit 2000 '(?s)(\b\w{1,20}\b\W{1,3}){12}é' tree
status -U -o --dfa-size-limit 3000 '(?-u)[a-z0-9 ]*[aeiou][a-z0-9 ]{9}:' tree
status -U -r '$1' '(?sR)(?:(\w{8})|.|$|^|(?-u:\b))+' tree/input.txt
status -U -r '$1' '(?R)(?:^|(?-u:\b))(\w+|.)(?:$|\w)' tree/other.rs
for limit in 6K 20K 60K; do
  status -U -o --dfa-size-limit "$limit" '(?s-u)[a-m].{14}[0-9]' tree
done
status -c '\b\w+\s+Σ[^\n]\w+\b' tree
status -q '\w+@\w+\.\d*o' tree
status -F -e 'Line 1 of the input: word112, été Σίσυφος' tree
status -U -F -e 'eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeeQ' tree
seq -f 'w%g' 3001 >words
status -F -f words tree/other.rs

# Long lists out of order, for each of the sorts.
shuffled() { seq "$1" | awk -v count="$1" -v format="$2" '{ printf format, $1 * 37 % count * 2 + 1 }'; }
status -e "[$(shuffled 101 '\\u{1%03d}')]" -e "(?-u:[$(shuffled 101 '\\x%02x' | sed 's/.x0b//')])" tree/other.rs
status -i -e "$(shuffled 101 '\\u{1%03d}|')x" -e "(?-u:$(shuffled 101 '\\x%02x|')x)" tree/other.rs
status -e "($(shuffled 71 '%dx|')y)\\w" tree/other.rs
status -e "\\w+($(shuffled 61 '%x|')y)" tree/other.rs
mkdir many
for number in $(shuffled 101 '%d '); do
  echo word >"many/$number.x" && touch -d "@$((number * 53 % 211))" "many/$number.x"
done
for order in --sort={path,modified} --sortr={path,modified}; do
  run "$order" --count word many | cksum
  run "$order" --files many | cksum
done
shuffled 71 '*.x\n?*.x\n**/%d.x\n[0-9]*\n' >many/.ignore
status -j120 --no-ignore word many
status -j2 --files many

# Each way of matching globs.
for globs in 'a/**' 'a/** c/**' 'a/** c/** q/**' 'a/** b/** c/** d/** e/**' '**/b/deep.rs' '**/b/deep.rs **/c/zq.x' 'aaz/** baz/** caz/** daz/**' \
  'aaz/** baq/** caz/** daq/**' 'aaz/** baq/** caj/** daq/**' '*.{txt,rs} !x?[a-c] **/[!z]*.x /c/ d*p.rs \#*'; do
  tr ' ' '\n' <<<"$globs" >tree/.ignore
  status --debug --files tree
  (cd tree && status --files)
done
rm tree/.ignore
printf '[core]\nexcludesFile = ~/excluded\n' >.gitconfig
echo '*.x' | tee excluded >tree/.git/info/exclude
HOME=$PWD status --debug -Trust --type-add 'mine:include:c,cpp' -tmine -g '!c' --iglob '*.TXT' user1 tree
status --debug -Trust -ttxt --max-filesize 1K user1 tree
status --debug --type-add 'mine:*.[xy]' --type-clear rust -Tmine --hidden user1 tree

# The printers, and the flags that the tests leave out.
search --color always --colors match:fg:0,128,255 --colors line:style:bold --colors path:bg:33 --heading -n --column -b -C1 user1
for mode in --vimgrep --count --files-with-matches --files --json --passthru --null-data --stop-on-nonmatch --invert-match --crlf; do
  for threads in 1 2; do
    status -j "$threads" --color always --hyperlink-format vscode --hostname-bin hostname --stats -C1 "$mode" -e word1 tree
    status -j "$threads" --color never --mmap -U -C1 "$mode" -e 'word1.*\n' tree/input.txt tree/odd*
  done
done
for printer in --json --count --color=always --color=never; do
  for threads in -j1 -j2; do
    status "$threads" "$printer" --passthru --trim --max-columns 30 --max-columns-preview -r x word1 tree
    status "$threads" "$printer" --line-buffered --stop-on-nonmatch -A1 -v --max-columns 30 word1 tree
    status "$threads" "$printer" -U --passthru --trim -e 'word1.*\n.' tree
    status "$threads" "$printer" -U --trim -o --column -e 'word1.*\n.' tree
    status "$threads" "$printer" -U -E utf-16le -e '.\n?.' - <tree/input.txt
    status "$threads" "$printer" -U -E latin1 --pre cat 'word1.*\n' tree/other.rs tree/odd*
  done
done
status word "tree/$(printf './%.0s' {1..300})"{a,other.rs} --follow --one-file-system
for mark in '\xef' '\xef\xbb' '\xef\xbb\xbf' '\xff\xfe' '\xfe'; do
  printf '%bw\0o\0' "$mark" >marked
  status -E shift_jis --no-mmap -a w marked
  status -U --mmap -a w marked
  printf '%b' "$mark" >marked
  status -E utf-8 -U -e 'w\n' marked
  status -E utf-16le -U -e 'w\n' - <marked
done
status --auto-hybrid-regex --engine default --no-pcre2-unicode --block-buffered --line-buffered --no-ignore-global --no-ignore-messages \
  --one-file-system --no-pcre2 --sort-files --sortr modified --pretty --max-depth 3 --path-separator / --trim --no-unicode --no-messages word tree
for command in absent false true; do
  status --color always --hyperlink-format default --hostname-bin "$command" word1 tree/other.rs
done
status --sort created --pre cat --pre-glob '*.rs' -A1 word tree
status -j2 --pre false word tree
status -j1 --pre absent word tree
gzip -k tree/input.txt
echo damaged >tree/damaged.gz
for options in -j1 -j2 '-U -j1' '--json -j1' '-c -j1'; do
  # shellcheck disable=SC2086
  status -z -A1 $options word1 tree
  # shellcheck disable=SC2086
  status -A1 $options word1 - <tree/input.txt
done
PATH=/absent status --debug -z word1 tree
mv tree/input.txt.gz .
rm tree/*.gz
for encoding in utf-8 utf-16le utf-16be shift_jis euc-kr euc-jp gbk big5 iso-2022-jp latin1 x-user-defined; do
  search -E "$encoding" -c -a .
done
for option in --help -h --version -V -hV -Vh --type-list --generate={man,complete-{bash,zsh,fish,powershell}}; do
  run "$option" | wc -l
done
status --pcre2-version
printf -- '--smart-case\n# comment\n\xff\n' >config
RIPGREP_CONFIG_PATH=config status --trace --stats -F -e 'a\w' -e b tree
status --trace -w '(\w+\s)?foo[a-c]+|\bbar\d$' tree

# Errors
for pattern in '(' '[a-\d]' '[\n]' 'a|\n' $'(?x)a{\n2,\n1}' '[a' '(a|[b[c&&d' '(a(?i)b*|\pL[^x]{' '[z-a]' '\p{Absent}' 'a{2,1}' '\n' '\x00' '(?P<a>)(?P<a>)' '\1' '(?-u)\pL' $'(?x)a\n(' $'\xff' '(?=a)'; do
  status -e "$pattern" tree
done
ln -s .. tree/a/loop
ln -s absent tree/dangling
mkfifo tree/pipe
(cd tree && status --trace -c word && status --trace -j1 --files && status --trace --json -g '{a,c}/?*[x]' word)
status --trace --color always --hyperlink-format default --hostname-bin false -H word - tree/other.rs marked <tree/input.txt
WSL_DISTRO_NAME=$'\xff' status --trace --hostname-bin absent --null-data --mmap -U word tree/other.rs
printf '[\n{a\n\\\n\xff\n' >tree/c/.ignore
for options in --regex-size-limit={1,2K,200K} --pre-glob=[ '--pre=cat --pre-glob=[z-a]' '--type-add=x:{ -tx' '-g [' --colour -Y -e=x -n=1 --max-count=x --max-filesize=1X --max-filesize=99999999999G --colors={x,aΣ\'aΣ:fg:red,path:fg:İİİ,x:fg:red,path:x:red,path:fg:x,path:style:x} \
  --hyperlink-format={x,'x://{y}','x://{'} -Eabsent -tabsent --type-add=x --json=1 -P --engine=x --sort=x -fabsent -fconfig --ignore-file=absent \
  --path-separator=ab '-L -j1' '-L -j2' '-j2 absent' '-j1 absent' $'-g\xff' $'--\xff' '--context-separator=\xZ\x4Z\t'; do
  # shellcheck disable=SC2086
  RUST_BACKTRACE=1 status $options 'w\w{9}' tree
done
status x -A
for options in -j{1,2}' '{--json,--count,--files,--block-buffered,--line-buffered}; do
  # shellcheck disable=SC2086
  "$program" $options -e '.' tree/input.txt many >/dev/full 2>&1 || echo "a full disk -> $?"
done
for threads in -j1 -j2; do
  "$program" "$threads" --block-buffered -o . tree/input.txt tree/c >tree/c/output 2>/dev/null || echo "output among the input -> $?"
done

# A thread that cannot start is a panic, which prints a backtrace and unwinds. The library puts frames
# on the stack that have debug info and an intricate Rust name, whatever the executable has.
cat >frame.c <<'END'
#include <dlfcn.h>
typedef int start(void *, int, void *, void *, void *, void *, void *);
static inline int real(void *main, int count, void *words, void *a, void *b, void *c, void *d) {
  return ((start *)dlsym(RTLD_NEXT, "__libc_start_main"))(main, count, words, a, b, c, d) + 1;
}
int named(void *, int, void *, void *, void *, void *, void *)
    __asm__("_RINvC1a1fKj7_KRe68c3a90a_Kc61_KAj1_j2_EKTb1_EKVNtC1a1SS1xj1_EKVNtC1a1TTj1_EFG_RL0_hEuDG_INtC1a1UhEp1VhEL_WhRh1_h9_Kc1_FK8C_unwindEuB1_KB7_E");
int __libc_start_main(void *main, int count, void *words, void *a, void *b, void *c, void *d) {
  return named(main, count, words, a, b, c, d) + 1;
}
int named(void *main, int count, void *words, void *a, void *b, void *c, void *d) {
  return real(main, count, words, a, b, c, d) + MORE;
}
END
{
  echo 'volatile int cell; static inline int inner(int n) { return cell + n; } static inline int outer(int n) { return inner(n) * cell; }'
  shuffled 101 'int f%d(void) { return cell + __LINE__; }\n'
  echo "#define MORE $(shuffled 41 'outer(%d) + ') 0"
} >more.h
for choice in '1 --json -gdwarf-5 -gz' 'full --count -gdwarf-4 -gz=zlib-gnu' '1 --files -g -gsplit-dwarf'; do
  read -r style mode debug <<<"$choice"
  # shellcheck disable=SC2086
  cc -D_GNU_SOURCE -O2 -ffunction-sections $debug -include more.h -shared -fPIC -Wl,--sort-section=name,-Bsymbolic frame.c -o frame.so
  # More libraries than the backtrace keeps open.
  libraries=
  for copy in 1 2 3 4 5; do
    cp frame.so "frame$copy.so"
    libraries+=" $PWD/frame$copy.so"
  done
  find . -maxdepth 1 -name '*.dwo' -exec cp {} frame1.so.dwp \;
  LD_PRELOAD=$libraries RUST_BACKTRACE=$style RUST_MIN_STACK=$((1 << 60)) \
    "$program" -j2 "$mode" tree tree >/dev/null 2>&1 || echo "no thread -> $?"
done
# So is one in the middle of a search, which reads a preprocessor's errors.
for options in '--pre cat' '--pre cat --json' '--pre cat --count --sort modified' '-z -U input.txt.gz' '--pre cat -tall -g other.r? --color always'; do
  # shellcheck disable=SC2086
  RUST_MIN_STACK=$((1 << 60)) "$program" -j1 -e '\w+d1' $options tree >/dev/null 2>&1 || echo "no thread -> $?"
done
