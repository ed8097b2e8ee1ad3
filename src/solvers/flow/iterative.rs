//! The iterative allocator (Koes 2009, section 5.1): one variable at a time, each along its shortest feasible path.
//!
//! The thesis keeps a register free for every operand that is not allocated yet. Here a variable that finds no path
//! takes a register from another, which is then routed again around that point.

use super::charges::Charges;
use super::network::{Network, Tick, indices};
use super::router::{Router, Terms, Tolls, Window};
use super::routing::Routing;
use super::tuning::{TIE_BREAK, iterative as tuning};
use crate::model::problem::{Lanes, MAX_LANES, Var, lanes_of};
use crate::solvers::failure::Failure;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::ops::Range;

/// Whether evictions go round in circles depends on which variables took their registers first. So a run that fails
/// starts again with the variables in other orders.
pub fn allocate<'n>(
    network: &'n Network<'n>,
    router: &mut Router,
    tolls: Option<&dyn Tolls>,
) -> Result<Routing<'n>, Failure> {
    let mut order = priority_order(network);
    allocate_within(network, router, tolls, &order, tuning::EVICTIONS_PER_OPERAND).or_else(|error| {
        let restart = |seed| {
            fastrand::Rng::with_seed(seed).shuffle(&mut order);
            allocate_within(network, router, tolls, &order, tuning::BRIEF_EVICTIONS_PER_OPERAND).ok()
        };
        (0..tuning::RESTARTS).find_map(restart).ok_or(error)
    })
}

/// Gives the same flow as [`allocate`], or gives up sooner.
pub fn try_briefly<'n>(network: &'n Network<'n>, router: &mut Router) -> Result<Routing<'n>, Failure> {
    allocate_within(network, router, None, &priority_order(network), tuning::BRIEF_EVICTIONS_PER_OPERAND)
}

fn allocate_within<'n>(
    network: &'n Network<'n>,
    router: &mut Router,
    tolls: Option<&dyn Tolls>,
    order: &[Var],
    evictions_per_operand: usize,
) -> Result<Routing<'n>, Failure> {
    let mut routing = Routing::new(network);
    let windows = order.iter().map(|&var| Window::whole(network, var));
    complete_within(&mut routing, router, tolls, windows, evictions_per_operand)?;
    Ok(routing)
}

/// Orders the variables so that those with the most weighted uses for their length come first.
fn priority_order(network: &Network) -> Vec<Var> {
    const FRACTION_BITS: u32 = 20;
    let priority = |&var: &Var| {
        let (mut uses, mut length) = (0, 0);
        for piece in &network.pieces[indices(&network.commodities[var].pieces)] {
            for node in &network.nodes[indices(&piece.nodes)] {
                length += node.ticks.len() as u64;
                uses += node.link.operands().map_or(0, |(inst, ..)| 1 + u64::from(network.weights[inst]));
            }
        }
        Reverse((uses << FRACTION_BITS) / (length + tuning::EXTRA_LENGTH))
    };
    let mut order: Vec<Var> = network.commodities.keys().collect();
    order.sort_by_cached_key(priority);
    order
}

/// Routes and places lifted windows in the order given, evicting where there is no other way.
pub fn complete(
    routing: &mut Routing,
    router: &mut Router,
    tolls: Option<&dyn Tolls>,
    windows: impl IntoIterator<Item = Window>,
) -> Result<(), Failure> {
    complete_within(routing, router, tolls, windows, tuning::EVICTIONS_PER_OPERAND)
}

