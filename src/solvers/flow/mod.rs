//! The multi-commodity network flow allocator (Koes 2009, chapters 3, 5 and 6).

mod budget;
mod candidate;
mod charges;
mod cliques;
#[cfg(feature = "exact")]
pub mod exact;
mod iterative;
pub mod kernel;
pub mod network;
mod progressive;
pub mod relax;
mod renaming;
pub mod router;
pub mod routing;
pub mod search;
mod simultaneous;
#[cfg(test)]
mod tests;
mod threads;
mod ties;
mod tuning;
mod twins;

use crate::model::allocation::{Allocation, Unallocatable};
use crate::model::problem::{Analysis, BlockId, Problem};
use crate::solvers::failure::Failure;
use crate::support::Cfg;
use candidate::Candidate;
use kernel::Simd;
use network::Network;
use router::Router;
use std::str::FromStr;
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Solver {
    #[default]
    Progressive,
    /// Runs the iterative and the simultaneous allocator, and keeps the cheaper flow (section 5.4).
    Hybrid,
    Iterative,
    Simultaneous,
    #[cfg(feature = "exact")]
    Exact,
}

impl Solver {
    /// The solvers that this build has, with their names.
    pub const ALL: &[(&str, Solver)] = &[
        ("progressive", Solver::Progressive),
        ("hybrid", Solver::Hybrid),
        ("iterative", Solver::Iterative),
        ("simultaneous", Solver::Simultaneous),
        #[cfg(feature = "exact")]
        ("exact", Solver::Exact),
    ];
}

impl FromStr for Solver {
    type Err = String;

    fn from_str(name: &str) -> Result<Solver, String> {
        if name == "exact" && !cfg!(feature = "exact") {
            return Err("this build has no exact solver; get it with `cargo build --release --features exact`".into());
        }
        crate::support::choice(name, Solver::ALL)
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub solver: Solver,
    pub iterations: u32,
    /// Stop once the cost is proved within this percentage of the optimum.
    pub gap: f64,
    pub time_limit: Option<Duration>,
    pub threads: usize,
    pub simd: Simd,
}

impl Default for Settings {
    fn default() -> Settings {
        let (solver, simd) = Default::default();
        Settings { solver, iterations: 10, gap: 0.0, time_limit: None, threads: 1, simd }
    }
}

/// Whether anyone will read the lower bound. The allocation is the same either way.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Bound {
    Wanted,
    /// It is still true, but may be no more than the cost of the instructions' cheapest forms.
    Unwanted,
}

/// The best cost and the best bound after some number of iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Progress {
    pub iteration: u32,
    pub cost: i64,
    pub lower_bound: i64,
}

pub struct Solution {
    pub allocation: Allocation,
    pub cost: i64,
    /// No flow in the network costs less, and nor does the allocation.
    pub lower_bound: i64,
    pub iterations: u32,
}

pub fn solve(problem: &Problem, settings: &Settings) -> Result<Solution, Unallocatable> {
    solve_observed(problem, settings, &mut |_| {})
}

/// Reports the first solution, and then each iteration.
pub fn solve_observed(
    problem: &Problem,
    settings: &Settings,
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Unallocatable> {
    solve_analysed(problem, &Analysis::new(problem), settings, Bound::Wanted, observe)
}

/// [`solve_observed`], for a problem that has been analysed already.
pub(crate) fn solve_analysed(
    problem: &Problem,
    analysis: &Analysis,
    settings: &Settings,
    bound: Bound,
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Unallocatable> {
    let Analysis { cfg, liveness } = analysis;
    let network = Network::with_liveness(problem, liveness)?;
    let solution = solve_network(&network, cfg, settings, bound, observe).or_else(|error| {
        let wider = Network::with_early_loads(problem, liveness)?;
        if wider.nodes.len() > network.nodes.len() {
            solve_network(&wider, cfg, settings, bound, observe)
        } else {
            Err(error)
        }
    });
    Ok(solution?)
}

fn solve_network(
    network: &Network,
    cfg: &Cfg<BlockId>,
    settings: &Settings,
    bound: Bound,
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Failure> {
    let router = || Router::new(settings.simd);
    let iterative = || Ok(Candidate::of(&mut iterative::allocate(network, &mut router(), None)?, cfg));
    let simultaneous = || Ok(Candidate::of(&mut simultaneous::allocate(network, cfg, &mut router())?, cfg));
    let best = match settings.solver {
        Solver::Progressive => return progressive::solve(network, cfg, settings, bound, observe),
        #[cfg(feature = "exact")]
        Solver::Exact => return exact::solve_with_cfg(network, cfg, settings, observe),
        Solver::Iterative => iterative()?,
        Solver::Simultaneous => simultaneous()?,
        Solver::Hybrid => cheaper(iterative(), simultaneous())?,
    };
    let progress = best.progress(0, network.floor());
    observe(progress);
    Ok(best.solution(network, cfg, progress))
}

type Attempt = Result<Candidate, Failure>;

fn cheaper(first: Attempt, second: Attempt) -> Attempt {
    match (first, second) {
        (Ok(first), Ok(second)) => Ok(if second.cost < first.cost { second } else { first }),
        (first, second) => first.or(second),
    }
}
