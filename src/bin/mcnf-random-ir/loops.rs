//! Counted loops of one block without calls, which targets turn into hardware loops and tail-predicated loops.

use crate::emit::{Kind, Shape, Value, WORD};
use crate::function::Body;
use inkwell::IntPredicate;
use inkwell::values::InstructionOpcode::{Add, And, Mul, Sub, Xor};
use inkwell::values::PhiValue;

/// A loop covers up to 16 words from a pointer. That is a power of two, so that a mask bounds the count.
const MOST_ELEMENTS: i64 = 16;
const MVE_LANES: i64 = 4;

impl<'c> Body<'c, '_> {
    pub fn counted_loop(&self) {
        let emit = &self.emit;
        let shape = self.shape.filter(|_| !self.one_in(4));
        let step = if shape.is_some() { MVE_LANES } else { 1 };
        let bounded = emit.binary(And, self.leaf(WORD), emit.constant(WORD, MOST_ELEMENTS - 1));
        let starts = [emit.binary(Add, bounded, emit.constant(WORD, 1)), self.leaf(Kind::Pointer)];
        let (before, body, after) = (emit.current_block(), emit.new_block("loop"), emit.new_block("after"));
        emit.jump(body);

        emit.builder.position_at_end(body);
        let phis: [PhiValue; 2] = starts.map(|start| emit.builder.build_phi(start.get_type(), "").unwrap());
        let [remaining, pointer] = phis.map(PhiValue::as_basic_value);
        match shape {
            Some(shape) => self.predicated_step(shape, remaining, pointer),
            None => self.assign(WORD, emit.load(WORD, pointer)),
        }
        (0..self.pick(&[2, 6, 16])).for_each(|_| self.arithmetic());
        let step = emit.constant(WORD, step);
        let nexts = [emit.binary(Sub, remaining, step), emit.offset(pointer, WORD, step)];
        for ((phi, start), next) in phis.iter().zip(starts).zip(nexts) {
            phi.add_incoming(&[(&start, before), (&next, body)]);
        }
        let again = emit.compare(IntPredicate::SGT, remaining, step);
        emit.builder.build_conditional_branch(again, body, after).unwrap();
        emit.builder.position_at_end(after);
    }

    /// Changes a vector in memory, but for the lanes beyond the count that remains.
    fn predicated_step(&self, shape: Shape, remaining: Value<'c>, pointer: Value<'c>) {
        let (emit, kind) = (&self.emit, Kind::Wide(shape));
        let mask_type = emit.type_of(Kind::Wide(shape.mask()));
        let call = match self.subtarget.has("mve") {
            true => emit.call_named("llvm.arm.mve.vctp32", &[remaining], Some(mask_type)),
            false => {
                let bounds = [emit.constant(WORD, 0), remaining];
                emit.overloaded("get.active.lane.mask", &[mask_type, remaining.get_type()], &bounds)
            }
        };
        let mask = call.try_as_basic_value().unwrap_basic();
        let mut value = self.masked_load(shape, pointer, mask, emit.constant(kind, 0));
        for _ in 0..=self.below(10) {
            let operand = if self.one_in(4) { emit.splat(shape, self.leaf(WORD)) } else { self.leaf(kind) };
            value = emit.binary(self.pick(&[Add, Xor, Mul]), value, operand);
        }
        self.masked_store(value, pointer, mask);
    }

    /// A statement that no target turns into a call.
    fn arithmetic(&self) {
        self.assign(WORD, self.emit.binary(self.pick(&[Add, Xor, Mul, And]), self.leaf(WORD), self.leaf(WORD)));
    }
}
