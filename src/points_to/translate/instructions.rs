//! Translates the instructions other than calls and `getelementptr`.

use super::builder::Sources;
use super::constants::has_addresses;
use super::function::FunctionTranslator;
use crate::ir::{BinaryOp, CastOp, Op, Operand, TypeId, TypeKind, ValueId};
use crate::models::assumptions::Assumption;
use crate::points_to::sets::Flags;
use crate::points_to::span::Span;
use crate::points_to::statements::{Base, Change, ChannelId, Source, Statement};
use aa_schema::model::Origin;

impl FunctionTranslator<'_, '_> {
    /// Emits the instruction's effects, and gives the parts of its result.
    pub fn instruction(&mut self, id: ValueId) -> Sources {
        let value = &self.function.values[id];
        let ty = value.ty;
        let result = match &value.op {
            // Only the record of the answers needs a promoted slot's address.
            Op::Alloca { promoted: true, .. } => Source::EMPTY,
            Op::Alloca { size, .. } => self.allocate_slot(Origin::Stack(self.site(id)), *size),
            Op::Load { address, .. } => return self.load(*address, ty),
            Op::Store { address, value, .. } => {
                let parts = self.parts(*value);
                let certain = !self.function.attributes.null_is_valid;
                self.store(*address, &parts, self.type_of(*value), certain);
                Source::EMPTY
            }
            Op::SlotLoad { slot, value } => {
                self.inherit_from_address(id, value.as_slice());
                return self.load_slot(*slot, *value, ty);
            }
            Op::SlotStore {
                slot,
                value,
                previous,
            } => {
                self.store_slot(*slot, *value, *previous);
                Source::EMPTY
            }
            Op::AtomicUpdate {
                address,
                value,
                exchange,
            } => {
                let (old, mut new) = (self.load(*address, ty), self.parts(*value));
                if !exchange {
                    let computed = self.builder.compute(old.iter().copied().chain(new));
                    new = self.spread(computed, ty);
                }
                self.store(*address, &new, ty, false);
                return old;
            }
            Op::CompareExchange { address, value, .. } => {
                let stored = self.type_of(*value);
                let (mut old, new) = (self.load(*address, stored), self.parts(*value));
                self.store(*address, &new, stored, false);
                if old.len() + 1 == self.layout(ty).len() {
                    old.push(Source::NUMBER);
                    return old;
                }
                self.builder.merge(old.into_iter().chain([Source::NUMBER]))
            }
            Op::Offset(offset) => return self.offset(id, offset),
            Op::Cast { op, value, .. } => return self.cast(id, *op, *value),
            Op::Binary {
                op, left, right, ..
            } => return self.binary(id, *op, [*left, *right]),
            Op::Compare { .. } | Op::FloatCompare => Source::NUMBER,
            Op::Select {
                then, otherwise, ..
            } => {
                return self.select(id, [*then, *otherwise]);
            }
            Op::Phi(_) => {
                return self
                    .layout(ty)
                    .iter()
                    .map(|_| self.builder.var().into())
                    .collect();
            }
            Op::Freeze(value) => return self.parts(*value),
            Op::Extract { aggregate, offset } => return self.reinterpret(*aggregate, *offset, ty),
            Op::Insert {
                aggregate,
                value,
                offset,
            } => return self.insert(*aggregate, *value, *offset),
            Op::Shuffle { left, right, mask } => return self.shuffle([*left, *right], mask, ty),
            Op::Lanes(operands) => {
                let sources = self.wholes(operands);
                self.builder.merge(sources)
            }
            Op::Computed(_) if self.is_plain_number(id) => Source::NUMBER,
            Op::Computed(operands) => {
                let sources = self.wholes(operands);
                self.builder.compute(sources)
            }
            Op::Call(call) => return self.call(id, call),
            Op::VaArg { list } => {
                let list = self.whole(*list);
                let area = self.builder.contents(list, self.function.va_list_bytes);
                let area = self.builder.tables.moved(area, Span::ANY);
                self.builder.contents(area, Some(1))
            }
            Op::Catch(operands) => {
                if !operands.is_empty() {
                    let sources = self.wholes(operands);
                    self.builder.run_unknown(sources);
                }
                return self.landing_pad(ty);
            }
            Op::Resume(value) => {
                let exception = self.whole(*value);
                self.builder.keep(ChannelId::EXCEPTION, exception);
                Source::EMPTY
            }
            Op::Return(Some(value)) => {
                let parts = self.parts(*value);
                self.give_back(&parts);
                Source::EMPTY
            }
            Op::Unknown(operands) => {
                let sources = self.wholes(operands);
                self.builder.run_unknown(sources)
            }
            Op::Parameter
            | Op::Fence
            | Op::Return(None)
            | Op::Branch { .. }
            | Op::Switch { .. }
            | Op::Jump
            | Op::Unreachable => Source::EMPTY,
        };
        self.spread(result, ty)
    }

