//! Finds the copies that LLVM's coalescer has left although they never differ from their sources.
//!
//! The model keeps two live variables in two registers, even if they are equal. A copy that is *merged* is no variable
//! of its own: its readers take the source, so both can be in one register. That is dearer where the source would
//! rather stay behind in another, so the allocator tries both ways.

use super::dataflow::{Dataflow, Mentions, Point};
use crate::llvm::Function;
use crate::llvm::mir::{Inst, Reg};
use crate::target::{Target, safety};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

/// A virtual register, and those that are only ever copies of it.
#[derive(Clone)]
pub struct Family {
    pub source: Reg,
    pub copies: Vec<Reg>,
}

/// No register is in two of them.
pub fn families(function: &Function, target: &dyn Target) -> Vec<Family> {
    if !target.merges_copies() || function.info.calls_setjmp || function.info.has_personality {
        return Vec::new();
    }
    let code = function.blocks();
    let mut flow = Dataflow::new(function, &code);
    let inst = |&(block, at): &Point| &code[block].insts[at];
    let widest = |reg: Reg| safety::handling(function, target, function.class_of(reg)).widening.class;
    let mut families: BTreeMap<Reg, Vec<Reg>> = BTreeMap::new();
    let mut copies = FxHashSet::default();
    for index in 0..flow.mentions.len() {
        let Mentions { writes, reads, has_undefined_use } = flow.mentions[index].clone();
        let ([definition], false) = (&writes[..], has_undefined_use) else { continue };
        let Some(source) = whole_source(inst(definition)).filter(|source| !copies.contains(source)) else { continue };
        let copy = inst(definition).operands[0].reg;
        // A constant is better repeated into each copy.
        let is_constant = |place| target.is_constant(inst(place)) || function.is_rematerializable(inst(place).handle);
        let is_kin = |reg: Reg| reg == source || families.get(&source).is_some_and(|others| others.contains(&reg));
        let takes_source = |user: &Inst| target.may_read_source(user) && !user.operands.iter().any(|o| is_kin(o.reg));
        if !families.contains_key(&copy)
            && widest(copy) == widest(source)
            && !flow.mentions[source.index()].writes.iter().all(is_constant)
            && reads.iter().map(inst).all(takes_source)
            && flow.is_unchanged_since(source, copy, &reads)
        {
            families.entry(source).or_default().push(copy);
            copies.insert(copy);
        }
    }
    families.into_iter().map(|(source, copies)| Family { source, copies }).collect()
}

/// The source, if the instruction copies the whole of one virtual register to another.
fn whole_source(inst: &Inst) -> Option<Reg> {
    let [to, from] = &inst.operands[..] else { return None };
    let is_whole = to.sub_register == 0 && from.sub_register == 0;
    (inst.is_copy() && is_whole && from.reads() && from.reg.is_virtual() && from.reg != to.reg).then_some(from.reg)
}
