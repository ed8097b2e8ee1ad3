//! Prepares for allocation the blocks in which another call follows an `invoke`.
//!
//! LLVM takes a block's last call for the one that throws, and puts the copies for a landing pad's phis before that.
//! So the later call gets a block of its own while the function is still in SSA form.

use super::exits::side_exit;
use crate::llvm::Function;
use crate::llvm::mir::{Inst, Reg};

pub fn split(function: &Function) {
    let code = function.blocks();
    for block in &code {
        let Some(closing) = side_exit(&code, block).and_then(|exit| exit.closing_label) else { continue };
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