    fn accessed(&mut self, address: Operand) -> Source {
        match address {
            Operand::Value(value) if self.accessed_as.contains_key(&value) => {
                self.accessed_as[&value]
            }
            _ => (self.narrowed_member(address)).unwrap_or_else(|| self.whole(address)),
        }
    }

    pub fn load_part(&mut self, address: Source, offset: u64, size: u64) -> Source {
        if !self.carries(size) {
            return Source::NUMBER;
        }
        let address = self.builder.tables.moved(address, Span::at(offset as i64));
        self.builder.define(|to| Statement::Load {
            to,
            address,
            size,
            ordered: true,
        })
    }

    fn load(&mut self, address: Operand, ty: TypeId) -> Sources {
        let address = self.accessed(address);
        self.layout(ty)
            .iter()
            .map(|part| self.load_part(address, part.offset, part.size))
            .collect()
    }

    fn store(&mut self, address: Operand, parts: &[Source], ty: TypeId, certain: bool) {
        let start = self.accessed(address);
        for (&value, part) in parts.iter().zip(self.layout(ty)) {
            let address = self
                .builder
                .tables
                .moved(start, Span::at(part.offset as i64));
            // A part that stands for a whole aggregate has padding, and maybe no known size.
            let certain = certain && part.size <= self.translator.program.pointer_bytes;
            self.builder.emit(Statement::Store {
                address,
                size: part.size,
                value,
                certain,
            });
        }
    }

    /// The unwinder's header lies in or before the thrown object; the other parts are selectors.
    fn landing_pad(&mut self, ty: TypeId) -> Sources {
        let thrown = self.builder.tables.moved(
            Source::plain(Base::Channel(ChannelId::EXCEPTION)),
            Span::ANY,
        );
        let header = self.builder.with_flags(thrown, Flags::NUMBER);
        let pointer_bytes = self.translator.program.pointer_bytes;
        self.layout(ty)
            .iter()
            .map(|part| {
                if part.size >= pointer_bytes {
                    header
                } else {
                    Source::NUMBER
                }
            })
            .collect()
    }

    pub fn make_pointer(&mut self, from: Source) -> Source {
        if self.assumes(Assumption::NoForgedPointers) {
            return from;
        }
        self.builder.define(|to| Statement::ToPointer { to, from })
    }

    pub fn is_from_address(&self, operand: Operand) -> bool {
        match operand {
            Operand::Value(value) => self.from_address.contains(value),
            Operand::Const(id) => {
                self.translator.program.integer(operand).is_none()
                    && has_addresses(self.builder.tables, self.translator.constants.source(id))
            }
        }
    }

    fn inherit_from_address(&mut self, id: ValueId, operands: &[Operand]) {
        if operands
            .iter()
            .any(|&operand| self.is_from_address(operand))
        {
            self.from_address.insert(id);
        }
    }

    /// Whether each part of `ty` is one whole lane, so that lane-wise operations keep parts apart.
    fn is_lanewise(&self, ty: TypeId) -> bool {
        matches!(self.translator.program.types[ty].kind,
            TypeKind::Vector { lanes: Some(lanes), .. } if lanes as usize == self.layout(ty).len()
                && self.translator.program.types[ty].size == Some(u64::from(lanes) * self.translator.program.pointer_bytes))
    }

    /// The parts of `operand` that each part of a `ty` is computed from.
    fn lanes_for(&mut self, operand: Operand, ty: TypeId) -> Sources {
        if self.is_lanewise(ty) && self.is_lanewise(self.type_of(operand)) {
            return self.parts(operand);
        }
        let whole = self.whole(operand);
        self.spread(whole, ty)
    }

