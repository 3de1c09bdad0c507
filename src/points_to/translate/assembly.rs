//! Reads the text of inline assembly, to tell what cannot reach memory or other code.

/// The instructions that touch no memory unless an operand names it.
const ON_REGISTERS: [&str; 15] = [
    "mov", "movl", "movq", "xchg", "xchgl", "xchgq", "cpuid", "xgetbv", "rdtsc", "rdtscp", "pause",
    "nop", "lfence", "sfence", "mfence",
];

/// Rust wants each operand to be named, so a barrier names it in a comment.
pub fn without_comments(text: &str) -> String {
    let (mut kept, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("/*")
        && let Some((_, after)) = after.split_once("*/")
    {
        kept.push_str(before);
        rest = after;
    }
    kept + rest
}

/// Whether it works on registers alone. A clobber of memory then only orders other accesses.
pub fn is_on_registers(text: &str, constraints: &str) -> bool {
    let is_register = |operand: &str| {
        let numbered = operand
            .strip_prefix("${")
            .and_then(|it| it.strip_suffix('}'));
        match numbered.and_then(|it| it.split_once(':')) {
            Some((_, width)) => ["q", "k", "w", "b"].contains(&width),
            None => match operand.strip_prefix('$') {
                Some(number) => number.parse::<u32>().is_ok(),
                None => matches!(
                    operand.trim_start_matches('%').as_bytes(),
                    [b'e' | b'r', b'a'..=b'd', b'x'] | [b'e' | b'r', b's' | b'd', b'i']
                ),
            },
        }
    };
    let is_plain = |line: &str| {
        let mut words = line.split([' ', '\t', ',']).filter(|it| !it.is_empty());
        words.next().is_none_or(|it| ON_REGISTERS.contains(&it)) && words.all(is_register)
    };
    let mut operands = constraints.split(',').filter(|it| !it.starts_with('~'));
    !operands.any(|it| it.contains(['*', 'm', 'i', 'X'])) && text.split(['\n', ';']).all(is_plain)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_registers_pass() {
        let cpuid = "mov ${0:q}, rbx\ncpuid\nxchg ${0:q}, rbx";
        assert!(is_on_registers(cpuid, "=&r,=&{ax},1,~{memory}"));
        for text in [
            "mov [${0:q}], rbx",
            "movq %rax, ($0)",
            "movsb",
            "mov $0, rsp",
            "mov $0, fs:0",
            "mov ${0:a}, rax",
        ] {
            assert!(!is_on_registers(text, "r,~{memory}"), "{text}");
        }
        assert!(!is_on_registers("movq $1, $0", "=*m,r"));
        assert_eq!(without_comments("/*${0:q}*/ nop /* a"), " nop /* a");
    }
}
