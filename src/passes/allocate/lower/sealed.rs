//! Finds the points where no code may be added, whatever it costs, because LLVM's own would be wrong there.

use super::Strictness;
use crate::llvm::Function;
use crate::llvm::mir::{Block, Inst, Operand, Reg, Scratch, Standard};
use crate::model::problem::{self, Places};
use crate::passes::exits;
use crate::target::{call_sequence, safety};

pub struct Seals<'a> {
    function: &'a Function,
    scratch: Vec<Scratch>,
    frame_bases: Vec<Reg>,
}

impl<'a> Seals<'a> {
    pub(super) fn new(function: &'a Function, strictness: Strictness) -> Seals<'a> {
        let scratch = safety::scratch_registers(function);
        let mut seals = Seals { function, scratch, frame_bases: Vec::new() };
        // These are given up where there is no other allocation. The code is then as exposed as greedy's.
        if strictness != Strictness::Minimal {
            seals.scratch.extend(safety::unspared_registers(function));
            seals.frame_bases = safety::frame_bases(function);
        }
        seals
    }

    /// A flag for the gap before each instruction, and one for the block's end.
    pub fn gaps(&self, code: &[Block], block: &Block) -> Vec<bool> {
        let mut sealed = vec![false; block.insts.len() + 1];
        if let Some(switch) = exits::frame_switch(block) {
            sealed[switch + 1..].fill(true);
        }
        seal_after_pops(self.function, &block.insts, &mut sealed);
        self.scratch.iter().for_each(|scratch| self.seal_while_live(scratch, code, block, &mut sealed));
        self.frame_bases.iter().for_each(|&base| self.seal_while_displaced(base, &block.insts, &mut sealed));
        sealed
    }

    fn has(&self, inst: &Inst, role: fn(&Operand) -> bool, reg: Reg) -> bool {
        inst.operands.iter().any(|operand| role(operand) && self.is(operand.reg, reg))
    }

    fn is(&self, named: Reg, reg: Reg) -> bool {
        named.is_physical() && self.function.overlap(named, reg)
    }

    /// Inserted code may overwrite a scratch register.
    fn seal_while_live(&self, scratch: &Scratch, code: &[Block], block: &Block, sealed: &mut [bool]) {
        let mut live_outs = block.successors.iter().flat_map(|&next| &code[next].live_ins);
        let mut is_live = live_outs.any(|&reg| self.is(reg, scratch.reg));
        for (at, inst) in block.insts.iter().enumerate().rev() {
            sealed[at + 1] |= is_live;
            is_live = scratch.matters_to(inst) && self.has(inst, Operand::reads, scratch.reg)
                || is_live && !self.has(inst, |operand| operand.is_def, scratch.reg);
        }
        sealed[0] |= is_live;
    }

    /// No slot can be reached while an operand of inline assembly is in the register that the frame is addressed from.
    fn seal_while_displaced(&self, base: Reg, insts: &[Inst], sealed: &mut [bool]) {
        let mut written = None;
        for (at, inst) in
            insts.iter().enumerate().filter(|(_, inst)| matches!(inst.standard, Standard::Copy | Standard::InlineAsm))
        {
            if let Some(written) = written.filter(|_| self.has(inst, Operand::reads, base)) {
                sealed[written + 1..=at].fill(true);
            }
            if self.has(inst, |operand| operand.is_def, base) {
                written = self.has(inst, |operand| operand.is_def && !operand.is_dead, base).then_some(at);
            }
        }
    }
}

/// A callee that pops its arguments leaves the stack pointer wrong until the end of the call's sequence.
fn seal_after_pops(function: &Function, insts: &[Inst], sealed: &mut [bool]) {
    let pops = |inst: &Inst| {
        call_sequence::role(function, inst).is_destroy && inst.immediate(1).is_some_and(|bytes| bytes > 0)
    };
    for end in (0..insts.len()).filter(|&at| pops(&insts[at])) {
        if let Some(call) = insts[..end].iter().rposition(|inst| inst.traits.is_call) {
            sealed[call + 1..=end].fill(true);
        }
    }
}

/// For each instruction, whether it copies from a fixed register that a variable was copied to. That variable may still
/// be there, so the result cannot pass through the register on its way to a slot.
pub fn copies_back(function: &Function, insts: &[Inst]) -> Vec<bool> {
    let mut copied: Vec<Reg> = Vec::new();
    let step = |inst: &Inst| {
        let is_in = |operand: &Operand, reg: Reg| operand.reg.is_physical() && function.overlap(operand.reg, reg);
        let is_back = inst.is_copy() && copied.iter().any(|&reg| is_in(&inst.operands[1], reg));
        copied.retain(|&reg| !inst.operands.iter().any(|operand| operand.is_def && is_in(operand, reg)));
        if inst.is_copy() && inst.operands[0].reg.is_physical() && inst.operands[1].reg.is_virtual() {
            copied.push(inst.operands[0].reg);
        }
        is_back
    };
    insts.iter().map(step).collect()
}

/// An operand at home would be a load or a store of its own.
pub fn keep_in_register(operand: &mut problem::Operand) {
    if operand.allowed.lanes() != 0 {
        operand.allowed = Places::registers(operand.allowed.lanes());
    }
}
