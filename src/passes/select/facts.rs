//! What holds at each place of a function in SSA form: dominance, live flags, the state of memory, and where
//! registers are short. The first three decide what is correct, and the last only what is cheap.

use super::error::SelectError;
use super::live::Liveness;
use crate::llvm::Function;
use crate::llvm::mir::{self, Block, BlockNumber, Inst, Kind, Operand, Reg, Standard};
use crate::solvers::tiling::tile::{Flags, Machine};
use crate::support::Cfg;
use crate::target::call_sequence;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use std::ops::Range;

/// An instruction's number, in layout order.
pub type Place = usize;

pub struct BlockFacts {
    pub places: Range<Place>,
    /// Its subtree in a preorder of the dominator tree. Empty if it cannot be reached.
    subtree: Range<usize>,
}

pub type Blocks = PrimaryMap<BlockNumber, BlockFacts>;

#[derive(Clone, Copy)]
pub struct PlaceFacts {
    pub block: BlockNumber,
    /// What an instruction that replaces this one must do with the flags.
    pub flags: Flags,
    pub flags_live_before: bool,
    /// Loads with the same number read the same memory.
    pub memory: u32,
    /// No call or switch lies between two places of one region.
    pub region: u32,
    /// How many fixed registers have been set for a coming call.
    pub arguments: u8,
    /// The instruction copies from what may be a global register variable.
    pub copies_register_variable: bool,
}

pub struct Facts<'a> {
    pub insts: Vec<&'a Inst>,
    pub places: Vec<PlaceFacts>,
    pub blocks: Blocks,
    pub cfg: Cfg<BlockNumber>,
    /// A value that is defined just before a block's terminators reaches all of its successors.
    pub can_hoist: bool,
    pub flags: Option<Reg>,
    pub live: Liveness,
}

