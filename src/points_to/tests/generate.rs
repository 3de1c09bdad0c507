//! Writes small random programs that move pointers around.

use fastrand::Rng;
use std::fmt::Write;

const FUNCTIONS: usize = 5;
const GLOBALS: usize = 4;

struct Writer {
    rng: Rng,
    text: String,
    names: usize,
    /// The pointers that dominate the current line.
    pointers: Vec<String>,
    function: usize,
    calls_unknown_code: bool,
}

pub fn program(seed: u64) -> String {
    let mut writer = Writer {
        rng: Rng::with_seed(seed),
        text: String::new(),
        names: 0,
        pointers: Vec::new(),
        function: 0,
        calls_unknown_code: seed.is_multiple_of(4),
    };
    writer.line("declare ptr @malloc(i64)\ndeclare ptr @unknown(ptr)\ndeclare i32 @rand()");
    writer.line("declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)");
    for global in 0..GLOBALS {
        let target = writer.rng.usize(..GLOBALS);
        writer.line(&format!(
            "@g{global} = internal global [3 x ptr] [ptr null, ptr @g{target}, ptr null]"
        ));
    }
    for function in 0..=FUNCTIONS {
        writer.define(function);
    }
    writer.text
}

impl Writer {
    fn line(&mut self, line: &str) {
        writeln!(self.text, "{line}").unwrap();
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("v{}", self.names)
    }

    fn value(&mut self, definition: &str) -> String {
        let name = format!("%{}", self.name());
        self.line(&format!("  {name} = {definition}"));
        name
    }

    fn pointer(&mut self) -> String {
        self.rng.choice(&self.pointers).unwrap().clone()
    }

    fn address(&mut self) -> String {
        let base = self.pointer();
        let index = match self.rng.u8(..12) {
            0 => self.value("call i32 @rand()"),
            1..4 => self.rng.u8(1..3).to_string(),
            _ => return base,
        };
        self.value(&format!(
            "getelementptr inbounds ptr, ptr {base}, i32 {index}"
        ))
    }

    fn condition(&mut self) -> String {
        let number = self.value("call i32 @rand()");
        self.value(&format!("icmp eq i32 {number}, 0"))
    }

    /// Mostly an earlier function, so that not every program is recursive.
    fn callee(&mut self) -> String {
        let among = if self.rng.u8(..10) == 0 {
            FUNCTIONS
        } else {
            self.function
        };
        if among == 0 {
            "@leaf".to_owned()
        } else {
            format!("@f{}", self.rng.usize(..among))
        }
    }

    fn define(&mut self, function: usize) {
        self.function = function;
        self.pointers = (0..GLOBALS).map(|global| format!("@g{global}")).collect();
        if function == FUNCTIONS {
            self.line("define internal ptr @leaf(ptr %a, ptr %b) {\n  ret ptr %b\n}\ndefine ptr @main() {");
        } else {
            self.line(&format!(
                "define internal ptr @f{function}(ptr %a, ptr %b) {{"
            ));
            self.pointers.extend(["%a", "%b", "%a"].map(String::from));
        }
        self.line("  %slot = alloca ptr\n  store ptr null, ptr %slot");
        let local = self.value("alloca [3 x ptr]");
        self.pointers.push(local);
        self.statements(if function == FUNCTIONS { 12 } else { 5 }, 2);
        let result = self.pointer();
        self.line(&format!("  ret ptr {result}\n}}"));
    }

    fn statements(&mut self, count: usize, nesting: usize) {
        for _ in 0..count {
            let definition = self.statement(nesting);
            let pointer = definition.map(|definition| self.value(&definition));
            self.pointers.extend(pointer);
        }
    }

    /// Gives the definition of a new pointer, if it makes one.
    fn statement(&mut self, nesting: usize) -> Option<String> {
        let (a, b) = (self.pointer(), self.pointer());
        let effect = match self.rng.u8(..40) {
            0..8 => return Some(format!("load ptr, ptr {}", self.address())),
            8..10 => return Some("load ptr, ptr %slot".to_owned()),
            10..12 => return Some("call ptr @malloc(i64 24)".to_owned()),
            12..18 => return Some(format!("call ptr {}(ptr {a}, ptr {b})", self.callee())),
            18 => return Some(format!("call ptr {a}(ptr {b}, ptr {b})")),
            19 => return Some(format!("select i1 {}, ptr {a}, ptr {b}", self.condition())),
            20 if self.calls_unknown_code => return Some(format!("call ptr @unknown(ptr {a})")),
            21 if self.rng.bool() => {
                let bits = self.value(&format!("ptrtoint ptr {a} to i64"));
                return Some(format!(
                    "inttoptr i64 {} to ptr",
                    self.value(&format!("xor i64 {bits}, 8"))
                ));
            }
            22 => format!("store ptr {}, ptr {a}", self.callee()),
            23 => format!(
                "call void @llvm.memcpy.p0.p0.i64(ptr {a}, ptr {b}, i64 {}, i1 0)",
                self.rng.u8(4..7) * 4
            ),
            24..26 => format!("store ptr {a}, ptr %slot"),
            26..30 if nesting > 0 => {
                self.branch(nesting - 1);
                return None;
            }
            _ => format!("store ptr {a}, ptr {}", self.address()),
        };
        self.line(&format!("  {effect}"));
        None
    }

    /// An `if`, or a loop.
    fn branch(&mut self, nesting: usize) {
        let (test, body, after) = (self.name(), self.name(), self.name());
        self.line(&format!("  br label %{test}\n{test}:"));
        let condition = self.condition();
        self.line(&format!(
            "  br i1 {condition}, label %{body}, label %{after}\n{body}:"
        ));
        let visible = self.pointers.len();
        self.statements(2, nesting);
        self.pointers.truncate(visible);
        let next = if self.rng.bool() { &test } else { &after };
        self.line(&format!("  br label %{next}\n{after}:"));
    }
}
