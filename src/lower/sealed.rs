//! Finds the points where no code may be added, whatever it costs, because LLVM's own would be wrong there.

use super::exits;
use crate::llvm::Function;
use crate::mir::{Block, Operand, Reg, Scratch};
use crate::problem::{self, Places};

/// A flag for the gap before each instruction, and one for the block's end. A gap is sealed once the frame has been
/// given up, and where one of the `scratch` registers is live, since inserted code may overwrite those.
pub fn gaps(function: &Function, scratch: &[Scratch], code: &[Block], block: &Block) -> Vec<bool> {
    let mut sealed = vec![false; block.insts.len() + 1];
    if let Some(switch) = exits::frame_switch(block) {
        sealed[switch + 1..].fill(true);
    }
    for scratch in scratch {
        let is_it = |other: Reg| other.is_physical() && function.overlap(other, scratch.reg);
        let mut is_live = block.successors.iter().flat_map(|&next| &code[next as usize].live_ins).any(|&r| is_it(r));
        for (at, inst) in block.insts.iter().enumerate().rev() {
            sealed[at + 1] |= is_live;
            let has = |role: fn(&Operand) -> bool| inst.operands.iter().any(|o| role(o) && is_it(o.reg));
            is_live = scratch.matters_to(inst) && has(Operand::reads) || is_live && !has(|operand| operand.is_def);
        }
        sealed[0] |= is_live;
    }
    sealed
}

/// An operand at home would be a load or a store of its own.
pub fn keep_in_register(operand: &mut problem::Operand) {
    if operand.allowed.lanes() != 0 {
        operand.allowed = Places::registers(operand.allowed.lanes());
    }
}
