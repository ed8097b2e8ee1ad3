//! Shares stack slots between variables whose stored values are never needed at the same time.
//!
//! The most accessed variables are placed first, so accesses gather in few slots, which get the short offsets.

use super::tuning::MOST_SLOT_TRIES;
use super::{Action, Code, Edit, code_of, neighbours};
use crate::model::problem::{BlockId, Home, InstKind, Place, Problem, Var};
use crate::support::Cfg;
use cranelift_entity::SecondaryMap;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct Access {
    block: BlockId,
    pub time: u32,
    /// No call and no block boundary lies between two accesses of one stretch.
    pub stretch: u32,
    pub writes: bool,
}

pub(super) type Accesses = SecondaryMap<Var, Vec<Access>>;
type Spans = Vec<Range<u32>>;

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

pub fn assign(
    problem: &Problem,
    cfg: &Cfg<BlockId>,
    places: &[Place],
    edits: &[Edit],
) -> SecondaryMap<Var, Option<u32>> {
    let (accesses, block_times) = find_accesses(problem, places, edits);
    let spilled: Vec<Var> = accesses.iter().filter(|(_, list)| !list.is_empty()).map(|(var, _)| var).collect();
    let mut assigned = SecondaryMap::new();
    if spilled.is_empty() {
        return assigned;
    }
    let mut rows = neighbours::rows(problem, &spilled, &accesses);
    rows.sort_by_key(|row| Reverse(row.iter().map(|&var| accesses[var].len()).sum::<usize>().div_ceil(row.len())));

    let mut lifetimes = Lifetimes { cfg, block_times, live_out: SecondaryMap::new() };
    let mut slots: Vec<Slot> = Vec::new();
    for row in rows {
        let spans: Vec<_> = row.iter().map(|&var| lifetimes.of(var, &accesses[var])).collect();
        let bytes = problem.class_of(row[0]).slot_bytes;
        let tries = if problem.frame.share_slots { MOST_SLOT_TRIES.min(slots.len()) } else { 0 };
        let fits = |(slot, spans): (&Slot, &Spans)| slot.bytes == bytes && spans.iter().all(|span| slot.is_free(span));
        let first = (0..tries).find(|&first| slots[first..].iter().zip(&spans).all(fits)).unwrap_or(slots.len());
        slots.resize_with(slots.len().max(first + row.len()), || Slot { bytes, busy: BTreeMap::new() });
        for ((var, spans), index) in row.into_iter().zip(spans).zip(first..) {
            slots[index].busy.extend(spans.iter().map(|span| (span.start, span.end)));
            assigned[var] = Some(index as u32);
        }
    }
    assigned
}

struct Lifetimes<'a> {
    cfg: &'a Cfg<BlockId>,
    block_times: SecondaryMap<BlockId, (u32, u32)>,
    /// The last variable that was found to be needed at each block's end.
    live_out: SecondaryMap<BlockId, Option<Var>>,
}

impl Lifetimes<'_> {
    /// The spans of time in which a variable with these accesses needs its slot.
    fn of(&mut self, var: Var, list: &[Access]) -> Spans {
        let mut spans: Spans = list.iter().map(|access| access.time..access.time + 1).collect();
        let mut needed: Vec<(BlockId, u32)> = list.iter().filter(|a| !a.writes).map(|a| (a.block, a.time)).collect();
        while let Some((block, time)) = needed.pop() {
            // An earlier read carries the range further back by itself, so any access ends this span.
            match list[..list.partition_point(|a| a.time < time)].last().filter(|a| a.block == block) {
                Some(earlier) => spans.push(earlier.time..time),
                None => {
                    spans.push(self.block_times[block].0..time);
                    for &predecessor in &self.cfg.predecessors()[block] {
                        if self.live_out[predecessor].replace(var) != Some(var) {
                            needed.push((predecessor, self.block_times[predecessor].1));
                        }
                    }
                }
            }
        }
        merged(spans)
    }
}

/// Each variable's slot accesses in order, and the span of time that each block covers.
fn find_accesses(problem: &Problem, places: &[Place], edits: &[Edit]) -> (Accesses, SecondaryMap<BlockId, (u32, u32)>) {
    let mut accesses = Accesses::new();
    let mut block_times = SecondaryMap::new();
    let mut time = 0;
    for id in problem.blocks.keys() {
        let start = time;
        let mut stretch = start;
        let mut record = |var: Var, time: u32, stretch: u32, writes: bool| {
            if problem.variables[var].home != Home::Constant {
                accesses[var].push(Access { block: id, time, stretch, writes });
            }
        };
        for code in code_of(problem, edits, id) {
            time += 1;
            match code {
                Code::Edit(edit) => match edit.action {
                    Action::Load { .. } => record(edit.var, time, stretch, false),
                    Action::Store { .. } => record(edit.var, time, stretch, true),
                    Action::Move { .. } => {}
                },
                Code::Inst(inst) => {
                    let inst = &problem.insts[inst];
                    stretch = if inst.kind == InstKind::Call { time } else { stretch };
                    for index in inst.operand_range().filter(|&index| places[index] == Place::HOME) {
                        record(problem.operands[index].var, time, stretch, problem.operands[index].role.is_def());
                    }
                }
            }
        }
        time += 1;
        block_times[id] = (start, time);
    }
    (accesses, block_times)
}

fn merged(mut spans: Spans) -> Spans {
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
