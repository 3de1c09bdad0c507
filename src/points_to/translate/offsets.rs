//! Translates `getelementptr` to a span of offsets, within the bounds proven for its indices.

use super::builder::Sources;
use super::function::FunctionTranslator;
use super::indices::{subtracted_pointers, trailing_zeros};
use crate::ir::cfg::Cfg;
use crate::ir::intervals::Intervals;
use crate::ir::{Function, Index, Offset, Op, Operand, Program, TypeKind, ValueId};
use crate::models::assumptions::Assumption;
use crate::points_to::parameters::{Fixed, Multiple};
use crate::points_to::span::{BOTTOM, Span, TOP};
use crate::points_to::statements::Source;
use crate::points_to::statements::Statement;
use crate::points_to::types::Narrowing;
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

/// The signed bounds of indices and of the numbers passed to declared functions, by their user.
pub type Bounds = FxHashMap<(ValueId, ValueId), (i64, i64)>;

pub fn bounds(program: &Program, function: &Function, cfg: &Cfg) -> Bounds {
    let mut wanted = Vec::new();
    for (user, value) in &function.values {
        match &value.op {
            Op::Offset(offset) => {
                wanted.extend(offset.indices.iter().map(|index| (user, index.value)))
            }
            Op::Call(call)
                if program
                    .direct_callee(call)
                    .is_some_and(|id| !program.functions[id].is_defined()) =>
            {
                wanted.extend(call.arguments.iter().map(|argument| (user, argument.value)));
            }
            _ => {}
        }
    }
    let is_integer = |value: ValueId| {
        matches!(
            program.types[function.values[value].ty].kind,
            TypeKind::Int { .. }
        )
    };
    let mut intervals = None;
    let mut found = Bounds::default();
    for (user, operand) in wanted {
        if let Operand::Value(value) = operand
            && is_integer(value)
        {
            let intervals = intervals.get_or_insert_with(|| Intervals::new(program, function, cfg));
            found.insert(
                (user, value),
                intervals.at(operand, function.values[user].block),
            );
        }
    }
    found
}

impl FunctionTranslator<'_, '_> {
    /// The signed bounds of an operand of the current instruction.
    pub fn bounds_of(&self, operand: Operand) -> (i64, i64) {
        let known = match operand {
            Operand::Const(_) => self
                .translator
                .program
                .integer(operand)
                .map(|number| (number, number)),
            Operand::Value(value) => self.translator.input.bounds[self.id.index()]
                .get(&(self.builder.at, value))
                .copied(),
        };
        known
            .filter(|(low, high)| low <= high)
            .unwrap_or((BOTTOM, TOP))
    }

    pub fn offset(&mut self, value: ValueId, offset: &Offset) -> Sources {
        let mut parts = self.offset_in_any_context(value, offset);
        if let ([otherwise], Some(by)) = (&mut parts[..], Multiple::of(self.function, offset))
            && let [base] = self.parts(offset.base)[..]
            && base != Source::NULL
        {
            let from = self.builder.tables.moved(base, Span::at(offset.bytes));
            *otherwise = self.builder.define(|to| Statement::Step {
                to,
                from,
                by: Fixed::Multiple(by),
                otherwise: *otherwise,
            });
        }
        if let ([otherwise], Some(ends)) =
            (&mut parts[..], subtracted_pointers(self.function, offset))
            && self.assumes(Assumption::ArrayBounds)
            && let [base] = self.parts(offset.base)[..]
        {
            let from = self.builder.tables.moved(base, Span::at(offset.bytes));
            let by = Fixed::Difference(ends.map(|end| self.whole(end)));
            *otherwise = self.builder.define(|to| Statement::Step {
                to,
                from,
                by,
                otherwise: *otherwise,
            });
        }
        parts
    }

    fn offset_in_any_context(&mut self, value: ValueId, offset: &Offset) -> Sources {
        let ty = self.function.values[value].ty;
        let mut bases = self.parts(offset.base);
        if bases.iter().all(|&base| base == Source::NULL) {
            // An offset from null is how Rust spells a pointer that is only a number.
            let indices: Vec<_> = offset.indices.iter().map(|index| index.value).collect();
            let indices = self.wholes(&indices);
            let number = self.builder.compute(indices);
            let pointer = if offset.inbounds {
                Source::NULL
            } else {
                number
            };
            return self.spread(pointer, ty);
        }
        if bases.len() != self.layout(ty).len() {
            let base = self.builder.merge(bases);
            bases = self.spread(base, ty);
        }
        if bases.len() == 1
            && let Some(element) = self.element(value)
        {
            return self.spread(element, ty);
        }
        if let (true, &[base]) = (self.elements.cursors.contains(value), &bases[..])
            && offset.indices.is_empty()
            && self.assumes(Assumption::ArrayBounds)
        {
            let moved = self.builder.narrow(base, Narrowing::Step(offset.bytes));
            return self.spread(moved, ty);
        }
        let is_accessed = self.elements.dereferenced.contains(value);
        let (formed, accessed) = (self.span(offset, is_accessed.into()), self.span(offset, 1));
        if let (true, &[base]) = (formed != accessed, &bases[..]) {
            self.accessed_as
                .insert(value, self.builder.tables.moved(base, accessed));
        }
        bases
            .into_iter()
            .map(|base| self.builder.tables.moved(base, formed))
            .collect()
    }

    /// `held_back` is how far below an array's length its index must stay, if that length is trusted.
    fn span(&self, offset: &Offset, held_back: i64) -> Span {
        let start = if offset.scalable {
            Span::ANY
        } else {
            Span::at(offset.bytes)
        };
        offset.indices.iter().fold(start, |span, index| {
            span.plus(self.step(offset, index, held_back))
        })
    }

    pub fn step(&self, offset: &Offset, index: &Index, held_back: i64) -> Span {
        let (mut low, mut high) = self.bounds_of(index.value);
        // An array of one element, or of none, is how C declares a flexible one.
        if let (true, Some(count)) = (self.assumes(Assumption::FieldBounds), index.declared_count) {
            let last = if count > 1 {
                count.min(TOP as u64) as i64 - held_back
            } else {
                TOP
            };
            (low, high) = (low.clamp(0, last), high.clamp(0, last));
        }
        if offset.no_unsigned_wrap && offset.no_signed_wrap && index.scale > 0 && high >= 0 {
            low = low.max(0);
        }
        let zeros = trailing_zeros(self.translator.program, self.function, index.value);
        let widest = 1i128 << (8 * self.translator.program.pointer_bytes.clamp(1, 8) - 1);
        let fits = |bound: i64| (i128::from(bound) * i128::from(index.scale)).abs() < widest - 1;
        if fits(low) && fits(high)
            || offset.no_signed_wrap && self.translator.program.pointer_bytes >= 8
        {
            let all = Span::scaled(low, high, index.scale);
            let multiples = Span::scaled(BOTTOM, TOP, index.scale.saturating_mul(1 << zeros));
            return all.common(multiples).unwrap_or(all);
        }
        // A product that wraps keeps only the power of two in its scale.
        let stride = if offset.no_signed_wrap {
            index.scale
        } else {
            1 << index.scale.trailing_zeros().min(20)
        };
        let stride = stride.saturating_mul(1 << zeros);
        Span::scaled(
            if offset.no_unsigned_wrap { 0 } else { BOTTOM },
            TOP,
            stride.saturating_abs(),
        )
    }
}
