//! The types of the buffers that Rust's containers allocate as plain bytes.

/// The source file of a container's methods, how many generic arguments come before its allocator or
/// hasher, and its name.
const CONTAINERS: [(&str, usize, &str); 7] = [
    ("/alloc/src/raw_vec", 1, "Vec"),
    ("/alloc/src/vec/mod.rs", 1, "Vec"),
    ("/vec_deque/mod.rs", 1, "VecDeque"),
    ("/alloc/src/string.rs", 0, "String"),
    ("/hashbrown-", usize::MAX, ""),
    ("/collections/hash/map.rs", 2, "HashMap"),
    ("/collections/hash/set.rs", 1, "HashSet"),
];

/// `methods` are those on the way to the allocation, innermost first: each one's file and its name
/// with generic arguments. The outermost of one container decides, since equal inner ones are merged.
pub fn buffer_type<'a>(methods: impl Iterator<Item = (String, &'a str)>) -> Option<String> {
    let known =
        methods.map(|(file, name)| Some((CONTAINERS.iter().find(|it| file.contains(it.0))?, name)));
    let run = known.skip_while(Option::is_none).map_while(|it| it);
    let named = run.filter_map(|(&(_, count, container), name)| {
        let arguments = generic_arguments(name);
        match count {
            0 => Some(container.to_owned()),
            _ => (arguments.len() > count)
                .then(|| format!("{container}<{}>", arguments[..count].join(", "))),
        }
    });
    Some(format!("buffer of {}", named.last()?))
}

/// Those of `push<alloc::string::String, alloc::alloc::Global>`, without their paths.
fn generic_arguments(name: &str) -> Vec<String> {
    let list = name
        .split_once('<')
        .and_then(|it| it.1.strip_suffix('>'))
        .unwrap_or_default();
    let (mut arguments, mut own, mut depth) = (Vec::new(), String::new(), 0u32);
    for character in list.chars().chain([',']) {
        match character {
            ',' if depth == 0 => {
                arguments.push(std::mem::take(&mut own).trim().replace(", Global>", ">"))
            }
            ':' => own.truncate(
                own.trim_end_matches(|it: char| it.is_alphanumeric() || it == '_')
                    .len(),
            ),
            _ => {
                depth += u32::from("<([".contains(character));
                depth =
                    depth.saturating_sub((">)]".contains(character) && !own.ends_with('-')).into());
                own.push(character);
            }
        }
    }
    arguments
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_outermost_method_of_the_allocating_container_names_the_buffer() {
        let methods = [
            ("/alloc/src/alloc.rs", "allocate"),
            (
                "/alloc/src/raw_vec/mod.rs",
                "finish_grow<alloc::alloc::Global>",
            ),
            (
                "/alloc/src/raw_vec/mod.rs",
                "grow_one<u128, alloc::alloc::Global>",
            ),
            (
                "/alloc/src/vec/mod.rs",
                "push<alloc::boxed::Box<dyn a::Shape, alloc::alloc::Global>, alloc::alloc::Global>",
            ),
            ("/own.rs", "clone"),
            (
                "/alloc/src/vec/mod.rs",
                "resize<a::World, alloc::alloc::Global>",
            ),
        ];
        let found = buffer_type(methods.iter().map(|it| (it.0.to_owned(), it.1)));
        assert_eq!(found.unwrap(), "buffer of Vec<Box<dyn Shape>>");
        assert_eq!(
            buffer_type([("/own.rs".to_owned(), "new<u8, u8>")].into_iter()),
            None
        );
    }
}
