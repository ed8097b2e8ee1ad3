//! Shares stack slots between variables whose stored values are never needed at the same time.
//!
//! The most accessed variables are placed first, so accesses gather in few slots, which get the short offsets.

use super::{Action, Edit, edits_in};
use crate::problem::{BlockId, Home, Place, Problem, Var};
use cranelift_entity::SecondaryMap;
use std::collections::BTreeMap;
use std::ops::Range;

/// Slots tried for one variable before it gets a new one. It keeps the work linear in huge frames.
const MOST_TRIES: usize = 256;

#[derive(Clone, Copy)]
struct Access {
    block: BlockId,
    time: u32,
    writes: bool,
}

type Accesses = SecondaryMap<Var, Vec<Access>>;

struct Slot {
    bytes: u32,
    /// Disjoint spans of time, from start to end.
    busy: BTreeMap<u32, u32>,
}

impl Slot {
    fn is_free(&self, span: &Range<u32>) -> bool {
        self.busy.range(..span.end).next_back().is_none_or(|(_, &end)| end <= span.start)
    }
}

pub fn assign(problem: &Problem, places: &[Place], edits: &[Edit]) -> SecondaryMap<Var, Option<u32>> {
    let (accesses, block_times) = find_accesses(problem, places, edits);
    let mut spilled: Vec<Var> = accesses.iter().filter(|(_, list)| !list.is_empty()).map(|(var, _)| var).collect();
    let mut assigned = SecondaryMap::new();
    if spilled.is_empty() {
        return assigned;
    }
    spilled.sort_by_key(|&var| std::cmp::Reverse(accesses[var].len()));

    let predecessors = problem.predecessors();
    let mut live_out: SecondaryMap<BlockId, Option<Var>> = SecondaryMap::new();
    let mut slots: Vec<Slot> = Vec::new();
    for var in spilled {
        let list = &accesses[var];
        let mut spans: Vec<Range<u32>> = list.iter().map(|access| access.time..access.time + 1).collect();
        let mut needed: Vec<(BlockId, u32)> = list.iter().filter(|a| !a.writes).map(|a| (a.block, a.time)).collect();
        while let Some((block, time)) = needed.pop() {
            // An earlier read carries the range further back by itself, so any access ends this span.
            match list[..list.partition_point(|a| a.time < time)].last().filter(|a| a.block == block) {
                Some(earlier) => spans.push(earlier.time..time),
                None => {
                    spans.push(block_times[block].0..time);
                    for &predecessor in &predecessors[block] {
                        if live_out[predecessor].replace(var) != Some(var) {
                            needed.push((predecessor, block_times[predecessor].1));
                        }
                    }
                }
            }
        }
        let spans = merged(spans);
        let bytes = problem.class_of(var).slot_bytes;
        let tries = if problem.frame.share_slots { MOST_TRIES } else { 0 };
        let fits = |slot: &Slot| slot.bytes == bytes && spans.iter().all(|span| slot.is_free(span));
        let index = slots.iter().take(tries).position(fits).unwrap_or_else(|| {
            slots.push(Slot { bytes, busy: BTreeMap::new() });
            slots.len() - 1
        });
        slots[index].busy.extend(spans.iter().map(|span| (span.start, span.end)));
        assigned[var] = Some(index as u32);
    }
    assigned
}

/// Each variable's slot accesses in order, and the span of time that each block covers.
fn find_accesses(problem: &Problem, places: &[Place], edits: &[Edit]) -> (Accesses, SecondaryMap<BlockId, (u32, u32)>) {
    let mut accesses = Accesses::new();
    let mut block_times = SecondaryMap::new();
    let mut time = 0;
    for (id, block) in &problem.blocks {
        let start = time;
        let mut record = |var: Var, time: u32, writes: bool| {
            if problem.variables[var].home != Home::Constant {
                accesses[var].push(Access { block: id, time, writes });
            }
        };
        let mut edits = edits_in(edits, id).iter().peekable();
        for position in block.insts.start..=block.insts.end {
            while let Some(edit) = edits.next_if(|edit| edit.position == position) {
                time += 1;
                match edit.action {
                    Action::Load { .. } => record(edit.var, time, false),
                    Action::Store { .. } => record(edit.var, time, true),
                    Action::Move { .. } => {}
                }
            }
            time += 1;
            if position < block.insts.end {
                let range = problem.insts[crate::problem::InstId::from_u32(position)].operand_range();
                for index in range.filter(|&index| places[index] == Place::HOME) {
                    record(problem.operands[index].var, time, problem.operands[index].role.is_def());
                }
            }
        }
        block_times[id] = (start, time);
    }
    (accesses, block_times)
}

fn merged(mut spans: Vec<Range<u32>>) -> Vec<Range<u32>> {
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    spans
}
