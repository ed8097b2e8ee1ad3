//! Mends a call's mask that preserves a register and yet not a part of it.
//!
//! Where a convention passes values in registers that it would otherwise preserve, LLVM takes out of the mask only the
//! part that carries the value: `r13d` for an `int` under `regcall`, and not `r13`. The callee overwrites the whole.

use crate::llvm::Function;
use crate::llvm::mir::{Inst, Kind, Reg};

pub fn mend(function: &Function) {
    if !function.has_custom_masks() {
        return;
    }
    for call in function.blocks().iter().flat_map(|block| &block.insts).filter(|inst| inst.traits.is_call) {
        let lost = wrongly_preserved(function, call);
        if !lost.is_empty() {
            function.change_mask(call.handle, &lost, lost.len());
        }
    }
}

fn wrongly_preserved(function: &Function, call: &Inst) -> Vec<Reg> {
    let mut wholes = Vec::new();
    for operand in &call.operands {
        let Kind::Mask(mask) = operand.kind else { continue };
        let named = call.operands.iter().map(|operand| operand.reg).filter(|reg| reg.is_physical());
        for part in named.filter(|&reg| !function.preserves(mask, reg)) {
            let preserved =
                (1..function.info.register_count as u32).map(Reg).filter(|&reg| function.preserves(mask, reg));
            wholes.extend(preserved.filter(|&whole| function.is_sub_register(part, whole)));
        }
    }
    wholes
}
