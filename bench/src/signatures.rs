//! The call graph that needs no analysis: a call through a pointer may enter each function of its
//! type whose address is taken. It is read from textual IR.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::{Deserialize, Serialize};

/// The indirect calls of one function.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calls {
    pub count: u64,
    /// The sum over those calls.
    pub targets: u64,
}

/// The result's type, then each parameter's.
type Signature<'t> = Vec<&'t str>;

pub fn indirect_calls(module: &str) -> BTreeMap<String, Calls> {
    let (mut functions, mut taken, mut calls) = (HashMap::new(), HashSet::new(), Vec::new());
    let mut current = "";
    for line in module.lines() {
        let mut words = split(line, b' ');
        (words.iter_mut()).for_each(|word| *word = word.trim_end_matches(','));
        let is_header = matches!(words.first(), Some(&("define" | "declare")));
        let is_call = (words.iter().take(4)).any(|&word| word == "call" || word == "invoke");
        let head = (is_header || is_call).then(|| head(&words)).flatten();
        // The first symbol of a header or a direct call is named, and its address is not taken.
        let mut named = 0;
        match head {
            Some((name, signature)) if name.starts_with('@') => {
                named = 1;
                if is_header {
                    current = name;
                    functions.insert(name, signature);
                }
            }
            Some((_, signature)) => calls.push((current, signature)),
            None => {}
        }
        taken.extend(symbols(line).skip(named));
    }
    let mut matching: HashMap<&Signature, u64> = HashMap::new();
    for signature in taken.iter().filter_map(|name| functions.get(name)) {
        *matching.entry(signature).or_default() += 1;
    }
    let mut found: BTreeMap<String, Calls> = BTreeMap::new();
    for (caller, signature) in &calls {
        let own = (found.entry(caller.trim_matches(['@', '"']).into())).or_default();
        own.count += 1;
        own.targets += matching.get(signature).unwrap_or(&0);
    }
    found
}

/// The name and type in `TYPE name(TYPE x, ...)`, or in a variadic call's `TYPE (TYPE, ...) name(...)`.
fn head<'t>(words: &[&'t str]) -> Option<(&'t str, Signature<'t>)> {
    let is_head = |word: &&str| word.starts_with(['@', '%']) && word.ends_with(')');
    let at = words.iter().position(is_head)?;
    let open = unquoted(words[at]).find(|it| it.1 == b'(')?.0;
    let (name, list) = words[at].split_at(open);
    let (result, list) = match words[..at] {
        [.., result, list] if list.starts_with('(') => (result, list),
        [.., result] => (result, list),
        [] => return None,
    };
    let parameters = split(&list[1..list.len() - 1], b',').into_iter();
    let types = parameters.map(|parameter| split(parameter, b' ')[0]);
    Some((name, [result].into_iter().chain(types).collect()))
}

/// The bytes that lie outside quotes, with their positions.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut is_quoted = false;
    text.bytes().enumerate().filter(move |&(_, byte)| {
        is_quoted ^= byte == b'"';
        !is_quoted
    })
}

/// The parts between separators that lie in no brackets or quotes.
fn split(text: &str, separator: u8) -> Vec<&str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, byte) in unquoted(text) {
        depth += i32::from(b"([{<".contains(&byte)) - i32::from(b")]}>".contains(&byte));
        if byte == separator && depth == 0 {
            parts.push(text[start..at].trim());
            start = at + 1;
        }
    }
    parts.push(text[start..].trim());
    parts.retain(|part| !part.is_empty());
    parts
}

fn symbols(line: &str) -> impl Iterator<Item = &str> {
    let starts = unquoted(line).filter(|it| it.1 == b'@');
    starts.map(|(start, _)| {
        let rest = &line[start..];
        let end = unquoted(rest).find(|it| b" ,()]}>".contains(&it.1));
        &rest[..end.map_or(rest.len(), |it| it.0)]
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_gets_the_functions_of_its_type_whose_address_is_taken() {
        let module = r#"
@table = global [2 x ptr] [ptr @"a b", ptr @pair]
@text = constant [8 x i8] c"@called "
define internal noundef i32 @"a b"(ptr noundef align(8) %0) #0 {
declare i32 @passed(ptr)
declare i32 @called(ptr)
declare { i64, ptr } @pair()
declare i32 @printf(ptr, ...)
define void @main(ptr %f) {
  %1 = call i32 @called(ptr @passed)
  %2 = tail call noundef i32 %f(ptr nonnull dereferenceable(8) @printf), !prof !1
  %3 = invoke { i64, ptr } %f()
  %4 = call i32 (ptr, ...) %f(ptr null, i32 1)
  call void %f(i64 0)
  call void asm "", ""()
"#;
        let (count, targets) = (4, 2 + 1 + 1);
        let expected = BTreeMap::from([("main".to_owned(), Calls { count, targets })]);
        assert_eq!(indirect_calls(module), expected);
    }
}
