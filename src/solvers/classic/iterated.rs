//! Iterated register coalescing (George and Appel 1996; Pereira 2008, section 2.1).
//!
//! Simplification and conservative coalescing take turns, so that each makes room for the other. Only nodes with no
//! copies left are simplified. When neither step applies, the copies of one easy node are frozen: given up.

use super::colouring::{COST_PER_DEGREE, Colouring, Colours, colour_in_rounds};
use super::graph::{Graph, NodeId};
use super::lifetimes::Lifetimes;
use super::plan::Plan;
use super::ranges::{Affinity, AffinityKind, RangeId, Ranges};
use crate::model::allocation::Allocation;
use crate::model::problem::InstKind;
use crate::solvers::failure::Failure;
use cranelift_entity::PrimaryMap;
use std::cmp::Reverse;
use std::collections::BTreeSet;

pub fn allocate(lives: &Lifetimes) -> Result<Allocation, Failure> {
    let ranges = Ranges::whole(lives);
    let colours: Colours = colour_in_rounds(lives, &ranges, |graph| Worklists::new(graph).run().select().0);
    Plan::of_ranges(lives, &ranges, &colours).rewrite()
}

index_types! {
    /// Names a [`Move`].
    MoveId "move";
}

#[derive(Clone, Copy)]
enum Move {
    Between(Affinity),
    /// A copy to or from a fixed register, which is given as a lane of the range's class.
    Fixed(RangeId, u8),
}

pub struct Worklists<'a> {
    colouring: Colouring<'a>,
    /// All the moves, with the dearest first.
    moves: PrimaryMap<MoveId, Move>,
    /// Each node's moves that are neither coalesced, constrained nor frozen.
    moves_of: PrimaryMap<NodeId, BTreeSet<MoveId>>,
    /// The moves worth testing. One that fails waits until a degree near it falls.
    enabled: BTreeSet<MoveId>,
    /// Nodes that were not significant when they were added: those with no moves, and those with some.
    to_simplify: Vec<NodeId>,
    to_freeze: BTreeSet<NodeId>,
    precoloured: Vec<NodeId>,
}

impl<'a> Worklists<'a> {
    pub fn new(graph: Graph<'a>) -> Worklists<'a> {
        let (moves, nodes) = (moves(&graph), graph.nodes.keys());
        let moves_of = graph.nodes.keys().map(|_| BTreeSet::new()).collect();
        let mut this = Worklists {
            colouring: Colouring::new(graph, COST_PER_DEGREE),
            enabled: moves.keys().collect(),
            moves,
            moves_of,
            to_simplify: Vec::new(),
            to_freeze: BTreeSet::new(),
            precoloured: Vec::new(),
        };
        for id in this.moves.keys() {
            this.ends(id).into_iter().for_each(|node| _ = this.moves_of[node].insert(id));
        }
        nodes.for_each(|node| this.classify(node));
        this
    }

    /// Empties the graph onto the stack.
    pub fn run(mut self) -> Colouring<'a> {
        loop {
            if let Some(node) = self.to_simplify.pop() {
                if self.is_easy(node) {
                    self.push(node);
                }
            } else if let Some(id) = self.enabled.pop_first() {
                self.coalesce(id);
            } else if let Some(node) = self.to_freeze.pop_first() {
                if self.is_easy(node) {
                    self.freeze(node);
                }
            } else if let Some(node) = self.colouring.spill_candidate() {
                self.freeze(node);
                self.push(node);
            } else {
                self.colouring.stack.extend(self.precoloured);
                return self.colouring;
            }
        }
    }

    fn ends(&self, id: MoveId) -> [NodeId; 2] {
        let ends = match self.moves[id] {
            Move::Between(copy) => [copy.a, copy.b],
            Move::Fixed(range, _) => [range; 2],
        };
        ends.map(|range| self.colouring.graph.node_of(range))
    }

    fn is_easy(&self, node: NodeId) -> bool {
        let node = &self.colouring.graph.nodes[node];
        node.present && !node.is_significant()
    }

