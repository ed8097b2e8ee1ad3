//! Wide and scalable vectors and their masks, in IR that is the same for AVX-512, SVE, MVE and RISC-V.
//!
//! A vector is at most 128 bytes long on the machines that run it, so it fits in its region from any pointer.

use crate::emit::{Kind, Shape, Value};
use crate::function::Body;
use inkwell::IntPredicate;
use inkwell::attributes::AttributeLoc;
use inkwell::values::BasicValue;
use inkwell::values::InstructionOpcode::{Add, And, LShr, Mul, Or, SExt, Sub, Trunc, Xor, ZExt};

const LANE_ALIGNMENT: u32 = 4;

impl<'c> Body<'c, '_> {
    /// The subtarget's shapes of 32-bit lanes.
    pub fn shapes(&self) -> &'static [Shape] {
        let mut all = self.subtarget.architecture.shapes.iter();
        all.find(|(feature, _)| self.subtarget.has(feature)).map_or(&[], |(_, shapes)| shapes)
    }

    pub fn wide(&self, shape: Shape, depth: u32) -> Value<'c> {
        let (emit, kind) = (&self.emit, Kind::Wide(shape));
        if shape.is_mask() {
            return self.mask(shape, depth);
        }
        let first = || self.expression(kind, depth);
        let mask = || self.leaf(Kind::Wide(shape.mask()));
        match self.below(10) {
            0 => emit.select_lanes(mask(), first(), self.leaf(kind)),
            1 | 2 => {
                let old = first();
                emit.select_lanes(mask(), emit.binary(self.pick(&[Add, Sub, Mul]), old, self.leaf(kind)), old)
            }
            3 => emit.binary(Add, first(), emit.splat(shape, self.leaf(Kind::Int(shape.bits)))),
            4 if shape.bits == 32 => emit.cast(self.pick(&[SExt, ZExt]), self.leaf(Kind::Wide(shape.of(16))), kind),
            4 => emit.cast(Trunc, self.leaf(Kind::Wide(shape.of(32))), kind),
            5 => self.masked_load(shape, self.leaf(Kind::Pointer), mask(), first()),
            6 => emit.binary(LShr, first(), emit.constant(kind, self.below(16) as i64)),
            _ => emit.binary(self.pick(&[Add, Sub, Mul, And, Or, Xor]), first(), self.leaf(kind)),
        }
    }

    fn mask(&self, shape: Shape, depth: u32) -> Value<'c> {
        let (kind, data) = (Kind::Wide(shape), Kind::Wide(shape.of(32)));
        if self.one_in(2) {
            return self.emit.binary(self.pick(&[And, Or, Xor]), self.expression(kind, depth), self.leaf(kind));
        }
        let predicate = self.pick(&[IntPredicate::SLT, IntPredicate::UGE, IntPredicate::NE]);
        self.emit.compare_lanes(predicate, self.expression(data, depth), self.leaf(data))
    }

    pub fn read_wide(&self, shape: Shape) -> Value<'c> {
        if shape.is_mask() {
            let data = shape.of(32);
            return self.emit.compare_lanes(IntPredicate::SLT, self.read_wide(data), self.leaf(Kind::Wide(data)));
        }
        let value = self.emit.load(Kind::Wide(shape), self.leaf(Kind::Pointer));
        value.as_instruction_value().unwrap().set_alignment(LANE_ALIGNMENT).unwrap();
        value
    }

    pub fn write_wide(&self, shape: Shape) {
        let value = self.expression(Kind::Wide(shape.of(32)), 1);
        self.masked_store(value, self.leaf(Kind::Pointer), self.leaf(Kind::Wide(shape.mask())));
    }

    pub fn masked_load(&self, shape: Shape, pointer: Value<'c>, mask: Value<'c>, otherwise: Value<'c>) -> Value<'c> {
        let overloads = [self.emit.type_of(Kind::Wide(shape)), pointer.get_type()];
        let call = self.emit.overloaded("masked.load", &overloads, &[pointer, mask, otherwise]);
        call.set_alignment_attribute(AttributeLoc::Param(0), LANE_ALIGNMENT);
        call.try_as_basic_value().unwrap_basic()
    }

    pub fn masked_store(&self, value: Value<'c>, pointer: Value<'c>, mask: Value<'c>) {
        let call =
            self.emit.overloaded("masked.store", &[value.get_type(), pointer.get_type()], &[value, pointer, mask]);
        call.set_alignment_attribute(AttributeLoc::Param(1), LANE_ALIGNMENT);
    }

    /// A word to which every lane contributes.
    pub fn reduced(&self, shape: Shape, value: Value<'c>) -> Value<'c> {
        let (emit, words) = (&self.emit, Kind::Wide(shape.of(32)));
        let lanes = match shape.bits {
            1 => emit.select_lanes(value, self.leaf(words), emit.constant(words, 1)),
            32 => value,
            _ => emit.cast(ZExt, value, words),
        };
        emit.intrinsic("vector.reduce.add", &[lanes])
    }
}
