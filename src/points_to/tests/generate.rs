//! Writes small random programs that move pointers around, call back, throw and dispatch.

use fastrand::Rng;
use std::fmt::Write;

const FUNCTIONS: usize = 5;
const GLOBALS: usize = 4;
const CLASSES: usize = 2;

const PRELUDE: &str = r#"target triple = "x86_64-pc-linux-gnu"
declare ptr @malloc(i64)
declare ptr @unknown(ptr)
declare i32 @rand()
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare ptr @bsearch(ptr, ptr, i64, i64, ptr)
declare i32 @pthread_once(ptr, ptr)
declare i32 @pthread_create(ptr, ptr, ptr, ptr)
declare i32 @__cxa_atexit(ptr, ptr, ptr)
declare void @__cxa_throw(ptr, ptr, ptr)
declare ptr @__cxa_begin_catch(ptr)
declare i32 @__gxx_personality_v0(...)
define internal ptr @leaf(ptr %a, ptr %b) {
  ret ptr %b
}
define internal ptr @unary(ptr %a) {
  ret ptr %a
}
!0 = !{!1, !1, i64 0}
!1 = !{!"vtable pointer", !2, i64 0}
!2 = !{!"Simple C++ TBAA"}"#;

/// What a program has beyond loads, stores and calls. Each costs precision, so most have few.
#[derive(Clone, Copy)]
struct Features {
    unknown_code: bool,
    callbacks: bool,
    exceptions: bool,
    tables: bool,
}

/// Only a function with one of rustc's names calls through the tables of trait objects.
fn function_name(function: usize) -> String {
    match function % 2 {
        0 => format!("@f{function}"),
        _ => format!("@_ZN2f{function}17h0123456789abcdefE"),
    }
}

struct Writer {
    rng: Rng,
    text: String,
    names: usize,
    /// The pointers that dominate the current line.
    pointers: Vec<String>,
    function: usize,
    features: Features,
}

