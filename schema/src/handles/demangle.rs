//! Readable forms of C++ and Rust symbols.

use cpp_demangle::{DemangleOptions, Symbol};
use std::borrow::Cow;
use std::fmt::{self, Write};

/// Substitutions can make a short symbol expand without bound. A longer name stays mangled.
const LONGEST_NAME: usize = 16 * 1024;

/// The name without parameters or hash, or the symbol itself if it is not mangled.
pub(crate) fn demangle(symbol: &str) -> Cow<'_, str> {
    let options = DemangleOptions::new().no_params().no_return_type();
    demangle_with(symbol, &options).map_or(Cow::Borrowed(symbol), Cow::Owned)
}

/// Like [`demangle`], with the parameters that tell C++ overloads apart.
pub(crate) fn signature(symbol: &str) -> Cow<'_, str> {
    let options = DemangleOptions::new().no_return_type();
    demangle_with(symbol, &options).map_or(Cow::Borrowed(symbol), Cow::Owned)
}

/// The name of an access type, in which C++ classes are spelt as their `typeinfo` names.
pub(crate) fn access_type(name: &str) -> String {
    let word = |word| demangle(word).replacen("typeinfo name for ", "", 1);
    name.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn demangle_with(symbol: &str, options: &DemangleOptions) -> Option<String> {
    if !symbol.starts_with("_Z") && !symbol.starts_with("_R") {
        return None;
    }
    let mut name = Bounded(String::new());
    match rustc_demangle::try_demangle(symbol) {
        Ok(rust) => write!(name, "{rust:#}").ok()?,
        Err(_) => Symbol::new(symbol)
            .ok()?
            .structured_demangle(&mut name, options)
            .ok()?,
    }
    let vtable = (name.0.strip_prefix("{vtable(")).and_then(|rest| rest.strip_suffix(")}"));
    Some(
        vtable
            .map(|class| format!("vtable for {class}"))
            .unwrap_or(name.0),
    )
}

struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.push_str(text);
        (self.0.len() <= LONGEST_NAME)
            .then_some(())
            .ok_or(fmt::Error)
    }
}

/// Whether `wanted` is the readable name, or its last segments, with or without generic arguments.
pub(crate) fn is_named(readable: &str, wanted: &str) -> bool {
    let ends_so = |name: &str| {
        (name.strip_suffix(wanted)).is_some_and(|path| path.is_empty() || path.ends_with("::"))
    };
    ends_so(readable) || (readable.contains(['<', '[']) && ends_so(&plain_path(readable)))
}

/// Turns `<a::B<T> as Trait>::f::<U>` into `a::B::f`.
fn plain_path(name: &str) -> String {
    let qualified = name.strip_prefix('<');
    let mut in_self_type = qualified.is_some();
    let name = qualified.unwrap_or(name);
    let (mut plain, mut depth) = (String::new(), 0usize);
    for (at, character) in name.char_indices() {
        match character {
            _ if in_self_type && depth == 0 && name[at..].starts_with(" as ") => {
                (in_self_type, depth) = (false, 1);
            }
            '<' | '[' => depth += 1,
            '>' if name[..at].ends_with('-') => {}
            '>' | ']' if depth > 0 => depth -= 1,
            '>' if in_self_type => in_self_type = false,
            _ if depth == 0 => plain.push(character),
            _ => {}
        }
    }
    plain
        .replace("::::", "::")
        .trim_end_matches("::")
        .to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_are_demangled() {
        assert_eq!(demangle("_ZN2ns5Shape4areaEPi"), "ns::Shape::area");
        assert_eq!(signature("_ZN2ns5Shape4areaEPi"), "ns::Shape::area(int*)");
        assert_eq!(demangle("_ZN4demo4pick17h0123456789abcdefE"), "demo::pick");
        assert_eq!(demangle("_ZTV5Shape"), "vtable for Shape");
        assert_eq!(demangle("_Zebra"), "_Zebra");
    }

    #[test]
    fn a_name_may_leave_out_its_path_and_generics() {
        for wanted in ["f", "B::f", "a::B::f"] {
            assert!(is_named(
                "<a::B<T> as c::Trait<fn() -> u8>>::f::<U>",
                wanted
            ));
            assert!(is_named("<a::B<T>>::f", wanted));
            assert!(is_named("a::B<int>::f[abi:cxx11]", wanted));
        }
        assert!(!is_named("a::leaf", "f"));
    }
}
