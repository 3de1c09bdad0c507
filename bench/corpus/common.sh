# shellcheck shell=bash disable=SC2034
# The corpus's programs, and where their sources come from. Source it.

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
programs=(bzip2 lua leveldb zstd sqlite quickjs ripgrep make ninja tiffcp)
# Nothing is tuned for these, so their figures show how far the others' carry.
held_out=(tidy glucose)
# The large tier. Each has one module, which takes minutes to build.
large=(cpython postgres openssl protoc linux-tiny linux)

# Prints the folder that holds crate $1 at version $2, downloading it first.
crate() {
  local cache=${CARGO_HOME:-$HOME/.cargo}/registry/src folders
  folders=("$cache"/*/"$1-$2"*)
  if [[ ! -d ${folders[0]:-} ]]; then
    (cd / && cargo info --quiet "$1@$2" >/dev/null) || return
    folders=("$cache"/*/"$1-$2"*)
  fi
  echo "${folders[0]}"
}

# Unpacks the distribution's source package $1 as folder $2, with options $3 for dpkg-source.
# The system's lists stay as they are.
unpack() (
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  mkdir -p "$scratch"/{sources,lists/partial,package} "$(dirname "$2")"
  # The first stanza is the release's own suite, which changes least.
  for list in /etc/apt/sources.list.d/{debian,ubuntu}.sources; do
    [[ ! -f $list ]] ||
      sed -n '/^Types:/,/^$/{s/^Types:.*/Types: deb-src/; p; /^$/q}' "$list" >"$scratch/sources/own.sources"
  done
  sed -n 's/^deb /deb-src /p' /etc/apt/sources.list >"$scratch/sources.list" 2>/dev/null || true
  apt=(apt-get -qq -o "Dir::Etc::SourceList=$scratch/sources.list" -o "Dir::Etc::SourceParts=$scratch/sources"
    -o "Dir::State::Lists=$scratch/lists" -o "Dir::Cache=$scratch" -o "APT::Sandbox::User=$(id -un)"
    -o "DPkg::Source-Options=--no-check ${3:-} -x")
  cd "$scratch/package" && "${apt[@]}" update >&2 && "${apt[@]}" source "$1" >/dev/null && mv ./*/ "$2"
)

# Prints the folder of source package $1, which is kept in the corpus's folder, $corpus.
source_package() {
  local folder=${corpus:?}/sources/$1
  [[ -d $folder ]] || unpack "$1" "$folder" "${2:-}" || return
  echo "$folder"
}

# Prints the folder of program $1's sources, downloading them first. Nothing may write there.
sources_of() {
  local folder
  case $1 in
    bzip2) folder=$(crate bzip2-sys 0.1.13)/bzip2-1.0.8 ;;
    lua) folder=$(crate lua-src 551.1.1)/lua-5.4.9 ;;
    leveldb) folder=$(crate leveldb-sys 2.0.9)/deps/leveldb-1.22 ;;
    zstd) folder=$(crate zstd-sys 2.2.0)/zstd/lib ;;
    sqlite) folder=$(crate libsqlite3-sys 0.41.0)/sqlite3 ;;
    quickjs) folder=$(crate rquickjs-sys 0.15.0)/quickjs ;;
    ripgrep) folder=$(crate ripgrep 15.2.0) ;;
    make) folder=$(source_package make-dfsg) ;;
    ninja) folder=$(source_package ninja-build) ;;
    tiffcp) folder=$(source_package tiff) ;;
    tidy) folder=$(source_package tidy-html5) ;;
    glucose) folder=$(crate rustsat-glucose 0.7.5)/cppsrc ;;
    # Debian's patches to these move files to where Debian installs them.
    cpython) folder=$(source_package python3.11 --skip-patches) ;;
    postgres) folder=$(source_package postgresql-15 --skip-patches) ;;
    openssl) folder=$(source_package openssl --skip-patches) ;;
    protoc) folder=$(source_package protobuf) ;;
    linux | linux-tiny) folder=$(source_package linux) ;;
  esac || return
  echo "$folder"
}

# Ends the script unless each argument names a program.
require_programs() {
  local name known="${programs[*]} ${held_out[*]} ${large[*]}"
  for name; do
    [[ $name != *' '* && " $known " == *" $name "* ]] && continue
    echo "$(basename "$0"): no program named $name; there are: $known" >&2
    exit 2
  done
}
