//! The progressive loop (Koes 2009, section 6.3): a first solution at once, then better ones and a rising bound.
//!
//! An iteration does not depend on how many are to follow, so more of them never give a higher cost.

use super::network::Network;
use super::router::Router;
use super::search::Search;
use super::{Progress, Settings, Solution, iterative};
use crate::allocation::Unallocatable;
use crate::stats::gap_percent;
use std::time::Instant;

pub fn solve(
    network: &Network,
    settings: &Settings,
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Unallocatable> {
    let started = Instant::now();
    let mut router = Router::new(settings.simd);
    let routing = iterative::allocate(network, &mut router, None)?;
    let mut search = Search::new(routing, router);
    let lower_bound = network.floors.values().map(|&floor| i64::from(floor)).sum();
    let mut progress = Progress { iteration: 0, cost: search.routing.cost(), lower_bound };
    observe(progress);
    while progress.iteration < settings.iterations
        && gap_percent(progress.cost, progress.lower_bound) > settings.gap
        && settings.time_limit.is_none_or(|limit| started.elapsed() < limit)
    {
        if progress.iteration == 0 {
            search.tidy(false);
        }
        search.sweep();
        progress = Progress { iteration: progress.iteration + 1, cost: search.routing.cost(), ..progress };
        observe(progress);
    }
    for _ in 0..super::tune(22, 1) * i32::from(progress.iteration > 0) {
        search.tidy(true);
    }
    let allocation = network.allocation(&search.routing.states);
    Ok(Solution { allocation, cost: progress.cost, lower_bound: progress.lower_bound, iterations: progress.iteration })
}
