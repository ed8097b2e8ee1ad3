//! The progressive loop (Koes 2009, section 6.3): a first solution at once, then better ones and a rising bound.
//!
//! An iteration does not depend on how many are to follow, so more of them never give a higher cost. It is one sweep of
//! the local search, and as many steps of the relaxation as that sweep's work has earned. The steps of the early
//! iterations change no allocation, so they are put off until someone needs the bound.

use super::budget::BoundBudget;
use super::candidate::Candidate;
use super::network::Network;
use super::router::Router;
use super::routing::Routing;
use super::search::Search;
use super::tuning::progressive as tuning;
use super::{Bound, Progress, Settings, Solution, iterative, renaming, simultaneous};
use crate::model::problem::BlockId;
use crate::solvers::failure::Failure;
use crate::support::Cfg;
use crate::support::gap_percent;
use cranelift_entity::EntitySet;
use std::time::Instant;

pub fn solve(
    network: &Network,
    cfg: &Cfg<BlockId>,
    settings: &Settings,
    bound: Bound,
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Failure> {
    let started = Instant::now();
    let mut router = Router::new(settings.simd);
    let mut routing = iterative::try_briefly(network, &mut router)
        .or_else(|_| simultaneous::allocate(network, cfg, &mut router))
        .or_else(|_| iterative::allocate(network, &mut router, None))?;
    if settings.iterations > 0 {
        routing = renamed(&mut routing).unwrap_or(routing);
    }
    let mut budget = BoundBudget::new(network, settings, router.work);
    let mut search = Search::new(routing, router);
    let mut best = Candidate::of(&mut search.routing, cfg);
    let mut progress = best.progress(0, network.floor());
    let is_late = || settings.time_limit.is_some_and(|limit| started.elapsed() >= limit);
    let is_close = |cost: i64, lower_bound: i64| gap_percent(cost, lower_bound) <= settings.gap || is_late();
    let steers = |iteration: u32| settings.gap > 0.0 || iteration > tuning::EARLY_ITERATIONS;
    let is_done = |progress: &Progress| {
        is_close(
            progress.cost,
            if steers(progress.iteration) { progress.lower_bound } else { network.floor().min(progress.cost) },
        )
    };
    let mut priced_cost = search.routing.cost();
    observe(progress);
    while progress.iteration < settings.iterations && !is_done(&progress) {
        let iteration = progress.iteration + 1;
        improve(&mut search, iteration);
        // Pricing the allocation takes a pass over the function, so it waits for a flow of another cost.
        if std::mem::replace(&mut priced_cost, search.routing.cost()) != priced_cost {
            keep_cheaper(&mut best, &mut search.routing, cfg);
        }
        budget.earn(search.router.work, iteration, best.cost, priced_cost);
        if bound == Bound::Wanted || steers(iteration) {
            budget.spend(is_close);
        }
        if iteration >= tuning::FIRST_PRICED_ITERATION
            && iteration.is_power_of_two()
            && !is_close(best.cost, budget.lower_bound.min(best.cost))
            && let Some(mut priced) = budget.priced_flow()
            && priced.cost() < search.routing.cost()
        {
            search.routing = priced;
            keep_cheaper(&mut best, &mut search.routing, cfg);
        }
        progress = best.progress(iteration, budget.lower_bound);
        observe(progress);
    }
    // An early proof settles the cost, but not yet which of the optimal flows suits the twins.
    if progress.cost == progress.lower_bound && !network.problem.twins.is_empty() {
        (progress.iteration..settings.iterations.min(tuning::TWIN_SWEEPS)).for_each(|_| search.sweep());
    }
    // From here on the cost must not even fall, or a longer run could end above this one.
    if search.routing.states != best.states {
        best = Some(Candidate::of(&mut search.routing, cfg)).filter(|last| last.cost == best.cost).unwrap_or(best);
    }
    if progress.iteration > 0 {
        best = polished(best, &mut search, cfg);
    }
    if settings.iterations > 0
        && let Some(states) = renaming::canonical(network, &best.states)
    {
        let renamed = Candidate::of(&mut Routing::with_states(network, states), cfg);
        best = if renamed.cost == best.cost { renamed } else { best };
    }
    Ok(best.solution(network, cfg, progress))
}

/// The flow with its saved registers [renamed](renaming), if that changes any and keeps the cost.
fn renamed<'n>(routing: &mut Routing<'n>) -> Option<Routing<'n>> {
    let mut renamed = Routing::with_states(routing.network, renaming::canonical(routing.network, &routing.states)?);
    (renamed.cost() == routing.cost()).then_some(renamed)
}

/// Does the local search's part of an iteration. Iterations count from one.
fn improve(search: &mut Search, iteration: u32) {
    if iteration == 1 {
        search.tidy();
    }
    search.sweep();
    if iteration % tuning::WHOLE_ROUTE_PERIOD == 1 {
        search.rescan();
    }
    if iteration.is_multiple_of(tuning::WHOLE_ROUTE_PERIOD) {
        search.tidy();
    }
}

/// Replaces `best` with the current flow unless that gives a dearer allocation. The allocations are compared, and not
/// the flows, because a cheaper flow can give a dearer allocation by having less dead code.
fn keep_cheaper(best: &mut Candidate, routing: &mut Routing, cfg: &Cfg<BlockId>) {
    let latest = Candidate::of(routing, cfg);
    if latest.cost <= best.cost {
        *best = latest;
    }
}

/// Breaks the last ties, and keeps the cost. Where polishing changes the dead code, it starts again and leaves those
/// variables alone.
fn polished(best: Candidate, search: &mut Search, cfg: &Cfg<BlockId>) -> Candidate {
    let mut fixed = EntitySet::new();
    for _ in 0..tuning::POLISH_TRIES {
        if search.routing.states != best.states {
            search.routing = Routing::with_states(search.routing.network, best.states.clone());
        }
        search.polish_except(&fixed);
        let polished = Candidate::of(&mut search.routing, cfg);
        if polished.cost == best.cost {
            return polished;
        }
        fixed.extend(best.pruned.iter().chain(&polished.pruned).copied());
    }
    best
}
