//! How an instruction is changed to take one of its forms.
//!
//! Lowering tries each change on a draft and prices the result. Writing back repeats the same steps and keeps it.

use crate::llvm::mir::{self, Recipe, Reg};
use crate::llvm::{Draft, Function};
use smallvec::SmallVec;

/// After a commute, or with no change at all, the operands at home are folded in as memory operands.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Rewrite {
    Keep,
    /// Swaps operand 1, which is tied to the result, with this one.
    Commute(usize),
    Replace(Recipe),
}

impl Rewrite {
    /// A draft of the instruction, commuted if asked. The result stays in its own variable.
    pub fn draft<'f>(&self, function: &'f Function, inst: &mir::Inst) -> Option<Draft<'f>> {
        let draft = function.draft_copy_of(inst.handle);
        let &Rewrite::Commute(other) = self else { return Some(draft) };
        let draft = draft.commute(1, other)?;
        function.set_register(&draft.read(), 0, inst.operands[0].reg, inst.operands[0].sub_register);
        Some(draft)
    }
}

/// The operands to hand to LLVM so that a register's uses, its definition, or both become a memory operand.
/// `None` if they are tied to an operand that stays, or are implicit.
pub fn folded_operands(inst: &mir::Inst, reg: Reg, uses: bool, definition: bool) -> Option<SmallVec<[u32; 2]>> {
    let chosen = |operand: &mir::Operand| operand.reg == reg && if operand.is_def { definition } else { uses };
    let mut folded = SmallVec::new();
    for (operand, index) in inst.operands.iter().zip(0..).filter(|(operand, _)| chosen(operand)) {
        if operand.is_implicit || operand.tied.is_some_and(|other| !chosen(&inst.operands[other as usize])) {
            return None;
        }
        // LLVM takes a tied use to go with its definition, except in a statepoint.
        if operand.is_def || operand.tied.is_none() || inst.is_stack_map() {
            folded.push(index);
        }
    }
    (!folded.is_empty()).then_some(folded)
}
