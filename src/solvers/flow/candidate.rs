//! A complete flow, priced as the allocation that it gives once its dead code is gone.
//!
//! That price can differ from the flow's. All the blocks at a bundle agree on a state, so one of them may load a
//! register that only the successors of another read, and the allocation then costs less than any flow. It costs more
//! than its flow where a dead load was the only use of a saved register that aligned the frame.

use super::network::{Network, State};
use super::routing::Routing;
use super::{Progress, Solution};
use crate::model::allocation::{Allocation, prune};
use crate::model::problem::{BlockId, Var};
use crate::support::Cfg;

pub struct Candidate {
    pub states: Vec<State>,
    pub cost: i64,
    /// The variables that have dead code in the flow.
    pub pruned: Vec<Var>,
}

impl Candidate {
    pub fn of(routing: &mut Routing, cfg: &Cfg<BlockId>) -> Candidate {
        let problem = routing.network.problem;
        let (mut places, mut edits) = routing.network.code(&routing.states);
        let pruned = prune(problem, cfg, &mut places, &mut edits);
        let cost =
            if pruned.is_empty() { None } else { Allocation::with_cfg(problem, cfg, places, edits).cost(problem) };
        Candidate { states: routing.states.clone(), cost: cost.unwrap_or_else(|| routing.cost()), pruned }
    }

    /// What to report of this candidate. `flow_bound` holds only for flows, so it is cut down to the cost where the
    /// allocation beats them all.
    pub fn progress(&self, iteration: u32, flow_bound: i64) -> Progress {
        Progress { iteration, cost: self.cost, lower_bound: flow_bound.min(self.cost) }
    }

    pub fn allocation(&self, network: &Network, cfg: &Cfg<BlockId>) -> Allocation {
        let (places, edits) = network.code(&self.states);
        Allocation::without_dead_code(network.problem, cfg, places, edits)
    }

    pub fn solution(
        &self,
        network: &Network,
        cfg: &Cfg<BlockId>,
        Progress { iteration, lower_bound, .. }: Progress,
    ) -> Solution {
        Solution { allocation: self.allocation(network, cfg), cost: self.cost, lower_bound, iterations: iteration }
    }
}
