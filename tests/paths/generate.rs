//! Writes C functions with correlated branches and nested loops, and a `main` that runs each on all
//! of its small inputs and prints the aliases that it sees.

use fastrand::Rng;
use std::fmt::Write;

const POINTERS: [&str; 6] = ["p", "q", "a", "b", "c", "s.held"];

pub struct Generator {
    rng: Rng,
    /// Leaves out all that the analysis may lose precision on, so that its answer must be exact.
    plain: bool,
    function: usize,
    loops: usize,
}

impl Generator {
    pub fn program(seed: u64, functions: usize, plain: bool) -> String {
        let mut generator = Generator {
            rng: Rng::with_seed(seed),
            plain,
            function: 0,
            loops: 0,
        };
        let mut text = String::from("#include <stdio.h>\nstruct Slot { int tag; int *held; };\n");
        let mut table = String::new();
        for function in 0..functions {
            generator.function = function;
            let body = generator.block(if plain { 2 } else { 3 }) + &generator.block(2);
            let _ = writeln!(
                text,
                "int *f{function}(int *a, int *b, int *c, int **out, int **in, int m, int n, _Bool k) {{
                int *p = a, *q = b; int t = 0; struct Slot s = {{n, c}};\n{body} return p; }}"
            );
            table += &format!("f{function},");
        }
        text + &format!(
            "int *(*const table[])(int *, int *, int *, int **, int **, int, int, _Bool) = {{{table}}};\n"
        ) + &MAIN.replace("OVERLAPS", if plain { "1" } else { "2" })
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.rng.usize(..choices.len())]
    }

    fn condition(&mut self) -> String {
        let number = self.pick(&["m", "m", "n", "t", "s.tag"]);
        let constant = self.rng.u8(0..3);
        match self.rng.u8(0..if self.plain { 8 } else { 11 }) {
            0 | 1 => format!("{number} == {constant}"),
            2 => format!(
                "(char){} != {constant}",
                if self.plain { "t" } else { number }
            ),
            3 => format!("{number} <= {constant}"),
            4 => self.pick(&["k", "!k"]).to_owned(),
            5 => format!("({} && {})", self.condition(), self.condition()),
            6 => format!("{number} != {constant}"),
            7 => format!("!({})", self.condition()),
            8 => format!("({number} & 1)"),
            9 => format!(
                "{number} {} {}",
                self.pick(&["<", "=="]),
                self.pick(&["n", "t"])
            ),
            _ => format!("p == {}", self.pick(&POINTERS)),
        }
    }

    fn block(&mut self, depth: u32) -> String {
        (0..self.rng.u8(1..4))
            .map(|_| self.statement(depth) + "\n")
            .collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        let (to, from) = (self.pick(&["p", "p", "q", "s.held"]), self.pick(&POINTERS));
        let (number, constant) = (self.pick(&["t", "t", "s.tag", "m"]), self.rng.u8(0..3));
        match self.rng.u8(0..if depth == 0 { 9 } else { 17 }) {
            0 | 1 => format!("{to} = {from};"),
            2 => format!(
                "{to} = {} ? {from} : {};",
                self.condition(),
                self.pick(&POINTERS)
            ),
            3 => format!("{number} = {constant};"),
            4 => format!("{number} = {};", self.condition()),
            5 => format!("*out = {from};"),
            6 => format!(
                "{to} = *{};",
                if self.plain {
                    "out"
                } else {
                    self.pick(&["out", "in"])
                }
            ),
            7 if !self.plain => format!("{number} = ({number} + 1) % 4;"),
            8 if !self.plain && self.function > 0 => {
                let callee = self.rng.usize(..self.function.min(6));
                let (out, mode) = (
                    self.pick(&["out", "&q", "&s.held"]),
                    self.pick(&["m", "t", "1"]),
                );
                format!(
                    "{to} = f{callee}({from}, q, p, {out}, in, {mode}, n, {});",
                    self.condition()
                )
            }
            7 | 8 => format!("if ({}) return {from};", self.condition()),
            9 => format!(
                "switch ({number}) {{ case 0: {} case 2: {} break; default: {} }}",
                self.block(depth - 1),
                self.block(depth - 1),
                self.block(depth - 1)
            ),
            13..=16 if !self.plain => self.repetition(depth),
            _ => format!(
                "if ({}) {{ {} }} else {{ {} }}",
                self.condition(),
                self.block(depth - 1),
                self.block(depth - 1)
            ),
        }
    }

    /// A counted loop. Some are also entered in the middle, which makes them irreducible.
    fn repetition(&mut self, depth: u32) -> String {
        self.loops += 1;
        let (i, label) = (format!("i{}", self.loops), format!("inside{}", self.loops));
        let entry = if self.rng.u8(..4) == 0 {
            self.condition()
        } else {
            "0".to_owned()
        };
        let (bound, exit) = (
            self.pick(&["n", "n", "2", "6"]),
            self.pick(&["break", "continue"]),
        );
        format!(
            "{{ int {i} = 0; if ({entry}) goto {label};
            for (; {i} < {bound}; {i}++) {{ {} {label}: if ({} || {i} == 4) {exit}; {} }} }}",
            self.block(depth - 1),
            self.condition(),
            self.block(depth - 1)
        )
    }
}

const MAIN: &str = r#"
int main(void) {
    static const char *const names[] = {"1", "2", "3", "4*", "5*"};
    int cells[5];
    for (unsigned f = 0; f < sizeof table / sizeof *table; f++) {
        unsigned returned = 0, stored = 0;
        for (int input = 0; input < 50 * OVERLAPS; input++) {
            int *out = &cells[3], *in = &cells[4];
            int overlap = input / 50;
            int *result = table[f](&cells[0], &cells[1], &cells[2], &out, overlap ? &out : &in,
                                   input % 5 - 1, input / 5 % 5 - 1, input / 25 % 2);
            // With one slot behind both, its first value has two names, and either will do.
            if (!overlap || result != &cells[3]) returned |= 1u << (result - cells);
            if (out != &cells[3]) stored |= 1u << (out - cells);
        }
        for (int cell = 0; cell < 5; cell++) {
            if (returned >> cell & 1) printf("f%u (0,%s)\n", f, names[cell]);
            if (stored >> cell & 1) printf("f%u (4*,%s)\n", f, names[cell]);
        }
    }
}
"#;
