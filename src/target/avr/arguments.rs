//! Passes a call's stack arguments with `push`, in a function whose frame has no room for them.
//!
//! LLVM would move the stack pointer through Z and store from there. That takes 18 bytes more, and overwrites Z without
//! saying so, which is wrong as soon as a value is there.

use super::names::Op;
use super::{Avr, READ_STACK_POINTER, WRITE_STACK_POINTER, new_inst};
use crate::llvm::Edits;
use crate::llvm::NewOperand::{Def, Immediate, Use};
use crate::llvm::mir::{Block, Inst, Operand, Reg};
use crate::target::{Target, call_sequence};

/// The instructions of a call that has arguments on the stack.
struct Sequence<'a> {
    start: &'a Inst,
    /// Each with its number of bytes, from the highest address down.
    stores: Vec<(&'a Inst, i64)>,
    call: &'a Inst,
    end: &'a Inst,
    bytes: i64,
}

impl Avr<'_> {
    /// One for each call with stack arguments that starts in these instructions. `None` stands for one that leaves
    /// them, or whose stores are in no order that pushes can follow.
    fn sequences<'a>(&self, insts: &'a [Inst]) -> Vec<Option<Sequence<'a>>> {
        let starts = |inst: &Inst| call_sequence::role(self.function, inst).is_setup && inst.immediate(0) != Some(0);
        (0..insts.len()).filter(|&at| starts(&insts[at])).map(|at| self.sequence(&insts[at..])).collect()
    }

    fn sequence<'a>(&self, insts: &'a [Inst]) -> Option<Sequence<'a>> {
        let end = 1 + insts[1..].iter().position(|inst| call_sequence::role(self.function, inst).is_marker)?;
        let call = insts[..end].iter().position(|inst| inst.traits.is_call)?;
        let bytes = insts[0].immediate(0)?;
        let (mut stores, mut top) = (Vec::new(), bytes);
        for inst in &insts[1..call] {
            match self.op(inst) {
                Op::Argument(size) => {
                    top = inst.immediate(1).filter(|&offset| offset > 0 && offset + size - 1 <= top)? - 1;
                    stores.push((inst, size));
                }
                _ if inst.operands.iter().any(|operand| operand.reg == self.named.stack_pointer) => return None,
                _ => {}
            }
        }
        let sequence = Sequence { start: &insts[0], stores, call: &insts[call], end: &insts[end], bytes };
        call_sequence::role(self.function, sequence.end).is_destroy.then_some(sequence)
    }

    pub(super) fn has_unpushable_arguments(&self) -> bool {
        self.function.blocks().iter().any(|block| self.sequences(&block.insts).iter().any(Option::is_none))
    }

    /// Registers have been assigned, so it is known whether there is a frame.
    pub(super) fn push_arguments(&self, block: &Block, edits: &mut Edits) {
        if self.function.info.reserves_call_frame {
            return;
        }
        for sequence in self.sequences(&block.insts) {
            let sequence = sequence.expect("a function with other calls has a frame, or is left to greedy");
            self.push(&sequence, edits);
            self.release(&sequence, edits);
            edits.deletions.extend([sequence.start.handle, sequence.end.handle]);
        }
    }

    pub(super) fn scratch(&self) -> Reg {
        self.named.bytes[if self.is_tiny { 16 } else { 0 }]
    }

    /// LLVM stores nothing for an undefined argument, and any byte will do in its place.
    fn push(&self, sequence: &Sequence, edits: &mut Edits) {
        let mut push = |before, reg| edits.insertions.push(new_inst(before, self.named.push, &[Use(reg)]));
        let byte = |source: &Operand, index: i64| match source.is_undef {
            true => self.scratch(),
            false => self.named.bytes[usize::from(self.number(self.function, source.reg)) + index as usize],
        };
        let mut top = sequence.bytes;
        for &(store, size) in &sequence.stores {
            let offset = store.operands[1].value;
            (offset + size..=top).for_each(|_| push(store, self.scratch()));
            (0..size).rev().for_each(|index| push(store, byte(&store.operands[2], index)));
            top = offset - 1;
        }
        (0..top).for_each(|_| push(sequence.call, self.scratch()));
        edits.deletions.extend(sequence.stores.iter().map(|(store, _)| store.handle));
    }

    /// The end of the sequence says that it overwrites Z. An epilogue with a frame would go before any `pop`.
    fn release(&self, sequence: &Sequence, edits: &mut Edits) {
        let (named, bytes) = (self.named, sequence.bytes);
        let mut add = |opcode, operands: &[_]| edits.insertions.push(new_inst(sequence.end, opcode, operands));
        let through_z = READ_STACK_POINTER + self.addition(bytes) + WRITE_STACK_POINTER;
        if 2 * bytes < i64::from(through_z) && !self.function.info.has_frame_pointer {
            return (0..bytes).for_each(|_| add(named.pop, &[Def(self.scratch())]));
        }
        let (opcode, constant) =
            if self.addition(bytes) == 2 { (named.add_word, bytes) } else { (named.subtract_pair, -bytes) };
        add(named.read_stack_pointer, &[Def(named.z), Use(named.stack_pointer)]);
        add(opcode, &[Def(named.z), Use(named.z), Immediate(constant)]);
        add(named.write_stack_pointer, &[Def(named.stack_pointer), Use(named.z)]);
    }
}
