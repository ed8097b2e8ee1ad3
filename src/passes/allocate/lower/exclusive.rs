//! Keeps spill code out from between a load-exclusive and its store-exclusive.
//!
//! Any other access to memory there may make the store fail every time, and the atomic operation then never ends.

use crate::llvm::mir;
use crate::model::problem::{BlockId, InstId, Problem};
use crate::support::Cfg;
use crate::target::safety::{Exclusive, Safety};
use std::collections::BTreeSet;

/// A block, and the position of one of its gaps.
type Point = (BlockId, u32);

pub fn seal(problem: &mut Problem, cfg: &Cfg<BlockId>, insts: &[mir::Inst], target: &dyn Safety) {
    let kinds: Vec<Option<Exclusive>> = insts.iter().map(|inst| target.exclusive(inst)).collect();
    if !kinds.contains(&Some(Exclusive::Load)) {
        return;
    }
    let points = |wanted: Exclusive, after: u32| {
        let found = problem.insts.keys().filter(|inst| kinds[inst.as_u32() as usize] == Some(wanted));
        found.map(|inst| (problem.block_of(inst), inst.as_u32() + after)).collect()
    };
    let is_plain = |position: u32| kinds[position as usize].is_none();
    let (blocks, predecessors) = (&problem.blocks, cfg.predecessors());
    let after_loads = reach(points(Exclusive::Load, 1), |(block, position)| match position < blocks[block].insts.end {
        true => is_plain(position).then_some((block, position + 1)).into_iter().collect(),
        false => blocks[block].successors.iter().map(|&next| (next, blocks[next].insts.start)).collect(),
    });
    let before_stores =
        reach(points(Exclusive::Store, 0), |(block, position)| match position > blocks[block].insts.start {
            true => is_plain(position - 1).then_some((block, position - 1)).into_iter().collect(),
            false => predecessors[block].iter().map(|&earlier| (earlier, blocks[earlier].insts.end)).collect(),
        });
    for &(block, position) in after_loads.intersection(&before_stores) {
        if position == problem.blocks[block].insts.end {
            problem.blocks[block].end.open = false;
            continue;
        }
        let inst = &mut problem.insts[InstId::from_u32(position)];
        inst.before.open = false;
        // A copy from or to a stack slot is an access as well.
        for operand in &mut problem.operands[inst.operand_range()] {
            if problem.variables[operand.var].store().is_some() {
                super::sealed::keep_in_register(operand);
            }
        }
    }
}

fn reach(mut pending: Vec<Point>, next: impl Fn(Point) -> Vec<Point>) -> BTreeSet<Point> {
    let mut reached = BTreeSet::new();
    while let Some(point) = pending.pop() {
        if reached.insert(point) {
            pending.extend(next(point));
        }
    }
    reached
}
