//! Local search on a complete flow: lift a few competing variables, route them again at exact cost, and keep the
//! result unless it is worse. That goes by the cost, and by how well the twins match.
//!
//! A sweep visits the stretches of a variable that pay for inserted code or a long encoding, and tries one change at
//! each that [`effort`] picks. The choices come from a seeded generator, so they are the same on every run.

mod anneal;
mod effort;
mod exchange;
mod reroute;
mod rescan;
#[cfg(test)]
mod tests;
mod trial;
mod vacate;

use super::charges::Charges;
use super::network::{Network, PieceIndex, indices};
use super::router::{Router, Terms, Window};
use super::routing::Routing;
use super::tuning::{MISMATCH_IN_COST, TIE_BREAK, search as tuning};
use crate::model::problem::{Lanes, OperandIndex, Var, lanes_of};
use cranelift_entity::EntitySet;
use effort::Effort;
use trial::Trial;

/// A roll of less than a hundred picks the first change whose limit it is below, or else an exchange.
const DISPLACE_ANY_LIMIT: u32 = tuning::DISPLACE_ANY_PERCENT;
const DISPLACE_SOME_LIMIT: u32 = DISPLACE_ANY_LIMIT + tuning::DISPLACE_SOME_PERCENT;
const REGROUP_LIMIT: u32 = DISPLACE_SOME_LIMIT + tuning::REGROUP_PERCENT;

pub struct Search<'n> {
    network: &'n Network<'n>,
    pub routing: Routing<'n>,
    pub router: Router,
    trial: Trial,
    charges: Charges,
    random: fastrand::Rng,
    /// Windows that are lifted and waiting for a route.
    pending: Vec<Window>,
    /// A change is given up once the cost is above this.
    limit: i64,
    effort: Effort<'n>,
    sweeps: u32,
    next_variable: u32,
    /// The flow that annealing works on.
    annealed: Option<Routing<'n>>,
    temperature: u32,
}

