//! Audits random programs that do little but move pointers, which csmith's rarely do through the
//! heap, copies and indirect calls.
//!
//! They have no undefined behaviour. Every object is four pointers, aligned to its size, so a
//! pointer's bits tell how far it may move. Nothing is freed, and a local's address is only passed
//! down, as `out`. Each module holds many small programs, which keeps the sets small and so the
//! check sharp. `AUDIT_SEEDS=FIRST..END` runs more modules than the one default.

use crate::audit_clean;
use crate::common::Scratch;
use fastrand::Rng;

const PROGRAMS: usize = 12;
const FUNCTIONS: usize = 4;
const GLOBALS: usize = 5;

const PRELUDE: &str = r"
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
typedef void *P;
typedef struct { _Alignas(32) P f[4]; } Object;
typedef struct { P a, b; } Pair;
typedef P Function(P, P, Object *);
#define CELL(p) (*(P *)(p))
#define PLACE(p) ((int)((uintptr_t)(p) / 8 % 4))
#define FITS(p, k) ((p) && PLACE(p) + (k) >= 0 && PLACE(p) + (k) < 4)
#define KEPT __attribute__((noinline)) static
static volatile unsigned state = 1;
static int fuel;
static int pick(int n) { return (state = state * 1103515245 + 12345) / 65536 % n; }
";

/// What each program has for itself, with `$` for its number.
const HELPERS: &str = r"
static jmp_buf *landing$;
static P cell$;
static Function *hook$;
KEPT P raw$(void) { return aligned_alloc(32, 32); }
KEPT P make$(P first) { Object *o = raw$(); *o = (Object){{first}}; return o; }
KEPT P make_twice$(P first) { return pick(2) ? make$(first) : make$(make$(first)); }
KEPT P same$(P p) { return p; }
KEPT P get$(P p) { return p ? CELL(p) : p; }
KEPT void set$(P p, P value) { if (p) CELL(p) = value; }
KEPT Pair swap$(Pair pair) { return (Pair){pair.b, pair.a}; }
KEPT Object turn$(Object o) { o.f[0] = o.f[3]; return o; }
KEPT P second$(int n, ...) { va_list l; va_start(l, n); va_arg(l, P); P p = va_arg(l, P); va_end(l); return p; }
static int compare$(const void *a, const void *b) { cell$ = CELL(a); return pick(3) - 1; }
static P thread$(P p) { set$(p, cell$); return get$(p); }
";

/// Statements, in which each `V` is a variable, `G` a global object, `F` a function, `K` a field's
/// number and `S` further statements. `X` and `Y` are two variables that stay the same.
const COMMON: &[&str] = &[
    "V = &G.f[K];",
    "V = &G;",
    "V = G.f[K];",
    "G.f[K] = V;",
    "V = V;",
    "cell$ = V;",
    "V = cell$;",
    "if (X) V = CELL(X);",
    "if (X) CELL(X) = V;",
    "own.f[K] = V;",
    "V = own.f[K];",
    "out->f[K] = V;",
    "V = out->f[K];",
    "V = make$(V);",
    "V = same$(V);",
    "V = get$(V);",
    "set$(V, V);",
    "V = F(V, V, &own);",
    "V = F(V, V, out);",
    "if (pick(2)) { S } else { S }",
    "for (int n = pick(4); n > 0; n--) { S }",
];

/// Each program uses a few of these, so that one does not blur what another would show.
const RARE: &[&str] = &[
    "V = 0;",
    "V = pick(2) ? V : V;",
    "if (pick(3) == 0) return V;",
    "V = make_twice$(V);",
    "{ Object *o = aligned_alloc(32, 32); *o = G; V = o; }",
    "if (FITS(X, 1)) V = (P *)X + 1;",
    "if (FITS(X, -1)) V = (P *)X - 1;",
    "if (FITS(X, 2)) ((P *)X)[2] = V;",
    "{ int k = pick(7) - 3; if (FITS(X, k)) V = ((P *)X)[k]; }",
    "{ int k = pick(2); if (FITS(X, 2 * k)) V = &((Pair *)X)[k]; }",
    "G.f[pick(4)] = V;",
    "V = own.f[pick(2) * 2 + 1];",
    "for (int i = pick(3); i < 3; i++) out->f[i] = out->f[i + 1];",
    "for (int i = 0, j = pick(4); i < j; i++, j--) { P t = out->f[i]; out->f[i] = out->f[j]; out->f[j] = t; }",
    "if (X) for (P *p = X; PLACE(p) < 3; p++) p[1] = p[0];",
    "G = own;",
    "own = G;",
    "memmove(out, &G, sizeof *out);",
    "if (FITS(X, 1) && FITS(Y, 1)) memmove(X, Y, 16);",
    "{ int k = pick(3); if (FITS(X, k) && FITS(Y, k)) memmove(X, Y, 8 * k); }",
    "if (FITS(X, 1)) memset(X, 0, 16);",
    "if (X && Y) *(uintptr_t *)X = *(uintptr_t *)Y;",
    "if (X && Y) for (int i = 0; i < 8; i++) ((char *)X)[i] = ((char *)Y)[i];",
    "V = (P)((uintptr_t)V & ~(uintptr_t)31);",
    "if (X) V = __atomic_exchange_n((P *)X, V, __ATOMIC_SEQ_CST);",
    "if (X) { P old = V; __atomic_compare_exchange_n((P *)X, &old, V, 0, 5, 5); V = old; }",
    "{ Pair pair = swap$((Pair){V, V}); V = pair.a; }",
    "own = turn$(G);",
    "V = second$(0, V, V);",
    "hook$ = F;",
    "if (hook$) V = hook$(V, V, &own); else hook$ = F;",
    "V = (pick(2) ? F : F)(V, V, &G);",
    "qsort(out->f, 4, sizeof(P), compare$);",
    "{ pthread_t t; P back; pthread_create(&t, 0, thread$, V); pthread_join(t, &back); V = back; }",
    "{ jmp_buf here, *outer = landing$; if (!setjmp(here)) { landing$ = &here; F(V, V, out); \
       landing$ = outer; } else { landing$ = outer; a = b = c = cell$; } } \
     if (landing$ && pick(2)) longjmp(*landing$, 1);",
];

