//! Variants of an instruction, built by LLVM either to be looked at or to be kept.

use super::{Function, InstHandle, sys};
use crate::llvm::mir::{Inst, Opcode, Operand, Reg, RegClass, Standard};
use smallvec::SmallVec;

/// An instruction that sits in the function on trial. Dropping it removes it.
pub struct Draft<'f> {
    function: &'f Function,
    handle: InstHandle,
}

/// Where an operand of a new instruction comes from.
pub enum Source<'a> {
    Copy(&'a Inst, usize),
    /// A register or an immediate.
    Literal(Operand),
}

impl Function {
    pub fn draft_copy_of(&self, inst: InstHandle) -> Draft<'_> {
        // SAFETY: the handle is live.
        Draft { function: self, handle: InstHandle(unsafe { sys::mcnf_draft_copy_of(self.raw, inst.0) }) }
    }

    /// A new instruction before `model`, with its debug location, flags and memory references.
    pub fn draft_new(&self, model: InstHandle, opcode: Opcode, operands: &[Source]) -> Draft<'_> {
        let piece = |source: &Source| match *source {
            Source::Copy(inst, index) => {
                assert!(index < inst.operands.len());
                sys::McnfPiece { from: inst.handle.0, index: index as u32, ..sys::McnfPiece::default() }
            }
            Source::Literal(ref operand) => sys::McnfPiece { literal: operand.into(), ..sys::McnfPiece::default() },
        };
        let pieces: SmallVec<[sys::McnfPiece; 8]> = operands.iter().map(piece).collect();
        // SAFETY: the handles are live, the copied operands exist, and the array has the stated length.
        let raw = unsafe { sys::mcnf_draft_new(self.raw, model.0, opcode.0, pieces.as_ptr(), pieces.len()) };
        Draft { function: self, handle: InstHandle(raw) }
    }

    /// A stack slot for trial folds, which must be removed again.
    pub fn trial_slot(&self, class: RegClass) -> i32 {
        // SAFETY: classes come only from this function.
        unsafe { sys::mcnf_trial_slot(self.raw, class.0) }
    }

    pub fn remove_slot(&self, slot: i32) {
        // SAFETY: the slot came from `trial_slot`.
        unsafe { sys::mcnf_remove_slot(self.raw, slot) }
    }

    /// Gives the function the frame that a spill would, with no slot in it.
    pub fn feign_spill(&self) {
        // SAFETY: every target has a first class.
        unsafe { sys::mcnf_feign_spill(self.raw, 0) }
    }

    pub fn set_class(&self, reg: Reg, class: RegClass) {
        assert!(reg.is_virtual());
        // SAFETY: virtual registers and classes come only from this function.
        unsafe { sys::mcnf_set_class(self.raw, reg.0, class.0) }
    }

    pub fn set_register(&self, inst: &Inst, operand: usize, reg: Reg, sub_register: u16) {
        assert!(inst.operands[operand].reg != Reg::NONE);
        // SAFETY: the handle is live, and that operand is a register.
        unsafe { sys::mcnf_set_register(inst.handle.0, operand as u32, reg.0, sub_register.into()) }
    }

    /// Deletes an instruction. Its handle must not be used again.
    pub fn erase(&self, inst: InstHandle) {
        // SAFETY: the handle is live until now.
        unsafe { sys::mcnf_erase(self.raw, inst.0) }
    }
}

impl<'f> Draft<'f> {
    pub fn read(&self) -> Inst {
        self.function.inst(self.handle)
    }

    /// Swaps two operands that [`Function::commutes_with`] paired.
    pub fn commute(self, first: usize, second: usize) -> Option<Draft<'f>> {
        // SAFETY: the handle is live, and LLVM named these operands.
        unsafe { sys::mcnf_draft_commute(self.function.raw, self.handle.0, first as u32, second as u32) }
            .then_some(self)
    }

    /// The same instruction with these register operands in a stack slot. It may narrow other registers' classes.
    pub fn fold_slot(self, operands: &[u32], slot: i32) -> Option<Draft<'f>> {
        self.fold(operands, slot, std::ptr::null_mut())
    }

    /// The same with the memory that `load` reads.
    pub fn fold_load(self, operands: &[u32], load: InstHandle) -> Option<Draft<'f>> {
        self.fold(operands, 0, load.0)
    }

    fn fold(self, operands: &[u32], slot: i32, load: *mut sys::McnfInst) -> Option<Draft<'f>> {
        assert!(!operands.is_empty());
        let Draft { function, handle } = self;
        let inst = self.read();
        // A statepoint's relocated pointer folds only once it is untied.
        for &operand in operands.iter().filter(|_| inst.standard == Standard::Statepoint) {
            assert!(inst.operands[operand as usize].reg != Reg::NONE);
            // SAFETY: the handle is live, and that operand is a register.
            unsafe { sys::mcnf_draft_untie(handle.0, operand) };
        }
        // SAFETY: the handles are live, and the array has the stated length.
        let raw =
            unsafe { sys::mcnf_draft_fold(function.raw, handle.0, operands.as_ptr(), operands.len(), slot, load) };
        (!raw.is_null()).then(|| Draft { function, handle: InstHandle(raw) })
    }

    /// Puts the draft in the place of `old`, whose handle must not be used again.
    pub fn replace(self, old: InstHandle) -> InstHandle {
        // SAFETY: both handles are live until now.
        unsafe { sys::mcnf_draft_replace(self.function.raw, old.0, self.handle.0) };
        std::mem::ManuallyDrop::new(self).handle
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        // SAFETY: the draft owns its instruction, which no analysis knows.
        unsafe { sys::mcnf_draft_discard(self.handle.0) }
    }
}
