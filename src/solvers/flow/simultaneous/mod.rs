//! The simultaneous allocator (Koes 2009, section 5.2): all variables at once, a layer of the network at a time.
//!
//! Each variable follows its own shortest path along the trace. Where two paths meet in a register, one variable takes
//! its next best way, or evicts the other, whose recent past is then routed again. Evictions do not cascade. A
//! variable that is left with no way at all is set aside, and the iterative allocator routes it at the end.

mod partial;
mod traces;

use super::iterative;
use super::kernel::{Chain, Front, INFINITE, Row};
use super::network::{BundleIndex, Link, Network, NodeIndex, PieceIndex, State, indices};
use super::router::{Router, Window, tariff};
use super::routing::Routing;
use super::tuning::simultaneous::REROUTED_NODES;
use crate::model::problem::{BlockId, Lanes, Var, lanes_of};
use crate::solvers::failure::Failure;
use crate::support::Cfg;
use cranelift_entity::{EntitySet, SecondaryMap};
use partial::{Costs, PartialFlow};
use rustc_hash::FxHashMap;

pub fn allocate<'n>(network: &'n Network<'n>, cfg: &Cfg<BlockId>, router: &mut Router) -> Result<Routing<'n>, Failure> {
    let (states, set_aside) = sweep(network, cfg);
    let mut routing = Routing::new(network);
    routing.states = states;
    for (index, _) in (0..).zip(&network.pieces).filter(|(_, piece)| !set_aside.contains(piece.var)) {
        routing.place(index);
    }
    iterative::complete(&mut routing, router, None, set_aside.iter().map(|var| Window::whole(network, var)))?;
    Ok(routing)
}

/// A state for each node, and the variables whose states mean nothing.
pub(super) fn sweep(network: &Network, cfg: &Cfg<BlockId>) -> (Vec<State>, EntitySet<Var>) {
    let mut sweep = Sweep {
        network,
        partial: PartialFlow::new(network),
        chain: Chain::default(),
        to_go: FxHashMap::default(),
        histories: SecondaryMap::new(),
        present: Vec::new(),
        set_aside: EntitySet::new(),
        paid: 0,
    };
    traces::traces(network.problem, cfg).iter().for_each(|trace| sweep.allocate_trace(trace));
    ((0..network.nodes.len()).map(|node| sweep.partial.state(node).unwrap_or(State::HOME)).collect(), sweep.set_aside)
}

struct Sweep<'n> {
    network: &'n Network<'n>,
    partial: PartialFlow<'n>,
    chain: Chain<Costs>,
    /// For each node of this block, the least cost from each state to the end of the trace, if no one is in the way.
    to_go: FxHashMap<NodeIndex, Front<Costs>>,
    /// Each variable's nodes along this trace, since it was last defined.
    histories: SecondaryMap<Var, Vec<NodeIndex>>,
    /// The nodes that have a register in the current layer.
    present: Vec<NodeIndex>,
    set_aside: EntitySet<Var>,
    /// The charges that the frame pays so far.
    paid: u64,
}

/// The latest nodes of a variable, while they are out of the partial flow.
struct Tail {
    nodes: Vec<NodeIndex>,
    /// The node before them, which keeps its state.
    anchor: Option<NodeIndex>,
    /// The states that they had, and whether each may change.
    old: Vec<(Option<State>, bool)>,
}