fn complete_within(
    routing: &mut Routing,
    router: &mut Router,
    tolls: Option<&dyn Tolls>,
    windows: impl IntoIterator<Item = Window>,
    evictions_per_operand: usize,
) -> Result<(), Failure> {
    let network = routing.network;
    let mut charges = Charges::default();
    let mut random = fastrand::Rng::with_seed(0);
    let mut allowance = evictions_per_operand * (network.problem.operands.len() + tuning::EXTRA_OPERANDS);
    let mut contests = cranelift_entity::SecondaryMap::<Var, i32>::new();
    let mut history = History::default();
    let mut pending = Vec::new();
    for window in windows {
        pending.push(window);
        while let Some(mut window) = pending.pop() {
            let mut terms =
                Terms { tolls, pull: TIE_BREAK, insertion: TIE_BREAK, ..charges.terms(routing, window.var) };
            terms
                .entry
                .iter_mut()
                .for_each(|cost| *cost = (*cost + tuning::CHARGE_SHARERS - 1) / tuning::CHARGE_SHARERS);
            if !router.route_within(routing, &window, &terms, i64::MAX) {
                contests[window.var] += 1;
                // A conflict that cannot be settled is local, and should not take the whole function's allowance.
                let nodes = network.nodes_of(&network.commodities[window.var].pieces).len();
                if contests[window.var] as usize > evictions_per_operand * tuning::EXTRA_OPERANDS + nodes {
                    return Err(Failure::NoRoute(window.var));
                }
                if contests[window.var] % tuning::WHOLE_ROUTE_PERIOD == 0 {
                    window = lift_more(routing, Window::whole(network, window.var), &mut pending);
                }
                contest(network, &mut terms, &window, contests[window.var], &mut random);
                terms.tolls = Some(&history);
                while !router.route(routing, &window, &terms) {
                    allowance = allowance
                        .checked_sub(tuning::EVICTIONS_PER_FAILED_ROUTE)
                        .ok_or(Failure::NoRoute(window.var))?;
                    window = lift_more(routing, Window::whole(network, window.var), &mut pending);
                    terms.seed = random.u32(..);
                }
                allowance = allowance.checked_sub(1).ok_or(Failure::NoRoute(window.var))?;
                let penalty = terms.contest_cost;
                history.record(routing, &window, penalty);
                evict(routing, &window, &mut pending);
            }
            window.pieces.for_each(|piece| routing.place(piece));
        }
    }
    Ok(())
}

/// Makes a variable pay more for a register at a node each time that it takes it from another, until it tries some
/// other way. This is the negotiated congestion of wire routers.
#[derive(Default)]
struct History(FxHashMap<(Var, Range<Tick>), [i32; MAX_LANES]>);

impl History {
    fn record(&mut self, routing: &Routing, window: &Window, penalty: i32) {
        let (network, tables) = (routing.network, routing.network.tables_of(window.var));
        for node in network.nodes_of(&window.pieces) {
            let (ticks, Some(lane)) = (&network.nodes[node].ticks, routing.states[node].lane()) else { continue };
            if routing.occupied(tables.file, ticks) & tables.units[usize::from(lane)] != 0 {
                let toll = &mut self.0.entry((window.var, ticks.clone())).or_default()[usize::from(lane)];
                *toll = (*toll + penalty).min(tuning::MOST_CONTEST_COST);
            }
        }
    }
}

impl Tolls for History {
    fn row(&self, var: Var, ticks: &Range<Tick>) -> [i32; MAX_LANES] {
        self.0.get(&(var, ticks.clone())).copied().unwrap_or_default()
    }
}

/// Opens every register, at a price that keeps the taking short and that varies more each time, so that two
/// variables do not go on evicting each other.
fn contest(network: &Network, terms: &mut Terms, window: &Window, times: i32, random: &mut fastrand::Rng) {
    let pieces = &network.pieces[indices(&window.pieces)];
    let weight = pieces.iter().map(|piece| network.problem.blocks[piece.block].weight).max().unwrap_or_default();
    let reload = network.problem.variables[window.var].load.cost.at(weight) as i32 + tuning::CONTEST_EXTRA_COST;
    terms.contested = Lanes::MAX;
    terms.contest_cost =
        (tuning::CONTEST_RELOADS * reload).saturating_mul(network.scale).min(tuning::MOST_CONTEST_COST);
    for lane in lanes_of(network.tables_of(window.var).lanes) {
        terms.entry[usize::from(lane)] += random.i32(0..=terms.contest_cost / 2 * times.min(tuning::NOISY_CONTESTS));
    }
}

/// Lifts whatever is in the way of a window's new states.
fn evict(routing: &mut Routing, window: &Window, pending: &mut Vec<Window>) {
    let mut victims = Vec::new();
    window.pieces.clone().for_each(|piece| routing.conflicts(piece, |victim| victims.push(victim)));
    for victim in victims {
        if routing.placed[victim as usize] {
            let window = lift_more(routing, Window::around(routing.network, victim, tuning::EVICTION_MARGIN), pending);
            pending.push(window);
        }
    }
}

/// Lifts a window, joined with any pending one of the same variable, and returns the two as one.
pub fn lift_more(routing: &mut Routing, window: Window, pending: &mut Vec<Window>) -> Window {
    let window = window.absorb(pending);
    window.pieces.clone().for_each(|piece| {
        if routing.placed[piece as usize] {
            routing.lift(piece);
        }
    });
    window
}
