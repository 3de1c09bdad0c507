//! Random modules with random annotations that are well formed, though not true.

use std::fmt::Write;

use aa_schema::access_types::{AccessType, AccessTypes, Scalar};
use aa_schema::model::*;
use fastrand::Rng;
use roaring::RoaringBitmap;

const VARIABLES: u32 = 3;
const DEFINITIONS: u32 = 3;
const ARGUMENTS: u32 = 2;
const CONSTANTS: [&str; 2] = ["null", "getelementptr (i8, ptr @g0, i64 4)"];

/// A pointer operand.
#[derive(Clone, Copy)]
pub enum Operand {
    Argument(u32),
    Instruction(u32),
    Symbol(Symbol),
    Constant(OperandRef),
}

pub struct Case {
    pub source: String,
    /// The pointer operands of each instruction of each definition, less direct callees.
    pub operands: Vec<Vec<Vec<Operand>>>,
    pub annotations: Annotations,
}

/// `scale` is about the most objects that an analysis has.
pub fn case(seed: u64, scale: u32) -> Case {
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        source: String::new(),
        operands: Vec::new(),
        calls: Vec::new(),
        first_uses: [None; 2],
    };
    generator.module();
    let names = ["full", "andersen", "later-one"];
    let names = &names[..generator.rng.usize(1..=3)];
    let annotations = Annotations {
        run: Run {
            producer: generator.text(),
            options: generator.some(2, |g| (g.text(), g.text())),
            assumptions: generator.some(2, Generator::text),
            closed_world: generator.rng.bool(),
            world_reason: generator.text(),
        },
        points_to: (names.iter().map(|name| generator.points_to(name, scale))).collect(),
        facts: ["one-record", "another"]
            .map(|name| generator.facts(name))
            .into(),
        access_types: generator.access_types(),
    };
    Case {
        source: generator.source,
        operands: generator.operands,
        annotations,
    }
}

struct Generator {
    rng: Rng,
    source: String,
    operands: Vec<Vec<Vec<Operand>>>,
    calls: Vec<InstRef>,
    first_uses: [Option<OperandRef>; 2],
}

