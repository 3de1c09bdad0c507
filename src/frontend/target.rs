//! What the C API does not tell about the target.

/// The calling conventions that bring their own `va_list` to any system.
const X86_64_SYSTEM_V: u32 = 78;
const WIN64: u32 = 79;

/// How the names of the architectures start whose `va_list` is one pointer on every system.
const POINTER_LISTS: &str = "arm avr bpf csky i386 i486 i586 i686 lanai loongarch m68k mips \
    msp430 nvptx powerpc64 ppc64 riscv sparc thumb wasm";

/// The size of a `va_list`, where it is sure.
pub struct VaLists {
    usual: Option<u64>,
    pointer_bytes: Option<u64>,
}

impl VaLists {
    /// `pointer_bytes` is `None` for a module without a data layout.
    pub fn of(triple: &str, pointer_bytes: Option<u64>) -> VaLists {
        let is = |words: &str| words.split(' ').any(|word| triple.contains(word));
        let windows = is("windows win32 mingw cygwin uefi");
        let apple = is("apple darwin macos ios tvos watchos xros");
        let architecture = triple.split('-').next().unwrap_or_default();
        let is_pointer = |start| architecture.starts_with(start);
        let usual = pointer_bytes.and_then(|pointer| match architecture {
            "x86_64" | "x86_64h" | "amd64" if windows => Some(pointer),
            "x86_64" | "x86_64h" | "amd64" => Some(8 + 2 * pointer),
            "aarch64" | "aarch64_be" | "aarch64_32" | "arm64" | "arm64e" | "arm64_32" => {
                Some(if windows || apple {
                    pointer
                } else {
                    8 + 3 * pointer
                })
            }
            "s390x" | "systemz" if is("linux") => Some(32),
            "powerpc" | "powerpcle" | "ppc" | "ppc32" if is("linux bsd") => Some(12),
            _ => (POINTER_LISTS.split(' ').any(is_pointer)).then_some(pointer),
        });
        VaLists {
            usual,
            pointer_bytes,
        }
    }

    /// In a function of this calling convention.
    pub fn bytes(&self, convention: u32) -> Option<u64> {
        match convention {
            WIN64 => self.pointer_bytes,
            X86_64_SYSTEM_V => self.pointer_bytes.map(|pointer| 8 + 2 * pointer),
            _ => self.usual,
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_va_list_has_a_size_only_on_a_known_target() {
        for (triple, pointer, convention, expected) in [
            ("x86_64-pc-linux-gnu", Some(8), 0, Some(24)),
            ("x86_64-pc-linux-gnu", Some(8), WIN64, Some(8)),
            ("x86_64-pc-windows-msvc", Some(8), 0, Some(8)),
            ("x86_64-pc-windows-msvc", Some(8), X86_64_SYSTEM_V, Some(24)),
            ("aarch64-unknown-linux-gnu", Some(8), 0, Some(32)),
            ("arm64-apple-macosx14.0.0", Some(8), 0, Some(8)),
            ("armv7-unknown-linux-gnueabihf", Some(4), 0, Some(4)),
            ("powerpc-unknown-linux-gnu", Some(4), 0, Some(12)),
            ("powerpc-ibm-aix", Some(4), 0, None),
            ("i686-unknown-linux-gnu", None, 0, None),
            ("future-unknown-none", Some(8), 0, None),
            ("", Some(8), 0, None),
        ] {
            let found = VaLists::of(triple, pointer).bytes(convention);
            assert_eq!(found, expected, "{triple}");
        }
    }
}