impl<'n> Search<'n> {
    pub fn new(mut routing: Routing<'n>, router: Router) -> Search<'n> {
        routing.concord.protect_runs(routing.network.problem);
        let (network, trial, random) = (routing.network, Trial::new(&routing), fastrand::Rng::with_seed(1));
        Search {
            network,
            routing,
            router,
            trial,
            charges: Charges::default(),
            random,
            pending: Vec::new(),
            limit: 0,
            effort: Effort::new(network),
            sweeps: 0,
            next_variable: 0,
            annealed: None,
            temperature: 0,
        }
    }

    /// Tries a change wherever a variable pays more than it might. If the work allowed runs out, the next sweep goes on
    /// from there.
    fn try_everywhere(&mut self) {
        let variables = self.network.commodities.len() as u32;
        let instructions = self.network.problem.insts.len() as u64 + tuning::EXTRA_INSTRUCTIONS;
        let limit = self.router.work + tuning::WORK_PER_INSTRUCTION * instructions;
        for _ in 0..variables {
            if self.router.work >= limit {
                break;
            }
            self.try_along(Var::from_u32(self.next_variable));
            self.next_variable = (self.next_variable + 1) % variables;
        }
        let is_small = self.network.problem.insts.len() <= tuning::SMALL_FUNCTION;
        if is_small || self.sweeps % tuning::VACATE_PERIOD == tuning::VACATE_PERIOD - 1 {
            self.shrink_frame();
        }
    }

    fn try_along(&mut self, var: Var) {
        let mut rest = self.network.commodities[var].pieces.clone();
        self.routing.body_cost();
        while let Some(piece) = rest.find(|&piece| self.avoidable_cost(piece) > 0) {
            let window = self.window_around(piece);
            rest.start = window.pieces.end;
            if self.effort.is_due(&self.routing, &mut self.router, &window, piece, self.sweeps) {
                let has_gained = self.improve(window, piece);
                self.effort.record(piece, has_gained);
                self.routing.body_cost();
            }
        }
    }

    /// Routes each variable once more on its own. Ties go to the first register, so that equal code tends to get equal
    /// registers, which later passes can merge.
    pub fn tidy(&mut self) {
        for var in self.network.commodities.keys() {
            let before = self.routing.estimate();
            let after = self.route_alone(var, self.pull(), 0).then(|| self.routing.estimate());
            self.conclude(after.is_some_and(|after| after <= before));
        }
    }

    /// Does as [`Search::tidy`] does for the variables with inserted code or a slot, but keeps the cost unchanged and
    /// also breaks ties against the stack: a reload is often as short as a move, but slower.
    /// The search itself does better if it is free to choose either.
    pub fn polish(&mut self) {
        self.polish_except(&EntitySet::new());
    }

    pub(super) fn polish_except(&mut self, fixed: &EntitySet<Var>) {
        let standing = |routing: &mut Routing| {
            (routing.cost(), routing.twins().mismatch() + routing.accesses() * i64::from(tuning::ACCESS_MISMATCH))
        };
        for var in self.network.commodities.keys().filter(|&var| !fixed.contains(var)) {
            let pieces = &self.network.commodities[var].pieces;
            if !self.routing.has_slot(var) && self.routing.transfers[indices(pieces)].iter().all(|&cost| cost == 0) {
                continue;
            }
            let before = standing(&mut self.routing);
            let after = self.route_alone(var, TIE_BREAK, tuning::ACCESS_MISMATCH).then(|| standing(&mut self.routing));
            self.conclude(after.is_some_and(|after| after.0 == before.0 && after.1 <= before.1));
        }
    }

    /// What a unit of mismatch is worth, in the network's scale.
    fn pull(&self) -> i32 {
        (self.network.scale / MISMATCH_IN_COST).max(TIE_BREAK)
    }

    fn route_alone(&mut self, var: Var, pull: i32, access: i32) -> bool {
        let window = Window::whole(self.network, var);
        // Better twins may make up for one unit more.
        self.limit = self.routing.cost() + 1;
        self.trial.lift(&mut self.routing, &window);
        let terms = Terms { pull, insertion: TIE_BREAK, access, ..self.charges.terms(&self.routing, var) };
        self.route_and_place(&window, &terms)
    }

    fn improve(&mut self, window: Window, piece: PieceIndex) -> bool {
        let slack = self.slack(piece);
        let lanes = self.network.tables_of(window.var).lanes;
        // Taking the best registers is by far the likeliest to gain, the first time.
        match if self.effort.is_fresh(piece) { 0 } else { self.random.u32(0..100) } {
            0..DISPLACE_ANY_LIMIT => self.attempt(slack, |search| search.displace(window, lanes)),
            DISPLACE_ANY_LIMIT..DISPLACE_SOME_LIMIT => {
                // The subset has each register with a chance of a quarter, and one of the class for certain.
                let some = self.random.u32(..) & self.random.u32(..) | 1 << self.pick(lanes).unwrap_or_default();
                self.attempt(slack, |search| search.displace(window, some))
            }
            DISPLACE_SOME_LIMIT..REGROUP_LIMIT => self.attempt(slack, |search| search.regroup(window, piece)),
            _ => self.attempt(slack, |search| search.exchange(window, piece)),
        }
    }

    /// Runs a change, which says whether it placed everything again. It is kept if it is no worse, or costs no more
    /// than the slack. Returns whether it was better.
    fn attempt(&mut self, slack: i64, change: impl FnOnce(&mut Self) -> bool) -> bool {
        let before = self.routing.estimate();
        self.limit = self.routing.cost() + slack;
        let after = change(self).then(|| self.routing.estimate());
        self.conclude(after.is_some_and(|after| after <= before + slack * i64::from(MISMATCH_IN_COST)));
        after.is_some_and(|after| after < before)
    }

    fn conclude(&mut self, keep: bool) {
        self.pending.clear();
        if keep { self.trial.keep() } else { self.trial.undo(&mut self.routing) }
    }

    /// What a piece pays for inserted code, and its instructions beyond their floors.
    fn avoidable_cost(&self, piece: PieceIndex) -> i32 {
        let nodes = &self.network.nodes[indices(&self.network.pieces[piece as usize].nodes)];
        let mismatches = |operand: OperandIndex| {
            self.routing.twins().could_match_better(operand, self.routing.places[operand as usize])
        };
        let excess = nodes.iter().filter_map(|node| node.link.operands()).map(|(inst, read, written)| {
            self.routing.excess(inst) + i32::from(read.or(written).is_some_and(mismatches))
        });
        excess.sum::<i32>() + self.routing.transfers[piece as usize]
    }

    /// A long variable is taken whole just often enough to cost as much, on average, as a window does.
    fn window_around(&mut self, piece: PieceIndex) -> Window {
        let whole = Window::whole(self.network, self.network.pieces[piece as usize].var);
        let length = whole.pieces.len() as u32;
        if length <= tuning::WINDOW || self.random.u32(0..length.saturating_mul(2)) < tuning::WINDOW {
            return whole;
        }
        Window::around(self.network, piece, self.random.u32(1..=tuning::WINDOW / 2))
    }

    /// A random member of a bit set.
    fn pick(&mut self, set: impl Into<u64>) -> Option<u8> {
        let set: u64 = set.into();
        (set != 0).then(|| self.random.u32(0..set.count_ones())).and_then(|nth| lanes_of(set).nth(nth as usize))
    }

    /// The frame's marginal charges, now and then waived, with noise to break ties.
    fn terms(&mut self, var: Var, contested: Lanes) -> Terms<'static> {
        let scale = self.network.scale;
        let waived = self.chance(tuning::WAIVE_CHARGES_PERCENT);
        let mut terms = if waived { Terms::default() } else { self.charges.terms(&self.routing, var) };
        let mut bits = self.random.u128(..);
        for cost in &mut terms.entry {
            let noise = (bits % (1 << tuning::NOISE_BITS)) as i32;
            *cost += noise * scale / tuning::NOISE_PARTS;
            bits >>= tuning::NOISE_BITS;
        }
        let contest_cost = TIE_BREAK + self.random.i32(0..=scale / tuning::CONTEST_PARTS);
        let (pull, seed) = (self.random.i32(0..=tuning::MOST_MISMATCH_PRICE * self.pull()), self.random.u32(..));
        Terms { contested, contest_cost, pull, insertion: scale / tuning::INSERTION_PARTS, seed, ..terms }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(0..100) < percent
    }

    fn route_and_place(&mut self, window: &Window, terms: &Terms) -> bool {
        let budget = self.limit - self.routing.cost();
        let found = self.router.route_within(&mut self.routing, window, terms, budget);
        window.pieces.clone().filter(|_| found).for_each(|piece| self.routing.place(piece));
        found
    }

    /// Lifts a window and leaves it waiting for a route.
    fn evict(&mut self, window: Window) {
        let window = window.absorb(&mut self.pending);
        self.trial.lift(&mut self.routing, &window);
        self.pending.push(window);
    }
}