impl<'a> Facts<'a> {
    pub fn new(function: &Function, machine: &Machine, blocks: &'a [Block]) -> Result<Facts<'a>, SelectError> {
        let insts: Vec<&Inst> = blocks.iter().flat_map(|block| &block.insts).collect();
        let leaves_early = |inst: &&Inst| {
            inst.standard == Standard::InlineAsmBr
                || inst.traits.is_terminator && inst.operands.iter().any(|o| o.is_def && o.reg.is_virtual())
        };
        let can_hoist = !blocks.iter().any(|block| block.is_landing_pad) && !insts.iter().any(leaves_early);
        let cfg = mir::cfg(blocks);
        let block_facts = block_facts(blocks, &cfg);
        let blank = |(block, inst): (BlockNumber, &&Inst)| PlaceFacts {
            block,
            flags: Flags::Kept,
            flags_live_before: true,
            memory: 0,
            region: 0,
            arguments: 0,
            copies_register_variable: inst.is_copy()
                && inst.operands[1].reg.is_physical()
                && function.may_be_register_variable(inst, 1),
        };
        let places = block_facts.iter().flat_map(|(at, block)| block.places.clone().map(move |_| at));
        let places: Vec<_> = places.zip(&insts).map(blank).collect();
        let live = Liveness::new(function, machine, &insts, &cfg, &block_facts, &places)?;
        let flags = machine.flags.and_then(|name| function.register_named(name));
        let mut facts = Facts { insts, places, blocks: block_facts, cfg, can_hoist, flags, live };
        facts.find_live_flags(machine, blocks);
        facts.number_memory(function);
        facts.number_regions(blocks);
        facts.count_arguments();
        Ok(facts)
    }

    pub fn block_dominates(&self, above: BlockNumber, below: BlockNumber) -> bool {
        self.blocks[above].subtree.contains(&self.blocks[below].subtree.start)
    }

    /// Whether every path to `later` passes `earlier`, or they are the same.
    pub fn dominates(&self, earlier: Place, later: Place) -> bool {
        let (above, below) = (self.places[earlier].block, self.places[later].block);
        if above == below { earlier <= later } else { self.block_dominates(above, below) }
    }

    /// The last place that dominates both.
    pub fn meet(&self, first: Place, second: Place) -> Place {
        if self.dominates(first, second) {
            return first;
        }
        if self.dominates(second, first) {
            return second;
        }
        let mut block = self.places[first].block;
        while !self.block_dominates(block, self.places[second].block) {
            block = self.cfg.dominators()[block].unwrap_or(BlockNumber::ENTRY);
        }
        let mut places = self.blocks[block].places.clone();
        let terminators = places.clone().rev().take_while(|&place| self.insts[place].traits.is_terminator).count();
        places.nth(places.len() - terminators).expect("a block with several successors has a terminator")
    }

    /// What an instruction that is inserted before this place must do with the flags.
    pub fn flags_before(&self, place: Place) -> Flags {
        if self.places[place].flags_live_before { Flags::Kept } else { Flags::Clobbered }
    }

    fn find_live_flags(&mut self, machine: &Machine, blocks: &[Block]) {
        let flags = self.flags;
        let is_flags = |operand: &&Operand| Some(operand.reg) == flags;
        let tests_only_zero = |inst: &Inst| {
            machine.conditions.is_some_and(|(names, conditions)| {
                let condition = inst.explicit().last().and_then(Operand::as_immediate);
                names.contains(&inst.name) && condition.is_some_and(|condition| conditions.contains(&condition))
            })
        };
        for (block, facts) in blocks.iter().zip(self.blocks.values()) {
            let mut live_ins = block.successors.iter().flat_map(|&successor| &blocks[successor].live_ins);
            let mut need = if live_ins.any(|&reg| Some(reg) == flags) { Flags::Exact } else { Flags::Clobbered };
            for place in facts.places.clone().rev() {
                let inst = self.insts[place];
                let writes = inst.operands.iter().filter(is_flags).any(|operand| operand.is_def);
                let reads = inst.operands.iter().filter(is_flags).any(|operand| !operand.is_def);
                self.places[place].flags = if writes || need == Flags::Clobbered { need } else { Flags::Kept };
                need = match (reads, if writes { Flags::Clobbered } else { need }) {
                    (false, later) => later,
                    (true, Flags::Clobbered | Flags::Zero) if tests_only_zero(inst) => Flags::Zero,
                    (true, _) => Flags::Exact,
                };
                self.places[place].flags_live_before = need != Flags::Clobbered;
            }
        }
    }

    /// An argument that is pushed goes where no load of the function's has read, as long as the stack is not popped.
    fn number_memory(&mut self, function: &Function) {
        let mut memory = 0;
        for block in self.blocks.values() {
            memory += 1;
            let mut in_arguments = false;
            for place in block.places.clone() {
                self.places[place].memory = memory;
                let inst = self.insts[place];
                let role = call_sequence::role(function, inst);
                let starts_call = role.is_setup;
                in_arguments = starts_call || in_arguments && !inst.traits.is_call;
                let is_argument = in_arguments && role.is_push && function.is_plain(inst.handle);
                if starts_call || is_argument || inst.standard == Standard::CfiInstruction {
                    continue;
                }
                let writes_state = |o: &Operand| {
                    o.is_def && o.reg.is_physical() && function.register(o.reg).reserved
                        || matches!(o.kind, Kind::Mask(_))
                };
                let is_barrier = inst.operands.iter().any(writes_state) || function.is_barrier(inst.handle);
                memory += u32::from(is_barrier);
            }
        }
    }

    fn count_arguments(&mut self) {
        for block in self.blocks.values() {
            let mut count: u8 = 0;
            for place in block.places.clone() {
                self.places[place].arguments = count;
                let inst = self.insts[place];
                let sets_one = inst.is_copy() && inst.operands[0].reg.is_physical();
                count = if inst.traits.is_call { 0 } else { count.saturating_add(sets_one.into()) };
            }
        }
    }

    fn number_regions(&mut self, blocks: &[Block]) {
        let mut last = 0;
        let mut at_exit: SecondaryMap<BlockNumber, Option<u32>> = SecondaryMap::new();
        // A loop is first taken to have no call, and its header then corrected.
        let mut starts_anew = SecondaryMap::with_default(!self.can_hoist);
        // The cases of a switch share nothing: later passes copy its jump into each, and merge their equal tails.
        for &case in blocks.iter().filter(|block| block.successors.len() > 2).flat_map(|block| &block.successors) {
            starts_anew[case] = true;
        }
        for _ in 0..2 {
            let mut at_entry: SecondaryMap<BlockNumber, u32> = SecondaryMap::with_capacity(self.blocks.len());
            at_exit.clear();
            for &block in self.cfg.reverse_postorder() {
                let mut incoming = self.cfg.predecessors()[block].iter().filter_map(|&from| at_exit[from]);
                let first = incoming.next().filter(|&first| !starts_anew[block] && incoming.all(|r| r == first));
                last += 1;
                let mut region = first.unwrap_or(last);
                at_entry[block] = region;
                for place in self.blocks[block].places.clone() {
                    self.places[place].region = region;
                    if self.insts[place].traits.is_call {
                        last += 1;
                        region = last;
                    }
                }
                at_exit[block] = Some(region);
            }
            for &block in self.cfg.reverse_postorder() {
                let differs = |&from: &BlockNumber| at_exit[from].is_some_and(|region| region != at_entry[block]);
                starts_anew[block] |= self.cfg.predecessors()[block].iter().any(differs);
            }
        }
    }
}

fn block_facts(blocks: &[Block], cfg: &Cfg<BlockNumber>) -> Blocks {
    let mut facts = Blocks::with_capacity(blocks.len());
    let mut start = 0;
    for block in blocks {
        facts.push(BlockFacts { places: start..start + block.insts.len(), subtree: usize::MAX..usize::MAX });
        start += block.insts.len();
    }
    let order = cfg.reverse_postorder();
    let parent = |block: BlockNumber| cfg.dominators()[block].unwrap_or(BlockNumber::ENTRY);
    let mut sizes: SecondaryMap<BlockNumber, usize> = SecondaryMap::with_default(1);
    for &block in order[1..].iter().rev() {
        sizes[parent(block)] += sizes[block];
    }
    // Where the subtree of each block's next child starts.
    let mut next: SecondaryMap<BlockNumber, usize> = SecondaryMap::with_capacity(blocks.len());
    for &block in order {
        let start = next[parent(block)];
        next[parent(block)] += sizes[block];
        next[block] = start + 1;
        facts[block].subtree = start..start + sizes[block];
    }
    facts
}

#[cfg(test)]
impl Facts<'_> {
    /// One block with no live flags and no stores.
    pub fn straight(length: usize) -> Facts<'static> {
        let place = PlaceFacts {
            block: BlockNumber::ENTRY,
            flags: Flags::Clobbered,
            flags_live_before: false,
            memory: 0,
            region: 1,
            arguments: 0,
            copies_register_variable: false,
        };
        let (insts, blocks, live) = Default::default();
        Facts { insts, places: vec![place; length], blocks, cfg: mir::cfg(&[]), can_hoist: true, flags: None, live }
    }
}
