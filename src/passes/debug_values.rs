//! Keeps source variables visible in every block that their registers are live into.
//!
//! When a virtual register is split, LLVM follows it only through the rest of a block that binds a variable to it. A
//! move or a spill in any other block would lose the variable, or leave it in a slot that is given to another. So each
//! binding is repeated at the top of the blocks that it reaches on every path.

use crate::llvm::mir::{self, Block, BlockNumber, Reg};
use crate::llvm::{Binding, Function};
use cranelift_entity::EntityRef;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use std::collections::{BTreeMap, BTreeSet};

/// A function that would need more repeats than this for each instruction gets none, to keep its compile time down.
const MOST_PER_INSTRUCTION: usize = 16;

/// The bindings that hold at a point.
type Held<'a> = Vec<&'a Binding>;

type Bindings = PrimaryMap<BlockNumber, Vec<Binding>>;

pub fn spread(function: &Function) {
    let code = function.blocks();
    let bindings: Bindings = mir::numbered(&code).map(|(block, _)| function.bindings(block)).collect();
    let entries = held_on_entry(function, &code, &bindings);
    let length: usize = code.iter().map(|block| block.insts.len()).sum();
    if entries.values().flatten().map(Vec::len).sum::<usize>() <= MOST_PER_INSTRUCTION * length {
        for (block, held) in entries.iter() {
            held.iter().flatten().for_each(|binding| function.repeat_binding(block, binding.handle));
        }
    }
}

/// `None` for a block that cannot be reached. A block's set only shrinks once it has one, so this ends.
fn held_on_entry<'a>(
    function: &Function,
    code: &[Block],
    bindings: &'a Bindings,
) -> SecondaryMap<BlockNumber, Option<Held<'a>>> {
    let mut entries: SecondaryMap<BlockNumber, Option<Held>> = SecondaryMap::with_capacity(code.len());
    let mut is_stale: SecondaryMap<BlockNumber, bool> = SecondaryMap::with_capacity(code.len());
    (entries[BlockNumber::ENTRY], is_stale[BlockNumber::ENTRY]) = (Some(Held::new()), true);
    let cfg = mir::cfg(code);
    while is_stale.values().any(|&is_stale| is_stale) {
        for &block in cfg.reverse_postorder() {
            if !std::mem::take(&mut is_stale[block]) {
                continue;
            }
            let exit = held_on_exit(&code[block], &bindings[block], entries[block].clone().unwrap_or_default());
            for &next in &code[block].successors {
                let entry = &mut entries[next];
                let before = entry.as_ref().map(Vec::len);
                let is_live = |binding: &&Binding| function.is_live_in(binding.meaning.reg, next);
                let held = entry.get_or_insert_with(|| exit.iter().copied().filter(is_live).collect());
                held.retain(|binding| exit.iter().any(|other| other.meaning == binding.meaning));
                is_stale[next] |= before != Some(held.len());
            }
        }
    }
    entries
}

/// A binding ends at another of the same bits, and where its register gets a new value.
fn held_on_exit<'a>(block: &Block, bindings: &'a [Binding], mut held: Held<'a>) -> Held<'a> {
    let mut bindings = bindings.iter().peekable();
    for position in 0..=block.insts.len() {
        while let Some(binding) = bindings.next_if(|binding| binding.position == position) {
            let new = &binding.meaning;
            held.retain(|Binding { meaning: old, .. }| {
                old.variable != new.variable || old.bits.end <= new.bits.start || new.bits.end <= old.bits.start
            });
            held.extend((new.reg != Reg::NONE).then_some(binding));
        }
        for result in block.insts.get(position).into_iter().flat_map(|inst| &inst.operands).filter(|o| o.is_def) {
            held.retain(|binding| binding.meaning.reg != result.reg);
        }
    }
    held
}

/// The source variables that each virtual register holds at some point.
pub type SourceNames = BTreeMap<Reg, BTreeSet<String>>;

pub fn source_names(function: &Function) -> SourceNames {
    let mut names = SourceNames::new();
    for binding in (0..function.info.block_count as usize).flat_map(|block| function.bindings(BlockNumber::new(block)))
    {
        names.entry(binding.meaning.reg).or_default().insert(function.variable_name(&binding));
    }
    names
}
