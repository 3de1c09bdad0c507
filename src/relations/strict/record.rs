//! Gathers what is known of one function's pointers into its record.

use super::anchors::{Chains, choose, intern};
use super::distances::{Distances, Position};
use super::knowledge::Scope;
use super::lifetimes::Lifetimes;
use super::origins::{BaseObject, Origins, Sources};
use super::walk::{SIGNED, WRAPPED, Walk};
use super::witnesses::{Shown, witnessed};
use super::written::written_bytes;
use crate::ir::{Op, Operand, ValueId};
use crate::relations::must::body::displaced;
use aa_schema::relations::Subject;
use aa_schema::relations::strict::{Infeasible, Layout, Object, Origin, Placement};
use cranelift_entity::EntityRef;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

type Table<T> = IndexSet<T, FxBuildHasher>;

fn number<T: std::hash::Hash + Eq>(table: &mut Table<T>, item: T) -> u32 {
    table.insert_full(item).0 as u32
}

struct Pointer {
    subject: Subject,
    operand: Operand,
    position: Position,
    /// For a value as an instruction uses it: its position where it is defined.
    defined: Option<Position>,
}

pub fn layout(walk: &Walk, origins: &Origins) -> Layout {
    let body = walk.body;
    let mut distances = Distances::default();
    let pointers = pointers(walk, &mut distances);
    let mut positions = Table::default();
    positions.extend(pointers.iter().map(|pointer| pointer.position));
    let mut chains = Chains::default();
    chains.insert(Vec::new());
    let all: Vec<Position> = positions.iter().copied().collect();
    let chosen = choose(&distances, &all, body.address_bits(), &mut chains);
    let chosen = |position| {
        positions
            .get_index_of(&position)
            .map(|index| &chosen[index])
    };

    let (floors, written) = (floors(walk), written_bytes(body, walk.equalities));
    let shown = witnessed(body, walk.equalities, walk.demand);
    let shown = |operand| value_of(operand).map_or(Shown::default(), |value| shown[value.index()]);
    // Only a pointer from a hidden source is compared with the lives of slots.
    let alive_at = |operand| origins.of(operand).born.and(shown(operand).alive_at);
    let asked = pointers.iter().filter_map(|it| alive_at(it.operand));
    let lifetimes = Lifetimes::new(walk, &origins.exposed_slots(), asked.collect());
    let mut describer = Describer::new(origins, &pointers);
    let (mut places, mut subjects) = (Table::default(), Vec::new());
    for pointer in &pointers {
        let own = chosen(pointer.position);
        if pointer
            .defined
            .is_some_and(|defined| chosen(defined) == own)
        {
            continue;
        }
        let class = value_of(pointer.operand).map(|value| walk.equalities.classes[value.index()]);
        let Shown { phase, span, .. } = shown(pointer.operand);
        let (low, end) = span.unwrap_or_default();
        let ceiling = ceiling(walk, origins, pointer.operand);
        let place = Placement {
            origin: describer.origin(origins.of(pointer.operand)),
            floor: floor(walk, &floors, pointer.operand).max(small(low.saturating_neg()).into()),
            ceiling,
            room: if ceiling.is_none() { small(end) } else { 0 },
            phase,
            alive_at: alive_at(pointer.operand).and_then(|rank| lifetimes.moment(rank)),
            written: class
                .and_then(|class| written.get(&class))
                .map_or(0, |&n| n),
            distances: own.cloned().unwrap_or_default(),
        };
        subjects.push((pointer.subject, number(&mut places, place)));
    }

    let infeasible = walk.contradictions.iter().filter_map(|contradiction| {
        let last = *body.function.blocks[contradiction.edge.0].values.last()?;
        Some(Infeasible {
            branch: body.function.instruction_index(last)?,
            target: walk.first_instruction(contradiction.edge.1),
            why: intern(&mut chains, &contradiction.why),
        })
    });
    Layout {
        address_bits: body.address_bits() as u8,
        infeasible: infeasible.collect(),
        objects: describer.objects(walk, &lifetimes),
        origins: describer.described.into_iter().collect(),
        chains: chains.into_iter().collect(),
        places: places.into_iter().collect(),
        subjects,
    }
}

/// A lower bound on a count of bytes, as the record holds it.
fn small(bytes: i64) -> u32 {
    u32::try_from(bytes).unwrap_or(0)
}

fn value_of(operand: Operand) -> Option<ValueId> {
    match operand {
        Operand::Value(value) => Some(value),
        Operand::Const(_) => None,
    }
}

/// Every subject of the function, sorted.
fn pointers(walk: &Walk, distances: &mut Distances) -> Vec<Pointer> {
    let body = walk.body;
    let mut found = Vec::new();
    let mut add = |subject, operand, scope, defined: Option<Scope>| {
        let position = distances.position(walk, operand, scope);
        let defined = defined.map(|scope| distances.position(walk, operand, scope));
        if defined != Some(position) {
            found.push(Pointer {
                subject,
                operand,
                position,
                defined,
            });
        }
    };
    for value in body.values() {
        let scope = walk.scopes[value.index()];
        if let Some(subject) = body.subject(value).filter(|_| body.is_pointer(value)) {
            add(subject, value.into(), scope, None);
        }
        for (subject, used) in body.pointer_uses(value) {
            match used {
                Operand::Value(own) if walk.scopes[own.index()] == scope => {}
                Operand::Value(own) => add(subject, used, scope, Some(walk.scopes[own.index()])),
                Operand::Const(_) => add(subject, used, Scope::default(), None),
            }
        }
        body.op(value).for_each_operand(|operand| {
            if let Operand::Const(constant) = operand
                && !matches!(body.op(value), Op::Call(_))
                && let Some(variable) = body.shared_variable(constant)
            {
                add(Subject::Variable(variable), operand, Scope::default(), None);
            }
        });
    }
    found.sort_by_key(|pointer| pointer.subject);
    found.dedup_by_key(|pointer| pointer.subject);
    found
}

