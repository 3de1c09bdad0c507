//! Which source files are the system's, and not the program's own.

const SYSTEM_FOLDERS: [&str; 7] = [
    "/usr/include/",
    "/usr/lib/",
    "/usr/local/include/",
    "/include/c++/",
    "/rustc/",
    "/rust/deps/",
    "/rustlib/src/",
];

pub fn is_system_file(directory: &str, name: &str) -> bool {
    let path = std::path::Path::new(directory).join(name);
    let path = path.to_string_lossy();
    SYSTEM_FOLDERS.iter().any(|folder| path.contains(folder))
}