pub fn program(seed: u64) -> String {
    let mut writer = Writer {
        rng: Rng::with_seed(seed),
        text: String::new(),
        names: 0,
        pointers: Vec::new(),
        function: 0,
        features: Features {
            unknown_code: seed.is_multiple_of(4),
            callbacks: seed % 5 < 2,
            exceptions: seed % 7 < 3,
            tables: seed.is_multiple_of(3),
        },
    };
    writer.line(PRELUDE);
    if writer.features.tables {
        writer.define_tables();
    }
    // Any object may be taken for a table, and is long enough for its last slot.
    for global in 0..GLOBALS {
        let target = writer.rng.usize(..GLOBALS);
        writer.line(&format!(
            "@g{global} = internal global [5 x ptr] [ptr null, ptr @g{target}, ptr null, ptr null, ptr null]"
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
            function_name(self.rng.usize(..among))
        }
    }

    /// Virtual tables with two address points each, and a trait object's table. One method has
    /// another signature than the calls.
    fn define_tables(&mut self) {
        for class in 0..CLASSES {
            let [a, b, c] = [(); 3].map(|()| function_name(self.rng.usize(..FUNCTIONS)));
            self.line(&format!(
                "@_ZTV1{class} = internal constant [6 x ptr] [ptr null, ptr {a}, ptr @leaf, ptr null, ptr {b}, ptr @unary]\n\
                @methods{class} = internal constant {{ ptr, i64, i64, ptr, ptr }} {{ ptr null, i64 8, i64 8, ptr {c}, ptr @unary }}"
            ));
        }
    }

    fn define(&mut self, function: usize) {
        self.function = function;
        self.pointers = (0..GLOBALS).map(|global| format!("@g{global}")).collect();
        let head = if function == FUNCTIONS {
            "ptr @main()".to_owned()
        } else {
            self.pointers.extend(["%a", "%b", "%a"].map(String::from));
            format!("internal ptr {}(ptr %a, ptr %b)", function_name(function))
        };
        self.line(&format!(
            "define {head} personality ptr @__gxx_personality_v0 {{"
        ));
        self.line("  %slot = alloca ptr\n  store ptr null, ptr %slot");
        let local = self.value("alloca [5 x ptr]");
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
        let effect = match self.rng.u8(..52) {
            0..8 => return Some(format!("load ptr, ptr {}", self.address())),
            8..10 => return Some("load ptr, ptr %slot".to_owned()),
            10..12 => return Some("call ptr @malloc(i64 24)".to_owned()),
            12..18 => return Some(format!("call ptr {}(ptr {a}, ptr {b})", self.callee())),
            18 => return Some(format!("call ptr {a}(ptr {b}, ptr {b})")),
            19 => return Some(format!("select i1 {}, ptr {a}, ptr {b}", self.condition())),
            20 if self.features.unknown_code => return Some(format!("call ptr @unknown(ptr {a})")),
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
            40..43 if self.features.callbacks => return self.call_back(&a, &b),
            43..46 if self.features.exceptions && nesting > 0 => {
                return Some(self.invoke(&a, &b, nesting - 1));
            }
            46 if self.features.exceptions => {
                let thrown = self.value("call ptr @malloc(i64 24)");
                self.line(&format!("  store ptr {a}, ptr {thrown}"));
                format!("call void @__cxa_throw(ptr {thrown}, ptr null, ptr null)")
            }
            47..52 if self.features.tables => return Some(self.dispatch(&a, &b)),
            40.. => return Some(format!("load ptr, ptr {}", self.address())),
            _ => format!("store ptr {a}, ptr {}", self.address()),
        };
        self.line(&format!("  {effect}"));
        None
    }

    /// Has the library call a function now, at exit or on a thread.
    fn call_back(&mut self, a: &str, b: &str) -> Option<String> {
        let callee = match self.rng.u8(..4) {
            0 => self.pointer(),
            _ => self.callee(),
        };
        let call = match self.rng.u8(..6) {
            0 => format!("call i32 @pthread_create(ptr {a}, ptr null, ptr {callee}, ptr {b})"),
            1 => format!("call i32 @__cxa_atexit(ptr {callee}, ptr {a}, ptr null)"),
            2 => format!("call i32 @pthread_once(ptr {a}, ptr {callee})"),
            _ => {
                return Some(format!(
                    "call ptr @bsearch(ptr {a}, ptr {b}, i64 3, i64 8, ptr {callee})"
                ));
            }
        };
        self.value(&call);
        None
    }

    /// A call with a handler, which catches the exception or passes it on.
    fn invoke(&mut self, a: &str, b: &str, nesting: usize) -> String {
        let [normal, handler, handled, after] = [(); 4].map(|()| self.name());
        let callee = self.callee();
        let result = self.value(&format!(
            "invoke ptr {callee}(ptr {a}, ptr {b}) to label %{normal} unwind label %{handler}"
        ));
        self.line(&format!("{normal}:\n  br label %{after}\n{handler}:"));
        let landed = self.value("landingpad { ptr, i32 } catch ptr null");
        let header = self.value(&format!("extractvalue {{ ptr, i32 }} {landed}, 0"));
        let caught = self.value(&format!("call ptr @__cxa_begin_catch(ptr {header})"));
        let visible = self.pointers.len();
        self.pointers.push(caught);
        self.statements(2, nesting);
        let kept = self.pointers.last().unwrap().clone();
        self.pointers.truncate(visible);
        let mut incoming = format!("[ {result}, %{normal} ]");
        self.line(&format!("  br label %{handled}\n{handled}:"));
        if self.rng.u8(..3) == 0 {
            self.line(&format!("  resume {{ ptr, i32 }} {landed}\n{after}:"));
        } else {
            self.line(&format!("  br label %{after}\n{after}:"));
            incoming += &format!(", [ {kept}, %{handled} ]");
        }
        format!("phi ptr {incoming}")
    }

    /// Calls a method of `object`, which mostly gets a table first.
    fn dispatch(&mut self, object: &str, argument: &str) -> String {
        let is_trait = self.function % 2 == 1 && self.rng.bool();
        let (class, point) = (self.rng.usize(..CLASSES), 8 + 24 * self.rng.u8(..2));
        let (table, first_slot, slot_mark) = match is_trait {
            true => (format!("@methods{class}"), 3, ", !invariant.load !{}"),
            false => (
                format!("getelementptr (i8, ptr @_ZTV1{class}, i64 {point})"),
                0,
                "",
            ),
        };
        if self.rng.u8(..4) > 0 {
            self.line(&format!("  store ptr {table}, ptr {object}"));
        }
        let table_mark = if self.rng.u8(..3) > 0 {
            ", !tbaa !0"
        } else {
            ""
        };
        let table = self.value(&format!("load ptr, ptr {object}{table_mark}"));
        self.pointers.push(table.clone());
        let slot = first_slot + self.rng.u8(..2);
        let slot = self.value(&format!("getelementptr ptr, ptr {table}, i64 {slot}"));
        let method = self.value(&format!("load ptr, ptr {slot}{slot_mark}"));
        format!("call ptr {method}(ptr {object}, ptr {argument})")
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
