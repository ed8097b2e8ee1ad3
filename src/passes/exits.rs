//! Finds where control can leave a block before its end, and where a block gives up its stack frame.

use crate::llvm::mir::{Block, Inst, Standard};

/// Where control can leave a block before its end.
pub struct SideExit {
    /// The asm goto, or the call or assembly that can throw to one of the block's landing pads.
    pub at: usize,
    /// The label after the code of the block's `invoke`, if it has one.
    pub closing_label: Option<usize>,
}

pub fn side_exit(code: &[Block], block: &Block) -> Option<SideExit> {
    let has_pad = block.successors.iter().any(|&successor| code[successor].is_landing_pad);
    // The return from a funclet goes to its successor as any branch does.
    let can_throw = has_pad && !block.insts.last().is_some_and(|last| last.traits.leaves_funclet);
    let asm_goto = block.insts.iter().rposition(|inst| inst.standard == Standard::InlineAsmBr);
    if asm_goto.is_none() && !can_throw {
        return None;
    }
    let bracket = bracket(block);
    let at = asm_goto.or_else(|| invoke(block, bracket))?;
    Some(SideExit { at, closing_label: bracket.map(|(_, closing)| closing) })
}

/// The two labels around the code of the block's `invoke`. Where only the second is in the block, the first is its
/// start. Windows on i386 has none.
fn bracket(block: &Block) -> Option<(usize, usize)> {
    let labels: Vec<usize> =
        (0..block.insts.len()).filter(|&at| block.insts[at].standard == Standard::EhLabel).collect();
    match labels[..] {
        [.., opening, closing] => Some((opening, closing)),
        [closing] if closing > 0 || !block.is_landing_pad => Some((0, closing)),
        _ => None,
    }
}

/// The back end may call routines of its own before and after the call that throws, inside the labels and outside.
fn invoke(block: &Block, bracket: Option<(usize, usize)>) -> Option<usize> {
    let (start, end) = bracket.unwrap_or((0, block.insts.len()));
    let last = |wanted: &dyn Fn(&Inst) -> bool| block.insts[start..end].iter().rposition(wanted).map(|at| start + at);
    let is_written = |inst: &Inst| match inst.standard {
        Standard::InlineAsm => bracket.is_some(),
        _ => inst.traits.is_call && !inst.calls_runtime(),
    };
    last(&is_written).or_else(|| last(&|inst| inst.traits.is_call))
}

/// A built-in `longjmp` loads another frame's pointers, and then jumps. This is the first of those loads.
pub fn frame_switch(block: &Block) -> Option<usize> {
    let last = block.insts.last()?;
    if !block.successors.is_empty() || !last.traits.is_branch || last.traits.is_return {
        return None;
    }
    let calls = block.insts.iter().rposition(|inst| inst.traits.is_call).map_or(0, |last| last + 1);
    let is_switch = |inst: &Inst| {
        inst.traits.may_load && inst.operands.first().is_some_and(|result| result.is_def && result.reg.is_physical())
    };
    block.insts[calls..].iter().position(is_switch).map(|at| calls + at)
}
