//! The lower bound: Lagrangian relaxation (Koes 2009, chapter 6), inside a best-first branch and bound.
//!
//! Prices stand in for the constraints that join variables to each other, to their instructions' forms and to the
//! frame. Whatever they are, the cheapest choices at those prices add up to no more than any flow costs.

mod balance;
mod case;
mod dual;
mod forms;
mod frame;
mod layout;
mod paths;
mod start;
mod step;

use super::Settings;
use super::network::{Network, Tick};
use super::router::Tolls;
use super::tuning::relax as tuning;
use crate::model::problem::{MAX_LANES, Places, Var, lanes_of};
use case::{Case, MeanFlow};
use dual::{Dual, NewDual, Query};
use layout::Layout;
use std::ops::Range;
use step::{Prices, Rule};

struct Branch {
    case: Case,
    prices: Prices,
    /// The step number for the ratio rule. A split sets it back.
    age: u32,
    /// The steps since the last split.
    steps: u32,
    /// The best bound found for the case, in the network's scale.
    bound: i64,
}

/// The case being worked on.
struct Turn {
    branch: Branch,
    allowed: Vec<Places>,
    first_bound: i64,
    mean_flow: MeanFlow,
}

pub struct Relaxation<'n> {
    layout: Layout<'n>,
    dual: Box<dyn Dual>,
    gradient: Vec<f32>,
    turn: Option<Turn>,
    /// The other cases that may still hold a better flow.
    open: Vec<Branch>,
    /// The least bound among the cases that cannot hold a better flow.
    closed: i64,
    /// The charges that the last step's case rules out.
    unpaid: u64,
}

impl<'n> Relaxation<'n> {
    pub fn new(network: &'n Network<'n>, settings: &Settings) -> Relaxation<'n> {
        let layout = Layout::new(network);
        let dual = settings.simd.dispatch(layout.width, NewDual { layout: &layout, threads: settings.threads });
        let prices = Prices::new(start::prices(&layout));
        let gradient = vec![0.0; prices.values.len()];
        let bound = network.floor() * i64::from(network.scale);
        let root = Branch { case: Case::everything(network), prices, age: 0, steps: 0, bound };
        Relaxation { layout, dual, gradient, turn: None, open: vec![root], closed: i64::MAX, unpaid: 0 }
    }

    /// Returns a cost that no flow is below. Costs are integers, so the bound is rounded up.
    pub fn lower_bound(&self) -> i64 {
        let branches = self.open.iter().chain(self.turn.iter().map(|turn| &turn.branch));
        let least = branches.map(|branch| branch.bound).fold(self.closed, i64::min);
        least.unsigned_abs().div_ceil(self.layout.network.scale as u64) as i64
    }

    /// Makes one pass over the network, and moves the prices once. `best` is the cost of some flow.
    pub fn step(&mut self, best: i64) {
        let Some(mut turn) = self.turn.take().or_else(|| self.next_turn()) else { return };
        let (layout, branch) = (&self.layout, &mut turn.branch);
        let tolerance = step::ratio(tuning::FIRST_TOLERANCE * tuning::HALF_LIFE, tuning::HALF_LIFE, branch.age);
        let query =
            Query { layout, case: &branch.case, allowed: &turn.allowed, prices: &branch.prices.values, tolerance };
        branch.bound = branch.bound.max(self.dual.evaluate(&query, &mut self.gradient));
        let rule = if branch.age < tuning::WARM_UP_STEPS { Rule::Average } else { Rule::Momentum(tuning::MOMENTUM) };
        branch.prices.step(
            &mut self.gradient,
            tolerance * tuning::STEP_SIZE,
            rule,
            &layout.step_scales,
            layout.unsigned_rows,
        );
        if branch.steps + tuning::TURN_STEPS >= tuning::STEPS_BEFORE_FRAME_SPLIT {
            turn.mean_flow.add(layout.network, &*self.dual, 1.0 / tuning::TURN_STEPS as f32);
        }
        (branch.age, branch.steps) = (branch.age.saturating_add(1), branch.steps.wrapping_add(1));
        self.unpaid = branch.case.unpaid;

        let missing = (best - 1) * i64::from(layout.network.scale) - branch.bound;
        if missing < 0 {
            self.closed = self.closed.min(branch.bound);
        } else if branch.steps.is_multiple_of(tuning::TURN_STEPS) {
            self.end_turn(turn, missing);
        } else {
            self.turn = Some(turn);
        }
    }

    fn next_turn(&mut self) -> Option<Turn> {
        let lowest = (0..self.open.len()).min_by_key(|&index| self.open[index].bound)?;
        let branch = self.open.swap_remove(lowest);
        let allowed = branch.case.allowed(self.layout.network);
        Some(Turn { first_bound: branch.bound, branch, allowed, mean_flow: MeanFlow::default() })
    }

    /// Splits a case whose bound rises too slowly to make up what is `missing` from a proof.
    fn end_turn(&mut self, Turn { branch, first_bound, mean_flow, .. }: Turn, missing: i64) {
        let network = self.layout.network;
        let stalled = (branch.bound - first_bound).saturating_mul(tuning::STALL_TURNS) <= missing;
        let cases = self.open.len() + 2;
        let has_room = cases <= tuning::MOST_CASES && cases * self.gradient.len() <= tuning::MOST_PRICES;
        let may_split = |steps: u32| stalled && has_room && branch.steps >= steps;
        let by_frame = || {
            if may_split(tuning::STEPS_BEFORE_FRAME_SPLIT) {
                branch.case.split_frame(network, &mean_flow)
            } else {
                None
            }
        };
        let flow_steps = tuning::STEPS_BEFORE_FLOW_SPLIT + network.nodes.len() as u32 / tuning::NODES_PER_EXTRA_STEP;
        let by_flow = || if may_split(flow_steps) { branch.case.split_flow(&mean_flow) } else { None };
        let Some(halves) = by_frame().or_else(by_flow) else { return self.open.push(branch) };
        let age = branch.age.min(tuning::SPLIT_AGE);
        self.open.extend(halves.map(|case| Branch { case, prices: branch.prices.clone(), age, steps: 0, ..branch }));
    }
}

/// The capacity prices of the last step, for a heuristic to route by (Koes 2009, section 6.3).
impl Tolls for Relaxation<'_> {
    fn row(&self, var: Var, ticks: &Range<Tick>) -> [i32; MAX_LANES] {
        let network = self.layout.network;
        let tables = network.tables_of(var);
        let mut tolls =
            self.dual.capacity_price(network.commodities[var].class, self.layout.cliques.during(tables.file, ticks));
        for lane in lanes_of(tables.lanes_incurring(self.unpaid)).map(usize::from) {
            tolls[lane] = tuning::RULED_OUT_COST * network.scale;
        }
        tolls
    }
}
