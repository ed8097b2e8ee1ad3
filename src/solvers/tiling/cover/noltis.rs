//! Near-optimal linear-time instruction selection (Koes 2009, section 7.2).
//!
//! Dynamic programming tiles the DAG as if it were a tree. Each shared node is then fixed if the tiles that overlap
//! there cost more than computing it once and cutting them, and a second pass tiles again. Both costs are read from
//! the first pass's labels, so no part of the DAG is walked twice.
//!
//! Unlike the thesis's, a fixed node is free as a leaf but may still be spanned: an increment does not need the 1 that
//! two stores share. And the decisions are reviewed a bounded number of times, since neighbours bear on each other,
//! starting once with no shared node fixed and once with all. Each DAG keeps the best tiling that it was given.

use super::{Cover, Labels, MatchIndex, Problem, Set};
use crate::solvers::tiling::dag::NodeId;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use smallvec::SmallVec;

/// The most times that the decisions are reviewed, starting with no shared node fixed and starting with all of them
/// fixed. Neighbouring decisions bear on each other, so one review may not settle them; a bound keeps the time linear.
const REVIEWS_FROM_NONE: usize = 3;
const REVIEWS_FROM_ALL: usize = 1;

type Users = SecondaryMap<NodeId, SmallVec<[NodeId; 4]>>;

pub fn solve(problem: &Problem) -> Cover {
    let unavoidable = problem.unavoidable();
    let users = users(problem, &unavoidable);
    let dags = problem.dags(&unavoidable);
    let costs = dags.keys().map(|_| u64::MAX).collect();
    let mut best = Best { problem, dags: &dags, costs, matches: SecondaryMap::new() };
    let mut all_shared = unavoidable.clone();
    problem.nodes.iter().for_each(|(node, choice)| all_shared[node] |= choice.is_shared);
    for (mut fixed, reviews) in [(unavoidable.clone(), REVIEWS_FROM_NONE), (all_shared, REVIEWS_FROM_ALL)] {
        let mut labels = Labels::new(problem, &fixed, |_| 0);
        best.offer(&labels);
        for _ in 0..reviews {
            if !improve_decisions(problem, &labels, &users, &unavoidable, &mut fixed) {
                break;
            }
            labels = Labels::new(problem, &fixed, |_| 0);
            best.offer(&labels);
        }
    }
    problem.select(|node| best.matches[node])
}

/// The cheapest tiling so far of each DAG.
struct Best<'a> {
    problem: &'a Problem,
    dags: &'a PrimaryMap<NodeId, NodeId>,
    /// By the node that represents the DAG.
    costs: PrimaryMap<NodeId, u64>,
    matches: SecondaryMap<NodeId, MatchIndex>,
}

impl Best<'_> {
    fn offer(&mut self, labels: &Labels) {
        let cover = self.problem.select(|node| labels.best[node]);
        let nodes = || self.dags.iter().map(|(node, &dag)| (node, dag));
        let mut costs: PrimaryMap<NodeId, u64> = self.costs.keys().map(|_| 0).collect();
        for (node, dag) in nodes() {
            costs[dag] += cover[node].map_or(0, |index| u64::from(self.problem.matches[index].cost));
        }
        for (node, _) in nodes().filter(|&(_, dag)| costs[dag] < self.costs[dag]) {
            self.matches[node] = labels.best[node];
        }
        self.costs.values_mut().zip(costs.values()).for_each(|(best, &cost)| *best = cost.min(*best));
    }
}

/// For each node that a cover can do without, the nodes that have a match with it as a leaf.
fn users(problem: &Problem, unavoidable: &Set) -> Users {
    let mut users = Users::with_capacity(problem.nodes.len());
    for node in problem.nodes.keys() {
        for &leaf in problem.at(node).iter().flat_map(|found| &found.leaves) {
            if !unavoidable[leaf] && users[leaf].last() != Some(&node) {
                users[leaf].push(node);
            }
        }
    }
    users
}

/// Returns whether any decision changed.
fn improve_decisions(problem: &Problem, labels: &Labels, users: &Users, unavoidable: &Set, fixed: &mut Set) -> bool {
    // The most that a node's users would pay to have it in a register, which bounds what it would pay for a leaf.
    let mut worth = SecondaryMap::with_default(u64::MAX);
    let mut changed = false;
    for node in problem.nodes.keys().rev().filter(|&node| !unavoidable[node]) {
        let tiling_cost = |is_cut: bool| -> u64 {
            let is_paid = |leaf| if leaf == node { is_cut } else { fixed[leaf] };
            let cheapest = |user| problem.at(user).iter().map(|found| labels.price(found, is_paid)).min();
            users[node].iter().map(|&user| cheapest(user).unwrap_or_default().min(worth[user])).sum()
        };
        let (overlap_cost, cut_cost) = (tiling_cost(false), tiling_cost(true));
        worth[node] = overlap_cost - cut_cost;
        let fix = cut_cost + labels.cost[node] < overlap_cost;
        changed |= std::mem::replace(&mut fixed[node], fix) != fix;
    }
    changed
}
