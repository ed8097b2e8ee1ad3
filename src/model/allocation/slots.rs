//! Shares stack slots between variables whose stored values are never needed at the same time.
//!
//! The most accessed variables are placed first, so accesses gather in few slots, which get the short offsets. Where
//! that wastes too much, they are placed in the order in which they start, which leaves straight code no gaps. Where
//! that does too, [neighbours](super::neighbours) are parted.

use super::tuning::{MOST_SLOT_TRIES, WASTE_BYTES, WASTE_PERCENT};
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
    let mut lifetimes = Lifetimes { cfg, block_times, live_out: SecondaryMap::new() };
    let mut spans: SecondaryMap<Var, Spans> = SecondaryMap::new();
    spilled.iter().for_each(|&var| spans[var] = lifetimes.of(var, &accesses[var]));
    let uses = |row: &[Var]| row.iter().map(|&var| accesses[var].len()).sum::<usize>().div_ceil(row.len());
    let mut rows = neighbours::rows(problem, &spilled, &accesses);
    rows.sort_by_key(|row| Reverse(uses(row)));
    let mut layout = Layout::new(problem, &rows, &spans);
    let least = peak_bytes(problem, &spilled, &spans);
    let tolerated = least + least * WASTE_PERCENT / 100 + WASTE_BYTES;
    let mut singles: Vec<Vec<Var>> = spilled.iter().map(|&var| vec![var]).collect();
    for rows in [&mut rows, &mut singles] {
        if layout.bytes > tolerated && problem.frame.share_slots {
            rows.sort_by_key(|row| row.iter().map(|&var| spans[var][0].start).min());
            let packed = Layout::new(problem, rows, &spans).busiest_first(&accesses);
            layout = if packed.bytes < layout.bytes { packed } else { layout };
        }
    }
    layout
        .rows
        .iter()
        .flat_map(|(row, first)| row.iter().zip(*first..))
        .for_each(|(&var, slot)| assigned[var] = Some(slot));
    assigned
}

/// Rows of variables, each with the slot of its first.
struct Layout {
    rows: Vec<(Vec<Var>, u32)>,
    slots: usize,
    bytes: u32,
}

impl Layout {
    /// Puts each row in turn in the first slots that are free for it.
    fn new(problem: &Problem, rows: &[Vec<Var>], spans: &SecondaryMap<Var, Spans>) -> Layout {
        let mut slots: Vec<Slot> = Vec::new();
        let mut place = |row: &Vec<Var>| {
            let bytes = problem.class_of(row[0]).slot_bytes;
            let tries = if problem.frame.share_slots { MOST_SLOT_TRIES.min(slots.len()) } else { 0 };
            let fits =
                |(slot, &var): (&Slot, &Var)| slot.bytes == bytes && spans[var].iter().all(|it| slot.is_free(it));
            let first = (0..tries).find(|&first| slots[first..].iter().zip(row).all(fits)).unwrap_or(slots.len());
            slots.resize_with(slots.len().max(first + row.len()), || Slot { bytes, busy: BTreeMap::new() });
            for (slot, &var) in slots[first..].iter_mut().zip(row) {
                slot.busy.extend(spans[var].iter().map(|span| (span.start, span.end)));
            }
            (row.clone(), first as u32)
        };
        let rows = rows.iter().map(&mut place).collect();
        Layout { rows, slots: slots.len(), bytes: slots.iter().map(|slot| slot.bytes).sum() }
    }

    /// Numbers the slots again by their accesses. Those that a row joins stay together.
    fn busiest_first(mut self, accesses: &Accesses) -> Layout {
        let (mut uses, mut joined) = (vec![0; self.slots], vec![false; self.slots]);
        for (row, first) in &self.rows {
            for (slot, &var) in (*first as usize..).zip(row) {
                uses[slot] += accesses[var].len();
                joined[slot] |= slot > *first as usize;
            }
        }
        let slots: Vec<usize> = (0..self.slots).collect();
        let mut groups: Vec<&[usize]> = slots.chunk_by(|_, &next| joined[next]).collect();
        groups.sort_by_key(|group| Reverse(group.iter().map(|&slot| uses[slot]).sum::<usize>().div_ceil(group.len())));
        let mut numbers = vec![0; self.slots];
        groups.concat().into_iter().zip(0..).for_each(|(slot, number)| numbers[slot] = number);
        self.rows.iter_mut().for_each(|(_, first)| *first = numbers[*first as usize]);
        self
    }
}

/// The most bytes that are needed at one time. No layout has fewer.
fn peak_bytes(problem: &Problem, spilled: &[Var], spans: &SecondaryMap<Var, Spans>) -> u32 {
    let mut changes = Vec::new();
    for &var in spilled {
        let bytes = problem.class_of(var).slot_bytes as i32;
        changes.extend(spans[var].iter().flat_map(|span| [(span.start, bytes), (span.end, -bytes)]));
    }
    changes.sort_unstable();
    changes.iter().fold((0, 0), |(now, peak), (_, change)| (now + change, peak.max(now + change))).1 as u32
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
