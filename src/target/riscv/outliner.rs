//! Keeps LLVM's machine outliner from making a tail call while the register that the jump is built in holds a value.
//!
//! The outliner asks only whether that register is live into the block, and not where the outlined code begins. The
//! linker hides the fault wherever it relaxes the jump to one instruction.

use super::RiscV;
use crate::llvm::mir::Inst;
use crate::target::safety::Restraint;

impl RiscV<'_> {
    /// In each block that returns, no outlined tail may begin before the last use of that register. An interrupt
    /// handler must keep it for the code that it has interrupted, so there its return is such a use.
    pub(super) fn restrain_outliner(&self) -> Vec<Restraint> {
        let function = self.function;
        let has_landing_pads = function.has_feature("experimental-zicfilp") || function.has_feature("zicfilp");
        let scratch = function.register_named(if has_landing_pads { "X7" } else { "X6" }).expect("RISC-V has these");
        let is_handler = function.has_attribute("interrupt");
        let reads = |inst: &Inst| {
            is_handler && inst.traits.is_return
                || inst.operands.iter().any(|operand| operand.reads() && function.overlap(operand.reg, scratch))
        };
        let barrier = |block| {
            let insts = function.block(block).insts;
            let last_use = insts.iter().rposition(reads)?;
            // One instruction is never outlined alone.
            Some(Restraint::BarrierBefore(insts.get(last_use + 1).unwrap_or(&insts[last_use]).handle))
        };
        function.return_blocks().filter_map(barrier).collect()
    }
}
