//! What the validator asks beyond reading the code. Only the allocator's pass and the validator's have positions.

use super::{Function, InstHandle, copy_text, sys};
use crate::llvm::mir::Reg;
use std::num::NonZeroU64;

/// An entry in LLVM's numbering of one function's instructions. It outlasts its instruction, passes to a replacement,
/// and stays valid from the allocator's pass to the validator's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position(NonZeroU64);

/// A plain load from, or store to, the start of a stack slot.
#[derive(Clone, Copy, Debug)]
pub struct SlotAccess {
    pub reg: Reg,
    /// `None` if the target does not say.
    pub bytes: Option<u32>,
}

impl Function {
    /// `None` for an instruction that LLVM's analyses have not been told of.
    pub fn position_of(&self, inst: InstHandle) -> Option<Position> {
        // SAFETY: the handle is live.
        NonZeroU64::new(unsafe { sys::mcnf_position_of(self.raw, inst.0) }).map(Position)
    }

    /// A number that grows from the function's start to its end.
    pub fn rank(&self, position: Position) -> u32 {
        // SAFETY: LLVM frees no entry of the numbering until the passes that preserve it have all run.
        unsafe { sys::mcnf_position_rank(self.raw, position.0.get()) }
    }

    /// `None` if the instruction has been erased.
    pub fn inst_at(&self, position: Position) -> Option<InstHandle> {
        // SAFETY: as for `rank`.
        let inst = unsafe { sys::mcnf_inst_at(self.raw, position.0.get()) };
        (!inst.is_null()).then_some(InstHandle(inst))
    }

    /// `None` unless the target recognises the instruction, which it need not for all of its spill code.
    pub fn slot_access(&self, inst: InstHandle) -> Option<SlotAccess> {
        let mut access = sys::McnfSlotAccess::default();
        // SAFETY: the handle is live.
        let is_access = unsafe { sys::mcnf_slot_access(self.raw, inst.0, &mut access) };
        is_access.then_some(SlotAccess { reg: Reg(access.reg), bytes: Some(access.bytes).filter(|&bytes| bytes > 0) })
    }

    /// The instruction as LLVM prints it.
    pub fn print(&self, inst: InstHandle) -> String {
        // SAFETY: the handle is live, and the text is copied before the next call.
        unsafe { copy_text(sys::mcnf_print_inst(self.raw, inst.0)) }
    }
}
