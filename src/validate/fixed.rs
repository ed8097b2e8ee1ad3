//! The physical registers that the original code names. The allocated code must keep each of them where it is.

use super::fault::Fault;
use crate::llvm::Function;
use crate::llvm::mir::{Block, Inst, Reg, Scratch};
use fixedbitset::FixedBitSet;

/// The units that the original code will still read, as a block is walked backwards.
pub struct Fixed<'a> {
    function: &'a Function,
    scratch: &'a [Scratch],
    live: FixedBitSet,
}

impl<'a> Fixed<'a> {
    pub fn new(function: &'a Function, scratch: &'a [Scratch]) -> Fixed<'a> {
        Fixed { function, scratch, live: FixedBitSet::new() }
    }

    /// Starts at a block's end. A landing pad gets its live registers from the unwinder.
    pub fn start(&mut self, blocks: &[Block], block: &Block) {
        self.live.clear();
        for successor in block.successors.iter().map(|&index| &blocks[index]).filter(|b| !b.is_landing_pad) {
            successor.live_ins.iter().for_each(|&reg| self.add(reg));
        }
    }

    /// Counts what an instruction loads as live at the block's end, where the code that is jumped to reads it.
    pub fn keep_results(&mut self, inst: &Inst) {
        inst.explicit()
            .iter()
            .filter(|operand| operand.is_def && operand.reg.is_physical())
            .for_each(|result| self.add(result.reg));
    }

    pub fn step_back(&mut self, inst: &Inst) {
        let physical = || inst.operands.iter().filter(|operand| operand.reg.is_physical());
        for operand in physical().filter(|operand| operand.is_def) {
            for unit in self.function.register(operand.reg).units.iter().map(|&unit| unit as usize) {
                if self.live.contains(unit) {
                    self.live.remove(unit);
                }
            }
        }
        let scratch = self.scratch;
        let matters = |reg: Reg| scratch.iter().all(|scratch| scratch.reg != reg || scratch.matters_to(inst));
        physical().filter(|operand| operand.reads() && matters(operand.reg)).for_each(|operand| self.add(operand.reg));
    }

    fn add(&mut self, reg: Reg) {
        self.function.register(reg).units.iter().for_each(|&unit| self.live.grow_and_insert(unit as usize));
    }

    /// For a write that only one of the two versions makes.
    pub fn require_dead(&self, reg: Reg) -> Result<(), Fault> {
        let register = self.function.register(reg);
        match register.units.iter().any(|&unit| self.live.contains(unit as usize)) {
            true => Err(Fault::Overwrites(register.name)),
            false => Ok(()),
        }
    }
}

pub fn contains(function: &Function, outer: Reg, inner: Reg) -> bool {
    let units = &function.register(outer).units;
    function.register(inner).units.iter().all(|unit| units.contains(unit))
}
