//! Address arithmetic, casts and integer arithmetic.

use super::*;

impl Translator<'_> {
    pub(super) fn offset(&mut self, id: ValueId, offset: &Offset) -> Scalars {
        let ty = self.function.values[id].ty;
        let mut bytes = offset.bytes;
        let mut stride = u64::from(offset.scalable);
        for index in &offset.indices {
            let constant = self.number(index.value).and_then(|(number, bits)| {
                Some((self.value_of(number)? as i64) << (64 - bits) >> (64 - bits))
            });
            match constant {
                Some(value) => bytes = bytes.wrapping_add(value.wrapping_mul(index.scale)),
                None => stride = gcd(stride, index.scale.unsigned_abs()),
            }
        }
        if self.steps_in_loop.get(id.index()) == Some(&true) {
            (bytes, stride) = (0, gcd(stride, bytes.unsigned_abs()));
        }
        let mut base = self.pointer(offset.base);
        if base == Pointer::NONE && stride != 0 {
            base = Pointer::NUMBER;
        }
        self.opaque(ty, base.plus(Offsets::new(bytes, stride)))
    }

    pub(super) fn is_made_from_pointer(&self, operand: Operand) -> bool {
        match operand {
            Operand::Value(value) => self.made_from_pointer[value],
            Operand::Const(constant) => {
                matches!(
                    self.program.constants[constant].kind,
                    ConstKind::Cast(CastOp::PointerToInt, _)
                )
            }
        }
    }

    /// Lets the object escape, if the operand is its address and is about to become a bare number.
    pub(super) fn expose(&mut self, operand: Operand) {
        if self.is_made_from_pointer(operand) {
            let exposed = self.pointer(operand);
            self.step(Step::Escape(exposed));
        }
    }

    pub(super) fn conversion(
        &mut self,
        id: ValueId,
        op: CastOp,
        value: Operand,
        flags: Flags,
    ) -> Scalars {
        let ty = self.function.values[id].ty;
        let (from, to) = (self.parts_of(value), parts(self.program, ty));
        let mut pointer = self.pointer(value);
        let keeps_address = from.iter().chain(&to).all(|&part| self.is_wide(part));
        self.made_from_pointer[id] = keeps_address && op == CastOp::PointerToInt;
        if op == CastOp::Numeric || !keeps_address {
            if op == CastOp::PointerToInt || self.is_made_from_pointer(value) {
                self.step(Step::Escape(pointer));
            }
            if pointer != Pointer::NONE {
                pointer = Pointer::NUMBER;
            }
        }
        match (self.number(value), &to[..]) {
            (Some((number, from)), [Part { bits: Some(to), .. }])
                if op != CastOp::Numeric && op != CastOp::AddressSpace =>
            {
                if op == CastOp::IntToPointer && pointer == Pointer::NONE {
                    pointer = Pointer::fixed(constants::fixed_address(self.value_of(number)));
                }
                smallvec![Scalar {
                    pointer,
                    number: Some(self.cast(op, flags, number, from, *to))
                }]
            }
            _ => self.opaque(ty, pointer),
        }
    }

    /// An integer made from a pointer stays in its object under tagging, rounding and adding. Any
    /// other use of one gives a number, and lets the object escape.
    pub(super) fn arithmetic(
        &mut self,
        id: ValueId,
        op: BinaryOp,
        operands: [Operand; 2],
        flags: Flags,
    ) -> Scalars {
        use BinaryOp::*;
        let mut pointer = Pointer::NUMBER;
        let kept = match (
            op,
            operands.map(|operand| self.is_made_from_pointer(operand)),
        ) {
            (Add | Sub | And | Or | Xor, [true, false]) => Some([operands[0], operands[1]]),
            (Add | And | Or | Xor, [false, true]) => Some([operands[1], operands[0]]),
            (Sub, [true, true]) => None,
            _ => {
                operands
                    .into_iter()
                    .for_each(|operand| self.expose(operand));
                None
            }
        };
        if let Some([address, other]) = kept {
            self.made_from_pointer[id] = true;
            pointer = match (op, self.program.integer(other)) {
                (Add, Some(bytes)) => self.pointer(address).plus(Offsets::exactly(bytes)),
                (_, Some(_)) => self.pointer(address).plus(Offsets::ANY),
                // The other operand may be the distance to another object.
                (_, None) => {
                    let moved = self.pointer(address).plus(Offsets::ANY);
                    self.union([moved, Pointer::fixed(SetId::FORGED)])
                }
            };
        }
        match self.number(operands[0]).zip(self.number(operands[1])) {
            Some(((left, bits), (right, _))) => {
                smallvec![Scalar {
                    pointer,
                    number: Some(self.binary(op, flags, [left, right], bits))
                }]
            }
            None => self.opaque(self.function.values[id].ty, pointer),
        }
    }
}
