//! Corrects what LLVM's machine outliner believes about `lr` and `r12`. Greedy takes those two last, and so seldom meets
//! these faults.
//!
//! - In a block that ends in a return, the outliner takes `lr` to be dead at the end. After a conditional return it may
//!   be live, and the call of the outlined code then overwrites it.
//! - In such a block it asks only whether `lr` is live on entry. If not, it outlines any use of `sp`, and then finds that
//!   it has to push `lr` round the call, which moves `sp`.
//! - Where return addresses are signed, restoring `lr` overwrites `r12`, which the outlined code may just have set.

use super::Arm;
use crate::llvm::mir::{Block, Inst, Reg};
use crate::target::safety::Restraint;

impl Arm<'_> {
    pub(super) fn restrain_outliner(&self) -> Vec<Restraint> {
        let function = self.function;
        let [lr, sp, pc, r12] =
            ["LR", "SP", "PC", "R12"].map(|name| function.register_named(name).expect("Arm has this register"));
        let mut restraints = Vec::new();
        for block in function.return_blocks().map(|block| function.block(block)) {
            let last = block.insts.last().expect("it ends in a return");
            let is_live_out = block.successors.iter().any(|&next| function.block(next).live_ins.contains(&lr));
            if is_live_out {
                restraints.push(Restraint::UndefinedUse(last.handle, lr));
            }
            // A return that does not pop its address reads it from `lr`.
            if self.hides_use_of_sp(&block, is_live_out || !last.traits.may_load, lr, sp) {
                let first = block.insts.iter().find(|inst| !inst.traits.is_meta || self.writes(inst, lr));
                restraints.push(Restraint::UndefinedUse(first.unwrap_or(last).handle, lr));
            }
        }
        if function.has_attribute("sign-return-address") {
            // Nothing that reads `pc` is outlined.
            let code = function.blocks();
            let writers = code.iter().flat_map(|block| &block.insts).filter(|inst| self.writes(inst, r12));
            restraints.extend(writers.map(|inst| Restraint::UndefinedUse(inst.handle, pc)));
        }
        restraints
    }

    fn writes(&self, inst: &Inst, reg: Reg) -> bool {
        let mut results = inst.operands.iter().filter(|operand| operand.is_def && operand.reg.is_physical());
        results.any(|result| self.function.overlap(result.reg, reg))
    }

    /// Whether `sp` is used while `lr` is live, in a block that has no call and does not need `lr` on entry.
    fn hides_use_of_sp(&self, block: &Block, mut is_live: bool, lr: Reg, sp: Reg) -> bool {
        let mut is_used = false;
        for inst in block.insts.iter().rev() {
            let names = |reg: Reg| inst.operands.iter().any(|operand| operand.reg == reg);
            is_used |= is_live && names(sp) && !names(lr) && !inst.traits.is_terminator;
            // The outliner counts a use of an undefined value too.
            let reads_lr = inst.operands.iter().any(|operand| operand.reg == lr && !operand.is_def);
            is_live = reads_lr || is_live && !self.writes(inst, lr);
        }
        is_used && !is_live && !block.insts.iter().any(|inst| inst.traits.is_call)
    }
}
