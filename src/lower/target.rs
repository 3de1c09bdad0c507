//! What the C API does not tell about the target.

/// The largest `va_list` of any target.
const LARGEST_VA_LIST: u64 = 32;

pub fn va_list_bytes(triple: &str, pointer_bytes: u64) -> u64 {
    let is = |word| triple.contains(word);
    let windows = is("windows") || is("mingw") || is("cygwin") || is("uefi");
    match triple.split('-').next().unwrap_or_default() {
        "" | "unknown" => LARGEST_VA_LIST,
        "x86_64" | "x86_64h" | "amd64" if !windows => 8 + 2 * pointer_bytes,
        "aarch64" | "aarch64_be" | "arm64" if !windows && !is("apple") => 8 + 3 * pointer_bytes,
        "s390x" | "systemz" => 32,
        "powerpc" | "powerpcle" | "ppc" | "ppc32" | "hexagon" | "xtensa" => 12,
        _ => pointer_bytes,
    }
}

/// The width in which each address space computes offsets.
pub struct IndexWidths(Vec<(u32, u32)>);

impl IndexWidths {
    /// Reads the entries `p[flags][space]:size:alignment[:preferred[:index]]` of a data layout.
    pub fn parse(layout: &str) -> Self {
        let entry = |entry: &str| {
            let parts: Vec<&str> = entry.strip_prefix('p')?.split(':').collect();
            let space = parts[0].trim_start_matches(char::is_alphabetic);
            let space = space.split('(').next()?.parse().unwrap_or(0);
            Some((space, parts.get(4).or(parts.get(1))?.parse().ok()?))
        };
        IndexWidths(layout.rsplit('-').filter_map(entry).collect())
    }

    pub fn bits(&self, address_space: u32) -> u32 {
        let find = |wanted| self.0.iter().find(|&&(space, _)| space == wanted);
        let entry = find(address_space).or_else(|| find(0));
        entry.map_or(64, |&(_, bits)| bits)
    }
}
