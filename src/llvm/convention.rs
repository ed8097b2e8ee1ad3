//! Who can call a function, and which registers it and its calls preserve.

use super::{Function, InstHandle, copy_text, sys};
use crate::llvm::mir::{BlockNumber, Inst, Reg};

/// LLVM's numbers for C's calling convention and for `fastcc`.
const PLAIN_CONVENTIONS: [u32; 2] = [0, 8];

pub struct Linkage {
    /// From the profile, if there is one.
    pub entry_count: Option<f64>,
    pub is_local: bool,
    /// Known for a local function only.
    pub is_address_taken: bool,
    /// It is C's, or `fastcc`.
    pub has_plain_convention: bool,
    /// A collector, a patcher or the unwinder relies on its frame or its registers.
    pub has_run_time_support: bool,
    pub is_elf: bool,
    pub uses_llvm_ipra: bool,
}

/// A name that an operand gives.
pub enum Named {
    LocalFunction(String),
    /// The assembler may bind it to a local function, as with a `static memcpy`.
    Symbol(String),
}

fn numbers(registers: &[Reg]) -> Vec<u16> {
    registers.iter().map(|reg| u16::try_from(reg.0).expect("it is a physical register")).collect()
}

impl Function {
    pub fn linkage(&self) -> Linkage {
        let mut raw = sys::McnfLinkageInfo::default();
        // SAFETY: the function is live.
        unsafe { sys::mcnf_linkage_info(self.raw, &mut raw) };
        let is_unwound_specially = raw.has_funclets || raw.calls_eh_return || raw.calls_unwind_init;
        let is_patched = raw.has_prologue_data || raw.has_stack_map || raw.has_patch_point;
        Linkage {
            entry_count: Some(raw.entry_count).filter(|&count| count >= 0.0),
            is_local: raw.is_local,
            is_address_taken: raw.is_address_taken,
            has_plain_convention: PLAIN_CONVENTIONS.contains(&raw.convention),
            has_run_time_support: raw.has_collector || is_unwound_specially || is_patched,
            is_elf: raw.is_elf,
            uses_llvm_ipra: raw.uses_llvm_ipra,
        }
    }

    pub fn named_by(&self, inst: &Inst, operand: usize) -> Option<Named> {
        assert!(operand < inst.operands.len());
        let mut is_certain = false;
        // SAFETY: the handle is live and has this operand. The name lives as long as the module.
        let name = unsafe { copy_text(sys::mcnf_local_function(inst.handle.0, operand as u32, &mut is_certain)) };
        (!name.is_empty()).then_some(if is_certain { Named::LocalFunction(name) } else { Named::Symbol(name) })
    }

    /// LLVM's prologue saves each of these that the function, or one of its calls, changes.
    pub fn set_callee_saved(&self, registers: &[Reg]) {
        let registers = numbers(registers);
        // SAFETY: the function is live, and LLVM copies the list.
        unsafe { sys::mcnf_set_callee_saved(self.raw, registers.as_ptr(), registers.len()) }
    }

    /// Makes a call destroy the first `destroyed` of the registers and preserve the others.
    pub fn change_mask(&self, call: InstHandle, registers: &[Reg], destroyed: usize) {
        let registers = numbers(registers);
        // SAFETY: the handle is live, and the registers come from the target's classes.
        unsafe { sys::mcnf_change_mask(self.raw, call.0, registers.as_ptr(), registers.len(), destroyed) }
    }

    /// Some call has a mask that was made for it, and is not from the target's tables.
    pub fn has_custom_masks(&self) -> bool {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_has_custom_masks(self.raw) }
    }

    /// LLVM then coalesces no copies and shares no stack slots.
    pub fn mark_returns_twice(&self) {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_mark_returns_twice(self.raw) }
    }

    /// Says that an instruction destroys a register. There must be no live ranges yet.
    pub fn add_clobber(&self, inst: InstHandle, reg: Reg) {
        // SAFETY: the handle is live, and the register is the target's.
        unsafe { sys::mcnf_add_result(self.raw, inst.0, reg.0, true, false) }
    }

    /// Moves what follows an instruction to a new block, which takes every successor but the landing pads. The function
    /// must be in SSA form, and its blocks must not be read again in this pass.
    pub fn split_after(&self, inst: InstHandle) {
        // SAFETY: the handle is live.
        unsafe { sys::mcnf_split_after(inst.0) }
    }

    /// The blocks that shrink-wrapping has chosen for the prologue.
    pub fn save_points(&self) -> impl Iterator<Item = BlockNumber> {
        // SAFETY: the function is live, and the block exists.
        (0..self.info.block_count).filter(|&block| unsafe { sys::mcnf_is_save_point(self.raw, block) }).map(BlockNumber)
    }

    /// Those that it has chosen for the epilogue.
    pub fn restore_points(&self) -> impl Iterator<Item = BlockNumber> {
        // SAFETY: the function is live, and the block exists.
        (0..self.info.block_count)
            .filter(|&block| unsafe { sys::mcnf_is_restore_point(self.raw, block) })
            .map(BlockNumber)
    }

    /// Puts the prologue back at the entry, and the epilogues at the returns.
    pub fn undo_shrink_wrapping(&self) {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_undo_shrink_wrapping(self.raw) }
    }

    /// Once the prologue exists: it saves this register.
    pub fn is_saved(&self, reg: Reg) -> bool {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_is_saved(self.raw, reg.0) }
    }
}
