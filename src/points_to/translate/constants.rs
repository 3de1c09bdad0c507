//! Evaluates constants and symbols to literals.

use crate::ir::{
    CastOp, ConstId, ConstKind, FunctionId, Linkage, Op, Operand, Program, TypeKind, VariableId,
};
use crate::models::assumptions::Assumption;
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{Base, Change, Literal, Source, Tables};
use crate::points_to::universe::ObjectId;
use aa_schema::model::Symbol;
use cranelift_entity::EntityRef;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

/// Where in its function a block's address lies. A call never goes there.
pub const LABEL: Span = Span {
    low: 1,
    ..Span::ONWARD
};

/// The first page is never mapped, so a smaller number is a tag or a dangling pointer.
const LOWEST_ADDRESS: u64 = 4096;

/// The elements of a longer constant array are not told apart.
const LONGEST_EXACT_ARRAY: usize = 256;

pub struct Constants<'a> {
    program: &'a Program,
    closed_world: bool,
    /// The union over the parts of each constant.
    pub sources: Vec<Source>,
}

impl<'a> Constants<'a> {
    pub fn new(program: &'a Program, tables: &mut Tables, closed_world: bool) -> Self {
        let count = program.constants.len();
        let mut constants = Constants {
            program,
            closed_world,
            sources: vec![Source::EMPTY; count],
        };
        // An alias may name a later constant, so this is a depth-first walk.
        let mut entered = vec![false; count];
        let mut pending: Vec<_> = program
            .constants
            .keys()
            .rev()
            .map(|id| (id, false))
            .collect();
        while let Some((id, ready)) = pending.pop() {
            if ready {
                constants.sources[id.index()] = constants.evaluate(id, tables);
            } else if !std::mem::replace(&mut entered[id.index()], true) {
                pending.push((id, true));
                pending.extend(constants.inputs(id).into_iter().map(|input| (input, false)));
            }
        }
        constants
    }

    pub fn source(&self, id: ConstId) -> Source {
        self.sources[id.index()]
    }

    fn inputs(&self, id: ConstId) -> Vec<ConstId> {
        match &self.program.constants[id].kind {
            ConstKind::Symbol(Symbol::Alias(index)) => {
                vec![self.program.aliases[*index as usize].target]
            }
            ConstKind::Symbol(Symbol::IFunc(index)) => {
                self.resolver_choices(*index).unwrap_or_default()
            }
            ConstKind::Aggregate(elements) => elements.iter().map(|element| element.1).collect(),
            ConstKind::Offset { base: input, .. } | ConstKind::Cast(_, input) => vec![*input],
            ConstKind::Computed(inputs) => inputs.to_vec(),
            _ => Vec::new(),
        }
    }

    fn evaluate(&self, id: ConstId, tables: &mut Tables) -> Source {
        let constant = &self.program.constants[id];
        let ty = &self.program.types[constant.ty];
        match constant.kind {
            ConstKind::Undefined => Source::EMPTY,
            ConstKind::Zero if matches!(ty.kind, TypeKind::Pointer { .. }) => Source::NULL,
            ConstKind::Int(number)
                if ty.size == Some(self.program.pointer_bytes)
                    && looks_fixed(number)
                    && !tables.assumptions.contains(Assumption::NoForgedPointers) =>
            {
                tables.join_literals([Source::NUMBER, Source::EXTERNAL])
            }
            ConstKind::Zero | ConstKind::Int(0) => Source::SMALL,
            // Narrower numbers may be the pieces of a large one.
            ConstKind::Int(number)
                if ty.size == Some(self.program.pointer_bytes)
                    && number.unsigned_abs() < LOWEST_ADDRESS =>
            {
                Source::SMALL
            }
            ConstKind::Int(_) | ConstKind::Data => Source::NUMBER,
            ConstKind::Symbol(symbol) => self.symbol(symbol, tables),
            ConstKind::Label(function) => {
                let start = tables.address_of(ObjectId::of_function(self.program, function));
                tables.moved(start, LABEL)
            }
            ConstKind::Offset { base, bytes, .. } if self.source(base) == Source::NULL => {
                from_number(bytes)
            }
            ConstKind::Offset { base, bytes, .. } => {
                tables.moved(self.source(base), Span::at(bytes))
            }
            ConstKind::Cast(CastOp::IntToPointer, input) => {
                match self.program.constants[input].kind {
                    ConstKind::Int(number) => from_number(number),
                    _ if has_addresses(tables, self.source(input)) => self.source(input),
                    _ => tables.join_literals([self.source(input), Source::FIXED]),
                }
            }
            ConstKind::Cast(_, input) => self.source(input),
            ConstKind::Aggregate(_) => self.join(&self.inputs(id), tables),
            ConstKind::Computed(ref inputs) => {
                let joined = self.join(inputs, tables);
                tables.changed(joined, Change::BLUR)
            }
        }
    }

    fn join(&self, inputs: &[ConstId], tables: &mut Tables) -> Source {
        tables.join_literals(inputs.iter().map(|&input| self.source(input)))
    }

