//! Finds which values an allocation keeps in which places at each instruction.

use crate::model::allocation::{Allocation, Code, code_of};
use crate::model::problem::{Analysis, BlockId, InstId, Place, Problem, Var};
use crate::support::{LiveSets, Mentions};
use std::collections::{BTreeMap, BTreeSet};

/// A value in a register or at home.
pub type Held = (Var, Place);

enum Event {
    Read(Held),
    Write(Held),
    /// Between an instruction's reads and its writes.
    Middle(InstId),
}

/// Calls `visit` for each instruction, with what is needed after it and is not its own result.
pub fn visit_survivors(
    problem: &Problem,
    analysis: &Analysis,
    allocation: &Allocation,
    mut visit: impl FnMut(InstId, &BTreeSet<Held>),
) {
    let blocks: Vec<_> = problem.blocks.keys().map(|block| (block, events(problem, allocation, block))).collect();
    let mut mentions: BTreeMap<Held, [Vec<BlockId>; 2]> = BTreeMap::new();
    for (block, event) in blocks.iter().flat_map(|(block, events)| events.iter().map(move |event| (*block, event))) {
        let (Event::Read(held) | Event::Write(held)) = event else { continue };
        let [read_first, written] = mentions.entry(*held).or_default();
        match event {
            Event::Write(_) => written.push(block),
            _ if written.last() != Some(&block) => read_first.push(block),
            _ => {}
        }
    }
    let mut sets = LiveSets::new(&analysis.cfg);
    for (&held, [read_first, written]) in &mentions {
        sets.add(held, Mentions { read_first, written, read_at_exit: &[] });
    }
    for (block, events) in blocks {
        let mut live: BTreeSet<Held> = sets.live_out[block].iter().copied().collect();
        for event in events.into_iter().rev() {
            match event {
                Event::Read(held) => _ = live.insert(held),
                Event::Write(held) => _ = live.remove(&held),
                Event::Middle(inst) => visit(inst, &live),
            }
        }
    }
}

fn events(problem: &Problem, allocation: &Allocation, block: BlockId) -> Vec<Event> {
    let mut events = Vec::new();
    for code in code_of(problem, &allocation.edits, block) {
        match code {
            Code::Edit(edit) => {
                let (from, to) = edit.action.ends();
                events.extend([Event::Read((edit.var, from)), Event::Write((edit.var, to))]);
            }
            Code::Inst(inst) => {
                events.extend(operands(problem, allocation, inst, false).map(Event::Read));
                events.push(Event::Middle(inst));
                events.extend(operands(problem, allocation, inst, true).map(Event::Write));
            }
        }
    }
    events
}

/// An instruction's results, or its sources.
pub fn operands(problem: &Problem, allocation: &Allocation, inst: InstId, results: bool) -> impl Iterator<Item = Held> {
    let placed = problem.operands_of(inst).iter().zip(&allocation.places[problem.insts[inst].operand_range()]);
    placed.filter(move |(operand, _)| operand.role.is_def() == results).map(|(operand, &place)| (operand.var, place))
}
