//! Finds the best route for one variable, or for a window of it, given where all the others are.

mod graph;
mod pricing;
mod shortcut;

pub use pricing::{OperandCosts, crossing, tariff};

use super::kernel::{Chain, INFINITE, Kernel, Simd, WithKernel};
use super::network::{Link, NARROW_LANES, Network, PieceIndex, State, Tick};
use super::routing::Routing;
use super::tuning::router::STAYING_SPEED;
use crate::model::problem::{Lanes, MAX_LANES, Var};
use shortcut::Shortcut;
use std::ops::Range;

/// A run of one variable's pieces. At a bundle that it shares with a piece outside, the state stays as it is.
#[derive(Clone, Debug, PartialEq)]
pub struct Window {
    pub var: Var,
    pub pieces: Range<PieceIndex>,
}

impl Window {
    pub fn whole(network: &Network, var: Var) -> Window {
        Window { var, pieces: network.commodities[var].pieces.clone() }
    }

    /// A piece, with up to `margin` of its variable's pieces on each side.
    pub fn around(network: &Network, piece: PieceIndex, margin: u32) -> Window {
        let var = network.pieces[piece as usize].var;
        let all = &network.commodities[var].pieces;
        Window { var, pieces: piece.saturating_sub(margin).max(all.start)..(piece + margin + 1).min(all.end) }
    }

    /// Takes the same variable's window, if there is one, out of `others`, and grows to cover it.
    pub fn absorb(self, others: &mut Vec<Window>) -> Window {
        let Some(index) = others.iter().position(|other| other.var == self.var) else { return self };
        let other = others.remove(index).pieces;
        Window { pieces: self.pieces.start.min(other.start)..self.pieces.end.max(other.end), ..self }
    }
}

/// What a register costs over some ticks, beyond what the problem says.
pub trait Tolls {
    /// Returns a price for each lane of the variable's class, in the network's scale. None is negative.
    fn row(&self, var: Var, ticks: &Range<Tick>) -> [i32; MAX_LANES];
}

/// How to price a route. Costs are in the network's scale.
#[derive(Clone, Copy, Default)]
pub struct Terms<'a> {
    /// Lanes that the route must not use.
    pub banned: Lanes,
    /// Lanes that it may take from other variables, at `contest_cost` for each node.
    pub contested: Lanes,
    pub contest_cost: i32,
    /// Paid on moving or loading into a lane, and shared among the definitions. It stands in for fixed charges, and
    /// breaks ties.
    pub entry: [i32; MAX_LANES],
    /// This is added to each store. It too stands in for fixed charges, and breaks ties.
    pub store: i32,
    /// Added to each move or load. Of two equal routes it picks the one that inserts less.
    pub insertion: i32,
    /// Added to each read or write of a stack slot.
    pub access: i32,
    /// The price of one unit of mismatch among twins.
    pub pull: i32,
    pub tolls: Option<&'a dyn Tolls>,
    /// Different seeds give different spanning trees of the variable's bundles.
    pub seed: u32,
}

trait Route {
    fn route(&mut self, routing: &Routing, window: &Window, terms: &Terms) -> Option<&[State]>;
    fn shortcut(&mut self, routing: &Routing, window: &Window, terms: &Terms, budget: i32) -> Shortcut;
}

struct Engine<K: Kernel> {
    kernel: K,
    chain: Chain<K::Row>,
    graph: graph::Graph<K::Row>,
    path: Vec<State>,
}

impl<K: Kernel> Route for Engine<K> {
    fn route(&mut self, routing: &Routing, window: &Window, terms: &Terms) -> Option<&[State]> {
        self.price(routing, window, terms);
        self.path.clear();
        self.path.resize(self.chain.stages.len(), State::HOME);
        self.solve(routing, window, terms).then_some(&self.path)
    }

    fn shortcut(&mut self, routing: &Routing, window: &Window, terms: &Terms, budget: i32) -> Shortcut {
        let jumps = &mut self.chain.jumps;
        self.kernel.run(
            #[inline(always)]
            || shortcut::find::<K::Row>(routing, window, terms, budget, jumps),
        )
    }
}

struct NewEngine;

impl WithKernel for NewEngine {
    type Output = Box<dyn Route>;

    fn call<K: Kernel>(self, kernel: K) -> Box<dyn Route> {
        Box::new(Engine { kernel, chain: Chain::default(), graph: graph::Graph::default(), path: Vec::new() })
    }
}

pub struct Router {
    narrow: Box<dyn Route>,
    wide: Box<dyn Route>,
    /// The number of nodes priced so far: the measure of effort.
    pub work: u64,
}

impl Router {
    pub fn new(simd: Simd) -> Router {
        Router { narrow: simd.dispatch(NARROW_LANES, NewEngine), wide: simd.dispatch(MAX_LANES, NewEngine), work: 0 }
    }

    /// Gives the lifted pieces of a window new states, without placing them. Returns false if there is no route.
    pub fn route(&mut self, routing: &mut Routing, window: &Window, terms: &Terms) -> bool {
        let network = routing.network;
        if window.pieces.is_empty() {
            return true;
        }
        let nodes = network.nodes_of(&window.pieces);
        self.work += nodes.len() as u64;
        let engine = self.engine(network, window.var);
        engine.route(routing, window, terms).map(|path| routing.states[nodes].copy_from_slice(path)).is_some()
    }

    /// Does as [`Router::route`] does, in far less time where the variable can stay in one register. It may give up if
    /// every route would add more than `budget` to the flow's cost.
    pub(super) fn route_within(&mut self, routing: &mut Routing, window: &Window, terms: &Terms, budget: i64) -> bool {
        let network = routing.network;
        if window.pieces.is_empty() || terms.contested != 0 || terms.tolls.is_some() {
            return self.route(routing, window, terms);
        }
        let budget = budget.saturating_mul(network.scale.into()).clamp(-1, INFINITE.into()) as i32;
        let nodes = network.nodes_of(&window.pieces);
        match self.engine(network, window.var).shortcut(routing, window, terms, budget) {
            Shortcut::Unknown => self.route(routing, window, terms),
            Shortcut::Hopeless => false,
            Shortcut::Stay(state) => {
                self.work += nodes.len() as u64 / STAYING_SPEED;
                for (node, own) in network.nodes[nodes.clone()].iter().zip(&mut routing.states[nodes]) {
                    *own = if matches!(node.link, Link::LastUse { .. }) { State::HOME } else { state };
                }
                true
            }
        }
    }

    fn engine(&mut self, network: &Network, var: Var) -> &mut dyn Route {
        if network.tables_of(var).is_narrow() { &mut *self.narrow } else { &mut *self.wide }
    }
}
