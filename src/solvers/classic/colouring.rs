//! Simplify, optimistic select and the spill loop (Briggs, Cooper and Torczon 1990, section 2).

use super::costs::{Charges, Prices};
use super::graph::{Graph, NodeId};
use super::lifetimes::Lifetimes;
use super::ranges::{Affinity, AffinityKind, RangeId, Ranges};
use super::tuning::UNDECIDED_PARTS;
use crate::model::problem::{Lanes, Place, lanes_of};
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A register for each range, or its home if it is spilled.
pub type Colours = SecondaryMap<RangeId, Place>;

/// Builds and colours the graph, with spill code for what got no colour, until a round spills nothing more.
pub fn colour_in_rounds(lives: &Lifetimes, ranges: &Ranges, mut round: impl FnMut(Graph) -> Colours) -> Colours {
    let mut spilled = EntitySet::new();
    loop {
        let colours = round(Graph::build(lives, ranges, &spilled));
        let uncoloured = ranges.ranges.keys().filter(|&range| colours[range] == Place::HOME);
        if uncoloured.filter(|&range| spilled.insert(range)).count() == 0 {
            return colours;
        }
    }
}

/// Ranks spill candidates by cost, degree and area. The least goes first.
pub type Metric = fn(f64, f64, f64) -> f64;

pub const COST_PER_DEGREE: Metric = |cost, degree, _| cost / degree;

/// One attempt at colouring a graph.
pub struct Colouring<'a> {
    pub graph: Graph<'a>,
    /// The nodes removed so far, to be coloured last first.
    pub stack: Vec<NodeId>,
    affinities: SecondaryMap<RangeId, Vec<Affinity>>,
    /// The nodes that are spilled, or have been picked as candidates.
    spilled: PrimaryMap<NodeId, bool>,
    metric: Metric,
    candidates: BinaryHeap<Reverse<(u64, NodeId)>>,
}

