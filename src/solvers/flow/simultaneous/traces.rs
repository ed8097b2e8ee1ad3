//! Cuts the control-flow graph into traces (Koes 2009, section 5.2.2): chains of blocks that are allocated as one.

use crate::model::problem::{BlockId, Objective, Problem};
use crate::support::Cfg;
use cranelift_entity::{EntitySet, SecondaryMap};
use std::cmp::Reverse;

/// Every block once, in the order of allocation.
///
/// For size, traces are as long as they can be, but the head of a loop always starts one. For speed, a trace keeps to
/// one depth of loops, and the deepest come first.
pub fn traces(problem: &Problem, cfg: &Cfg<BlockId>) -> Vec<Vec<BlockId>> {
    let mut order = cfg.reverse_postorder().to_vec();
    let mut rank: SecondaryMap<BlockId, Option<usize>> = SecondaryMap::new();
    order.iter().enumerate().for_each(|(index, &block)| rank[block] = Some(index));
    let mut heads = EntitySet::new();
    for &block in &order {
        heads.extend(problem.blocks[block].successors.iter().copied().filter(|&next| rank[next] <= rank[block]));
    }
    let followers = |block: BlockId| {
        let (rank, heads, own) = (&rank, &heads, &problem.blocks[block]);
        own.successors.iter().copied().filter(move |&next| {
            rank[block] < rank[next]
                && match problem.objective {
                    Objective::Size => !heads.contains(next),
                    Objective::Speed => problem.blocks[next].loop_depth == own.loop_depth,
                }
        })
    };
    let mut length: SecondaryMap<BlockId, u32> = SecondaryMap::new();
    for &block in order.iter().rev() {
        length[block] = 1 + followers(block).map(|next| length[next]).max().unwrap_or(0);
    }

    if problem.objective == Objective::Speed {
        order.sort_by_key(|&block| Reverse(problem.blocks[block].loop_depth));
    }
    let mut taken = EntitySet::new();
    let mut traces = Vec::new();
    for start in order.into_iter().chain(problem.blocks.keys()) {
        let (mut trace, mut next) = (Vec::new(), Some(start));
        while let Some(block) = next.filter(|&block| taken.insert(block)) {
            trace.push(block);
            next = followers(block).filter(|&next| !taken.contains(next)).min_by_key(|&next| Reverse(length[next]));
        }
        traces.extend((!trace.is_empty()).then_some(trace));
    }
    traces
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Builder;

    /// 0 → 1 → (2 → 3 | 4) → 5, where 2 and 3 form a loop.
    fn numbers(objective: Objective) -> Vec<Vec<u32>> {
        let mut b = Builder::new(1);
        let [b1, b2, b3, b4, b5] = b.add_blocks();
        b.fall_through(&[b1]);
        for (block, successors) in [(b1, &[b4, b2][..]), (b2, &[b3]), (b3, &[b2, b5]), (b4, &[b5]), (b5, &[])] {
            b.start(block);
            b.fall_through(successors);
            b.problem.blocks[block].loop_depth = u32::from(block == b2 || block == b3);
        }
        let problem = Problem { objective, ..b.finish() };
        let traces = traces(&problem, &problem.cfg());
        traces.iter().map(|trace| trace.iter().map(|block| block.as_u32()).collect()).collect()
    }

    #[test]
    fn a_loop_starts_a_trace_and_comes_first_for_speed() {
        assert_eq!(numbers(Objective::Size), [vec![0, 1, 4, 5], vec![2, 3]]);
        assert_eq!(numbers(Objective::Speed), [vec![2, 3], vec![0, 1, 4, 5]]);
    }
}