    fn classify(&mut self, node: NodeId) {
        match (self.is_easy(node), self.moves_of[node].is_empty()) {
            (true, true) => self.to_simplify.push(node),
            (true, false) => _ = self.to_freeze.insert(node),
            (false, _) => {}
        }
    }

    fn push(&mut self, node: NodeId) {
        let mut relieved = Vec::new();
        self.colouring.graph.remove(node, |other| relieved.push(other));
        self.colouring.stack.push(node);
        for other in relieved {
            for near in self.colouring.graph.neighbours(other).chain([other]) {
                self.enabled.extend(&self.moves_of[near]);
            }
            self.classify(other);
        }
    }

    fn retire(&mut self, id: MoveId) {
        self.enabled.remove(&id);
        for node in self.ends(id) {
            self.moves_of[node].remove(&id);
            self.classify(node);
        }
    }

    fn freeze(&mut self, node: NodeId) {
        std::mem::take(&mut self.moves_of[node]).into_iter().for_each(|id| self.retire(id));
    }

    fn coalesce(&mut self, id: MoveId) {
        let graph = &mut self.colouring.graph;
        match self.moves[id] {
            Move::Between(copy) => match graph.merger(&copy) {
                None => self.retire(id),
                Some(merger) if graph.is_conservative(merger) => {
                    graph.merge(merger);
                    let inherited = std::mem::take(&mut self.moves_of[merger.b]);
                    self.enabled.extend(&inherited);
                    self.moves_of[merger.a].extend(inherited);
                    self.retire(id);
                    self.colouring.nominate(merger.a);
                    self.classify_neighbours(merger.a);
                }
                Some(_) => {}
            },
            Move::Fixed(range, lane) => {
                let node = graph.node_of(range);
                let lane = graph.same_register(graph.ranges.ranges[range].class, lane, graph.nodes[node].class);
                match lane.filter(|&lane| graph.nodes[node].present && graph.nodes[node].lanes >> lane & 1 != 0) {
                    None => self.retire(id),
                    Some(lane) if passes_georges_test(graph, node, lane) => self.precolour(node, lane),
                    Some(_) => {}
                }
            }
        }
    }

    /// Merges a node with a fixed register, which its neighbours then lose.
    fn precolour(&mut self, node: NodeId, lane: u8) {
        let graph = &mut self.colouring.graph;
        graph.remove(node, |_| {});
        graph.nodes[node].lanes = 1 << lane;
        for other in graph.neighbours(node).collect::<Vec<_>>() {
            graph.nodes[other].lanes &= !graph.covered(other, node, lane);
        }
        self.precoloured.push(node);
        self.freeze(node);
        self.classify_neighbours(node);
    }

    fn classify_neighbours(&mut self, node: NodeId) {
        self.colouring.graph.neighbours(node).collect::<Vec<_>>().into_iter().for_each(|other| self.classify(other));
    }
}

/// Every neighbour is either easy to colour or cannot have the register anyway.
fn passes_georges_test(graph: &Graph, node: NodeId, lane: u8) -> bool {
    let mut significant = graph.neighbours(node).filter(|&other| graph.nodes[other].is_significant());
    significant.all(|other| graph.nodes[other].lanes & graph.covered(other, node, lane) == 0)
}

fn moves(graph: &Graph) -> PrimaryMap<MoveId, Move> {
    let (lives, ranges) = (graph.lives, graph.ranges);
    let copies = ranges.affinities.iter().filter(|affinity| matches!(affinity.kind, AffinityKind::Copy(_)));
    let mut moves: Vec<(i64, Move)> = copies.map(|&copy| (copy.price, Move::Between(copy))).collect();
    for inst in lives.problem.insts.values() {
        if let InstKind::CopyFromFixed { lane } | InstKind::CopyToFixed { lane } = inst.kind {
            let seg = lives.of_operand[inst.operands.start as usize];
            moves.push((lives.move_price(seg), Move::Fixed(ranges.of[seg], lane)));
        }
    }
    moves.sort_by_key(|&(price, _)| Reverse(price));
    moves.into_iter().map(|(_, copy)| copy).collect()
}