impl<'a> Colouring<'a> {
    pub fn new(graph: Graph<'a>, metric: Metric) -> Colouring<'a> {
        let (affinities, spilled) =
            (graph.ranges.affinities_by_range(), graph.nodes.values().map(|n| !n.present).collect());
        let mut this =
            Colouring { graph, stack: Vec::new(), affinities, spilled, metric, candidates: BinaryHeap::new() };
        this.graph.nodes.keys().for_each(|node| this.nominate(node));
        this
    }

    /// The affinities between a node and others, each with the node's own end and the other node.
    fn links(&self, node: NodeId) -> impl Iterator<Item = (&Affinity, RangeId, NodeId)> {
        let ends =
            self.graph.nodes[node].members.iter().flat_map(|&end| self.affinities[end].iter().map(move |a| (a, end)));
        let links = ends.map(|(affinity, end)| (affinity, end, self.graph.node_of(affinity.other(end))));
        links.filter(move |&(_, _, other)| other != node)
    }

    /// What spilling adds at the node's split points. Next to a spilled partner it takes a load or store away instead.
    fn partner_cost(&self, node: NodeId) -> i64 {
        let cost = |(affinity, end, partner): (&Affinity, RangeId, NodeId)| match affinity.kind {
            AffinityKind::Partners { load, store } => match (self.spilled[partner], end == affinity.a) {
                (false, true) => load,
                (false, false) => store,
                (true, true) => -store,
                (true, false) => -load,
            },
            AffinityKind::Copy(_) | AffinityKind::Tie(_) => 0,
        };
        self.links(node).map(cost).sum()
    }

    fn spill_cost(&self, node: NodeId) -> i64 {
        self.graph.nodes[node].prices.spill_cost(self.graph.nodes[node].lanes) + self.partner_cost(node)
    }

    /// The node's metric as an integer key. Floats that are not negative are ordered as their bits are.
    fn rank(&self, id: NodeId) -> u64 {
        let node = &self.graph.nodes[id];
        let cost = if node.members.is_empty() { f64::INFINITY } else { self.spill_cost(id).max(0) as f64 };
        (self.metric)(cost, f64::from(node.degree.max(1)), node.area.max(1.0)).to_bits()
    }

    /// Enters a node as a spill candidate. It must be called whenever a node may have become a better one.
    pub fn nominate(&mut self, node: NodeId) {
        if self.graph.nodes[node].present {
            self.candidates.push(Reverse((self.rank(node), node)));
        }
    }

    /// The node to push when every node is significant, or `None` if the graph is empty.
    pub fn spill_candidate(&mut self) -> Option<NodeId> {
        loop {
            let Reverse((rank, node)) = self.candidates.pop()?;
            if self.graph.nodes[node].present && self.rank(node) <= rank {
                self.spilled[node] = true;
                let partners: Vec<NodeId> = self.links(node).map(|(_, _, partner)| partner).collect();
                partners.into_iter().for_each(|partner| self.nominate(partner));
                return Some(node);
            }
            self.nominate(node);
        }
    }

    /// Empties the graph onto the stack. A spill candidate is pushed too, in the hope that a colour is left for it.
    pub fn simplify(&mut self) {
        let nodes = self.graph.nodes.iter();
        let mut easy: Vec<NodeId> = nodes.filter(|(_, n)| n.present && !n.is_significant()).map(|(id, _)| id).collect();
        while let Some(node) = easy.pop().or_else(|| self.spill_candidate()) {
            self.graph.remove(node, |relieved| easy.push(relieved));
            self.stack.push(node);
        }
    }

    /// Colours the stack. Also returns the estimated cost of the spills.
    pub fn select(mut self) -> (Colours, i64) {
        let mut select = Select {
            free: self.graph.nodes.values().map(|node| node.lanes).collect(),
            preferences: self.graph.nodes.values().map(|node| preference(&node.prices, node.lanes)).collect(),
            places: self.graph.nodes.keys().map(|_| Place::HOME).collect(),
            charges: Charges::new(self.graph.lives.problem),
        };
        for &node in &self.stack {
            (select.places[node], self.spilled[node]) = (Place::OPEN, false);
        }
        let mut cost = 0;
        while let Some(node) = self.stack.pop() {
            let place = self.choose(node, &select);
            select.places[node] = place;
            select.charges.pay(self.graph.nodes[node].class, place);
            match place.lane() {
                Some(lane) => self.graph.nodes[node].neighbours.iter().for_each(|&other| {
                    select.free[other] &= !self.graph.covered(other, node, lane);
                }),
                None => (cost, self.spilled[node]) = (cost + self.spill_cost(node), true),
            }
        }
        let mut colours = SecondaryMap::with_default(Place::HOME);
        self.graph.ranges.ranges.keys().for_each(|range| colours[range] = self.colour_of(range, &select));
        (colours, cost)
    }

    fn colour_of(&self, range: RangeId, select: &Select) -> Place {
        let node = self.graph.node_of(range);
        let same_register =
            |lane| self.graph.same_register(self.graph.nodes[node].class, lane, self.graph.ranges.ranges[range].class);
        select.places[node].lane().and_then(same_register).map_or(select.places[node], Place)
    }

    /// Biased colouring: the free register that saves most, or the home if there is none or spilling is cheaper.
    fn choose(&self, id: NodeId, select: &Select) -> Place {
        let (graph, node, free) = (&self.graph, &self.graph.nodes[id], select.free[id]);
        let mut prices = node.prices.clone();
        prices[Place::HOME] += self.partner_cost(id);
        if !node.members.is_empty() && prices.spill_cost(free) < 0 {
            return Place::HOME;
        }
        select.charges.add_to(node.class, &mut prices);
        for (affinity, end, other) in self.links(id).filter(|&(_, _, other)| !graph.interfere(id, other)) {
            let theirs = affinity.other(end);
            let mut favour = |lane: u8, price: i64| {
                let own = affinity.matching(graph.lives, end, Place(lane)).lane();
                let own = own.and_then(|lane| graph.same_register(graph.ranges.ranges[end].class, lane, node.class));
                own.into_iter().for_each(|lane| prices[Place(lane)] -= price);
            };
            match self.colour_of(theirs, select) {
                Place::HOME => {}
                Place::OPEN => lanes_of(select.free[other])
                    .filter_map(|lane| {
                        graph.same_register(graph.nodes[other].class, lane, graph.ranges.ranges[theirs].class)
                    })
                    .for_each(|lane| favour(lane, affinity.price / UNDECIDED_PARTS)),
                Place(lane) => favour(lane, affinity.price),
            }
        }
        for other in node.neighbours.iter().copied().filter(|&other| select.places[other] == Place::OPEN) {
            if let Some((lane, gain)) =
                select.preferences[other].filter(|&(lane, _)| select.free[other] >> lane & 1 != 0)
            {
                prices.add_lanes(graph.covered(id, other, lane), gain / UNDECIDED_PARTS);
            }
        }
        prices.cheapest(free).unwrap_or(Place::HOME)
    }
}

struct Select {
    /// The registers that coloured neighbours have left each node.
    free: PrimaryMap<NodeId, Lanes>,
    /// Each node's best register and what it gains there, if one is better than all others.
    preferences: PrimaryMap<NodeId, Option<(u8, i64)>>,
    /// Each node's place, which is [`Place::OPEN`] while the node is still on the stack.
    places: PrimaryMap<NodeId, Place>,
    charges: Charges,
}

/// The one register that is better than all others, if there is one, and by how much.
pub fn preference(prices: &Prices, lanes: Lanes) -> Option<(u8, i64)> {
    let best = prices.cheapest(lanes)?;
    let gain = prices[prices.cheapest(lanes & !(1 << best.0))?] - prices[best];
    (gain > 0).then_some((best.0, gain))
}
