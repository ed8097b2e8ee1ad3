//! The multi-commodity network flow allocator (Koes 2009, chapters 3, 5 and 6).

mod charges;
mod concord;
mod iterative;
pub mod kernel;
pub mod network;
mod progressive;
pub mod router;
pub mod routing;
pub mod search;

use crate::allocation::{Allocation, Unallocatable};
use crate::problem::Problem;
use kernel::Simd;
use network::Network;
use std::str::FromStr;
use std::time::Duration;

pub fn tune(index: usize, default: i32) -> i32 {
    static T: std::sync::LazyLock<[Option<i32>; 64]> = std::sync::LazyLock::new(|| {
        let mut t = [None; 64];
        for pair in std::env::var("TUNE").unwrap_or_default().split(',').filter_map(|p| p.split_once('=')) {
            t[pair.0.parse::<usize>().unwrap()] = pair.1.parse().ok();
        }
        t
    });
    T[index].unwrap_or(default)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Solver {
    #[default]
    Progressive,
    Iterative,
}

impl FromStr for Solver {
    type Err = String;

    fn from_str(name: &str) -> Result<Solver, String> {
        crate::options::choice(name, &[("progressive", Solver::Progressive), ("iterative", Solver::Iterative)])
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
    /// No flow in the network costs less.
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
    let network = Network::new(problem)?;
    match settings.solver {
        Solver::Progressive => progressive::solve(&network, settings, observe),
        Solver::Iterative => progressive::solve(&network, &Settings { iterations: 0, ..settings.clone() }, observe),
    }
}
