//! Checks the values that are computed again from others, such as `base + offset`.
//!
//! A new instruction that repeats a value's only definition counts as a definition of it too. That is right if its
//! sources hold what they did at the first, on every path that leads to it.

use super::fault::{Fault, Refusal, require};
use super::original::Original;
use super::pairing::Pairing;
use crate::llvm::Function;
use crate::llvm::mir::{self, BlockNumber, Inst, Kind, Operand, Reg};
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

/// The point before an instruction of the original code, or at a block's end.
pub type Point = (BlockNumber, usize);

pub struct Recomputation<'a> {
    pub value: Reg,
    pub point: Point,
    pub inst: &'a Inst,
}

impl<'a> Pairing<'a> {
    /// `inst` is new, and is said to compute `value`.
    pub fn recomputed(&mut self, value: Reg, point: Point, inst: &'a Inst) -> Result<(), Fault> {
        let (block, index) = self.original.derivation(value).ok_or(Fault::Unknown)?;
        let definition = &self.original.blocks[block].insts[index];
        // Invariant memory is sure to be there still only at an address that the code itself states.
        let is_stated =
            |inst: &Inst| !inst.traits.may_load && !inst.operands.iter().any(|it| it.kind == Kind::FrameObject);
        let is_fixed =
            |source: &Operand| !source.reg.is_virtual() || self.original.constant(source.reg).is_some_and(is_stated);
        require(!definition.traits.may_load || definition.operands[1..].iter().all(is_fixed), Fault::Unknown)?;
        self.require_harmless(inst)?;
        self.recomputations.push(Recomputation { value, point, inst });
        self.position = None;
        self.kept(definition, inst)
    }
}

/// It sets one virtual register, from others and from nothing else that can change.
pub fn is_derivation(function: &Function, inst: &Inst) -> bool {
    let Some((result, rest)) = inst.operands.split_first() else { return false };
    let only_reads = rest.iter().zip(1..).all(|(operand, index)| match operand.reg {
        Reg::NONE => true,
        reg if reg.is_virtual() => operand.reads() && !operand.is_implicit && reg != result.reg,
        _ => !operand.is_def && function.never_changes(inst, index),
    });
    let sets_all = result.is_def && result.reg.is_virtual() && (result.sub_register == 0 || result.is_undef);
    sets_all && only_reads && !inst.traits.may_store && function.is_recomputable(inst.handle)
}

/// Walks back from each recomputation to the definition, and must meet neither the entry nor a write to a source.
pub fn require_same_sources(original: &Original, mut all: Vec<Recomputation>) -> Result<(), Refusal> {
    if all.is_empty() {
        return Ok(());
    }
    let (cfg, writes) = (mir::cfg(&original.blocks), writes(original));
    let mut visited: SecondaryMap<BlockNumber, Reg> = SecondaryMap::new();
    all.sort_by_key(|recomputation| recomputation.value);
    for Recomputation { value, point, inst } in all {
        let (home, index) = original.derivation(value).expect("pairing has found it");
        let sources = original.blocks[home].insts[index].operands[1..].iter();
        let sources: Vec<&Vec<Point>> = sources.filter_map(|source| writes.get(&source.reg)).collect();
        let mut pending = vec![point];
        while let Some((block, end)) = pending.pop() {
            let is_defined = block == home && index < end;
            let stretch = (block, if is_defined { index } else { 0 })..(block, end);
            let first = |list: &[Point]| list.get(list.partition_point(|&at| at < stretch.start)).copied();
            let is_changed = sources.iter().filter_map(|list| first(list)).any(|at| stretch.contains(&at));
            let is_sound = !is_changed && (is_defined || block != BlockNumber::ENTRY);
            require(is_sound, Fault::ChangedSource(value)).map_err(|fault| fault.at(inst))?;
            if !is_defined && std::mem::replace(&mut visited[block], value) != value {
                let ends = cfg.predecessors()[block].iter();
                pending.extend(ends.map(|&earlier| (earlier, original.blocks[earlier].insts.len())));
            }
        }
    }
    Ok(())
}

/// The instructions that write each virtual register, in order.
fn writes(original: &Original) -> FxHashMap<Reg, Vec<Point>> {
    let mut writes: FxHashMap<Reg, Vec<Point>> = FxHashMap::default();
    for (number, block) in mir::numbered(&original.blocks) {
        for (index, inst) in block.insts.iter().enumerate() {
            let results = inst.operands.iter().filter(|operand| operand.is_def && operand.reg.is_virtual());
            results.for_each(|result| writes.entry(result.reg).or_default().push((number, index)));
        }
    }
    writes
}
