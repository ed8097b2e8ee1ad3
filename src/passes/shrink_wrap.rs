//! Checks where LLVM's shrink-wrapping has put the prologue and the epilogue.
//!
//! Some of those overwrite registers that LLVM does not ask about. That is harmless at the entry and at a return, and
//! greedy seldom leaves such a register live anywhere else.

use crate::llvm::Function;
use crate::llvm::mir::Reg;
use crate::target::safety::Safety;

pub fn undo_if_wrong(function: &Function, target: &dyn Safety) {
    let harms = |scratch: Vec<Reg>, live: fn(&Function) -> Vec<Reg>| {
        let is_scratch = |&reg: &Reg| scratch.iter().any(|&scratch| function.overlap(reg, scratch));
        !scratch.is_empty() && live(function).iter().any(is_scratch)
    };
    if harms(target.prologue_scratch(), live_at_prologue) || harms(target.epilogue_scratch(), live_at_epilogue) {
        function.undo_shrink_wrapping();
    }
}

fn live_at_prologue(function: &Function) -> Vec<Reg> {
    function.save_points().flat_map(|block| function.block(block).live_ins).collect()
}

/// The epilogue goes before its block's terminators.
fn live_at_epilogue(function: &Function) -> Vec<Reg> {
    let mut live = Vec::new();
    for block in function.restore_points().map(|block| function.block(block)) {
        let operands = block.insts.iter().filter(|inst| inst.traits.is_terminator).flat_map(|inst| &inst.operands);
        live.extend(operands.filter(|operand| operand.reads()).map(|operand| operand.reg));
        live.extend(block.successors.iter().flat_map(|&next| function.block(next).live_ins));
    }
    live
}
