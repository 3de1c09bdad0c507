//! Translates a choice between values, so that a context which decides it keeps only one.

use super::builder::Sources;
use super::constants::has_addresses;
use super::function::FunctionTranslator;
use crate::ir::cfg::Cfg;
use crate::ir::{BlockId, Operand, ValueId};
use crate::points_to::conditions;
use crate::points_to::pairs::is_pointer;
use crate::points_to::parameters::{Fixed, Way};
use crate::points_to::statements::{Base, Source, Statement, Var};

/// At most this many blocks before a phi are searched for the branches that lead to it.
const BLOCKS_PER_INPUT: usize = 8;

impl FunctionTranslator<'_, '_> {
    fn copy_unless(&mut self, to: Var, otherwise: Source, by: Fixed) {
        self.builder.emit(Statement::Step {
            to,
            from: Source::EMPTY,
            by,
            otherwise,
        });
    }

    pub fn select(&mut self, at: ValueId, operands: [Operand; 2]) -> Sources {
        let (program, function) = (self.translator.program, self.function);
        let [then, otherwise] = operands.map(|it| self.parts(it));
        if let ([then], [otherwise]) = (&then[..], &otherwise[..])
            && is_pointer(program, function, operands[0])
            && conditions::is_given(program, function, at)
        {
            let to = self.builder.var();
            for (&from, is_first) in [(then, true), (otherwise, false)] {
                let way = Way::Operand(is_first);
                self.copy_unless(to, from, Fixed::Untaken { at, way });
            }
            return Sources::from_slice(&[to.into()]);
        }
        let both = then.into_iter().zip(otherwise);
        both.map(|(a, b)| self.builder.merge([a, b])).collect()
    }

    /// Joins an input to a phi, if only branches on parameters lead along its edge. Says whether so.
    pub fn join_guarded(&mut self, cfg: &Cfg, phi: ValueId, edge: (BlockId, Operand)) -> bool {
        let (program, function) = (self.translator.program, self.function);
        let (mut block, input) = edge;
        let mut next = function.values[phi].block;
        // A pointer that a loop steps must take all its steps at once.
        if !is_pointer(program, function, input) || cfg.order(block) >= cfg.order(next) {
            return false;
        }
        let mut guards = Vec::new();
        for _ in 0..BLOCKS_PER_INPUT {
            let last = function.blocks[block].values.last().copied();
            if let Some(at) = last.filter(|&it| conditions::is_given(program, function, it)) {
                let way = Way::To(next);
                guards.push(Fixed::Untaken { at, way });
            }
            let &[previous] = cfg.predecessors(block) else {
                break;
            };
            (block, next) = (previous, block);
        }
        let (Some(last), &[own]) = (guards.pop(), self.builder.body.parts_of(phi)) else {
            return false;
        };
        let (Base::Var(to), mut from) = (own.base, self.whole(input)) else {
            return false;
        };
        if !has_addresses(self.builder.tables, from) {
            return false;
        }
        for guard in guards {
            let passed = self.builder.var();
            self.copy_unless(passed, from, guard);
            from = passed.into();
        }
        self.copy_unless(to, from, last);
        true
    }
}