    fn cast(&mut self, id: ValueId, op: CastOp, operand: Operand) -> Sources {
        let ty = self.function.values[id].ty;
        if op == CastOp::Bitcast {
            return self.reinterpret(operand, 0, ty);
        }
        let lanes = self.lanes_for(operand, ty);
        match op {
            CastOp::PointerToInt => {
                self.from_address.insert(id);
                lanes
            }
            CastOp::IntToPointer if self.is_from_address(operand) => lanes,
            CastOp::IntToPointer => lanes
                .into_iter()
                .map(|lane| self.make_pointer(lane))
                .collect(),
            CastOp::Numeric if self.is_plain_number(id) => self.spread(Source::NUMBER, ty),
            CastOp::Numeric => lanes
                .into_iter()
                .map(|lane| self.builder.blur(lane))
                .collect(),
            _ => {
                if !self.assumes(Assumption::WholePointers) {
                    self.inherit_from_address(id, &[operand]);
                }
                // The bits cut off an address do not come back, and a piece may join a large number.
                let adds = match op {
                    CastOp::ZeroExtend | CastOp::SignExtend => Flags::NUMBER,
                    CastOp::Truncate => Flags::LARGE,
                    _ => Flags::NONE,
                };
                lanes
                    .into_iter()
                    .map(|lane| self.builder.with_flags(lane, adds))
                    .collect()
            }
        }
    }

    fn binary(&mut self, id: ValueId, op: BinaryOp, operands: [Operand; 2]) -> Sources {
        let program = self.translator.program;
        let ty = self.function.values[id].ty;
        if self.is_plain_number(id) && !self.moves_address(id, op, operands) {
            return self.spread(Source::NUMBER, ty);
        }
        self.inherit_from_address(id, &operands);
        let step = match (op, program.integer(operands[1])) {
            (BinaryOp::Add, Some(bytes)) => Some(Span::at(bytes)),
            (BinaryOp::Sub, Some(bytes)) => bytes.checked_neg().map(Span::at),
            // Aligning or tagging an address moves it by no more than the bits concerned.
            (BinaryOp::And, Some(mask @ -4096..0)) => Some(Span::scaled(mask + 1, 0, 1)),
            (BinaryOp::Or, Some(bits @ 0..4096)) => Some(Span::scaled(0, bits, 1)),
            _ => None,
        };
        let is_address = self.from_address.contains(id);
        if let (Some(step), true) = (
            step,
            is_address && program.types[ty].size == Some(program.pointer_bytes),
        ) {
            let address = self.whole(operands[0]);
            let moved = self.builder.tables.changed(
                address,
                Change {
                    adds: Flags::LARGE,
                    ..Change::by(step)
                },
            );
            return self.spread(moved, ty);
        }
        // A number that is mixed with an address does not make the result a bare number.
        let change = Change {
            drops: if is_address {
                Flags::NUMBER
            } else {
                Flags::NONE
            },
            ..Change::BLUR
        };
        let mut inputs = vec![Sources::new(); self.layout(ty).len()];
        for operand in operands
            .into_iter()
            .filter(|&operand| program.integer(operand).is_none())
        {
            for (input, lane) in inputs.iter_mut().zip(self.lanes_for(operand, ty)) {
                input.push(self.builder.tables.changed(lane, change));
            }
        }
        let merge = |input: Sources| {
            if input.is_empty() {
                Source::NUMBER
            } else {
                self.builder.merge(input)
            }
        };
        inputs.into_iter().map(merge).collect()
    }

    fn insert(&mut self, aggregate: Operand, value: Operand, offset: u64) -> Sources {
        let (mut parts, inserted) = (self.parts(aggregate), self.parts(value));
        let inner = self.layout(self.type_of(value));
        let size = self.translator.program.types[self.type_of(value)]
            .size
            .unwrap_or(u64::MAX);
        for (source, part) in parts.iter_mut().zip(self.layout(self.type_of(aggregate))) {
            if part.overlaps(offset, size) {
                let new = self.window(
                    &inserted,
                    inner,
                    part.offset.saturating_sub(offset),
                    part.size,
                );
                let replaced =
                    offset <= part.offset && part.offset + part.size <= offset.saturating_add(size);
                *source = if replaced && size != u64::MAX {
                    new
                } else {
                    self.builder.merge([*source, new])
                };
            }
        }
        parts
    }

    fn shuffle(&mut self, operands: [Operand; 2], mask: &[Option<u32>], ty: TypeId) -> Sources {
        let mut lanes = self.parts(operands[0]);
        lanes.extend(self.parts(operands[1]));
        if self.is_lanewise(ty) && self.is_lanewise(self.type_of(operands[0])) {
            let pick = |lane: &Option<u32>| lane.and_then(|lane| lanes.get(lane as usize).copied());
            return mask
                .iter()
                .map(|lane| pick(lane).unwrap_or(Source::EMPTY))
                .collect();
        }
        let any = self.builder.merge(lanes);
        self.spread(any, ty)
    }
}