    pub fn symbol(&self, symbol: Symbol, tables: &mut Tables) -> Source {
        let program = self.program;
        let (own, linkage) = match symbol {
            Symbol::Variable(index) => {
                let id = VariableId::from_u32(index);
                let (own, section) = (
                    tables.address_of(ObjectId::of_variable(id)),
                    self.section_bounded_by(id, tables),
                );
                (
                    tables.join_literals([own, section]),
                    program.variables[id].linkage,
                )
            }
            Symbol::Function(index) => {
                let id = FunctionId::from_u32(index);
                (
                    tables.address_of(ObjectId::of_function(program, id)),
                    program.functions[id].linkage,
                )
            }
            Symbol::Alias(index) => {
                let alias = &program.aliases[index as usize];
                (self.source(alias.target), alias.linkage)
            }
            Symbol::IFunc(index) => {
                let choices = self.resolver_choices(index);
                let own = choices.map_or(Source::UNKNOWN, |choices| self.join(&choices, tables));
                (own, program.ifuncs[index as usize].linkage)
            }
        };
        match linkage {
            Linkage::DeclaredWeak => tables.join_literals([own, Source::NULL]),
            // A variable that is replaced is still the one object behind its name.
            Linkage::Replaceable
                if !self.closed_world && !matches!(symbol, Symbol::Variable(_)) =>
            {
                tables.join_literals([own, Source::UNKNOWN])
            }
            _ => own,
        }
    }

    /// The variables of the section whose start or end the linker gives this declaration.
    fn section_bounded_by(&self, id: VariableId, tables: &mut Tables) -> Source {
        let name = &self.program.variables[id].name;
        let named = name
            .strip_prefix("__start_")
            .or_else(|| name.strip_prefix("__stop_"));
        let array = || {
            name.strip_prefix("__").and_then(|rest| {
                rest.strip_suffix("_start")
                    .or_else(|| rest.strip_suffix("_end"))
            })
        };
        let Some(section) = named
            .or_else(array)
            .filter(|_| self.program.variables[id].initializer.is_none())
        else {
            return Source::EMPTY;
        };
        let is_inside = |name: &String| name.trim_start_matches('.').starts_with(section);
        let members = self
            .program
            .variables
            .iter()
            .filter(|(_, variable)| variable.section.as_ref().is_some_and(is_inside));
        let addresses = members
            .map(|(member, _)| (ObjectId::of_variable(member), Span::ANY))
            .collect();
        tables.intern(Literal {
            flags: Flags::NONE,
            addresses,
        })
    }

    /// The functions that an ifunc's resolver returns, if it plainly picks among named ones.
    pub fn resolver_choices(&self, ifunc: u32) -> Option<Vec<ConstId>> {
        let function_of = |id: ConstId| match self.program.constants[id].kind {
            ConstKind::Symbol(Symbol::Function(index)) => {
                Some(&self.program.functions[FunctionId::from_u32(index)])
            }
            _ => None,
        };
        let resolver = function_of(self.program.ifuncs[ifunc as usize].target)?;
        let returned = resolver.values.values().filter_map(|value| match value.op {
            Op::Return(operand) => operand,
            _ => None,
        });
        let mut pending: Vec<_> = returned.collect();
        let (mut seen, mut choices) = (FxHashSet::default(), Vec::new());
        while let Some(operand) = pending.pop() {
            match operand {
                _ if !seen.insert(operand) => {}
                Operand::Const(id) => choices.push(function_of(id).map(|_| id)?),
                Operand::Value(value) => match &resolver.values[value].op {
                    Op::Phi(inputs) => pending.extend(inputs.iter().map(|input| input.1)),
                    Op::Select {
                        then, otherwise, ..
                    } => pending.extend([*then, *otherwise]),
                    Op::SlotLoad { value, .. } => pending.extend(*value),
                    _ => return None,
                },
            }
        }
        (!choices.is_empty()).then_some(choices)
    }

    /// The scalars of a constant, as (offsets, size, value).
    pub fn pieces(&self, id: ConstId, tables: &mut Tables) -> Vec<(Span, u64, Source)> {
        let mut found: IndexMap<(Span, u64), Vec<Source>, FxBuildHasher> = IndexMap::default();
        let mut pending = vec![(Span::ZERO, id)];
        while let Some((at, id)) = pending.pop() {
            let constant = &self.program.constants[id];
            let ty = &self.program.types[constant.ty];
            match (&constant.kind, &ty.kind) {
                (ConstKind::Aggregate(elements), &TypeKind::Array { stride, .. })
                    if elements.len() > LONGEST_EXACT_ARRAY =>
                {
                    let each = at.plus(Span::scaled(0, elements.len() as i64 - 1, stride as i64));
                    pending.extend(elements.iter().map(|element| (each, element.1)));
                }
                (ConstKind::Aggregate(elements), _) if has_addresses(tables, self.source(id)) => {
                    let placed = |&(offset, element): &(u64, ConstId)| {
                        (at.plus(Span::at(offset as i64)), element)
                    };
                    pending.extend(elements.iter().rev().map(placed));
                }
                _ if ty.size == Some(0) => {}
                _ => found
                    .entry((at, ty.size.unwrap_or(u64::MAX)))
                    .or_default()
                    .push(self.source(id)),
            }
        }
        found
            .into_iter()
            .map(|((at, size), sources)| (at, size, tables.join_literals(sources)))
            .collect()
    }
}

pub fn has_addresses(tables: &Tables, source: Source) -> bool {
    let Base::Literal(id) = source.base else {
        return true;
    };
    let literal = tables.literal(id);
    !literal.addresses.is_empty() || literal.flags.has_any(Flags::ESCAPED)
}

fn from_number(number: i64) -> Source {
    match number.unsigned_abs() {
        0 => Source::NULL,
        1..LOWEST_ADDRESS => Source::SMALL,
        _ => Source::FIXED,
    }
}

/// Whether an integer that is stored or passed on could serve as a fixed address.
fn looks_fixed(number: i64) -> bool {
    (1 << 16..1 << 47).contains(&number) && number % 4 == 0
}