impl Generator {
    fn some<T>(&mut self, most: u32, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.u32(..=most)).map(|_| make(self)).collect()
    }

    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.rng.bool().then(|| make(self))
    }

    fn pick<T: Copy>(&mut self, all: &[T]) -> T {
        all[self.rng.usize(..all.len())]
    }

    fn text(&mut self) -> String {
        let texts = ["", "x", "exact", "a \"b\"\\\n\0", "größe", "!{i32 1}, ptr"];
        self.pick(&texts).to_owned()
    }

    fn number(&mut self) -> u64 {
        self.pick(&[0, 1, 8, 1 << 31, 1 << 32, 1 << 63, u64::MAX])
    }

    fn module(&mut self) {
        for variable in 0..VARIABLES {
            writeln!(
                self.source,
                "@g{variable} = global [2 x ptr] zeroinitializer"
            )
            .unwrap();
        }
        self.source += "@alias = alias ptr, ptr @g1\n@ifunc = ifunc void (), ptr @f0\n";
        for function in 0..DEFINITIONS {
            writeln!(self.source, "define ptr @f{function}(ptr %a0, ptr %a1) {{").unwrap();
            self.operands.push(Vec::new());
            let mut values = Vec::new();
            for index in 0..self.rng.u32(2..12) {
                self.instruction(InstRef { function, index }, &mut values);
            }
            self.source += "  ret ptr %a0\n}\n";
            self.operands[function as usize].push(vec![Operand::Argument(0)]);
        }
        self.source += "declare void @llvm.trap()\ndeclare void @outside()\n";
    }

    fn instruction(&mut self, at: InstRef, values: &mut Vec<u32>) {
        let kind = if at.index == 0 { 0 } else { self.rng.u32(..5) };
        let count = [2, 1, 2, 0, 3][kind as usize];
        let operand = |operand| {
            self.operand(
                OperandRef {
                    instruction: at,
                    operand,
                },
                values,
            )
        };
        let (operands, names): (Vec<_>, Vec<_>) = (0..count).map(operand).unzip();
        let (result, callee) = (format!("%v{}", at.index), self.rng.u32(..DEFINITIONS));
        let line = match (kind, &names[..]) {
            (0, [a, b]) => format!("{result} = call ptr @f{callee}(ptr {a}, ptr {b})"),
            (_, [a, b, callee]) => format!("{result} = call ptr {callee}(ptr {a}, ptr {b})"),
            (_, [value, address]) => format!("store ptr {value}, ptr {address}"),
            (_, [address]) => format!("{result} = load ptr, ptr {address}"),
            _ => format!("{result} = alloca ptr"),
        };
        if line.contains("call") {
            self.calls.push(at);
        }
        if line.starts_with('%') {
            values.push(at.index);
        }
        writeln!(self.source, "  {line}").unwrap();
        self.operands[at.function as usize].push(operands);
    }

    fn operand(&mut self, at: OperandRef, values: &[u32]) -> (Operand, String) {
        match self.rng.u32(..7) {
            0 => {
                let index = self.rng.u32(..VARIABLES);
                (
                    Operand::Symbol(Symbol::Variable(index)),
                    format!("@g{index}"),
                )
            }
            1 => (Operand::Symbol(Symbol::Alias(0)), "@alias".to_owned()),
            2 => {
                let which = self.rng.usize(..CONSTANTS.len());
                let first_use = *self.first_uses[which].get_or_insert(at);
                (Operand::Constant(first_use), CONSTANTS[which].to_owned())
            }
            3.. if !values.is_empty() && self.rng.bool() => {
                let index = self.pick(values);
                (Operand::Instruction(index), format!("%v{index}"))
            }
            _ => {
                let index = self.rng.u32(..ARGUMENTS);
                (Operand::Argument(index), format!("%a{index}"))
            }
        }
    }

    fn call(&mut self) -> InstRef {
        self.calls[self.rng.usize(..self.calls.len())]
    }

    fn report(&mut self) -> Report {
        Report {
            fallbacks: self.some(2, |g| (g.rng.u32(..DEFINITIONS), g.text())),
            counters: self.some(2, |g| (g.text(), g.number())),
        }
    }

    fn points_to(&mut self, name: &str, scale: u32) -> PointsTo {
        let mut answers = PointsTo {
            name: name.to_owned(),
            report: self.report(),
            ..PointsTo::default()
        };
        for id in 0..self.rng.u32(3..=scale) {
            self.object(ObjectId(id), &mut answers);
        }
        answers.sets = self.sets(answers.amls.len() as u32);
        let sets = answers.sets.len() as u32;
        let set = |g: &mut Self| SetId(g.rng.u32(..sets));
        // Sparse contents give chains and many components; dense ones give one huge component.
        let density = self.pick(&[1, 3, 10]);
        let sometimes = |g: &mut Self| match g.rng.u32(..10) < density {
            true => set(g),
            false => SetId::EMPTY,
        };
        answers.contents = answers.amls.iter().map(|_| sometimes(self)).collect();
        answers.objects[2].backing = set(self);
        answers.escaped = set(self);
        let symbols = ((0..VARIABLES).map(Symbol::Variable))
            .chain((0..DEFINITIONS + 2).map(Symbol::Function))
            .chain([Symbol::Alias(0), Symbol::IFunc(0)]);
        answers.symbols = symbols.map(|symbol| (symbol, set(self))).collect();
        let first_uses = self.first_uses.into_iter().flatten();
        answers.constants = first_uses.map(|at| (at, set(self))).collect();
        answers.constants.sort();
        answers.unmodelled = self.some(1, |g| Unmodelled {
            function: DEFINITIONS + 1,
            calls: g.rng.u32(..),
            escaping_objects: g.rng.u32(..9),
        });
        let roots = self.trees(&mut answers);
        for function in 0..DEFINITIONS {
            let one = self.function(function, &answers, &roots);
            answers.functions.push(one);
        }
        answers
            .functions
            .extend([true, false].map(|reached| FunctionAnswers {
                reached,
                ..FunctionAnswers::default()
            }));
        answers
    }

    fn object(&mut self, object: ObjectId, answers: &mut PointsTo) {
        let (at, function) = (self.call(), self.rng.u32(..DEFINITIONS));
        let origins = [
            Origin::Variable(self.rng.u32(..VARIABLES)),
            Origin::Function(self.rng.u32(..DEFINITIONS + 2)),
            Origin::Stack(at),
            Origin::Heap(at),
            Origin::Pool(at),
            Origin::ByValue {
                function,
                argument: 1,
            },
            Origin::Variadic { function },
        ];
        answers.objects.push(Object {
            origin: match object {
                ObjectId::NULL => Origin::Null,
                ObjectId::EXTERNAL => Origin::External,
                _ => self.pick(&origins),
            },
            context: self.some(2, Self::call),
            name: self.text(),
            size: self.maybe(Self::number),
            type_name: self.maybe(Self::text),
            position: self.maybe(|g| Position {
                file: g.text(),
                line: g.rng.u32(..),
                column: g.rng.u32(..3),
            }),
            backing: SetId::EMPTY,
        });
        let places = self.some(if object.0 < 2 { 0 } else { 2 }, |g| match g.rng.bool() {
            true => Place::Offset(g.number()),
            false => Place::Folded {
                start: g.number(),
                stride: g.number().max(1),
                count: g.maybe(Self::number),
            },
        });
        for place in places.into_iter().chain([Place::Rest]) {
            answers.amls.push(Aml {
                object,
                place,
                single_cell: self.rng.bool(),
                field: self.maybe(Self::text),
            });
        }
    }

    /// Small sets, runs, and earlier sets with a few elements more or less.
    fn sets(&mut self, amls: u32) -> Vec<RoaringBitmap> {
        let mut sets = vec![RoaringBitmap::new()];
        for _ in 0..amls.min(60) {
            let mut set = match self.rng.u32(..8) {
                0 => (self.rng.u32(..amls)..amls)
                    .step_by(self.rng.usize(1..4))
                    .collect(),
                1..4 => sets[self.rng.usize(..sets.len())].clone(),
                _ => RoaringBitmap::new(),
            };
            set.remove_smallest(self.rng.u64(..2));
            set.extend(self.some(3, |g| g.rng.u32(..amls)));
            if !sets.contains(&set) {
                sets.push(set);
            }
        }
        sets
    }

    /// Fills in the trees, and gives those that are roots.
    fn trees(&mut self, answers: &mut PointsTo) -> Vec<TreeId> {
        for position in 0..20 {
            let site = self.maybe(Self::call).filter(|_| position > 0);
            let mut children = self.some(position.min(3), |g| TreeId(g.rng.u32(..position)));
            children.sort_by_key(|child| answers.trees[child.index()].site);
            children.dedup_by_key(|child| answers.trees[child.index()].site);
            let below = match children.is_empty() {
                true => Below::Leaf(SetId(self.rng.u32(..answers.sets.len() as u32))),
                false => Below::Children(children),
            };
            answers.trees.push(Tree { site, below });
        }
        let ids = (0..answers.trees.len() as u32).map(TreeId);
        ids.filter(|id| answers.trees[id.index()].site.is_none())
            .collect()
    }

    fn function(&mut self, function: u32, answers: &PointsTo, roots: &[TreeId]) -> FunctionAnswers {
        let instructions = self.operands[function as usize].len() as u32;
        let set = |g: &mut Self| {
            let any = g.maybe(|g| SetId(g.rng.u32(..answers.sets.len() as u32)));
            any.unwrap_or_default()
        };
        let value = |g: &mut Self| ValueAnswer {
            set: set(g),
            by_context: g.maybe(|g| g.pick(roots)),
        };
        let most_entries = self.pick(&[4, 4, answers.amls.len() as u32 * 2]);
        let mut memory = self.some(most_entries, |g| MemoryEntry {
            instruction: g.rng.u32(..instructions),
            location: AmlId(g.rng.u32(..answers.amls.len() as u32)),
            holds: g.pick(roots),
        });
        memory.sort();
        memory.dedup_by_key(|entry| (entry.instruction, entry.location));
        let sites = self
            .calls
            .clone()
            .into_iter()
            .filter(|at| at.function == function);
        let calls = sites.filter_map(|at| {
            self.maybe(|g| CallAnswers {
                instruction: at.index,
                targets: set(g),
                callbacks: set(g),
                reads: set(g),
                writes: set(g),
            })
        });
        FunctionAnswers {
            calls: calls.collect(),
            reached: self.rng.bool(),
            entered_from_outside: self.rng.bool(),
            arguments: (0..ARGUMENTS).map(|_| value(self)).collect(),
            instructions: (0..instructions).map(|_| value(self)).collect(),
            memory,
        }
    }

    fn facts(&mut self, name: &str) -> Facts {
        Facts {
            name: name.to_owned(),
            version: self.rng.u32(1..4),
            report: self.report(),
            functions: ((0..DEFINITIONS).filter_map(|f| self.maybe(|g| (f, g.record(3)))))
                .collect(),
        }
    }

    fn access_types(&mut self) -> AccessTypes {
        let mut table = AccessTypes::default();
        if self.rng.bool() {
            return table;
        }
        for id in 0..4 {
            let (name, parent) = (self.text(), self.rng.u32(..=id).checked_sub(1));
            table.scalars.push(Scalar { name, parent });
            let members = self.some(3, |g| g.number() as u32);
            table.types.push(AccessType {
                scalar: id,
                members,
            });
            table.names.push(self.text());
        }
        for function in 0..DEFINITIONS {
            let index = self.rng.u32(..2);
            (table.accesses).push((InstRef { function, index }, self.rng.u32(..4)));
        }
        table
    }

    fn record(&mut self, depth: u32) -> Record {
        match self.rng.u32(..4) {
            0 => Record::Int(self.number() as i64),
            1 => Record::Ints(self.some(5, |g| g.number() as i64)),
            2 => Record::Text(self.text()),
            _ => Record::List(self.some(depth, |g| g.record(depth - 1))),
        }
    }
}
