//! Finds where control can leave a block before its end, and where a block gives up its stack frame.

use crate::llvm::Function;
use crate::llvm::mir::{Block, Inst, Reg};

/// The asm goto, or the call or assembly that can throw to one of the block's landing pads.
pub fn side_exit(code: &[Block], block: &Block) -> Option<usize> {
    let has_pad = block.successors.iter().any(|&successor| code[successor as usize].is_landing_pad);
    // The return from a funclet goes to its successor as any branch does.
    let can_throw = has_pad && !block.insts.last().is_some_and(|last| last.traits.leaves_funclet);
    let asm_goto = block.insts.iter().rposition(|inst| inst.name == "INLINEASM_BR");
    asm_goto.or_else(|| if can_throw { invoke(block) } else { None })
}

/// The two labels around the code of the block's `invoke`. Where only the second is in the block, the first is its
/// start. Windows on i386 has none.
fn bracket(block: &Block) -> Option<(usize, usize)> {
    let labels: Vec<usize> = (0..block.insts.len()).filter(|&at| block.insts[at].name == "EH_LABEL").collect();
    match labels[..] {
        [.., opening, closing] => Some((opening, closing)),
        [closing] if closing > 0 || !block.is_landing_pad => Some((0, closing)),
        _ => None,
    }
}

/// The back end may call routines of its own before and after the call that throws, inside the labels and outside.
fn invoke(block: &Block) -> Option<usize> {
    let bracket = bracket(block);
    let (start, end) = bracket.unwrap_or((0, block.insts.len()));
    let last = |wanted: &dyn Fn(&Inst) -> bool| block.insts[start..end].iter().rposition(wanted).map(|at| start + at);
    let is_written = |inst: &Inst| match inst.name {
        "INLINEASM" => bracket.is_some(),
        _ => inst.traits.is_call && !inst.calls_runtime(),
    };
    last(&is_written).or_else(|| last(&|inst| inst.traits.is_call))
}

/// LLVM takes a block's last call for the one that throws, and puts the copies for a landing pad's phis before that.
/// So where another call follows an `invoke`, it gets a block of its own while the function is still in SSA form.
pub fn split_after_invokes(function: &Function) {
    let code = function.blocks();
    for block in &code {
        let (Some(_), Some((_, closing))) = (side_exit(&code, block), bracket(block)) else { continue };
        let tail = &block.insts[closing + 1..];
        if tail.iter().any(|inst| inst.traits.is_call) && !needs_fixed_register(function, tail) {
            function.split_after(block.insts[closing].handle);
        }
    }
}

/// Whether the code reads a physical register that it has not set. No such register may be live into a block yet.
fn needs_fixed_register(function: &Function, insts: &[Inst]) -> bool {
    let mut written: Vec<u32> = Vec::new();
    let units = |reg: Reg| function.register(reg).units.iter().copied();
    for inst in insts {
        let fixed = || inst.operands.iter().filter(|o| o.reg.is_physical() && !function.register(o.reg).reserved);
        if fixed().any(|source| source.reads() && units(source.reg).any(|unit| !written.contains(&unit))) {
            return true;
        }
        written.extend(fixed().filter(|result| result.is_def).flat_map(|result| units(result.reg)));
    }
    false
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