struct Writer {
    random: Rng,
    statements: Vec<&'static str>,
    text: String,
}

impl Writer {
    fn variable(&mut self) -> char {
        ['a', 'b', 'c'][self.random.usize(..3)]
    }

    fn statements(&mut self, count: usize, depth: u32) {
        for _ in 0..count {
            let statement = self.statements[self.random.usize(..self.statements.len())];
            let (x, y) = (self.variable(), self.variable());
            for word in statement.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_') {
                let (name, end) = word.split_at(word.len() - 1);
                let name = match name {
                    "V" => self.variable().to_string(),
                    "X" => x.to_string(),
                    "Y" => y.to_string(),
                    "K" => self.random.usize(..4).to_string(),
                    "G" => format!("g$_{}", self.random.usize(..GLOBALS)),
                    "F" => format!("f$_{}", self.random.usize(..FUNCTIONS)),
                    "S" => {
                        self.statements(if depth < 2 { 2 } else { 0 }, depth + 1);
                        String::new()
                    }
                    other => other.to_owned(),
                };
                self.text += &(name + end);
            }
            self.text.push('\n');
        }
    }

    /// One program, with `$` for its number.
    fn program(seed: u64) -> String {
        let mut random = Rng::with_seed(seed);
        let rare = random.choose_multiple(RARE.iter().copied(), 5);
        let statements = [COMMON, &rare, &rare].concat();
        let mut writer = Writer {
            random,
            statements,
            text: HELPERS.to_owned(),
        };
        for index in 0..GLOBALS {
            let field = writer.random.usize(..4);
            writer.text += &format!(
                "static Object g$_{index} = {{.f[{field}] = &g$_{}}};\n",
                index / 2
            );
        }
        for index in 0..FUNCTIONS {
            writer.text += &format!("static Function f$_{index};\n");
        }
        for index in 0..FUNCTIONS {
            writer.text += &format!(
                "KEPT P f$_{index}(P a, P b, Object *out) {{\nP c = &g$_{index}; Object own = {{{{b}}}};\nif (--fuel < 0) return a;\n"
            );
            writer.statements(7, 0);
            writer.text += &format!("return {};\n}}\n", ['a', 'b', 'c'][index % 3]);
        }
        writer.text += "static void run$(void) { P a = &g$_0, b = &g$_1, c = 0; Object own = {}, *out = &g$_4;\n";
        for index in 0..FUNCTIONS {
            writer.text +=
                &format!("fuel = 20; c = f$_{index}(a, b, out); a = b; b = c; out = &own;\n");
        }
        writer.text + "}\n"
    }
}

fn module(seed: u64) -> String {
    let (mut text, mut calls) = (PRELUDE.to_owned(), String::new());
    for number in 0..PROGRAMS {
        let program = Writer::program(seed * PROGRAMS as u64 + number as u64);
        text += &program.replace('$', &number.to_string());
        calls += &format!("run{number}(); ");
    }
    text + &format!("int main(void) {{ for (int round = 0; round < 8; round++) {{ {calls}}} }}\n")
}

#[test]
fn random_pointer_programs_break_no_answer() {
    let seeds = std::env::var("AUDIT_SEEDS").unwrap_or("0..1".into());
    let (first, end) = seeds.split_once("..").unwrap();
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let scratch = Scratch::new();
        // It stays there, for whoever must look into a failure.
        let source =
            std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("audit-seed-{seed}.c"));
        std::fs::write(&source, module(seed)).unwrap();
        for level in ["-O0", "-O2"] {
            let module = scratch.compile(&source, &["-w", "-g", "-fno-strict-aliasing", level]);
            let module = scratch.annotate(&module, &["--analysis", "all"]);
            audit_clean(&scratch, &module, &["--analysis", "all"]);
        }
    }
}
