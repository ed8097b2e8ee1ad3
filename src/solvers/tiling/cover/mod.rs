//! The tiling problem as plain data, and the six algorithms that solve it (Koes 2009, sections 7.2 to 7.4).
//!
//! They see only which tiles match where, at what cost, and which nodes each leaves to others.

mod baselines;
#[cfg(feature = "exact")]
mod exact;
mod noltis;
#[cfg(test)]
mod tests;

use super::dag::NodeId;
use super::tile::Cost;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use petgraph::unionfind::UnionFind;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Noltis,
    CseAll,
    CseLeaves,
    CseNone,
    Munch,
    Exact,
}

impl Algorithm {
    pub const NAMED: [(&str, Algorithm); 6] = [
        ("noltis", Algorithm::Noltis),
        ("cse-all", Algorithm::CseAll),
        ("cse-leaves", Algorithm::CseLeaves),
        ("cse-none", Algorithm::CseNone),
        ("munch", Algorithm::Munch),
        ("exact", Algorithm::Exact),
    ];

    pub fn name(self) -> &'static str {
        Algorithm::NAMED.iter().find(|(_, algorithm)| *algorithm == self).map_or("", |(name, _)| name)
    }

    pub fn run(self, problem: &Problem) -> Result<Cover, String> {
        Ok(match self {
            Algorithm::Noltis => noltis::solve(problem),
            Algorithm::CseAll => baselines::decompose(problem, |_| true),
            Algorithm::CseLeaves => baselines::decompose(problem, |node| !baselines::is_one_tile(problem, node)),
            Algorithm::CseNone => baselines::decompose(problem, |_| false),
            Algorithm::Munch => baselines::munch(problem),
            #[cfg(feature = "exact")]
            Algorithm::Exact => exact::solve(problem).map_err(|error| error.to_string())?,
            #[cfg(not(feature = "exact"))]
            Algorithm::Exact => return Err(WITHOUT_EXACT.into()),
        })
    }
}

pub const WITHOUT_EXACT: &str = "this needs a build with `--features exact`";

/// A tile at a node.
#[derive(Clone, Debug, Default)]
pub struct Match {
    pub cost: Cost,
    /// The distinct nodes that it needs in registers. They come before its root.
    pub leaves: SmallVec<[NodeId; 4]>,
    /// The nodes below the root that it computes itself.
    pub interior: SmallVec<[NodeId; 4]>,
}

#[derive(Clone, Debug, Default)]
pub struct Choice {
    /// The node's part of [`Problem::matches`]. Of two matches that cost the same, the earlier is taken. A node without
    /// any is never a leaf.
    pub matches: Range<MatchIndex>,
    pub is_root: bool,
    /// It has several parents.
    pub is_shared: bool,
    /// It is a variable: its one match is free.
    pub is_input: bool,
}

#[derive(Default)]
pub struct Problem {
    pub nodes: PrimaryMap<NodeId, Choice>,
    pub matches: Vec<Match>,
}

/// An index into [`Problem::matches`]. It is a plain integer because the released interface has it as one.
pub(crate) type MatchIndex = usize;

/// The match that computes each node, for those that are computed.
pub type Cover = SecondaryMap<NodeId, Option<MatchIndex>>;
type Set = SecondaryMap<NodeId, bool>;

/// How NOLTIS compares with an optimal cover. A DAG is a part of the problem that no choice elsewhere bears on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Optimality {
    /// The DAGs that have more than one cover.
    pub dags: usize,
    /// Those in which a shared node may or may not be computed.
    pub dags_with_sharing: usize,
    pub missed_by_noltis: usize,
}

impl Problem {
    pub fn cost(&self, cover: &Cover) -> u64 {
        cover.values().flatten().map(|&index| u64::from(self.matches[index].cost)).sum()
    }

    fn at(&self, node: NodeId) -> &[Match] {
        &self.matches[self.nodes[node].matches.clone()]
    }

    /// The top-down pass: takes each root's best match, then that of each leaf reached.
    pub fn select(&self, mut best: impl FnMut(NodeId) -> MatchIndex) -> Cover {
        let mut cover = Cover::with_capacity(self.nodes.len());
        let mut needed = Set::with_capacity(self.nodes.len());
        for (node, choice) in self.nodes.iter().rev() {
            if choice.is_root || needed[node] {
                let index = best(node);
                self.matches[index].leaves.iter().for_each(|&leaf| needed[leaf] = true);
                cover[node] = Some(index);
            }
        }
        cover
    }

