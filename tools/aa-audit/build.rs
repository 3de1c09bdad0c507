//! Compiles the runtime once, so that the binary can carry it as an object file.

use std::path::Path;

fn main() {
    println!("cargo::rerun-if-changed=runtime");
    let objects = cc::Build::new()
        .file("runtime/runtime.c")
        .std("gnu11")
        .opt_level(2)
        .debug(false)
        .pic(true)
        .flag("-fno-lto")
        .cargo_metadata(false)
        .compile_intermediates();
    let folder = std::env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR");
    std::fs::copy(&objects[0], Path::new(&folder).join("runtime.o")).expect("OUT_DIR is writable");
}
