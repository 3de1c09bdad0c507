//! Splits operands into scalars, and puts scalars together in other shapes.

use super::*;

impl Translator<'_> {
    pub(super) fn parts_of(&self, operand: Operand) -> Parts {
        parts(self.program, self.program.type_of(self.function, operand))
    }

    pub(super) fn scalars(&mut self, operand: Operand) -> Scalars {
        match operand {
            Operand::Value(value) => self.values[value].clone(),
            Operand::Const(constant) => (self.parts_of(operand).into_iter())
                .map(|part| self.constant_part(constant, part))
                .collect(),
        }
    }

    pub(super) fn constant_part(&mut self, constant: ConstId, part: Part) -> Scalar {
        let (mut set, value) = constants::read(
            self.program,
            self.terms,
            constant,
            part.offset.into(),
            part.size,
        );
        if part.is_pointer
            && matches!(
                self.program.constants[constant].kind,
                ConstKind::Cast(CastOp::IntToPointer, _)
            )
        {
            set = self.terms.union(set, constants::fixed_address(value));
        }
        let number = value
            .zip(part.bits)
            .map(|(value, bits)| self.constant(value & greatest(bits)));
        Scalar {
            pointer: Pointer::fixed(set),
            number,
        }
    }

    /// All the addresses in an operand, whatever its shape.
    pub(super) fn pointer(&mut self, operand: Operand) -> Pointer {
        let scalars = self.scalars(operand);
        self.union(scalars.iter().map(|scalar| scalar.pointer))
    }

    pub(super) fn union(&mut self, pointers: impl IntoIterator<Item = Pointer>) -> Pointer {
        let mut from: SmallVec<[Pointer; 2]> = pointers.into_iter().collect();
        from.retain(|pointer| pointer.source != Pointee::Fixed(SetId::EMPTY));
        from.dedup();
        if from.len() <= 1 {
            return from.pop().unwrap_or(Pointer::NONE);
        }
        let to = self.script.registers.push(self.here());
        self.step(Step::Union { to, from });
        Pointer::held_in(to)
    }

    /// The operand's number and width, if it is one integer or pointer.
    pub(super) fn number(&mut self, operand: Operand) -> Option<(Number, u32)> {
        let ty = self.program.type_of(self.function, operand);
        let is_vector = matches!(
            self.program.types[ty].kind,
            crate::ir::TypeKind::Vector { .. }
        );
        let (
            [
                Part {
                    bits: Some(bits), ..
                },
            ],
            false,
        ) = (&parts(self.program, ty)[..], is_vector)
        else {
            return None;
        };
        let known = self
            .scalars(operand)
            .first()
            .and_then(|scalar| scalar.number);
        Some((
            known.unwrap_or_else(|| self.leaf(Domain::up_to(greatest(*bits)), self.here())),
            *bits,
        ))
    }

    /// A value of type `ty` about whose numbers nothing is known.
    pub(super) fn opaque(&mut self, ty: TypeId, pointer: Pointer) -> Scalars {
        let here = self.here();
        (parts(self.program, ty).into_iter())
            .map(|part| Scalar {
                pointer: if self.is_wide(part) {
                    pointer
                } else {
                    Pointer::NUMBER
                },
                number: self.leaf_for(part, here),
            })
            .collect()
    }

    /// What lies at `part` among `pieces`.
    pub(super) fn gather(&mut self, pieces: &[(Part, Scalar)], part: Part) -> Scalar {
        let meeting = || {
            pieces.iter().filter(|(piece, _)| {
                piece.offset < part.offset + part.size && part.offset < piece.offset + piece.size
            })
        };
        let (mut found, mut next) = (meeting(), None);
        if let (Some(&(piece, scalar)), None) = (found.next(), found.next())
            && (piece.offset, piece.size) == (part.offset, part.size)
            // A byte that was stored as a truth value reads as one, but not the other way round.
            && scalar.number.is_some_and(|number| part.bits.is_some_and(|bits| self.most(number) <= greatest(bits)))
        {
            next = scalar.number;
        }
        let pointer = self.union(meeting().map(|(_, scalar)| scalar.pointer));
        let number =
            next.or_else(|| Some(self.leaf(Domain::up_to(greatest(part.bits?)), self.here())));
        Scalar { pointer, number }
    }

    /// The parts of `operand`, were it laid at `offset`.
    pub(super) fn pieces(
        &mut self,
        operand: Operand,
        offset: u64,
    ) -> SmallVec<[(Part, Scalar); 2]> {
        let moved = |part: Part| Part {
            offset: part.offset + offset.min(1 << 30) as u32,
            ..part
        };
        self.parts_of(operand)
            .into_iter()
            .map(moved)
            .zip(self.scalars(operand))
            .collect()
    }

    /// The bytes of `operand` from `offset` on, read as a `ty`.
    pub(super) fn reshape(&mut self, operand: Operand, offset: u64, ty: TypeId) -> Scalars {
        if offset == 0 && self.program.type_of(self.function, operand) == ty {
            return self.scalars(operand);
        }
        let pieces = self.pieces(operand, 0);
        let last = pieces
            .last()
            .map_or(0, |(piece, _)| piece.offset + piece.size - 1);
        (parts(self.program, ty).into_iter())
            .map(|part| {
                let offset = (u64::from(part.offset) + offset).min(last.into()) as u32;
                self.gather(&pieces, Part { offset, ..part })
            })
            .collect()
    }

    pub(super) fn has_word_lanes(&self, vector: Operand) -> bool {
        let ty = &self.program.types[self.program.type_of(self.function, vector)];
        matches!(ty.kind, crate::ir::TypeKind::Vector { lanes: Some(lanes), element }
            if self.parts_of(vector).len() == lanes as usize
                && self.program.types[element].size == Some(self.program.pointer_bytes))
    }

    pub(super) fn all_operands(&mut self, op: &Op) -> Pointer {
        let mut pointers = Vec::new();
        op.for_each_operand(|operand| {
            pointers.extend(self.scalars(operand).iter().map(|scalar| scalar.pointer))
        });
        self.union(pointers)
    }
}
