//! Proves that the code after LLVM's rewriter does what the code before allocation did (Rideau and Leroy, CC 2010).
//!
//! It reads both from LLVM and knows nothing of the problem, the allocation or how that was written back. [`pairing`]
//! matches the two, instruction by instruction, and says what each pair or lone instruction does to values and places.
//! [`needs`] then works backwards from every use to the definitions that reach it. `docs/checker.md` has what is proved
//! and what is trusted.

mod equivalents;
mod exits;
mod fault;
mod fixed;
mod inserted;
mod live;
mod needs;
mod opcodes;
mod operands;
mod original;
mod pairing;
mod recomputed;
mod replaced;
mod step;

pub use fault::Refusal;
pub use original::{Original, Permissions, Rules};

use crate::llvm::Function;
use crate::llvm::mir::Reg;
use fault::Fault;

/// Compares a function that LLVM has just rewritten with what it was.
pub fn validate(function: &Function, original: &Original) -> Result<(), Refusal> {
    let code = function.blocks();
    let is_spare = |reg: Reg| reg.is_physical() && original.spare.iter().any(|&spare| function.overlap(spare, reg));
    let mut insts = code.iter().flat_map(|block| &block.insts).filter(|_| function.info.has_frame_pointer);
    if let Some(inst) = insts.find(|inst| inst.operands.iter().any(|operand| is_spare(operand.reg))) {
        return Err(Fault::FramePointer.at(inst));
    }
    let steps = pairing::steps(function, original, &code)?;
    needs::trace(function, original, &steps)
}