impl Sweep<'_> {
    /// Shortest paths are found for the whole trace, and again for each block just before it is allocated, when more
    /// of its boundary is known. The thesis calls that the easy update.
    fn allocate_trace(&mut self, trace: &[BlockId]) {
        let network = self.network;
        let (mut costs_ahead, mut ends) = (FxHashMap::default(), FxHashMap::default());
        for &block in trace.iter().rev() {
            for &id in &network.residents[block] {
                let exit = network.pieces[id as usize].exit;
                ends.extend(exit.and_then(|bundle| Some((id, *costs_ahead.get(&bundle)?))));
            }
            costs_ahead = self.plan(block, &ends);
        }
        for &block in trace {
            self.plan(block, &ends);
            self.allocate_block(block);
        }
        for &id in trace.iter().flat_map(|&block| &network.residents[block]) {
            self.histories[network.pieces[id as usize].var].clear();
        }
    }

    /// Fills `to_go` for a block, and returns the costs at each bundle that leads into it.
    fn plan(
        &mut self,
        block: BlockId,
        ends: &FxHashMap<PieceIndex, Front<Costs>>,
    ) -> FxHashMap<BundleIndex, Front<Costs>> {
        let network = self.network;
        let mut costs_ahead = FxHashMap::default();
        self.to_go = FxHashMap::default();
        for id in &network.residents[block] {
            let piece = &network.pieces[*id as usize];
            self.start_chain(piece.var);
            for node in indices(&piece.nodes) {
                let stage = self.partial.stage(node, self.holding(node, Lanes::MAX), &mut self.chain.jumps);
                self.chain.stages.push(stage);
            }
            let fixed = self.partial.state(piece.nodes.end as usize - 1).map(Front::only);
            let expected = ends.get(id).copied().filter(|end| end.least() < INFINITE);
            let start = self.chain.backward(0..piece.nodes.len(), &fixed.or(expected).unwrap_or(Front::splat(0)));
            self.to_go.extend(indices(&piece.nodes).zip(self.chain.to_go.iter().copied()));
            costs_ahead.extend(piece.entry.map(|bundle| (bundle, start)));
        }
        costs_ahead
    }

    fn start_chain(&mut self, var: Var) {
        self.chain.tariff = tariff(self.network, var, self.entry_costs(var), 0);
        self.chain.stages.clear();
        self.chain.jumps.clear();
    }

    /// The charges that the first use of each register would add.
    fn entry_costs(&self, var: Var) -> Costs {
        let (frame, tables) = (&self.network.problem.frame, self.network.tables_of(var));
        Costs::from_fn(|lane| {
            let unpaid = lanes_of(tables.charges[usize::from(lane)] & !self.paid);
            let cost: i64 = unpaid.map(|charge| frame.charges[usize::from(charge)].cost.at(frame.weight)).sum();
            cost as i32 * self.network.scale
        })
    }

    fn holding(&self, node: NodeIndex, lanes: Lanes) -> Costs {
        let (var, node) = (self.partial.var(node), &self.network.nodes[node]);
        let costs = if matches!(node.link, Link::Def { .. }) { self.entry_costs(var) } else { Costs::splat(0) };
        costs.only(self.network.tables_of(var).lanes & lanes & !node.barred)
    }

    fn allocate_block(&mut self, block: BlockId) {
        let network = self.network;
        let pieces = network.residents[block].iter().map(|&id| &network.pieces[id as usize]);
        let mut nodes: Vec<NodeIndex> = pieces.flat_map(|piece| indices(&piece.nodes)).collect();
        // An early definition starts with its instruction's uses, and comes after them.
        let layer = |node: NodeIndex| (network.nodes[node].ticks.start, network.nodes[node].link.operands().is_some());
        nodes.sort_by_key(|&node| layer(node));
        self.present.clear();
        for nodes in nodes.chunk_by(|&a, &b| layer(a) == layer(b)) {
            self.present.retain(|&node| network.nodes[node].ticks.end > layer(nodes[0]).0);
            // Variables that flow through the layer come before those that it defines.
            let (defined, others): (Vec<NodeIndex>, Vec<NodeIndex>) =
                nodes.iter().partition(|&&node| matches!(network.nodes[node].link, Link::Def { .. }));
            self.allocate_layer(others);
            self.allocate_layer(defined);
        }
    }

    fn allocate_layer(&mut self, mut nodes: Vec<NodeIndex>) {
        nodes.retain(|&node| !self.propagate(node));
        for node in nodes {
            if !self.select(node) {
                self.set_aside.insert(self.partial.var(node));
            }
        }
        for &node in &self.present {
            let charges = &self.network.tables_of(self.partial.var(node)).charges;
            self.paid |= self.partial.state(node).and_then(State::lane).map_or(0, |lane| charges[usize::from(lane)]);
        }
    }

    /// Extends a variable's flow along its shortest path, unless another variable is in the way (listing 5.8).
    fn propagate(&mut self, node: NodeIndex) -> bool {
        let var = self.partial.var(node);
        if self.set_aside.contains(var) {
            return true;
        }
        let (history, group) = (&mut self.histories[var], self.partial.group(node));
        let continues = match self.network.nodes[node].link {
            Link::Def { .. } => false,
            Link::Enter => history.last().is_some_and(|&last| self.partial.group(last) == group),
            _ => true,
        };
        if !continues {
            history.clear();
        }
        history.push(node);
        self.partial.reached[group] += 1;
        self.present.push(node);
        let tail = self.lift(var, 1);
        let (ideal, found) = (self.route(&tail, Some(Lanes::MAX)), self.route(&tail, None));
        let path = found.filter(|(cost, _)| ideal.is_some_and(|(least, _)| *cost <= least)).map(|(_, path)| path);
        self.put_back(&tail, path.as_deref());
        path.is_some()
    }

    /// Takes the place that costs least together with the evictions that it needs (listing 5.10).
    fn select(&mut self, node: NodeIndex) -> bool {
        let var = self.partial.var(node);
        let mut choices = vec![None];
        choices.extend(lanes_of(self.network.tables_of(var).lanes & !self.network.nodes[node].barred).map(Some));
        let priced = choices.into_iter().filter_map(|lane| Some((self.claim(node, lane, false)?, lane)));
        priced.min().is_some_and(|(_, lane)| self.claim(node, lane, true).is_some())
    }

    /// The cost of routing a node's variable once those in `lane` are evicted (listing 5.11), theirs included.
    fn claim(&mut self, node: NodeIndex, lane: Option<u8>, keep: bool) -> Option<i64> {
        let victims = lane.map_or(Vec::new(), |lane| self.holders(node, lane));
        if lane.is_some() && victims.is_empty() {
            return None;
        }
        let mut total = 0;
        let mut tails = Vec::new();
        for var in victims {
            let tail = self.lift(var, REROUTED_NODES);
            total -= self.route(&tail, None).map_or(0, |(cost, _)| i64::from(cost));
            tails.push(tail);
        }
        tails.insert(0, self.lift(self.partial.var(node), REROUTED_NODES));
        let mut routed = 0;
        for tail in &tails {
            let last = lane.filter(|_| routed == 0).map(|lane| self.partial.available(node) & 1 << lane);
            let pinned = tail.old.last().is_some_and(|&(_, free)| !free);
            let Some((cost, path)) = self.route(tail, last.filter(|_| !pinned)) else { break };
            self.put_back(tail, Some(&path));
            (total, routed) = (total + i64::from(cost), routed + 1);
        }
        if !keep || routed < tails.len() {
            tails[..routed].iter().for_each(|tail| self.take_off(tail));
            tails.iter().for_each(|tail| self.put_back(tail, None));
        }
        (routed == tails.len()).then_some(total)
    }

    /// The other variables that have a lane in this layer, or read it there for a node that follows.
    fn holders(&self, node: NodeIndex, lane: u8) -> Vec<Var> {
        let var = self.partial.var(node);
        let tables = self.network.tables_of(var);
        let holds = |&other: &NodeIndex| {
            let theirs = self.network.tables_of(self.partial.var(other));
            let overlaps = |own: u8| theirs.units[usize::from(own)] & tables.units[usize::from(lane)] != 0;
            theirs.file == tables.file && self.partial.state(other).and_then(State::lane).is_some_and(overlaps)
        };
        let mut vars: Vec<Var> =
            self.present.iter().copied().filter(holds).map(|other| self.partial.var(other)).collect();
        vars.retain(|&other| other != var && !self.set_aside.contains(other));
        vars.sort();
        vars.dedup();
        vars
    }

    /// Takes up to `count` of a variable's latest nodes out of the partial flow. The state at a boundary may change
    /// only if that touches no other allocated block.
    fn lift(&mut self, var: Var, count: usize) -> Tail {
        let (history, partial) = (&self.histories[var], &self.partial);
        let start = history.len().saturating_sub(count);
        let nodes = history[start..].to_vec();
        let runs =
            nodes.chunk_by(|&a, &b| partial.group(a) == partial.group(b) && self.network.nodes[b].link == Link::Enter);
        let free =
            runs.flat_map(|run| run.iter().map(|&node| partial.reached[partial.group(node)] as usize == run.len()));
        let old = nodes.iter().map(|&node| partial.state(node)).zip(free).collect();
        let tail = Tail { anchor: history[..start].last().copied(), nodes, old };
        self.take_off(&tail);
        tail
    }

    fn take_off(&mut self, tail: &Tail) {
        tail.nodes.iter().for_each(|&node| self.partial.record(node, false));
        for (&node, _) in tail.nodes.iter().zip(&tail.old).filter(|(_, (_, free))| *free) {
            self.partial.set(node, None);
        }
        // An early definition shares a tick with the node before it, whose register was freed with it.
        tail.anchor.into_iter().for_each(|anchor| self.partial.set(anchor, self.partial.state(anchor)));
    }

    /// Puts a tail back into the partial flow, along a new path or as it was.
    fn put_back(&mut self, tail: &Tail, path: Option<&[State]>) {
        for (index, &node) in tail.nodes.iter().enumerate() {
            self.partial.set(node, path.map(|path| path[index]).or(tail.old[index].0));
        }
        tail.nodes.iter().for_each(|&node| self.partial.record(node, true));
    }

    /// The shortest path through a tail and on to the end of the trace, in available registers. `last` stands in for
    /// those of its last node.
    fn route(&mut self, tail: &Tail, last: Option<Lanes>) -> Option<(i32, Vec<State>)> {
        let &end = tail.nodes.last()?;
        self.start_chain(self.partial.var(end));
        let mut front = self.to_go.get(&end).copied().unwrap_or(Front::splat(0));
        if let Some(next) = self.partial.after(end) {
            let stage = self.partial.stage(next, Costs::splat(0), &mut self.chain.jumps);
            front = self.chain.step_backward(&stage, &self.to_go[&next]);
        }
        self.chain.to_go.clear();
        for (&node, &(old, free)) in tail.nodes.iter().zip(&tail.old).rev() {
            let (to_go, lanes) = match old.filter(|_| !free) {
                Some(state) => (front.plus(&Front::only(state)), Lanes::MAX),
                None => (front, last.filter(|_| node == end).unwrap_or_else(|| self.partial.available(node))),
            };
            let hold = self.holding(node, lanes);
            let stage = self.partial.stage(node, hold, &mut self.chain.jumps);
            let to_go = to_go.plus_places(hold, 0);
            front = self.chain.step_backward(&stage, &to_go);
            self.chain.stages.push(stage);
            self.chain.to_go.push(to_go);
        }
        let mut state = tail.anchor.map_or(front.best(), |anchor| self.partial.state(anchor))?;
        let cost = Some(front.get(state)).filter(|&cost| cost < INFINITE)?;
        let mut path = Vec::new();
        for (stage, to_go) in self.chain.stages.iter().zip(&self.chain.to_go).rev() {
            state = self.chain.step_forward(stage, &Front::only(state)).plus(to_go).best()?;
            path.push(state);
        }
        Some((cost, path))
    }
}
