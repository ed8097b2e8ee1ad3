//! Estimates how often each procedure runs, from how often each one makes its calls.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// One activation makes at most this many calls within its cycle. At one or more, the recursion would never end.
const MOST_RECURSION: f64 = 0.75;
/// Enough for the counts in a cycle to settle within a percent.
const ROUNDS: usize = 16;
/// Estimates multiply along a chain of calls, and have to stay within the solver's integers.
const MOST_COUNT: f64 = 1e10;

#[derive(Clone, Debug, Default)]
pub struct Activity {
    /// The count, if it does not follow from the callers'.
    pub given: Option<f64>,
    /// Each callee's index, and the calls to it in one activation.
    pub calls: Vec<(usize, f64)>,
}

pub fn counts(procedures: &[Activity]) -> Vec<f64> {
    let calls = |caller: usize| procedures[caller].calls.iter().filter(|call| procedures[call.0].given.is_none());
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = procedures.iter().map(|_| graph.add_node(())).collect();
    for (caller, &node) in nodes.iter().enumerate() {
        graph.extend_with_edges(calls(caller).map(|call| (node, nodes[call.0])));
    }
    let mut counts: Vec<f64> = procedures.iter().map(|procedure| procedure.given.unwrap_or(0.0)).collect();
    for cycle in kosaraju_scc(&graph).into_iter().rev() {
        let mut members: Vec<usize> = cycle.into_iter().map(NodeIndex::index).collect();
        members.sort_unstable();
        let place = |callee: usize| members.binary_search(&callee).ok();
        let mut arriving: Vec<f64> = members.iter().map(|&member| counts[member]).collect();
        for _ in 0..ROUNDS {
            let mut next = vec![0.0; members.len()];
            for (&caller, count) in members.iter().zip(arriving) {
                let inner = || calls(caller).filter_map(|&(callee, times)| Some((place(callee)?, times)));
                let damping = MOST_RECURSION / inner().map(|(_, times)| times).sum::<f64>().max(MOST_RECURSION);
                inner().for_each(|(callee, times)| next[callee] += count * times * damping);
            }
            members.iter().zip(&next).for_each(|(&member, more)| counts[member] += more);
            arriving = next;
        }
        for &caller in &members {
            for &(callee, times) in calls(caller).filter(|call| place(call.0).is_none()) {
                counts[callee] = (counts[callee] + counts[caller] * times).min(MOST_COUNT);
            }
        }
    }
    counts
}
