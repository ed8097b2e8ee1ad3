//! Random expressions. Each is defined for all inputs: shifts are masked, divisors and conversions guarded.

use crate::emit::{Kind, Value, WORD};
use crate::function::Body;
use inkwell::types::VectorType;
use inkwell::values::InstructionOpcode::*;
use inkwell::values::IntValue;
use inkwell::{FloatPredicate, IntPredicate};

impl<'c> Body<'c, '_> {
    /// A number, most often one at the edge of some immediate's range.
    pub fn fresh_number(&self) -> i64 {
        match self.below(5) {
            0 => self.random_bits(),
            1 => self.below(40) as i64 - 8,
            2 => self.pick(&[0, 0, 1, -1]),
            _ => {
                let edge = 1i64 << self.pick(&[3, 5, 7, 8, 11, 12, 15, 16, 31, 32, 63]);
                edge.wrapping_mul(self.pick(&[1, 1, -1])).wrapping_add(self.pick(&[-1, 0, 0, 1]))
            }
        }
    }

    fn number(&self, kind: Kind) -> Value<'c> {
        self.emit.constant(kind, if self.one_in(3) { self.fresh_number() } else { self.pick(&self.favourites) })
    }

    /// A variable or a constant.
    pub fn leaf(&self, kind: Kind) -> Value<'c> {
        let is_constant = self.one_in(5);
        match (self.variable(kind), kind) {
            (Some(value), _) if !is_constant => value,
            (_, Kind::Pointer) => self.pointer(0),
            _ if is_constant => self.number(kind),
            _ => self.read(kind, 0),
        }
    }

    pub fn expression(&self, kind: Kind, depth: u32) -> Value<'c> {
        let Some(rest) = depth.checked_sub(1) else { return self.leaf(kind) };
        match (self.below(8), kind) {
            (0, _) => self.emit.select(self.condition(rest), self.expression(kind, rest), self.leaf(kind)),
            (_, Kind::Pointer) => self.pointer(depth),
            (1, _) => self.read(kind, depth),
            (_, Kind::Int(bits)) => self.integer(bits, rest),
            (_, Kind::Float(bits)) => self.float(bits, rest),
            (_, Kind::Vector(lane)) => self.vector(lane, rest),
            (_, Kind::Wide(shape)) => self.wide(shape, rest),
        }
    }

    pub fn condition(&self, depth: u32) -> IntValue<'c> {
        use {FloatPredicate as F, IntPredicate as I};
        let kind = match self.kind() {
            kind @ Kind::Float(_) => {
                let predicate = self.pick(&[F::OLT, F::OGE, F::UNE, F::OEQ, F::ULE]);
                return self.emit.compare_floats(predicate, self.leaf(kind), self.leaf(kind));
            }
            _ => Kind::Int(self.integer_bits()),
        };
        let (left, right) = (self.expression(kind, depth), self.operand(kind));
        if self.one_in(3) {
            let masked =
                self.emit.binary(And, left, self.emit.constant(kind, 1 << self.below(8 * kind.bytes() as usize)));
            return self.emit.compare(self.pick(&[I::EQ, I::NE]), masked, self.emit.constant(kind, 0));
        }
        self.emit.compare(
            self.pick(&[I::EQ, I::NE, I::SLT, I::SLE, I::SGT, I::SGE, I::ULT, I::ULE, I::UGT, I::UGE]),
            left,
            right,
        )
    }

    /// Joins two values so that both matter.
    pub fn mix(&self, kind: Kind, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let opcodes: &[_] = match kind {
            Kind::Float(_) => &[FAdd, FSub],
            Kind::Wide(shape) if shape.is_mask() => &[Xor],
            _ => &[Add, Sub, Xor],
        };
        let (left, right) = if self.one_in(4) { (right, left) } else { (left, right) };
        self.emit.binary(self.pick(opcodes), left, right)
    }

    /// The same value by way of empty inline assembly, which ties an input to an output.
    pub fn hidden(&self, value: Value<'c>) -> Value<'c> {
        self.emit.assembly(String::new(), "=r,0".into(), &[value], false).expect("an input is tied to an output")
    }

    /// What an instruction can take directly: a register, an immediate or memory.
    fn operand(&self, kind: Kind) -> Value<'c> {
        match self.below(5) {
            0 => self.number(kind),
            1 => self.read(kind, 1),
            _ => self.leaf(kind),
        }
    }

    fn integer(&self, bits: u32, depth: u32) -> Value<'c> {
        let (emit, kind) = (&self.emit, Kind::Int(bits));
        let first = || self.expression(kind, depth);
        match self.below(20) {
            0..=2 => {
                let amount = emit.binary(And, self.operand(kind), emit.constant(kind, i64::from(bits) - 1));
                emit.binary(self.pick(&[Shl, LShr, AShr]), first(), amount)
            }
            3 => {
                let scaled = emit.binary(Shl, self.leaf(kind), emit.constant(kind, self.pick(&[1, 2, 3])));
                emit.binary(Add, emit.binary(Add, first(), scaled), self.number(kind))
            }
            4 => self.quotient(kind, first()),
            5..=7 => emit.resize(self.expression(Kind::Int(self.pick(&[8, 16, 32, 64])), depth), bits, self.one_in(2)),
            8 => emit.resize(self.condition(depth).into(), bits, self.one_in(2)),
            9 | 10 => self.unusual_integer(bits, first()),
            11 | 12 => self.converted(bits),
            _ => emit.binary(self.pick(&[Add, Add, Sub, Mul, And, Or, Xor]), first(), self.operand(kind)),
        }
    }

    fn quotient(&self, kind: Kind, dividend: Value<'c>) -> Value<'c> {
        let emit = &self.emit;
        let halved = emit.binary(LShr, self.operand(kind), emit.constant(kind, self.pick(&[1, 5])));
        let positive = emit.binary(Or, halved, emit.constant(kind, 1));
        emit.binary(self.pick(&[UDiv, SDiv, URem, SRem]), dividend, positive)
    }

    /// Operations that want fixed registers, pairs, high bytes or the flags.
    fn unusual_integer(&self, bits: u32, value: Value<'c>) -> Value<'c> {
        let (emit, kind) = (&self.emit, Kind::Int(bits));
        match self.below(7) {
            0 => emit.intrinsic(
                self.pick(&["fshl", "fshr"]),
                &[value, self.pick(&[value, self.leaf(kind)]), self.operand(kind)],
            ),
            1 if bits > 8 => emit.intrinsic("bswap", &[value]),
            2 if bits == 32 && self.subtarget.architecture.has_word_operands => self.hidden(value),
            3 if bits < 64 => {
                let (wide, signed) = (Kind::Int(2 * bits), self.one_in(2));
                let [a, b] = [value, self.leaf(kind)].map(|factor| emit.resize(factor, 2 * bits, signed));
                emit.resize(emit.binary(LShr, emit.binary(Mul, a, b), emit.constant(wide, bits.into())), bits, false)
            }
            4 if bits > 8 => {
                emit.binary(And, emit.binary(LShr, value, emit.constant(kind, 8)), emit.constant(kind, 255))
            }
            5 => {
                let name = self.pick(&["uadd.with.overflow", "usub.with.overflow", "sadd.with.overflow"]);
                let pair = emit.intrinsic(name, &[value, self.operand(kind)]);
                let [sum, carry] = [0, 1].map(|index| emit.field(pair, index));
                emit.binary(Add, sum, emit.resize(carry, bits, false))
            }
            _ => emit.intrinsic(self.pick(&["smin", "umax", "uadd.sat", "usub.sat"]), &[value, self.operand(kind)]),
        }
    }

    /// An integer from whatever other kinds the program has.
    fn converted(&self, bits: u32) -> Value<'c> {
        let (emit, from) = (&self.emit, self.kind());
        let value = self.leaf(from);
        let integer = match from {
            Kind::Float(width) if self.one_in(2) => emit.cast(BitCast, emit.settled(from, value), Kind::Int(width)),
            Kind::Float(_) => {
                let size = emit.intrinsic("fabs", &[value]);
                let fits = emit.compare_floats(FloatPredicate::OLT, size, emit.constant(from, 1 << 30));
                emit.cast(FPToSI, emit.select(fits, value, emit.constant(from, 7)), WORD)
            }
            Kind::Vector(lane) => {
                emit.builder.build_extract_element(value.into_vector_value(), self.lane(lane), "").unwrap()
            }
            Kind::Wide(shape) => self.reduced(shape, value),
            _ => value,
        };
        emit.resize(integer, bits, self.one_in(2))
    }

    fn float(&self, bits: u32, depth: u32) -> Value<'c> {
        let (emit, kind) = (&self.emit, Kind::Float(bits));
        match self.below(8) {
            0 => emit.cast(self.pick(&[SIToFP, UIToFP]), self.expression(Kind::Int(self.pick(&[16, 32])), depth), kind),
            1 if bits == 32 => emit.cast(FPTrunc, self.expression(Kind::Float(64), depth), kind),
            1 => emit.cast(FPExt, self.expression(Kind::Float(32), depth), kind),
            2 => emit.intrinsic("fabs", &[self.expression(kind, depth)]),
            _ => emit.binary(self.pick(&[FAdd, FSub, FMul, FDiv]), self.expression(kind, depth), self.operand(kind)),
        }
    }

    fn lane(&self, lane_bits: u32) -> IntValue<'c> {
        self.emit.constant(WORD, self.below((128 / lane_bits) as usize) as i64).into_int_value()
    }

    fn vector(&self, lane: u32, depth: u32) -> Value<'c> {
        let (emit, kind) = (&self.emit, Kind::Vector(lane));
        let first = self.expression(kind, depth);
        let (vector, builder) = (first.into_vector_value(), &emit.builder);
        match self.below(8) {
            0 | 1 => {
                builder.build_insert_element(vector, self.leaf(Kind::Int(lane)), self.lane(lane), "").unwrap().into()
            }
            2 | 3 => {
                let lanes = (128 / lane) as usize;
                let mask: Vec<Value> = (0..lanes).map(|_| emit.constant(WORD, self.below(2 * lanes) as i64)).collect();
                let other = self.leaf(kind).into_vector_value();
                builder.build_shuffle_vector(vector, other, VectorType::const_vector(&mask), "").unwrap().into()
            }
            4 => emit.intrinsic(self.pick(&["smax", "umin"]), &[first, self.operand(kind)]),
            5 => emit.binary(self.pick(&[Shl, LShr]), first, emit.constant(kind, self.below(lane as usize) as i64)),
            _ => emit.binary(self.pick(&[Add, Sub, Mul, And, Or, Xor]), first, self.operand(kind)),
        }
    }
}
