//! A partial flow, node by node, and the boundary constraints that it sets (Koes 2009, section 5.3).
//!
//! The nodes that meet at a bundle form a *group* with one state. Giving it to one of them takes the register in all,
//! so no later choice can conflict across an edge. Any other node is a group of its own.

use crate::model::problem::{Lanes, MAX_LANES, Place, Var};
use crate::solvers::flow::kernel::{Crossing, Jump, Link, Row, Stage, Vector};
use crate::solvers::flow::network::{self, Network, NodeIndex, PieceIndex, State, Step, indices};
use crate::solvers::flow::router::{OperandCosts, crossing};
use cranelift_entity::{EntityRef, PrimaryMap};
use petgraph::unionfind::UnionFind;

index_types! {
    /// Names a group of nodes. It has the number of one of its members.
    pub GroupId "group";
}

pub type Costs = Vector<MAX_LANES>;

pub struct PartialFlow<'n> {
    pub network: &'n Network<'n>,
    /// The piece of each node.
    pieces: Vec<PieceIndex>,
    /// For each node, its group, and the next member round the group.
    groups: Vec<(GroupId, NodeIndex)>,
    states: PrimaryMap<GroupId, Option<State>>,
    /// How many of each group's nodes the allocator has come to.
    pub reached: PrimaryMap<GroupId, u32>,
    places: Vec<Place>,
    /// For each file, the units in use at each tick, and those that moves read in the gap before it.
    occupied: Vec<Vec<u64>>,
    sources: Vec<Vec<u64>>,
}

impl<'n> PartialFlow<'n> {
    pub fn new(network: &'n Network<'n>) -> PartialFlow<'n> {
        let count = network.nodes.len();
        let (mut sets, mut next) = (UnionFind::<usize>::new(count), (0..count).collect::<Vec<_>>());
        let mut first = vec![None; network.bundles.len()];
        for (bundle, node) in network.pieces.iter().flat_map(network::Piece::bundle_ends) {
            let other = *first[bundle as usize].get_or_insert(node);
            if sets.union(node, other) {
                next.swap(node, other);
            }
        }
        PartialFlow {
            network,
            pieces: (0..).zip(&network.pieces).flat_map(|(id, piece)| piece.nodes.clone().map(move |_| id)).collect(),
            groups: sets.into_labeling().into_iter().map(GroupId::new).zip(next).collect(),
            states: vec![None; count].into(),
            reached: vec![0; count].into(),
            places: vec![Place::OPEN; network.problem.operands.len()],
            occupied: vec![vec![0; network.ticks]; network.files],
            sources: vec![vec![0; network.ticks]; network.files],
        }
    }

    pub fn piece(&self, node: NodeIndex) -> &'n network::Piece {
        &self.network.pieces[self.pieces[node] as usize]
    }

    pub fn var(&self, node: NodeIndex) -> Var {
        self.piece(node).var
    }

    pub fn group(&self, node: NodeIndex) -> GroupId {
        self.groups[node].0
    }

    pub fn state(&self, node: NodeIndex) -> Option<State> {
        self.states[self.group(node)]
    }

    /// The next node of the same piece.
    pub fn after(&self, node: NodeIndex) -> Option<NodeIndex> {
        (node + 1 < self.piece(node).nodes.end as usize).then_some(node + 1)
    }

    fn members(&self, node: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        std::iter::successors(Some(node), move |&member| Some(self.groups[member].1).filter(|&next| next != node))
    }

    /// The lanes that no fixed register and no other variable has at any node of a group without a state.
    pub fn available(&self, node: NodeIndex) -> Lanes {
        let tables = self.network.tables_of(self.var(node));
        self.members(node).map(|member| &self.network.nodes[member]).fold(tables.lanes, |lanes, member| {
            let units = self.occupied[tables.file][indices(&member.ticks)].iter().fold(0, |all, units| all | units);
            lanes & !member.barred & !tables.lanes_with(units)
        })
    }

    /// Gives a group a state, or takes it away.
    pub fn set(&mut self, node: NodeIndex, state: Option<State>) {
        let (tables, group) = (self.network.tables_of(self.var(node)), self.group(node));
        let units =
            |state: Option<State>| state.and_then(State::lane).map_or(0, |lane| tables.units[usize::from(lane)]);
        let (old, new) = (units(std::mem::replace(&mut self.states[group], state)), units(state));
        for member in self.members(node).collect::<smallvec::SmallVec<[NodeIndex; 8]>>() {
            let ticks = &mut self.occupied[tables.file][indices(&self.network.nodes[member].ticks)];
            ticks.iter_mut().for_each(|taken| *taken = *taken & !old | new);
        }
    }

    /// Records, or forgets, the operands and the move that a node with a state implies.
    pub fn record(&mut self, node: NodeIndex, present: bool) {
        let Some(state) = self.state(node) else { return };
        let nodes = &self.network.nodes;
        let read = self.after(node).and_then(|next| nodes[next].link.operands()?.1);
        for operand in read.into_iter().chain(nodes[node].link.operands().and_then(|(.., written)| written)) {
            self.places[operand as usize] = if present { state.place() } else { Place::OPEN };
        }
        if matches!(nodes[node].link, network::Link::Crossbar { .. })
            && let Some((from, _)) = self.state(node - 1).and_then(|before| Step::between(before, state).moved)
        {
            let tables = self.network.tables_of(self.var(node));
            let (sources, units) =
                (&mut self.sources[tables.file][nodes[node].ticks.start as usize], tables.units[usize::from(from)]);
            *sources = if present { *sources | units } else { *sources & !units };
        }
    }

    /// The prices of the link into a node, given the operands that are recorded.
    pub fn stage(&self, node: NodeIndex, hold: Costs, jumps: &mut Vec<Jump>) -> Stage<Costs> {
        let (network, piece, first_jump) = (self.network, self.piece(node), jumps.len() as u32);
        let own = &network.nodes[node];
        let OperandCosts { registers: operand, home } = match own.link.operands() {
            Some(operands) => OperandCosts::new(network, &self.places, operands, jumps),
            None => OperandCosts { registers: Costs::splat(0), home: 0 },
        };
        let link = match own.link {
            network::Link::Crossbar { held, flags_live, .. } => {
                let tables = network.tables_of(piece.var);
                let at = crossing(network, piece.var, network.problem.blocks[piece.block].weight, !held, flags_live);
                let sources = tables.lanes_with(self.sources[tables.file][own.ticks.start as usize]);
                Link::Crossbar(Crossing { movable: at.movable & !sources, ..at })
            }
            link => Link::at_instruction(link, home, first_jump..jumps.len() as u32),
        };
        Stage { link, operand, hold }
    }
}
