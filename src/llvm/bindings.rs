//! The debug instructions that say where a source variable is. Only the pass just before allocation has them to see.

use super::{Function, InstHandle, copy_text, sys};
use crate::llvm::mir::{BlockNumber, Reg};
use std::ops::Range;

/// Some bits of a source variable, and where they are. Equal meanings may come from different instructions.
#[derive(Clone, PartialEq, Eq)]
pub struct Meaning {
    /// The variable, and the call that it was inlined at.
    pub variable: [usize; 2],
    pub bits: Range<u64>,
    /// [`Reg::NONE`] unless they are found from one virtual register.
    pub reg: Reg,
    /// How they are found: an expression, a sub-register, and whether that gives their address.
    pub recipe: (usize, u32, bool),
}

pub struct Binding {
    pub handle: InstHandle,
    /// How many of the block's other instructions come before it.
    pub position: usize,
    pub meaning: Meaning,
}

impl Function {
    pub fn bindings(&self, BlockNumber(block): BlockNumber) -> Vec<Binding> {
        assert!(block < self.info.block_count);
        // SAFETY: the block exists, and the shim writes no more bindings than it is told there is room for.
        let found = unsafe {
            let count = sys::mcnf_block_bindings(self.raw, block, std::ptr::null_mut(), 0);
            let mut found = vec![sys::McnfBinding::default(); count];
            sys::mcnf_block_bindings(self.raw, block, found.as_mut_ptr(), count);
            found
        };
        let binding = |raw: sys::McnfBinding| Binding {
            handle: InstHandle(raw.inst),
            position: raw.position as usize,
            meaning: Meaning {
                variable: [raw.variable.addr(), raw.inlined_at.addr()],
                bits: raw.first_bit..raw.end_bit,
                reg: Reg(raw.reg),
                recipe: (raw.expression.addr(), raw.sub_register, raw.is_indirect),
            },
        };
        found.into_iter().map(binding).collect()
    }

    pub fn variable_name(&self, binding: &Binding) -> String {
        // SAFETY: the handle is live and is a binding's, and the name lives as long as the module.
        unsafe { copy_text(sys::mcnf_variable_name(binding.handle.0)) }
    }

    pub fn is_live_in(&self, reg: Reg, BlockNumber(block): BlockNumber) -> bool {
        assert!(block < self.info.block_count && reg.is_virtual());
        // SAFETY: the block exists, and the pass that reads bindings has live ranges.
        unsafe { sys::mcnf_is_live_in(self.raw, reg.0, block) }
    }

    /// Puts a copy of a binding at the top of a block.
    pub fn repeat_binding(&self, BlockNumber(block): BlockNumber, binding: InstHandle) {
        assert!(block < self.info.block_count);
        // SAFETY: the block exists and the handle is live.
        unsafe { sys::mcnf_repeat_binding(self.raw, block, binding.0) }
    }
}
