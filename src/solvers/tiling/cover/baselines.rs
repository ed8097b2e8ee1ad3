//! The heuristics that NOLTIS is measured against (Koes 2009, section 7.4).

use super::{Cover, Labels, Match, Problem, Set};
use crate::solvers::tiling::dag::NodeId;
use std::cmp::Reverse;

/// Cuts the DAG at the shared nodes that `is_cut` accepts, and tiles the rest by dynamic programming. A tile spans
/// such a node only where none avoids it.
pub fn decompose(problem: &Problem, is_cut: impl Fn(NodeId) -> bool) -> Cover {
    let mut paid = problem.unavoidable();
    let mut cut = Set::new();
    for (node, choice) in problem.nodes.iter().filter(|(_, choice)| !choice.matches.is_empty()) {
        cut[node] = choice.is_shared && is_cut(node);
        paid[node] |= cut[node];
    }
    let spans = |found: &Match| found.interior.iter().filter(|&&node| cut[node]).count() as u64;
    let labels = Labels::new(problem, &paid, spans);
    problem.select(|node| labels.best[node])
}

/// Whether one tile computes the node from variables and constants.
pub fn is_one_tile(problem: &Problem, node: NodeId) -> bool {
    problem.at(node).iter().any(|found| found.leaves.iter().all(|&leaf| problem.nodes[leaf].is_input))
}

/// From the top down, takes the tile that covers the most nodes, and of those the cheapest.
pub fn munch(problem: &Problem) -> Cover {
    let rank = |&index: &usize| (Reverse(problem.matches[index].interior.len()), problem.matches[index].cost);
    problem.select(|node| problem.nodes[node].matches.clone().min_by_key(rank).unwrap_or_default())
}