    /// Nodes that cost their users nothing, since every cover computes them or they are free.
    fn unavoidable(&self) -> Set {
        let mut found = Set::with_capacity(self.nodes.len());
        for (node, choice) in self.nodes.iter().rev() {
            found[node] |= choice.is_root || choice.is_input;
            let Some((first, others)) = self.at(node).split_first().filter(|_| found[node]) else { continue };
            for leaf in first.leaves.iter().filter(|leaf| others.iter().all(|other| other.leaves.contains(leaf))) {
                found[*leaf] = true;
            }
        }
        found
    }

    /// For each node, the node that represents its DAG.
    fn dags(&self, unavoidable: &Set) -> PrimaryMap<NodeId, NodeId> {
        let mut sets = UnionFind::<u32>::new(self.nodes.len());
        for node in self.nodes.keys() {
            for leaf in self.at(node).iter().flat_map(|found| &found.leaves).filter(|&&leaf| !unavoidable[leaf]) {
                sets.union(node.as_u32(), leaf.as_u32());
            }
        }
        sets.into_labeling().into_iter().map(NodeId::from_u32).collect()
    }

    pub fn compare_with_noltis(&self, optimal: &Cover) -> Optimality {
        #[derive(Clone, Default)]
        struct Part {
            has_choice: bool,
            has_sharing: bool,
            excess: i64,
        }
        let (unavoidable, noltis) = (self.unavoidable(), noltis::solve(self));
        let dags = self.dags(&unavoidable);
        let mut parts = SecondaryMap::<NodeId, Part>::with_capacity(self.nodes.len());
        for (node, choice) in self.nodes.iter().filter(|(_, choice)| !choice.matches.is_empty()) {
            let cost = |cover: &Cover| cover[node].map_or(0, |index| i64::from(self.matches[index].cost));
            let part = &mut parts[dags[node]];
            part.has_choice |= choice.matches.len() > 1;
            part.has_sharing |= choice.is_shared && !unavoidable[node];
            part.excess += cost(&noltis) - cost(optimal);
        }
        let count = |test: fn(&Part) -> bool| parts.values().filter(|part| part.has_choice && test(part)).count();
        Optimality {
            dags: count(|_| true),
            dags_with_sharing: count(|part| part.has_sharing),
            missed_by_noltis: count(|part| part.excess > 0),
        }
    }
}

/// The bottom-up pass: each node's best match, and what that costs as if the DAG below were a tree.
struct Labels {
    best: SecondaryMap<NodeId, MatchIndex>,
    cost: SecondaryMap<NodeId, u64>,
}

impl Labels {
    /// Costs are capped at this, because the tree that a DAG unfolds into can be exponentially large.
    const MOST: u64 = 1 << 40;

    /// Labels every node. A `paid` node costs nothing as a leaf, and a lower `penalty` outranks a lower cost.
    fn new(problem: &Problem, paid: &Set, penalty: impl Fn(&Match) -> u64) -> Labels {
        let count = problem.nodes.len();
        let mut labels = Labels { best: SecondaryMap::with_capacity(count), cost: SecondaryMap::with_capacity(count) };
        for (node, choice) in &problem.nodes {
            let price = |index: MatchIndex| {
                let found = &problem.matches[index];
                (labels.price(found, |leaf| paid[leaf]), penalty(found), index)
            };
            let best = choice.matches.clone().map(price).min_by_key(|&(cost, penalty, _)| (penalty, cost));
            if let Some((cost, _, index)) = best {
                (labels.best[node], labels.cost[node]) = (index, cost.min(Labels::MOST));
            }
        }
        labels
    }

    fn price(&self, found: &Match, is_paid: impl Fn(NodeId) -> bool) -> u64 {
        let unpaid = found.leaves.iter().filter(|&&leaf| !is_paid(leaf));
        u64::from(found.cost) + unpaid.map(|&leaf| self.cost[leaf]).sum::<u64>()
    }
}
