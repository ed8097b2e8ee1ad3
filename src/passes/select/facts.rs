//! What holds at each place of a function in SSA form: dominance, live flags, the state of memory, and where
//! registers are short. The first three decide what is correct, and the last only what is cheap.

use super::live::Liveness;
use crate::llvm::Function;
use crate::llvm::mir::{Block, Inst, Kind, Operand, Reg};
use crate::solvers::tiling::tile::{Flags, Machine};
use petgraph::algo::dominators;
use petgraph::graph::DiGraph;
use petgraph::visit::{DfsPostOrder, Walker};
use std::ops::Range;

/// An instruction's number, in layout order.
pub type Place = usize;

#[derive(Clone, Default)]
pub struct BlockFacts {
    pub places: Range<Place>,
    pub predecessors: Vec<usize>,
    pub dominator: usize,
    /// Its subtree in a preorder of the dominator tree. Empty if it cannot be reached.
    subtree: Range<usize>,
}

#[derive(Clone, Copy)]
pub struct PlaceFacts {
    pub block: usize,
    /// What an instruction that replaces this one must do with the flags.
    pub flags: Flags,
    pub flags_live_before: bool,
    /// Loads with the same number read the same memory.
    pub memory: u32,
    /// No call or switch lies between two places of one region.
    pub region: u32,
    /// How many fixed registers have been set for a coming call.
    pub arguments: u8,
}

pub struct Facts<'a> {
    pub insts: Vec<&'a Inst>,
    pub places: Vec<PlaceFacts>,
    pub blocks: Vec<BlockFacts>,
    /// The blocks that can be reached, each after its dominator.
    pub order: Vec<usize>,
    /// A value that is defined just before a block's terminators reaches all of its successors.
    pub can_hoist: bool,
    pub flags: Option<Reg>,
    pub live: Liveness,
}

impl<'a> Facts<'a> {
    pub fn new(function: &Function, machine: &Machine, blocks: &'a [Block]) -> Result<Facts<'a>, String> {
        let insts: Vec<&Inst> = blocks.iter().flat_map(|block| &block.insts).collect();
        let leaves_early = |inst: &&Inst| {
            inst.name == "INLINEASM_BR"
                || inst.traits.is_terminator && inst.operands.iter().any(|o| o.is_def && o.reg.is_virtual())
        };
        let can_hoist = !function.info.calls_setjmp
            && !blocks.iter().any(|block| block.is_landing_pad)
            && !insts.iter().any(leaves_early);
        let (block_facts, order) = control_flow(blocks);
        let blank = |block| PlaceFacts {
            block,
            flags: Flags::Kept,
            flags_live_before: true,
            memory: 0,
            region: 0,
            arguments: 0,
        };
        let places = block_facts.iter().enumerate().flat_map(|(at, block)| block.places.clone().map(move |_| at));
        let places: Vec<_> = places.map(blank).collect();
        let live = Liveness::new(function, machine, &insts, &block_facts, &places)?;
        let flags = machine.flags.and_then(|name| function.register_named(name));
        let mut facts = Facts { insts, places, blocks: block_facts, order, can_hoist, flags, live };
        facts.find_live_flags(machine, blocks);
        facts.number_memory(function);
        facts.number_regions(blocks);
        facts.count_arguments();
        Ok(facts)
    }

    pub fn block_dominates(&self, above: usize, below: usize) -> bool {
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
            block = self.blocks[block].dominator;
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
        for (block, facts) in blocks.iter().zip(&self.blocks) {
            let mut live_ins = block.successors.iter().flat_map(|&successor| &blocks[successor as usize].live_ins);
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
        for block in &self.blocks {
            memory += 1;
            let mut in_arguments = false;
            for place in block.places.clone() {
                self.places[place].memory = memory;
                let inst = self.insts[place];
                let starts_call = inst.name.starts_with("ADJCALLSTACKDOWN");
                in_arguments = starts_call || in_arguments && !inst.traits.is_call;
                let is_argument = in_arguments && inst.name.starts_with("PUSH") && function.is_plain(inst.handle);
                if starts_call || is_argument || inst.name == "CFI_INSTRUCTION" {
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
        for block in &self.blocks {
            let mut count: u8 = 0;
            for place in block.places.clone() {
                self.places[place].arguments = count;
                let inst = self.insts[place];
                let sets_one = inst.name == "COPY" && inst.operands[0].reg.is_physical();
                count = if inst.traits.is_call { 0 } else { count.saturating_add(sets_one.into()) };
            }
        }
    }

    fn number_regions(&mut self, blocks: &[Block]) {
        let mut last = 0;
        let mut at_exit = vec![None; self.blocks.len()];
        // A loop is first taken to have no call, and its header then corrected.
        let mut starts_anew = vec![!self.can_hoist; self.blocks.len()];
        // The cases of a switch share nothing: later passes copy its jump into each, and merge their equal tails.
        for &case in blocks.iter().filter(|block| block.successors.len() > 2).flat_map(|block| &block.successors) {
            starts_anew[case as usize] = true;
        }
        for _ in 0..2 {
            let mut at_entry = vec![0; self.blocks.len()];
            at_exit.fill(None);
            for &block in &self.order {
                let mut incoming = self.blocks[block].predecessors.iter().filter_map(|&from| at_exit[from]);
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
            for &block in &self.order {
                let differs = |&from: &usize| at_exit[from].is_some_and(|region| region != at_entry[block]);
                starts_anew[block] |= self.blocks[block].predecessors.iter().any(differs);
            }
        }
    }
}

/// Also returns the reverse postorder.
fn control_flow(blocks: &[Block]) -> (Vec<BlockFacts>, Vec<usize>) {
    let mut facts = vec![BlockFacts { subtree: usize::MAX..usize::MAX, ..BlockFacts::default() }; blocks.len()];
    let mut graph = DiGraph::<(), ()>::with_capacity(blocks.len(), 2 * blocks.len());
    let vertices: Vec<_> = blocks.iter().map(|_| graph.add_node(())).collect();
    let mut start = 0;
    for (index, block) in blocks.iter().enumerate() {
        facts[index].places = start..start + block.insts.len();
        start += block.insts.len();
        for &successor in &block.successors {
            facts[successor as usize].predecessors.push(index);
            graph.add_edge(vertices[index], vertices[successor as usize], ());
        }
    }
    let mut order: Vec<usize> = DfsPostOrder::new(&graph, vertices[0]).iter(&graph).map(|v| v.index()).collect();
    order.reverse();
    let tree = dominators::simple_fast(&graph, vertices[0]);
    let mut sizes = vec![1; blocks.len()];
    for &block in order[1..].iter().rev() {
        facts[block].dominator = tree.immediate_dominator(vertices[block]).map_or(0, |vertex| vertex.index());
        sizes[facts[block].dominator] += sizes[block];
    }
    let mut next = vec![0; blocks.len()];
    for &block in &order {
        let start = next[facts[block].dominator];
        next[facts[block].dominator] += sizes[block];
        next[block] = start + 1;
        facts[block].subtree = start..start + sizes[block];
    }
    (facts, order)
}

#[cfg(test)]
impl Facts<'_> {
    /// One block with no live flags and no stores.
    pub fn straight(length: usize) -> Facts<'static> {
        let place = PlaceFacts {
            block: 0,
            flags: Flags::Clobbered,
            flags_live_before: false,
            memory: 0,
            region: 1,
            arguments: 0,
        };
        let (insts, blocks, order, live) = Default::default();
        Facts { insts, places: vec![place; length], blocks, order, can_hoist: true, flags: None, live }
    }
}
