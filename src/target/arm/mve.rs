//! Restrains LLVM's pass for low-overhead loops, which tail-predicates MVE loops.
//!
//! A loop in which the allocation moves or spills a vector must not be tail-predicated.
//! In such a loop every vector instruction leaves out the lanes past the end of the data, moves and spills too. An
//! accumulator then loses those lanes on the last round, and LLVM's check for that misses some. LLVM does leave alone a
//! loop in which a scalar instruction reads the predicate register.

use super::Arm;
use super::names::{Op, RegisterKind};
use crate::llvm::mir::{Block, Inst, Kind, Reg};
use crate::target::safety::Restraint;

impl Arm<'_> {
    /// Has the scalar instructions of those loops read the predicate register.
    pub(super) fn unpredicable_loops(&self, code: &[Block]) -> Vec<Restraint> {
        let Some(predicate) = self.function.register_named("VPR") else { return Vec::new() };
        let counts_lanes = |block: &&Block| block.insts.iter().any(|inst| self.op(inst) == Op::CountLanes);
        let loops = code.iter().filter(counts_lanes).filter(|block| self.may_lose_lanes(code, block));
        let scalars = loops.flat_map(|block| &block.insts).filter(|inst| self.facts(inst).narrowing.is_some());
        scalars
            .filter(|inst| !inst.traits.is_terminator)
            .map(|inst| Restraint::UndefinedUse(inst.handle, predicate))
            .collect()
    }

    /// A reload is harmless unless the loop also stores, and a move unless some vector outlives the loop.
    fn may_lose_lanes(&self, code: &[Block], block: &Block) -> bool {
        let is_vector = |reg: Reg| self.is(reg, RegisterKind::Vector);
        let has_vector = |inst: &&Inst| inst.operands.iter().any(|operand| is_vector(operand.reg));
        let is_spill = |inst: &Inst| inst.traits.may_store && inst.operands.iter().any(|o| o.kind == Kind::FrameObject);
        let exits = block.successors.iter().map(|&next| &code[next]).filter(|&next| !std::ptr::eq(next, block));
        let has_result = exits.flat_map(|exit| &exit.live_ins).any(|&reg| is_vector(reg));
        block.insts.iter().filter(has_vector).any(|inst| is_spill(inst) || inst.is_copy() && has_result)
    }
}
