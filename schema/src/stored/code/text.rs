//! The text of instructions, cut from one print of their function or module.
//!
//! Any print takes LLVM time linear in the module, so none is made for a single instruction.

use super::LlvmCode;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// After this many prints of a single function, the whole module is printed at once.
const SINGLE_PRINTS: u32 = 1;

#[derive(Default)]
pub(super) struct Printer {
    module: RefCell<Option<Vec<Rc<Printed>>>>,
    single_prints: Cell<u32>,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Printed {
    pub instructions: Vec<String>,
    /// For each `#dbg_assign`, its address operand and the expression on that, which the C API
    /// does not give.
    pub assigned: Vec<(String, String)>,
}

impl Printer {
    pub fn print(&self, source: &LlvmCode, function: u32) -> Rc<Printed> {
        if self.single_prints.get() >= SINGLE_PRINTS {
            self.print_all(source);
        }
        if let Some(functions) = &*self.module.borrow() {
            return functions
                .get(function as usize)
                .cloned()
                .unwrap_or_default();
        }
        self.single_prints.set(self.single_prints.get() + 1);
        let mut functions = split(&source.function(function).value.print());
        Rc::new(functions.pop().unwrap_or_default())
    }

    pub fn print_all(&self, source: &LlvmCode) {
        (self.module.borrow_mut()).get_or_insert_with(|| {
            let functions = source.code.print_code(split);
            functions.into_iter().map(Rc::new).collect()
        });
    }
}

/// The functions in printed IR, declarations included.
fn split(printed: &str) -> Vec<Printed> {
    let mut functions = Vec::new();
    let mut lines = printed.lines();
    while let Some(line) = lines.next() {
        if line.starts_with("declare ") {
            functions.push(Printed::default());
        } else if line.starts_with("define ") {
            functions.push(body(lines.by_ref().take_while(|&line| line != "}")));
        }
    }
    functions
}

fn body<'a>(lines: impl Iterator<Item = &'a str>) -> Printed {
    let mut printed = Printed::default();
    for line in lines {
        let Some(line) = line.strip_prefix("  ") else {
            continue;
        };
        let trimmed = line.trim_start();
        if trimmed.starts_with("#dbg_assign(") {
            printed
                .assigned
                .push(assigned_address(trimmed).unwrap_or_default());
        } else if trimmed.starts_with("#dbg_declare_value(") {
            // The C API has no kind for it, and reports it as a `#dbg_assign`.
            printed.assigned.push(Default::default());
        } else if trimmed.starts_with("#dbg_") {
        } else if !line.starts_with([' ', ']']) {
            printed.instructions.push(without_metadata(line));
        } else if let Some(unfinished) = printed.instructions.last_mut() {
            unfinished.push(' ');
            unfinished.push_str(&without_metadata(trimmed));
        }
    }
    printed
}

/// From `#dbg_assign(VALUE, !1, !DIExpression(), !2, ptr %slot, !DIExpression(), !3)`.
fn assigned_address(record: &str) -> Option<(String, String)> {
    let (before, expression) = record.rsplit_once(", !DIExpression(")?;
    let name = before.rsplit_once(" %")?.1;
    Some((name.into(), expression.split_once(')')?.0.into()))
}

/// Drops attachments and the numbers of nodes and attribute groups, which vary between prints.
fn without_metadata(line: &str) -> String {
    let mut kept = String::with_capacity(line.len());
    let mut quoted = false;
    let mut rest = line;
    while let Some(next) = rest.chars().next() {
        let after_number = |prefix| {
            let digits = rest.strip_prefix(prefix)?;
            let after = digits.trim_start_matches(|c: char| c.is_ascii_digit());
            (after.len() < digits.len()).then_some(after)
        };
        if !quoted {
            if rest.starts_with(", !") {
                break;
            }
            if let Some(after) = after_number(" #") {
                rest = after;
                continue;
            }
            if let Some(after) = after_number("!") {
                kept.push_str("!{...}");
                rest = after;
                continue;
            }
        }
        quoted ^= next == '"';
        kept.push(next);
        rest = &rest[next.len_utf8()..];
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_instruction_is_one_line_without_metadata() {
        let functions = split(concat!(
            "declare void @g()\n",
            "define void @f() !dbg !1 {\n",
            "entry:\n",
            "    #dbg_assign(i1 poison, !1, !DIExpression(), !2, ptr %\"a b\", !DIExpression(), !3)\n",
            "  call void @\"x, !y #1\"(metadata !7) #3, !dbg !4, !aa_def !5\n",
            "  switch i32 0, label %a [\n",
            "    i32 1, label %b\n",
            "  ], !dbg !6\n",
            "}\n",
        ));
        let instructions = vec![
            "call void @\"x, !y #1\"(metadata !{...})".to_owned(),
            "switch i32 0, label %a [ i32 1, label %b ]".to_owned(),
        ];
        let assigned = vec![("\"a b\"".to_owned(), String::new())];
        let expected = Printed {
            instructions,
            assigned,
        };
        assert_eq!(functions, [Printed::default(), expected]);
    }
}
