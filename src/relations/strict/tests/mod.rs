//! Checks both analyses against runs of generated functions. `AA_SEEDS` sets how many.

mod generate;
mod interpret;

use crate::ir::cfg::Cfg;
use crate::ir::{FunctionId, Op, Program, ValueId};
use crate::models::Models;
use crate::options::Config;
use aa_schema::model::Facts;
use aa_schema::relations::{Handle, Proof, Relations, Subject};
use cranelift_entity::EntityRef;
use interpret::Machine;

fn both(program: &Program, models: &Models, config: &Config) -> [Facts; 2] {
    let (must, equalities) = crate::relations::must::analyse(program, models, None, config);
    [
        must,
        super::analyse(program, models, None, &equalities, config),
    ]
}

fn relations(program: &Program, models: &Models, config: &Config) -> Relations {
    let facts = both(program, models, config);
    let [must, strict] = facts
        .each_ref()
        .map(|it| it.functions.first().map(|entry| &entry.1));
    Relations::decode(must, strict).unwrap()
}

/// How many "must" and "no" answers and infeasible edges a seed's runs bore out.
fn check(seed: u64, models: &Models) -> [usize; 3] {
    let text = generate::module(seed);
    let mut program = crate::frontend::from_text(&text);
    crate::ir::promote::promote(&mut program);
    // Some runs get a budget that ends early, after which the facts must still be true.
    let config = Config {
        budget: if seed.is_multiple_of(8) { 0.002 } else { 1.0 },
        ..Config::default()
    };
    let relations = relations(&program, models, &config);
    let function = &program.functions[FunctionId::new(0)];
    let subject = |value| {
        (function.instruction_index(value)).map_or(Subject::Argument(0), Subject::Instruction)
    };
    let handles: Vec<Handle> = (function
        .values
        .keys()
        .map(|v| relations.pointer(subject(v))))
    .collect();
    let (cfg, mut rng) = (Cfg::new(function), fastrand::Rng::with_seed(seed));
    let mut counts = [0; 3];
    for _ in 0..12 {
        let arguments =
            [(); 2].map(|()| rng.u8(..8).wrapping_add([0, 0, 252, 124][rng.usize(..4)]));
        let (mut wrong, mut seen) = (None, [0; 2]);
        let observe = |machine: &Machine, value: ValueId| {
            let (pointer, handle) = match function.values[value].op {
                Op::Load {
                    address: crate::ir::Operand::Value(address),
                    ..
                } => {
                    let (instruction, operand) = (function.instruction_index(value).unwrap(), 0);
                    let used = Subject::Operand {
                        instruction,
                        operand,
                    };
                    (address, relations.at_use(subject(address), used))
                }
                _ => (value, handles[value.index()]),
            };
            let Some(p) = machine.address(pointer.into()) else {
                return;
            };
            for &other in &machine.current {
                let q = machine.address(other.into()).unwrap();
                // The least sizes at which they overlap, if they are in one object.
                let sizes =
                    [q.saturating_sub(p), p.saturating_sub(q)].map(|gap| gap % (1 << 20) + 1);
                let compare = |sizes: [u64; 2]| {
                    relations.compare(
                        handle,
                        Some(sizes[0]),
                        handles[other.index()],
                        Some(sizes[1]),
                    )
                };
                let is_near = p.abs_diff(q) < 1 << 20;
                let holds = match compare([1, 1]) {
                    None => continue,
                    Some(Proof::Same) => p == q,
                    Some(Proof::Apart { order, .. }) => {
                        order.is_none_or(|order| order == p.cmp(&q))
                            && (!is_near || compare(sizes).is_none())
                    }
                };
                seen[usize::from(p != q)] += 1;
                wrong = wrong.or((!holds).then_some((subject(value), subject(other), p, q)));
            }
        };
        let Ok(machine) = Machine::run(&program, function, &cfg, arguments, observe) else {
            continue;
        };
        assert_eq!(wrong, None, "seed {seed}, arguments {arguments:?}\n{text}");
        for edge in relations.infeasible() {
            let block = |index| function.values[function.instruction(index)].block;
            let taken = machine
                .edges
                .contains(&(block(edge.branch), block(edge.target)));
            assert!(
                !taken,
                "seed {seed}, arguments {arguments:?}: {edge:?}\n{text}"
            );
            counts[2] += 1;
        }
        (counts[0], counts[1]) = (counts[0] + seen[0], counts[1] + seen[1]);
    }
    counts
}

#[test]
fn no_run_contradicts_a_fact() {
    let seeds = std::env::var("AA_SEEDS").map_or(250, |count| count.parse().unwrap());
    let models = Models::builtin();
    let mut total = [0; 3];
    for counts in (0..seeds).map(|seed| check(seed, &models)) {
        (total.iter_mut().zip(counts)).for_each(|(sum, own)| *sum += own);
    }
    assert!(total.iter().all(|&count| count > 100), "{total:?}");
}

#[test]
fn a_spent_budget_is_reported() {
    let program = crate::frontend::from_text(&generate::module(1));
    for (budget, fallbacks) in [(0.0, 1), (1.0, 0)] {
        let config = Config {
            budget,
            ..Config::default()
        };
        for facts in both(&program, &Models::builtin(), &config) {
            assert_eq!(facts.report.fallbacks.len(), fallbacks, "{}", facts.name);
        }
    }
}
