//! Finds instructions that tail merging will fold into one, provided that they get the same registers.
//!
//! Two instructions are twins if they differ only in their virtual registers, and so does everything after them up to
//! a common successor. Blocks that are twins from top to bottom count as one successor.

use crate::llvm::Function;
use crate::llvm::mir;
use crate::model::problem::{Block, BlockId, InstId, InstKind, Places, Problem};
use crate::support::Cfg;
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

pub fn find(function: &Function, problem: &Problem, cfg: &Cfg<BlockId>, insts: &[mir::Inst]) -> Vec<Vec<InstId>> {
    // Until a block is visited its number is its identity, which is what a loop's back edge sees.
    let mut identities: SecondaryMap<BlockId, u64> = SecondaryMap::new();
    problem.blocks.keys().for_each(|block| identities[block] = block.as_u32().into());
    let mut by_tail: FxHashMap<u64, Vec<InstId>> = FxHashMap::default();
    for &id in cfg.reverse_postorder().iter().rev() {
        let block = &problem.blocks[id];
        let mut tail = match block.successors[..] {
            [] => u64::MAX,
            [only] => identities[only],
            ref several => several.iter().fold(0u64, |sum, &next| sum.wrapping_add(hash(identities[next]))),
        };
        for (inst, shape) in shapes(function, problem, insts, block).rev() {
            tail = hash((tail, shape));
            if !problem.operands_of(inst).is_empty() {
                by_tail.entry(tail).or_default().push(inst);
            }
        }
        identities[id] = tail;
    }
    let mut twins: Vec<Vec<InstId>> = by_tail.into_values().filter(|group| group.len() > 1).collect();
    twins.iter_mut().for_each(|group| group.sort_unstable());
    twins.sort_unstable();
    twins
}

/// A block's lasting instructions, each with a hash of everything but which variables it names.
pub fn shapes(
    function: &Function,
    problem: &Problem,
    insts: &[mir::Inst],
    block: &Block,
) -> impl DoubleEndedIterator<Item = (InstId, u64)> {
    let code = block.insts().map(|id| (id, &insts[id.as_u32() as usize]));
    code.filter(|&(id, inst)| leaves_code(problem, id, inst)).map(|(id, inst)| {
        let kinds =
            problem.operands_of(id).iter().map(|operand| (operand.role, problem.class_of(operand.var).slot_bytes));
        (id, kinds.fold(function.shape_of(inst.handle), |shape, kind| hash((shape, kind))))
    })
}

/// False for what usually vanishes or moves: copies between variables, constants' definitions and plain jumps.
fn leaves_code(problem: &Problem, id: InstId, inst: &mir::Inst) -> bool {
    let is_constant = problem.operands_of(id).first().is_some_and(|operand| {
        operand.role.is_def()
            && problem.variables[operand.var].store().is_none()
            && operand.allowed & Places::HOME != Places::NONE
    });
    !(inst.traits.is_meta
        || inst.traits.is_recomputation
        || inst.is_jump()
        || is_constant
        || problem.insts[id].kind == InstKind::Copy)
}
