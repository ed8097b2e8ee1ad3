//! Aggressive live range splitting (Briggs, Cooper and Torczon 1990, section 4).
//!
//! A function that colours without spills is left whole. Otherwise every range is split on the edges that enter or
//! leave a loop. Limited coalescing and biased colouring put partners back together where that is harmless, and a
//! spilled range lowers its partners' spill costs, which pushes loads and stores out of loops.

use super::colouring::{COST_PER_DEGREE, Colouring, Colours, Metric, colour_in_rounds};
use super::graph::{Graph, Merger};
use super::lifetimes::{Lifetimes, Seg};
use super::plan::Plan;
use super::ranges::{AffinityKind, Ranges};
use crate::model::allocation::Allocation;
use crate::model::problem::Place;
use crate::solvers::failure::Failure;
use cranelift_entity::EntitySet;

/// The spill heuristics of Bernstein and others (1989). Each round keeps the colouring that spills least.
pub const METRICS: [Metric; 3] = [
    |cost, degree, _| cost / (degree * degree),
    |cost, degree, area| cost / (area * degree),
    |cost, degree, area| cost / (area * degree * degree),
];

pub fn allocate(lives: &Lifetimes) -> Result<Allocation, Failure> {
    let whole = Ranges::whole(lives);
    let mut graph = Graph::build(lives, &whole, &EntitySet::new());
    graph.coalesce(|_, _, _| true);
    let colours = attempt(graph, COST_PER_DEGREE).0;
    if whole.ranges.keys().all(|range| colours[range] != Place::HOME) {
        return Plan::of_ranges(lives, &whole, &colours).rewrite();
    }

    let depth = |seg: Seg| lives.problem.blocks[lives.segments[seg].block].loop_depth;
    let ranges = Ranges::split(lives, |from, to| depth(from) != depth(to));
    let colours = colour_in_rounds(lives, &ranges, |mut graph| {
        graph.coalesce(|graph, copy, merger| matches!(copy.kind, AffinityKind::Copy(_)) || is_limited(graph, merger));
        best_of_three(&graph).0
    });
    Plan::of_ranges(lives, &ranges, &colours).rewrite()
}

/// The merged range is no harder to colour than the harder of the two was (section 4.2.1).
///
/// The fixed registers that a range cannot have count as neighbours.
pub fn is_limited(graph: &Graph, merger: Merger) -> bool {
    let excess = |degree: u32, lanes: u32| i64::from(degree) - i64::from(lanes.count_ones());
    let [a, b] = [merger.a, merger.b].map(|node| excess(graph.nodes[node].degree, graph.nodes[node].lanes));
    excess(graph.merged_degree(merger), merger.lanes) <= a.max(b).max(-1)
}

pub fn best_of_three(graph: &Graph) -> (Colours, i64) {
    let [first, second, third] = METRICS.map(|metric| attempt(graph.clone(), metric));
    [second, third].into_iter().fold(first, |best, next| if next.1 < best.1 { next } else { best })
}

pub fn attempt(graph: Graph, metric: Metric) -> (Colours, i64) {
    let mut colouring = Colouring::new(graph, metric);
    colouring.simplify();
    colouring.select()
}
