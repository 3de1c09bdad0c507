# shellcheck shell=bash
# What the project's scripts share. Source it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
# tools/setup may have put Rust there, without changing the user's profile.
PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH

# Builds the optimised commands, and puts them first on the PATH.
use_release_build() {
  (cd "$root" && cargo build --release --locked --target-dir "$target")
  PATH=$target/release:$PATH
}

# Puts the commands in AA_BIN_DIR first on the PATH, or without it those of a release build.
use_commands() {
  if [[ -n ${AA_BIN_DIR:-} ]]; then PATH=$(realpath "$AA_BIN_DIR"):$PATH; else use_release_build; fi
}

# Lets node find Playwright, which drives the system's Chromium.
use_playwright() {
  [[ -d $target/playwright/node_modules/playwright-core ]] ||
    npm install --silent --no-audit --no-fund --prefix "$target/playwright" playwright-core@1.49.1
  export NODE_PATH=$target/playwright/node_modules
}
