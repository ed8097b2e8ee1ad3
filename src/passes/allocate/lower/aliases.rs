//! Finds the copies that LLVM's coalescer has left although they never differ from their sources.
//!
//! The model keeps two live variables in two registers, even if they are equal. A copy that is *merged* is no variable
//! of its own: its readers take the source, so both can be in one register. That is dearer where the source would
//! rather stay behind in another, so the allocator tries both ways.

use crate::llvm::Function;
use crate::llvm::mir::{self, Block, BlockNumber, Inst, Reg};
use crate::support::Cfg;
use crate::target::{Target, safety};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};

/// A virtual register, and those that are only ever copies of it.
#[derive(Clone)]
pub struct Family {
    pub source: Reg,
    pub copies: Vec<Reg>,
}

/// An instruction's block, and its position there.
type Place = (BlockNumber, usize);

#[derive(Default)]
struct Mentions {
    definitions: Vec<Place>,
    readers: Vec<Place>,
}

/// No register is in two of them.
pub fn families(function: &Function, target: &dyn Target) -> Vec<Family> {
    if !target.merges_copies() || function.info.calls_setjmp || function.info.has_personality {
        return Vec::new();
    }
    let code = function.blocks();
    let (cfg, mentions) = (mir::cfg(&code), mentions(&code));
    let inst = |&(block, at): &Place| &code[block].insts[at];
    let widest = |reg: Reg| safety::handling(function, target, function.class_of(reg)).widening.class;
    let mut families: BTreeMap<Reg, Vec<Reg>> = BTreeMap::new();
    let mut copies = FxHashSet::default();
    for (&copy, Mentions { definitions, readers }) in &mentions {
        let [definition] = &definitions[..] else { continue };
        let Some(source) = whole_source(inst(definition)).filter(|source| !copies.contains(source)) else { continue };
        // A constant is better repeated into each copy.
        let is_constant = |place| target.is_constant(inst(place)) || function.is_rematerializable(inst(place).handle);
        let is_kin = |reg: Reg| reg == source || families.get(&source).is_some_and(|others| others.contains(&reg));
        let takes_source = |user: &Inst| target.may_read_source(user) && !user.operands.iter().any(|o| is_kin(o.reg));
        if !families.contains_key(&copy)
            && widest(copy) == widest(source)
            && !mentions[&source].definitions.iter().all(is_constant)
            && readers.iter().map(inst).all(takes_source)
            && stays_equal(&code, &cfg, source, *definition, readers)
        {
            families.entry(source).or_default().push(copy);
            copies.insert(copy);
        }
    }
    families.into_iter().map(|(source, copies)| Family { source, copies }).collect()
}

fn mentions(code: &[Block]) -> BTreeMap<Reg, Mentions> {
    let mut mentions: BTreeMap<Reg, Mentions> = BTreeMap::new();
    for (number, block) in mir::numbered(code) {
        for (at, inst) in block.insts.iter().enumerate() {
            for operand in inst.operands.iter().filter(|operand| operand.reg.is_virtual()) {
                let own = mentions.entry(operand.reg).or_default();
                if operand.is_def { &mut own.definitions } else { &mut own.readers }.push((number, at));
            }
        }
    }
    mentions
}

/// The source, if the instruction copies the whole of one virtual register to another.
fn whole_source(inst: &Inst) -> Option<Reg> {
    let [to, from] = &inst.operands[..] else { return None };
    let is_whole = to.sub_register == 0 && from.sub_register == 0;
    (inst.is_copy() && is_whole && from.reads() && from.reg.is_virtual() && from.reg != to.reg).then_some(from.reg)
}

/// Whether every path back from a reader meets the copy before it meets a write to the source.
fn stays_equal(code: &[Block], cfg: &Cfg<BlockNumber>, source: Reg, copy: Place, readers: &[Place]) -> bool {
    let writes = |inst: &Inst| inst.operands.iter().any(|operand| operand.is_def && operand.reg == source);
    let (mut pending, mut entered) = (readers.to_vec(), BTreeSet::new());
    while let Some((block, end)) = pending.pop() {
        let meets_copy = block == copy.0 && copy.1 < end;
        if code[block].insts[if meets_copy { copy.1 } else { 0 }..end].iter().any(writes) {
            return false;
        }
        if !meets_copy {
            if block == BlockNumber::ENTRY {
                return false;
            }
            let earlier = cfg.predecessors()[block].iter().filter(|&&earlier| entered.insert(earlier));
            pending.extend(earlier.map(|&earlier| (earlier, code[earlier].insts.len())));
        }
    }
    true
}
