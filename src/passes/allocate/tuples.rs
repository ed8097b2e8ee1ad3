//! Says that a pair or a tuple of registers is defined as soon as its first member is.
//!
//! A move or a spill reads a tuple whole, and LLVM's verifier objects if a member has not been defined yet. So up to the
//! rewriter, the instruction that writes the first member also defines the whole. That misleads later passes: copy
//! propagation and the anti-dependence breaker take it for the end of a source that lies within the tuple. A `KILL`
//! after the instruction therefore takes the definition over.

use crate::llvm::mir::{Operand, Reg};
use crate::llvm::{Function, Position};

/// An instruction that writes the first member of a tuple, and has been given an implicit definition of the whole.
pub struct Start {
    pub position: Position,
    pub whole: Reg,
}

/// After the rewriter. Nothing can follow a terminator, and no pass renames the operands of assembly.
pub fn define_with_kills(function: &Function, starts: &[Start]) {
    for &Start { position, whole } in starts {
        let Some(inst) = function.inst_at(position).map(|handle| function.inst(handle)) else { continue };
        let is_added = |operand: &Operand| operand.is_def && operand.is_implicit && operand.reg == whole;
        let Some(added) = inst.operands.iter().rposition(is_added) else { continue };
        if inst.traits.is_terminator || inst.is_inline_asm() {
            continue;
        }
        function.remove_implicit(inst.handle, added);
        let results = inst.operands.iter().filter(|result| result.is_def && !result.is_dead);
        let parts: Vec<Reg> =
            results.map(|result| result.reg).filter(|&reg| function.is_sub_register(reg, whole)).collect();
        if !parts.is_empty() && !inst.operands[added].is_dead {
            function.insert_kill(inst.handle, &parts, whole);
        }
    }
}
