//! Random functions over two 8-bit integers and one array. Eight bits wrap soon, and the jumps
//! between blocks make any shape of loop, irreducible ones included.

use fastrand::Rng;
use std::fmt::Write;

const INTEGER_SLOTS: usize = 3;
const POINTER_SLOTS: usize = 2;

struct Generator {
    rng: Rng,
    text: String,
    count: usize,
}

pub fn module(seed: u64) -> String {
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        text: String::new(),
        count: 0,
    };
    generator.function();
    let intrinsics = ["smin", "smax", "umin", "umax"];
    let declarations = intrinsics.map(|name| format!("declare i8 @llvm.{name}.i8(i8, i8)\n"));
    generator.text + &declarations.concat()
}

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn line(&mut self, text: String) {
        writeln!(self.text, "{text}").unwrap();
    }

    fn value(&mut self, text: String) -> String {
        self.count += 1;
        self.line(format!("%v{} = {text}", self.count));
        format!("%v{}", self.count)
    }

    fn function(&mut self) {
        self.line("define void @f(ptr %array, i8 %a, i8 %b) {\nentry:".to_owned());
        self.line("%local = alloca [64 x i32]\n%cell = alloca [2 x ptr]".to_owned());
        self.line("store ptr %array, ptr %cell".to_owned());
        for slot in 0..INTEGER_SLOTS {
            let start = self.pick(&["%a", "%b", "0", "1"]);
            self.line(format!(
                "%i{slot} = alloca i8\nstore i8 {start}, ptr %i{slot}"
            ));
        }
        for slot in 0..POINTER_SLOTS {
            self.line(format!(
                "%p{slot} = alloca ptr\nstore ptr %array, ptr %p{slot}"
            ));
        }
        self.line("br label %b0".to_owned());
        let blocks = self.rng.usize(3..8);
        for block in 0..blocks {
            self.line(format!("b{block}:"));
            for _ in 0..self.rng.usize(1..4) {
                self.statement();
            }
            let (condition, target) = (self.condition(), self.rng.usize(..=blocks));
            let next = block + 1;
            self.line(format!(
                "br i1 {condition}, label %b{next}, label %b{target}"
            ));
        }
        self.line(format!("b{blocks}:\nret void\n}}"));
    }

    fn statement(&mut self) {
        let text = match self.rng.u32(..9) {
            0..3 => {
                let slot = self.rng.usize(..INTEGER_SLOTS);
                let old = self.value(format!("load i8, ptr %i{slot}"));
                let flags = self.pick(&["", "nsw", "nsw", "nuw"]);
                let step = self.pick(&["1", "1", "-1", "2", "-3"]);
                let new = self.value(format!("add {flags} i8 {old}, {step}"));
                format!("store i8 {new}, ptr %i{slot}")
            }
            3 => {
                let slot = self.rng.usize(..INTEGER_SLOTS);
                format!("store i8 {}, ptr %i{slot}", self.integer(2))
            }
            4 | 5 => {
                let slot = self.rng.usize(..POINTER_SLOTS);
                format!("store ptr {}, ptr %p{slot}", self.pointer(2))
            }
            6 => format!("store ptr {}, ptr %cell", self.pointer(1)),
            _ => {
                let alignment = self.pick(&["1", "1", "1", "1", "2", "4", "8"]);
                format!("load i8, ptr {}, align {alignment}", self.pointer(2))
            }
        };
        self.line(text);
    }

    fn integer(&mut self, depth: u32) -> String {
        let text = match self.rng.u32(..if depth == 0 { 5 } else { 10 }) {
            0 => {
                return self
                    .pick(&["0", "1", "2", "3", "-1", "7", "127", "-128"])
                    .to_owned();
            }
            1 => return self.pick(&["%a", "%b"]).to_owned(),
            2..5 => format!("load i8, ptr %i{}", self.rng.usize(..INTEGER_SLOTS)),
            5..8 => {
                let op = self.pick(&[
                    "add",
                    "add nsw",
                    "add nuw",
                    "sub",
                    "sub nsw",
                    "sub nuw",
                    "mul",
                    "mul nsw",
                    "shl",
                    "shl nsw",
                    "shl nuw",
                    "lshr",
                    "ashr",
                    "and",
                    "or",
                    "or disjoint",
                    "xor",
                    "udiv",
                    "sdiv",
                    "urem",
                    "srem",
                ]);
                let right = match self.rng.bool() {
                    true => self.pick(&["1", "2", "3", "4", "-1", "-4"]).to_owned(),
                    false => self.integer(0),
                };
                format!("{op} i8 {}, {right}", self.integer(depth - 1))
            }
            8 => {
                let name = self.pick(&["smin", "smax", "umin", "umax"]);
                let (a, b) = (self.integer(depth - 1), self.integer(0));
                format!("call i8 @llvm.{name}.i8(i8 {a}, i8 {b})")
            }
            _ if self.rng.bool() => {
                let (wide, flags) = (self.index(depth - 1), self.pick(&["", "nsw", "nuw"]));
                format!("trunc {flags} i64 {wide} to i8")
            }
            _ => {
                let (condition, a, b) = (self.comparison(), self.integer(0), self.integer(0));
                let b = if self.rng.u32(..4) == 0 { "poison" } else { &b };
                format!("select i1 {condition}, i8 {a}, i8 {b}")
            }
        };
        self.value(text)
    }

    fn index(&mut self, depth: u32) -> String {
        let (cast, narrow) = (
            self.pick(&["sext", "sext", "zext", "zext nneg"]),
            self.integer(depth),
        );
        let wide = self.value(format!("{cast} i8 {narrow} to i64"));
        match self.rng.u32(..8) {
            0 => self.value(format!("add i64 {wide}, -1")),
            1 => self.value(format!("shl i64 {wide}, 61")),
            _ => wide,
        }
    }

    fn pointer(&mut self, depth: u32) -> String {
        let text = match self.rng.u32(..if depth == 0 { 12 } else { 40 }) {
            0..4 => return "%array".to_owned(),
            4 => return "%local".to_owned(),
            5 => "load ptr, ptr %cell".to_owned(),
            6..12 => format!("load ptr, ptr %p{}", self.rng.usize(..POINTER_SLOTS)),
            12..15 => {
                let (condition, a, b) =
                    (self.comparison(), self.pointer(depth - 1), self.pointer(0));
                format!("select i1 {condition}, ptr {a}, ptr {b}")
            }
            choice => {
                let flags = self.pick(&["inbounds", "inbounds", "inbounds nuw", ""]);
                let element = self.pick(&["i32", "i32", "i8", "[3 x i32]"]);
                let index = match choice < 23 {
                    true => self.pick(&["1", "2", "-1"]).to_owned(),
                    false => self.index(1),
                };
                let base = self.pointer(depth - 1);
                format!("getelementptr {flags} {element}, ptr {base}, i64 {index}")
            }
        };
        self.value(text)
    }

    fn comparison(&mut self) -> String {
        let predicate = self.pick(&[
            "eq", "ne", "ne", "slt", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge",
        ]);
        let operands = match self.rng.u32(..6) {
            0 => {
                let slot = self.rng.usize(..POINTER_SLOTS);
                let left = self.value(format!("load ptr, ptr %p{slot}"));
                let (base, index) = (self.pointer(0), self.rng.i32(0..6));
                let right = self.value(format!(
                    "getelementptr inbounds i32, ptr {base}, i64 {index}"
                ));
                format!("ptr {left}, {right}")
            }
            1 => format!("i8 {}, {}", self.integer(1), self.integer(0)),
            _ => format!("i8 {}, {}", self.integer(0), self.integer(0)),
        };
        self.value(format!("icmp {predicate} {operands}"))
    }

    fn condition(&mut self) -> String {
        let first = self.comparison();
        let text = match self.rng.u32(..10) {
            0 => format!("and i1 {first}, {}", self.comparison()),
            1 => format!("or i1 {first}, {}", self.comparison()),
            2 => format!("select i1 {first}, i1 {}, i1 false", self.comparison()),
            3 => format!("xor i1 {first}, true"),
            _ => return first,
        };
        self.value(text)
    }
}