fn floor(walk: &Walk, floors: &[u64], operand: Operand) -> u64 {
    match operand {
        Operand::Value(value) => floors[value.index()],
        Operand::Const(constant) => {
            let place = displaced(walk.body.program, constant);
            let bytes = u64::try_from(place.bytes).ok();
            bytes.filter(|_| place.inbounds).unwrap_or(0)
        }
    }
}

/// How far into its object a pointer is at most, if it is a bounded offset from the object's start.
fn ceiling(walk: &Walk, origins: &Origins, pointer: Operand) -> Option<u32> {
    let mut offset = walk.reading(pointer, WRAPPED)?;
    let position = offset
        .terms
        .iter()
        .position(|term| walk.knowledge[term.0].is_pointer)?;
    let base = walk.knowledge[offset.terms.remove(position).0].value;
    let [source] = origins.of(pointer).objects[..] else {
        return None;
    };
    // Only an object whose size is known surely starts where its pointer does.
    origins.describe(source)?.1?;
    let at_start = match source {
        BaseObject::Local(object) => base == Some(object),
        _ => base.is_none() && origins.of(pointer).born.is_none(),
    };
    let scope = value_of(pointer).map_or(Scope::default(), |value| walk.scopes[value.index()]);
    let range = walk.knowledge.range(&offset, scope);
    // A large negative offset could wrap around to any other.
    u32::try_from(range.high)
        .ok()
        .filter(|_| at_start && range.low > i32::MIN.into())
}

/// How far into its object each pointer is at least, since `inbounds` needs a base within it.
fn floors(walk: &Walk) -> Vec<u64> {
    let body = walk.body;
    let mut floors = vec![0; body.function.values.len()];
    for &value in body.order.iter().filter(|&&v| body.is_pointer(v)) {
        let of = |operand| floor(walk, &floors, operand);
        let scope = walk.scopes[value.index()];
        floors[value.index()] = match body.op(value) {
            Op::Offset(offset) if offset.inbounds && !offset.scalable => {
                let start = i128::from(of(offset.base)) + i128::from(offset.bytes);
                let sum = offset.indices.iter().try_fold(start, |sum, index| {
                    let form = walk.reading(index.value, SIGNED);
                    let form = form.filter(|_| body.bits(index.value) <= body.bits(value));
                    let low = form.map(|form| walk.knowledge.range(&form, scope).low);
                    let low = low.max(offset.no_unsigned_wrap.then_some(0))?;
                    sum.checked_add(
                        low.checked_mul(index.scale.into())
                            .filter(|_| index.scale > 0)?,
                    )
                });
                sum.and_then(|sum| u32::try_from(sum).ok())
                    .map_or(0, u64::from)
            }
            Op::Phi(_) => (body.inputs(value).iter().flatten())
                .map(|input| of(input.1))
                .min()
                .unwrap_or(0),
            &Op::Select {
                then, otherwise, ..
            } => of(then).min(of(otherwise)),
            _ => of(walk.equalities.original(value.into())),
        };
    }
    floors
}

/// Numbers objects and origins. Times become counts of the exposures that come no later.
struct Describer<'a> {
    origins: &'a Origins<'a>,
    exposures: Vec<u32>,
    objects: Table<BaseObject>,
    described: Table<Origin>,
}

impl<'a> Describer<'a> {
    fn new(origins: &'a Origins<'a>, pointers: &[Pointer]) -> Describer<'a> {
        let objects = pointers.iter().flat_map(|p| origins.of(p.operand).objects);
        let mut exposures: Vec<u32> = objects.map(|object| origins.exposed(object)).collect();
        exposures.sort_unstable();
        exposures.dedup();
        Describer {
            origins,
            exposures,
            objects: Table::default(),
            described: Table::default(),
        }
    }

    fn time(&self, rank: u32) -> u32 {
        self.exposures.partition_point(|&time| time <= rank) as u32
    }

    fn origin(&mut self, sources: Sources) -> u32 {
        let origin = Origin {
            born: sources.born.map(|born| self.time(born)),
            least_size: u32::try_from(sources.least_size).map_or(0, u64::from),
            objects: (sources.objects.iter())
                .map(|&object| number(&mut self.objects, object))
                .collect(),
        };
        number(&mut self.described, origin)
    }

    fn objects(&self, walk: &Walk, lifetimes: &Lifetimes) -> Vec<Object> {
        let function = walk.body.function;
        let object = |&source: &BaseObject| {
            let (kind, size) = (self.origins.describe(source)).expect("a source is an object");
            Object {
                kind,
                site: match source {
                    BaseObject::Variable(id) => id.as_u32(),
                    BaseObject::Foreign => 0,
                    BaseObject::Local(v) => function.instruction_index(v).unwrap_or(v.as_u32()),
                },
                size,
                exposed: self.time(self.origins.exposed(source)),
                changes: match source {
                    BaseObject::Local(slot) => lifetimes.changes(slot),
                    _ => Vec::new(),
                },
            }
        };
        self.objects.iter().map(object).collect()
    }
}
