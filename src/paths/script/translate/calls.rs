//! Translates calls: a few by what they are known to do, and the rest by their callees' summaries.

use super::{Call, Callee, End, Home, Node, Pointer, Scalar, Step};
use super::{Scalars, Translator};
use crate::ir::{self, Operand, ValueId};
use crate::paths::callees::{Builtin, builtin};
use crate::paths::domain::Domain;
use crate::paths::terms::Offsets;

impl Translator<'_> {
    pub(super) fn call(&mut self, id: ValueId, call: &ir::Call) -> Option<Scalars> {
        let successors = match self.is_last(id) {
            true => &self.function.blocks[self.function.values[id].block].successors[..],
            false => &[],
        };
        let result = match builtin(self.program, call) {
            Some(builtin) => self.builtin(id, call, builtin),
            None => self.summarised(
                id,
                call,
                successors.get(1).copied().filter(|_| call.catches),
            ),
        };
        self.define(id, result);
        if call.catches {
            self.branch(None, [(successors[0], Domain::any())]);
        } else if !successors.is_empty() {
            self.jump_to_any_successor();
        }
        None
    }

    fn builtin(&mut self, id: ValueId, call: &ir::Call, builtin: Builtin) -> Scalars {
        let ty = self.function.values[id].ty;
        let argument = |index: usize| call.arguments[index].value;
        let mut result = Pointer::NUMBER;
        match builtin {
            Builtin::Nothing => {}
            Builtin::Fence => self.step(Step::Clobber),
            Builtin::Identity => return self.scalars(argument(0)),
            Builtin::Masks => result = self.pointer(argument(0)).plus(Offsets::ANY),
            Builtin::Computes => {
                (0..call.arguments.len()).for_each(|index| self.expose(argument(index)))
            }
            Builtin::EndsLifetime => {
                let slot = self.pointer(argument(call.arguments.len() - 1));
                self.step(Step::Forget(slot));
            }
            Builtin::Copies => {
                let (to, from) = (self.pointer(argument(0)), self.pointer(argument(1)));
                let size = self.length(argument(2));
                self.step(Step::Copy { to, from, size });
                result = to;
            }
            Builtin::Fills => {
                result = self.pointer(argument(0));
                let value = Pointer::NONE.into();
                match self
                    .length(argument(2))
                    .and_then(|size| u32::try_from(size).ok())
                {
                    Some(0) => {}
                    Some(size) => self.step(Step::Store {
                        address: result,
                        value,
                        size,
                        weak: false,
                    }),
                    None => self.step(Step::Store {
                        address: result.plus(Offsets::ANY),
                        value,
                        size: 1,
                        weak: true,
                    }),
                }
            }
            Builtin::StartsVariadic => {
                let (list, bytes) = (self.pointer(argument(0)), self.function.va_list_bytes);
                self.step(Step::Store {
                    address: bytes.map_or(list.plus(Offsets::ANY), |_| list),
                    value: Pointer::UNKNOWN.into(),
                    size: bytes.unwrap_or(1) as u32,
                    weak: bytes.is_none(),
                });
            }
        }
        self.opaque(ty, result)
    }

    fn length(&mut self, operand: Operand) -> Option<u64> {
        let number = self.scalars(operand).first()?.number?;
        self.value_of(number)
    }

    fn summarised(
        &mut self,
        site: ValueId,
        call: &ir::Call,
        handler: Option<ir::BlockId>,
    ) -> Scalars {
        let callees = self.module.callees(self.id, site).to_vec();
        let mut arguments = Vec::new();
        for (index, argument) in (0..).zip(&call.arguments) {
            for (part, scalar) in self
                .parts_of(argument.value)
                .into_iter()
                .zip(self.scalars(argument.value))
            {
                let asked =
                    |&callee: &Callee| self.summaries.asks_about(callee, index, part.offset);
                let number = scalar.number.filter(|_| callees.iter().any(asked));
                let scalar = self.passed(Scalar { number, ..scalar }, part);
                arguments.push((index, part.offset, scalar));
                // A callee finds these through its `va_list`, as unknown code would.
                if index >= call.fixed_arguments
                    && callees
                        .iter()
                        .any(|callee| matches!(callee, Callee::Defined(_)))
                {
                    self.step(Step::Escape(scalar.pointer));
                }
            }
        }
        for &operand in &call.bundled {
            let bundled = self.pointer(operand);
            self.step(Step::Escape(bundled));
        }
        let unwind = match handler {
            _ if call.attributes.no_unwind => None,
            Some(handler) => Some(self.way_to(handler)),
            None if self.function.attributes.no_unwind || !self.module.catches => None,
            None => Some(self.script.nodes.push(Node {
                end: End::Unwind,
                ..Node::default()
            })),
        };
        let normal = self.new_node();
        let results = self.targets(
            self.function.values[site].ty,
            Home {
                node: normal,
                on_entry: true,
            },
            false,
        );
        self.end(End::Call(Box::new(Call {
            site,
            forks: callees.len() > 1 || callees.iter().any(|&callee| self.summaries.forks(callee)),
            callees,
            arguments,
            results: results.to_vec(),
            normal,
            unwind,
            repeats: self.cfg.in_cycle(self.function.values[site].block),
        })));
        self.begin(normal);
        if call.attributes.no_return {
            let beyond = self.new_node();
            self.begin(beyond);
        }
        results.into_iter().map(Scalar::from).collect()
    }
}
