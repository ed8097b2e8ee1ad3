//! Runs the relaxation on a budget. Work is counted in nodes visited, and a step visits them all.

use super::network::Network;
use super::relax::Relaxation;
use super::router::Router;
use super::routing::Routing;
use super::search::Search;
use super::tuning::progressive as tuning;
use super::{Settings, iterative};

pub struct BoundBudget<'n, 's> {
    network: &'n Network<'n>,
    settings: &'s Settings,
    relaxation: Option<Relaxation<'n>>,
    earned: u64,
    /// How much of the search's work has been turned into earnings.
    counted: u64,
    /// The iterations whose steps have not been taken yet. They give the same bound whenever they are.
    owed: Vec<Share>,
    pub lower_bound: i64,
}

/// What one iteration has earned, and the costs that it ended with.
struct Share {
    work: u64,
    allocation_cost: i64,
    flow_cost: i64,
}

impl<'n, 's> BoundBudget<'n, 's> {
    pub fn new(network: &'n Network<'n>, settings: &'s Settings, search_work: u64) -> Self {
        let (owed, lower_bound) = (Vec::new(), network.floor());
        BoundBudget { network, settings, relaxation: None, earned: 0, counted: search_work, owed, lower_bound }
    }

    fn step_work(&self) -> u64 {
        (self.network.nodes.len() + self.network.problem.frame.charges.len() + 1) as u64
    }

    /// Adds the bound's share of the work that the search has done since the last call. That is at least one step's
    /// work, because a sweep looks at every node even where it routes nothing.
    pub fn earn(&mut self, search_work: u64, iteration: u32, allocation_cost: i64, flow_cost: i64) {
        let work = (search_work - std::mem::replace(&mut self.counted, search_work)).max(self.step_work());
        let growth = iteration.saturating_sub(tuning::EARLY_ITERATIONS).saturating_mul(tuning::SHARE_GROWTH);
        let share = growth.saturating_add(tuning::LEAST_SHARE).min(tuning::MOST_SHARE);
        self.owed.push(Share { work: work * u64::from(share) / 100, allocation_cost, flow_cost });
    }

    /// Takes the steps that have been earned, but none while a cost and the bound are close enough.
    pub fn spend(&mut self, is_close: impl Fn(i64, i64) -> bool) {
        for Share { work, allocation_cost, flow_cost } in std::mem::take(&mut self.owed) {
            self.earned += work;
            while !is_close(allocation_cost, self.lower_bound.min(allocation_cost))
                && let Some(bound) = self.step(flow_cost)
            {
                self.lower_bound = self.lower_bound.max(bound);
            }
        }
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
    pub fn priced_flow(&self) -> Option<Routing<'n>> {
        let mut router = Router::new(self.settings.simd);
        let routing = iterative::allocate(self.network, &mut router, Some(self.relaxation.as_ref()?)).ok()?;
        let mut search = Search::new(routing, router);
        search.tidy();
        (0..tuning::PRICED_SWEEPS).for_each(|_| search.sweep());
        Some(search.routing)
    }
}
