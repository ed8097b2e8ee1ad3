//! What the instruction selector asks of a function in SSA form, and the edits that it hands back.

use super::{Function, InstHandle, lend, sys};
use crate::llvm::mir::{Inst, Opcode, Reg, RegClass};
use smallvec::SmallVec;
use std::ffi::c_void;

/// Names a global of the module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Global(*const c_void);

#[derive(Clone, Copy, Debug)]
pub enum NewOperand {
    Def(Reg),
    Use(Reg),
    Immediate(i64),
    Frame(i32),
    Global(Global, i64),
}

#[derive(Clone, Debug)]
pub struct NewInst {
    pub before: InstHandle,
    pub opcode: Opcode,
    /// The explicit ones.
    pub operands: SmallVec<[NewOperand; 8]>,
    /// A physical register that it may write and that nothing then reads.
    pub dead: Option<Reg>,
    /// It takes over these instructions' memory references.
    pub accesses: SmallVec<[InstHandle; 2]>,
    /// It takes this one's debug location and values. Otherwise the location is that of `before`.
    pub replaces: Option<InstHandle>,
}

/// No instruction is replaced or deleted twice.
#[derive(Default)]
pub struct Edits {
    /// Those before one instruction go in this order.
    pub insertions: Vec<NewInst>,
    /// In this instruction, the first register becomes the second.
    pub renamings: Vec<(InstHandle, Reg, Reg)>,
    pub deletions: Vec<InstHandle>,
}

impl Function {
    /// Takes a name such as `optnone`.
    pub fn has_attribute(&self, name: &str) -> bool {
        // SAFETY: the function is live and the text outlives the call.
        unsafe { sys::mcnf_has_attribute(self.raw, lend(name)) }
    }

    pub fn is_position_independent(&self) -> bool {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_is_position_independent(self.raw) }
    }

    fn ordering(&self, inst: InstHandle) -> sys::McnfOrdering {
        let mut ordering = sys::McnfOrdering::default();
        // SAFETY: the handle is live.
        unsafe { sys::mcnf_inst_ordering(inst.0, &mut ordering) };
        ordering
    }

    /// It is neither volatile nor atomic, and carries no label or annotation.
    pub fn is_plain(&self, inst: InstHandle) -> bool {
        let it = self.ordering(inst);
        let is_annotated =
            it.has_symbol_before || it.has_symbol_after || it.has_pc_sections || it.has_memory_model_tags;
        let is_frame_code = it.sets_frame_up || it.takes_frame_down;
        !(it.has_ordered_access || it.has_atomic_access || it.is_in_bundle || is_annotated || is_frame_code)
    }

    /// No load may be moved past it.
    pub fn is_barrier(&self, inst: InstHandle) -> bool {
        let it = self.ordering(inst);
        it.is_load_fold_barrier || it.has_ordered_access || it.is_label || it.is_inline_assembly
    }

    /// The global that an operand names, if its address is an ordinary one of the code model.
    pub fn plain_global(&self, inst: &Inst, operand: usize) -> Option<Global> {
        let info = self.global_info(inst, operand)?;
        let is_special = info.is_tls || info.is_absolute || info.is_large;
        (!is_special && inst.operands[operand].target_flags == 0).then_some(Global(info.global))
    }

    pub fn new_ssa_register(&self, class: RegClass) -> Reg {
        // SAFETY: classes come only from this function.
        Reg(unsafe { sys::mcnf_new_ssa_register(self.raw, class.0) })
    }

    /// The handles of the instructions that are replaced or deleted must not be used again.
    pub fn apply(&self, edits: &Edits) {
        if edits.insertions.is_empty() && edits.deletions.is_empty() {
            return;
        }
        let inserted: Vec<_> = edits.insertions.iter().map(|inst| (inst.replaces, self.insert(inst))).collect();
        // SAFETY: no instruction is removed before the last use of its handle, nor twice.
        unsafe {
            edits.renamings.iter().for_each(|&(inst, from, to)| sys::mcnf_rename_use(self.raw, inst.0, from.0, to.0));
            for (old, new) in inserted {
                old.into_iter().for_each(|old| sys::mcnf_draft_replace(self.raw, old.0, new));
            }
            edits.deletions.iter().for_each(|inst| sys::mcnf_erase(self.raw, inst.0));
            sys::mcnf_finish_edits(self.raw);
        }
    }

    /// On finished code: sends a branch to another instruction. That may split a block, so read no blocks afterwards.
    pub fn retarget(&self, branch: InstHandle, target: InstHandle) {
        // SAFETY: both handles are live.
        unsafe { sys::mcnf_retarget(branch.0, target.0) }
    }

    /// On finished code that has been edited: the edges and the marks of liveness are no longer exact.
    pub fn give_up_exactness(&self) {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_give_up_exactness(self.raw) }
    }

    fn insert(&self, inst: &NewInst) -> *mut sys::McnfInst {
        let operands: SmallVec<[sys::McnfNewOperand; 8]> = inst.operands.iter().map(Into::into).collect();
        let accesses: SmallVec<[*mut sys::McnfInst; 2]> = inst.accesses.iter().map(|source| source.0).collect();
        let raw = sys::McnfNewInst {
            before: inst.before.0,
            located_at: inst.replaces.unwrap_or(inst.before).0,
            opcode: inst.opcode.0,
            dead: inst.dead.unwrap_or_default().0,
            operands: operands.as_ptr(),
            operand_count: operands.len(),
            accesses: accesses.as_ptr(),
            access_count: accesses.len(),
        };
        // SAFETY: the handles are live, and both arrays have the stated lengths.
        unsafe { sys::mcnf_insert_new(self.raw, &raw) }
    }
}

impl From<&NewOperand> for sys::McnfNewOperand {
    fn from(operand: &NewOperand) -> sys::McnfNewOperand {
        use sys::McnfOperandKind as Raw;
        let of = |kind, value| sys::McnfNewOperand { kind, value, ..sys::McnfNewOperand::default() };
        let register = |reg: Reg| sys::McnfNewOperand { reg: reg.0, ..of(Raw::McnfRegister, 0) };
        match *operand {
            NewOperand::Def(reg) => sys::McnfNewOperand { is_def: true, ..register(reg) },
            NewOperand::Use(reg) => register(reg),
            NewOperand::Immediate(value) => of(Raw::McnfImmediate, value),
            NewOperand::Frame(object) => of(Raw::McnfFrameObject, object.into()),
            NewOperand::Global(global, offset) => {
                sys::McnfNewOperand { global: global.0, ..of(Raw::McnfSymbol, offset) }
            }
        }
    }
}
