//! Chooses each instruction's translation, and translates loads and stores.

use super::*;

impl Translator<'_> {
    /// The instruction's value, unless it has none or has it already.
    pub(super) fn instruction(&mut self, id: ValueId) -> Option<Scalars> {
        let ty = self.function.values[id].ty;
        let op = &self.function.values[id].op;
        Some(match *op {
            Op::Parameter | Op::Phi(_) | Op::SlotStore { .. } | Op::Unreachable => return None,
            Op::Alloca { promoted: true, .. } => smallvec![Pointer::NONE.into()],
            Op::Alloca { .. } => {
                let slot = self.terms.only(Base::Local {
                    slot: id,
                    many: self.cfg.in_cycle(self.block),
                });
                let not_null =
                    (!self.function.attributes.null_is_valid).then(|| Domain::between(1, u64::MAX));
                let number = not_null.map(|possible| self.leaf(possible, self.here()));
                smallvec![Scalar {
                    pointer: Pointer::fixed(slot),
                    number
                }]
            }
            Op::SlotLoad { value: None, .. } => self.opaque(ty, Pointer::NONE),
            Op::SlotLoad {
                value: Some(value), ..
            }
            | Op::Freeze(value)
            | Op::Cast {
                op: CastOp::Bitcast,
                value,
                ..
            } => {
                self.made_from_pointer[id] = self.is_made_from_pointer(value);
                let scalars = self.reshape(value, 0, ty);
                // Each use of an undefined value may differ, but those of a frozen one agree.
                match scalars[..] {
                    [
                        Scalar {
                            pointer,
                            number: None,
                        },
                    ] if matches!(op, Op::Freeze(_)) => self.opaque(ty, pointer),
                    _ => scalars,
                }
            }
            Op::Load {
                address,
                ordering,
                range,
                ..
            } => self.load(id, address, ordering, range),
            Op::Store {
                address,
                value,
                ordering,
                ..
            } => {
                self.store(address, value, false);
                self.synchronise(ordering);
                return None;
            }
            Op::AtomicUpdate { address, value, .. }
            | Op::CompareExchange { address, value, .. } => {
                let mut held = self.load(id, address, Ordering::Atomic, None);
                held.truncate(self.parts_of(value).len());
                let held = self.union(held.iter().map(|scalar| scalar.pointer));
                self.store(address, value, true);
                if matches!(
                    op,
                    Op::AtomicUpdate {
                        exchange: false,
                        ..
                    }
                ) {
                    let (address, size) = (self.pointer(address), self.parts_of(value)[0].size);
                    self.step(Step::Store {
                        address,
                        value: Pointer::NUMBER.into(),
                        size,
                        weak: true,
                    });
                }
                self.step(Step::Clobber);
                self.opaque(ty, held)
            }
            Op::Fence => {
                self.step(Step::Clobber);
                return None;
            }
            Op::Offset(ref offset) => self.offset(id, offset),
            Op::Cast { op, value, flags } => self.conversion(id, op, value, flags),
            Op::Binary {
                op,
                left,
                right,
                flags,
            } => self.arithmetic(id, op, [left, right], flags),
            Op::Compare {
                predicate,
                left,
                right,
            } => match self.number(left).zip(self.number(right)) {
                Some(((left, bits), (right, _))) => {
                    let number = Some(self.comparison(predicate, [left, right], bits));
                    smallvec![Scalar {
                        pointer: Pointer::NONE,
                        number
                    }]
                }
                None => self.opaque(ty, Pointer::NONE),
            },
            Op::Select {
                condition,
                then,
                otherwise,
            } => self.select(id, condition, [then, otherwise]),
            Op::Extract { aggregate, offset } => self.reshape(aggregate, offset, ty),
            Op::Insert {
                aggregate,
                value,
                offset,
            } => {
                let size = self.program.types[self.program.type_of(self.function, value)].size;
                let replaced = offset..offset.saturating_add(size.unwrap_or(0));
                let mut pieces = self.pieces(aggregate, 0);
                pieces.retain(|(piece, _)| {
                    u64::from(piece.offset) < replaced.start
                        || u64::from(piece.offset + piece.size) > replaced.end
                });
                let last = self
                    .parts_of(aggregate)
                    .last()
                    .map_or(0, |part| part.offset + part.size - 1);
                pieces.extend(self.pieces(value, offset.min(last.into())));
                parts(self.program, ty)
                    .into_iter()
                    .map(|part| self.gather(&pieces, part))
                    .collect()
            }
            Op::Shuffle {
                left,
                right,
                ref mask,
            } if self.has_word_lanes(left) && parts(self.program, ty).len() == mask.len() => {
                let lanes = [self.scalars(left), self.scalars(right)].concat();
                let lane = |index: &Option<u32>| lanes.get((*index)? as usize).copied();
                mask.iter()
                    .map(|index| lane(index).unwrap_or(Pointer::NONE.into()))
                    .collect()
            }
            Op::Shuffle { .. } | Op::Lanes(_) => {
                let mixed = self.all_operands(op);
                self.opaque(ty, mixed)
            }
            Op::FloatCompare | Op::Computed(_) => self.opaque(ty, Pointer::NUMBER),
            Op::Call(ref call) => return self.call(id, call),
            Op::VaArg { .. } | Op::Catch(_) | Op::Unknown(_) => {
                let operands = self.all_operands(op);
                self.step(Step::Escape(operands));
                if matches!(op, Op::Unknown(_)) {
                    self.step(Step::Clobber);
                }
                self.values[id] = self.opaque(ty, Pointer::UNKNOWN);
                if self.is_last(id) {
                    self.jump_to_any_successor();
                }
                return None;
            }
            Op::Resume(_) | Op::Return(_) | Op::Branch { .. } | Op::Switch { .. } | Op::Jump => {
                self.terminator(op);
                return None;
            }
        })
    }

    pub(super) fn synchronise(&mut self, ordering: Ordering) {
        if ordering == Ordering::Atomic {
            self.step(Step::Clobber);
        }
    }

    pub(super) fn load(
        &mut self,
        id: ValueId,
        address: Operand,
        ordering: Ordering,
        range: Option<(i64, i64)>,
    ) -> Scalars {
        self.synchronise(ordering);
        let (ty, address) = (self.function.values[id].ty, self.pointer(address));
        let walks = self.walks_in_loop.get(id.index()) == Some(&true);
        let targets = self.targets(ty, self.here(), true);
        for (&(mut to), part) in targets.iter().zip(parts(self.program, ty)) {
            if let (Some(number), Some((low @ 0.., high))) = (to.number, range) {
                self.script.numbers[number].possible = Domain::between(low as u64, high as u64);
            }
            // A signal handler or a device may change a volatile number between two loads.
            to.number.take_if(|_| ordering != Ordering::Plain);
            let address = address.plus(Offsets::exactly(part.offset.into()));
            self.step(Step::Load {
                to,
                address,
                size: part.size,
                walks,
            });
        }
        (targets.into_iter().map(Scalar::from))
            .map(|scalar| match ordering {
                Ordering::Volatile if !self.is_local(address) => Scalar {
                    pointer: self.union([scalar.pointer, Pointer::UNKNOWN]),
                    ..scalar
                },
                _ => scalar,
            })
            .collect()
    }

    pub(super) fn is_local(&self, address: Pointer) -> bool {
        slice::slot_of(self.terms, address).is_some()
    }

    pub(super) fn store(&mut self, address: Operand, value: Operand, weak: bool) {
        let address = self.pointer(address);
        for (part, scalar) in self.pieces(value, 0) {
            let value = self.handed_on(scalar, part);
            let address = address.plus(Offsets::exactly(part.offset.into()));
            self.step(Step::Store {
                address,
                value,
                size: part.size,
                weak,
            });
        }
    }
}
