//! Inserts spill code and assigns registers. Only the allocator's pass has the analyses that these need.

use super::{Function, InstHandle, sys};
use crate::llvm::mir::{BlockNumber, Inst, Reg, RegClass};

/// Before an instruction or, without one, at the end of the block.
#[derive(Clone, Copy)]
pub struct Point {
    pub block: BlockNumber,
    pub before: Option<InstHandle>,
}

impl Function {
    fn point(&self, at: Point) -> sys::McnfPoint {
        assert!(at.block.0 < self.info.block_count);
        sys::McnfPoint { block: at.block.0, before: at.before.map_or(std::ptr::null_mut(), |inst| inst.0) }
    }

    /// The point just after the instruction that `at` is before.
    pub fn after(&self, at: Point) -> Point {
        Point { before: at.before.and_then(|inst| self.next(inst)), ..at }
    }

    pub fn new_register(&self, class: RegClass) -> Reg {
        // SAFETY: classes come only from this function.
        Reg(unsafe { sys::mcnf_new_register(self.raw, class.0) })
    }

    /// Makes `slot`, or a new slot, the home of a register that has not been split yet. Unless the slot is final,
    /// LLVM may later merge it with others and reorder it.
    pub fn give_slot(&self, reg: Reg, slot: Option<i32>, is_final: bool) -> i32 {
        // SAFETY: virtual registers and slots come only from this function.
        unsafe { sys::mcnf_give_slot(self.raw, reg.0, slot.unwrap_or(-1), is_final) }
    }

    /// Each end is a register and a sub-register index.
    pub fn insert_copy(&self, at: Point, to: (Reg, u16), from: (Reg, u16)) {
        // SAFETY: the point and the registers belong to this function.
        unsafe { sys::mcnf_insert_copy(self.raw, self.point(at), to.0.0, to.1.into(), from.0.0, from.1.into()) }
    }

    pub fn insert_load(&self, at: Point, to: Reg, slot: i32, class: RegClass) {
        // SAFETY: the point, the register, the slot and the class belong to this function.
        unsafe { sys::mcnf_insert_load(self.raw, self.point(at), to.0, slot, class.0) }
    }

    pub fn insert_store(&self, at: Point, from: Reg, slot: i32, class: RegClass) {
        // SAFETY: the point, the register, the slot and the class belong to this function.
        unsafe { sys::mcnf_insert_store(self.raw, self.point(at), from.0, slot, class.0) }
    }

    /// Repeats a definition: verbatim, or in the way that the target prefers at that point.
    pub fn insert_rematerialization(&self, at: Point, to: Reg, definition: InstHandle, verbatim: bool) -> InstHandle {
        // SAFETY: the point, the register and the definition belong to this function.
        InstHandle(unsafe {
            sys::mcnf_insert_rematerialization(self.raw, self.point(at), to.0, definition.0, verbatim)
        })
    }

    /// Says that an instruction defines the whole of a new register, and not only the part that it writes.
    pub fn define_whole(&self, inst: InstHandle, reg: Reg, is_early_clobber: bool) {
        // SAFETY: the handle is live, and the register belongs to this function.
        unsafe { sys::mcnf_add_result(self.raw, inst.0, reg.0, false, is_early_clobber) }
    }

    /// Gives a register an undefined value on entry, on trial: unless it is kept, it is gone when the pass ends.
    pub fn draft_on_entry(&self, reg: Reg) {
        // SAFETY: virtual registers come only from this function.
        self.entry_drafts.borrow_mut().push(InstHandle(unsafe { sys::mcnf_draft_on_entry(self.raw, reg.0) }));
    }

    /// The registers' live ranges stay as they were until they are split.
    pub fn keep_entry_drafts(&self) {
        // SAFETY: a draft is live for as long as it is listed.
        self.entry_drafts.take().into_iter().for_each(|draft| unsafe { sys::mcnf_draft_keep(self.raw, draft.0) });
    }

    pub fn discard_entry_drafts(&self) {
        // SAFETY: a draft is live for as long as it is listed, and no analysis knows it.
        self.entry_drafts.take().into_iter().for_each(|draft| unsafe { sys::mcnf_draft_discard(draft.0) });
    }

    /// Assigns a register whose live range is unchanged. False if LLVM sees a conflict, and leaves it unassigned.
    pub fn assign(&self, reg: Reg, physical: Reg) -> bool {
        // SAFETY: the registers belong to this function.
        unsafe { sys::mcnf_assign(self.raw, reg.0, physical.0) }
    }

    /// Assigns the new registers that `original` was split into, once all code is in place.
    pub fn assign_parts(&self, original: Reg, parts: &[(Reg, Reg)]) -> bool {
        let (parts, physical): (Vec<u32>, Vec<u32>) = parts.iter().map(|(part, reg)| (part.0, reg.0)).unzip();
        // SAFETY: the registers belong to this function, and both arrays have the stated length.
        unsafe { sys::mcnf_assign_parts(self.raw, original.0, parts.as_ptr(), physical.as_ptr(), parts.len()) }
    }

    /// Takes back a register's assignment and drops its live range. [`Function::assign_parts`] must then be given it.
    pub fn forget_range(&self, reg: Reg) {
        // SAFETY: the register belongs to this function.
        unsafe { sys::mcnf_forget_range(self.raw, reg.0) }
    }

    /// After the rewriter: forbids later passes to put another register in an operand.
    pub fn forbid_renaming(&self, inst: &Inst, operand: usize) {
        if inst.operands[operand].reg.is_physical() {
            // SAFETY: the handle is live, and that operand is a physical register.
            unsafe { sys::mcnf_forbid_renaming(inst.handle.0, operand as u32) }
        }
    }

    /// After the rewriter: has an instruction name a register as a source whose value does not matter.
    pub fn add_undefined_use(&self, inst: InstHandle, reg: Reg) {
        // SAFETY: the handle is live, and the register is the target's.
        unsafe { sys::mcnf_add_undefined_use(self.raw, inst.0, reg.0) }
    }

    /// After the rewriter: inserts a label that nothing refers to, and that the object file does not keep.
    pub fn insert_label(&self, before: InstHandle) {
        // SAFETY: the handle is live.
        unsafe { sys::mcnf_insert_label(self.raw, before.0) }
    }

    /// After the rewriter: takes an implicit operand from an instruction.
    pub fn remove_implicit(&self, inst: InstHandle, operand: usize) {
        assert!(self.inst(inst).operands[operand..].iter().all(|later| later.is_implicit && later.tied.is_none()));
        // SAFETY: the handle is live and has this operand, and no tie names it or one that moves down.
        unsafe { sys::mcnf_remove_operand(inst.0, operand as u32) }
    }

    /// After the rewriter: inserts a `KILL`, which emits nothing, reads `parts` and defines `whole`.
    pub fn insert_kill(&self, after: InstHandle, parts: &[Reg], whole: Reg) {
        let parts: Vec<u32> = parts.iter().map(|part| part.0).collect();
        // SAFETY: the handle is live, the registers are the target's, and the array has the stated length.
        unsafe { sys::mcnf_insert_kill(self.raw, after.0, parts.as_ptr(), parts.len(), whole.0) }
    }

    /// Has LLVM follow debug variables by value. Following them by register loses them at most moves.
    pub fn track_debug_values(&self) {
        // With fake uses the setting also enables a pass that changes code.
        if self.info.has_debug_info && !self.info.has_fake_uses {
            // SAFETY: the function is live.
            unsafe { sys::mcnf_track_debug_values(self.raw) }
        }
    }

    pub fn count_unassigned(&self) -> u32 {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_count_unassigned(self.raw) }
    }
}
