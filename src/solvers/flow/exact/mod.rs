//! The exact solver: the network as an integer program, solved by HiGHS.
//!
//! The moves of one gap must form no cycle. Few solutions have one, so cycles are ruled out as they turn up.

mod model;
mod program;

use super::candidate::Candidate;
use super::network::{Link, Network, NodeIndex, State, Step, Tick, indices};
use super::routing::Routing;
use super::tuning::exact::MOST_NODES;
use super::{Progress, Settings, Solution, progressive};
use crate::model::allocation::Unallocatable;
use crate::model::problem::{BlockId, Place};
use crate::solvers::failure::Failure;
use crate::support::Cfg;
use crate::support::gap_percent;
use model::Model;
use petgraph::graph::DiGraph;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// What HiGHS found and proved.
pub struct Verdict {
    pub states: Option<Vec<State>>,
    pub lower_bound: i64,
}

/// Starts with the progressive allocator, whose answer stands unless HiGHS finds a cheaper one.
pub fn solve(
    network: &Network,
    settings: &Settings,
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Unallocatable> {
    Ok(solve_with_cfg(network, &network.problem.cfg(), settings, observe)?)
}

pub(super) fn solve_with_cfg(
    network: &Network,
    cfg: &Cfg<BlockId>,
    settings: &Settings,
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Failure> {
    let started = Instant::now();
    let mut best = progressive::solve(network, cfg, settings, super::Bound::Wanted, observe)?;
    if gap_percent(best.cost, best.lower_bound) <= settings.gap || network.nodes.len() > MOST_NODES {
        return Ok(best);
    }
    let verdict = optimise(network, settings.gap, settings.time_limit.map(|limit| started + limit));
    if let Some(found) = verdict.states.map(|states| Candidate::of(&mut Routing::with_states(network, states), cfg))
        && found.cost < best.cost
    {
        (best.cost, best.allocation) = (found.cost, found.allocation(network, cfg));
    }
    best.lower_bound = best.lower_bound.max(verdict.lower_bound).min(best.cost);
    best.iterations = best.iterations.saturating_add(1);
    observe(Progress { iteration: best.iterations, cost: best.cost, lower_bound: best.lower_bound });
    Ok(best)
}

/// Runs HiGHS alone, without any other solver's answer or bound.
pub fn optimise(network: &Network, gap_percent: f64, deadline: Option<Instant>) -> Verdict {
    let mut model = Model::new(network);
    let mut lower_bound = 0;
    loop {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        if left == Some(Duration::ZERO) {
            return Verdict { states: None, lower_bound };
        }
        let outcome = model.program.solve(gap_percent / 100.0, left);
        lower_bound = lower_bound.max(outcome.lower_bound.unwrap_or_default());
        let states = outcome.values.map(|values| model.read(&values));
        let cycles = states.as_ref().map_or(Vec::new(), |states| cycles(network, states));
        if cycles.is_empty() {
            return Verdict { states, lower_bound };
        }
        cycles.iter().for_each(|cycle| model.forbid(cycle));
    }
}

/// The node that a move leads to, the units that it reads, and those that it writes.
type Move = (NodeIndex, u64, u64);

/// For each set of moves that wait for each other: the nodes before and after them, with their places.
pub(super) fn cycles(network: &Network, states: &[State]) -> Vec<Vec<(NodeIndex, Place)>> {
    let mut gaps: BTreeMap<(usize, Tick), Vec<Move>> = BTreeMap::new();
    for piece in &network.pieces {
        let tables = network.tables_of(piece.var);
        for node in indices(&piece.nodes).filter(|&node| matches!(network.nodes[node].link, Link::Crossbar { .. })) {
            let Some((from, to)) = Step::between(states[node - 1], states[node]).moved else { continue };
            let moves = gaps.entry((tables.file, network.nodes[node].ticks.start)).or_default();
            moves.push((node, tables.units[usize::from(from)], tables.units[usize::from(to)]));
        }
    }
    let mut cycles = Vec::new();
    for moves in gaps.values() {
        let pairs = (0..moves.len()).flat_map(|a| (0..moves.len()).map(move |b| (a, b)));
        let waits = pairs.filter(|&(a, b)| a != b && moves[a].2 & moves[b].1 != 0);
        let components = petgraph::algo::tarjan_scc(&DiGraph::<(), (), usize>::from_edges(waits));
        for component in components.into_iter().filter(|component| component.len() > 1) {
            let nodes = component.iter().map(|member| moves[member.index()].0).flat_map(|node| [node - 1, node]);
            cycles.push(nodes.map(|node| (node, states[node].place())).collect());
        }
    }
    cycles
}
