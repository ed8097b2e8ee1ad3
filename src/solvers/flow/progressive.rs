//! The progressive loop (Koes 2009, section 6.3): a first solution at once, then better ones and a rising bound.
//!
//! An iteration does not depend on how many are to follow, so more of them never give a higher cost. It is one sweep of
//! the local search, and as many steps of the relaxation as that sweep's work has earned.

use super::candidate::Candidate;
use super::network::Network;
use super::relax::Relaxation;
use super::router::Router;
use super::routing::Routing;
use super::search::Search;
use super::tuning::progressive as tuning;
use super::{Progress, Settings, Solution, iterative, simultaneous};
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
    observe: &mut dyn FnMut(Progress),
) -> Result<Solution, Failure> {
    let started = Instant::now();
    let mut router = Router::new(settings.simd);
    let routing = iterative::try_briefly(network, &mut router)
        .or_else(|_| simultaneous::allocate(network, cfg, &mut router))
        .or_else(|_| iterative::allocate(network, &mut router, None))?;
    let mut budget = BoundBudget { network, settings, relaxation: None, earned: 0, counted: router.work };
    let mut search = Search::new(routing, router);
    let mut best = Candidate::of(&mut search.routing, cfg);
    let mut progress = best.progress(0, network.floor());
    let is_done = |progress: &Progress| {
        gap_percent(progress.cost, progress.lower_bound) <= settings.gap
            || settings.time_limit.is_some_and(|limit| started.elapsed() >= limit)
    };
    observe(progress);
    while progress.iteration < settings.iterations && !is_done(&progress) {
        let iteration = progress.iteration + 1;
        improve(&mut search, iteration);
        keep_cheaper(&mut best, &mut search.routing, cfg);
        progress = best.progress(iteration, progress.lower_bound);
        budget.earn(search.router.work, iteration);
        while !is_done(&progress)
            && let Some(bound) = budget.step(search.routing.cost())
        {
            progress = best.progress(iteration, progress.lower_bound.max(bound));
        }
        if iteration >= tuning::FIRST_PRICED_ITERATION
            && iteration.is_power_of_two()
            && !is_done(&progress)
            && let Some(mut priced) = budget.priced_flow()
            && priced.cost() < search.routing.cost()
        {
            search.routing = priced;
            keep_cheaper(&mut best, &mut search.routing, cfg);
            progress = best.progress(iteration, progress.lower_bound);
        }
        observe(progress);
    }
    // An early proof settles the cost, but not yet which of the optimal flows suits the twins.
    if progress.cost == progress.lower_bound && !network.problem.twins.is_empty() {
        (progress.iteration..settings.iterations.min(tuning::TWIN_SWEEPS)).for_each(|_| search.sweep());
        let swept = Candidate::of(&mut search.routing, cfg);
        if swept.cost == best.cost {
            best = swept;
        }
    }
    if progress.iteration > 0 {
        best = polished(best, &mut search, cfg);
    }
    Ok(best.solution(network, cfg, progress))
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

/// Breaks the last ties. The cost must not even fall, or a longer run could end above this one. So where polishing
/// changes the dead code, it starts again and leaves those variables alone.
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

/// Runs the relaxation on a budget. Work is counted in nodes visited, and a step visits them all.
struct BoundBudget<'n, 's> {
    network: &'n Network<'n>,
    settings: &'s Settings,
    relaxation: Option<Relaxation<'n>>,
    earned: u64,
    /// How much of the search's work has been turned into earnings.
    counted: u64,
}

impl<'n> BoundBudget<'n, '_> {
    fn step_work(&self) -> u64 {
        (self.network.nodes.len() + self.network.problem.frame.charges.len() + 1) as u64
    }

    /// Adds the bound's share of the work that the search has done since the last call. That is at least one step's
    /// work, because a sweep looks at every node even where it routes nothing.
    fn earn(&mut self, search_work: u64, iteration: u32) {
        let work = (search_work - std::mem::replace(&mut self.counted, search_work)).max(self.step_work());
        let growth = iteration.saturating_sub(tuning::EARLY_ITERATIONS).saturating_mul(tuning::SHARE_GROWTH);
        let share = growth.saturating_add(tuning::LEAST_SHARE).min(tuning::MOST_SHARE);
        self.earned += work * u64::from(share) / 100;
    }

    /// Takes a step if it can be afforded, and returns the bound.
    fn step(&mut self, best: i64) -> Option<i64> {
        let work = self.step_work();
        if self.relaxation.is_none() && self.earned > work * (tuning::SET_UP_STEPS + 1 + work / tuning::NODES_PER_DELAY)
        {
            self.earned -= work * tuning::SET_UP_STEPS;
            self.relaxation = Some(Relaxation::new(self.network, self.settings));
        }
        let relaxation = self.relaxation.as_mut()?;
        self.earned = self.earned.checked_sub(work)?;
        relaxation.step(best);
        Some(relaxation.lower_bound())
    }

    /// A fresh flow that follows the prices.
    fn priced_flow(&self) -> Option<Routing<'n>> {
        let mut router = Router::new(self.settings.simd);
        let routing = iterative::allocate(self.network, &mut router, Some(self.relaxation.as_ref()?)).ok()?;
        let mut search = Search::new(routing, router);
        search.tidy();
        (0..tuning::PRICED_SWEEPS).for_each(|_| search.sweep());
        Some(search.routing)
    }
}
