//! The ways out of a block that LLVM's edges do not show, and the points in it where the frame is out of reach.

use super::opcodes::meaning;
use crate::llvm::Function;
use crate::llvm::mir::{Block, BlockNumber, Inst, Operand, Standard};
use std::ops::RangeInclusive;

/// Control may leave after the instruction at this index, for that block.
pub struct SideExit {
    pub at: usize,
    pub to: BlockNumber,
}

pub fn side_exits(blocks: &[Block], block: &Block) -> Vec<SideExit> {
    let pads = || block.successors.iter().copied().filter(|&next| blocks[next].is_landing_pad);
    let first_throw = if pads().next().is_some() { first_throw(block) } else { usize::MAX };
    let mut exits = Vec::new();
    for (at, inst) in block.insts.iter().enumerate() {
        if at == first_throw || at > first_throw && inst.traits.is_call {
            exits.extend(pads().map(|to| SideExit { at, to }));
        }
        if inst.standard == Standard::InlineAsmBr {
            let labels = inst.operands.iter().filter_map(Operand::as_block);
            exits.extend(labels.map(|to| SideExit { at, to }));
        }
    }
    exits
}

/// The instruction that can throw to the block's landing pads. Every later call is taken to be able to as well.
///
/// The call of an `invoke` lies before a closing label, where there are labels at all. Calls of the back end's own
/// routines can lie on either side of it.
fn first_throw(block: &Block) -> usize {
    let insts = &block.insts;
    if insts.last().is_some_and(|last| last.traits.leaves_funclet) {
        return insts.len();
    }
    let closing = insts
        .iter()
        .rposition(|inst| inst.standard == Standard::EhLabel)
        .filter(|&label| label > 0 || !has_own_label(block));
    let opening =
        closing.and_then(|closing| insts[..closing].iter().rposition(|inst| inst.standard == Standard::EhLabel));
    let (start, end) = (opening.unwrap_or_default(), closing.unwrap_or(insts.len()));
    let last = |wanted: &dyn Fn(&Inst) -> bool| (start..end).rfind(|&at| wanted(&insts[at]));
    let is_invoked = |inst: &Inst| match inst.standard {
        Standard::InlineAsm => closing.is_some(),
        _ => inst.traits.is_call && !inst.calls_runtime(),
    };
    last(&is_invoked).or_else(|| last(&|inst| inst.traits.is_call)).unwrap_or(insts.len())
}

/// A landing pad starts with the label that the unwinder goes to. A funclet has none.
pub fn has_own_label(block: &Block) -> bool {
    block.is_landing_pad && block.insts.first().is_some_and(|first| first.standard == Standard::EhLabel)
}

/// The gaps, numbered as the instructions after them, from which no frame object can be addressed: after a built-in
/// `longjmp` has begun, and from a call whose callee pops its arguments until the stack pointer is put back.
pub fn frameless_gaps(function: &Function, block: &Block) -> Vec<RangeInclusive<usize>> {
    let mut gaps: Vec<_> = frame_lost_at(block).map(|lost| lost + 1..=block.insts.len()).into_iter().collect();
    let mut call = None;
    for (at, inst) in block.insts.iter().enumerate() {
        if inst.traits.is_call {
            call = Some(at);
        } else if meaning(function, inst).ends_call && inst.immediate(1) > Some(0) {
            gaps.extend(call.take().map(|call| call + 1..=at));
        }
    }
    gaps
}

/// In a block that ends in a built-in `longjmp`: the first of the instructions that load another frame's pointers.
pub fn frame_lost_at(block: &Block) -> Option<usize> {
    if !block.successors.is_empty() || !block.insts.last()?.traits.is_branch || block.insts.last()?.traits.is_return {
        return None;
    }
    let start = block.insts.iter().rposition(|inst| inst.traits.is_call).map_or(0, |call| call + 1);
    let loads_fixed =
        |inst: &Inst| inst.traits.may_load && inst.operands.first().is_some_and(|o| o.is_def && o.reg.is_physical());
    (start..block.insts.len()).find(|&at| loads_fixed(&block.insts[at]))
}
