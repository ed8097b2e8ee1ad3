//! One variable's part of the relaxation: its cheapest route at the current prices, and a balanced flow along it.

use super::balance::{Balance, Flow};
use super::layout::{Layout, NONE, typical_cost};
use crate::model::problem::{ClassId, InstId, OperandIndex, Place, Places, Tie, Var};
use crate::solvers::flow::kernel::{Chain, Crossing, Front, INFINITE, Jump, Link, Row, Stage};
use crate::solvers::flow::network::{self, BundleIndex, Network, NodeIndex, indices};
use crate::solvers::flow::router::{crossing, tariff};
use cranelift_entity::{EntityRef, SecondaryMap};
use std::ops::Range;

/// What an instruction costs one of its variables before any price: all of its excess if nothing is coupled, and
/// otherwise nothing wherever some form allows.
#[derive(Clone)]
pub struct BaseCost<R> {
    registers: R,
    home: i32,
    jumps: Range<u32>,
}

/// The current prices, and the other tables that every variable's route reads.
pub struct PriceTables<'a, R: Row> {
    pub layout: &'a Layout<'a>,
    /// Each instruction's base cost for a variable, indexed by the first operand of the node's link.
    pub base_costs: &'a [BaseCost<R>],
    pub allowed: &'a [Places],
    /// Every price, as an integer.
    pub prices: &'a [R],
    /// For each class, the prices of its lanes in all the cliques before each. The sums wrap.
    pub capacity_sums: &'a SecondaryMap<ClassId, Vec<R>>,
    /// The tolerance of balanced flows, in typical costs.
    pub tolerance: f32,
}

/// Where some variables put their flows. It starts at their first node and their first piece.
pub struct Flows<'a, F> {
    pub nodes: &'a mut [F],
    /// At the exit of each piece, how much more has a current home than at its bundle.
    pub current: &'a mut [F],
}

impl<'a, F> Flows<'a, F> {
    /// Takes the first so many nodes and pieces.
    pub fn split_off(&mut self, nodes: usize, pieces: usize) -> Flows<'a, F> {
        let take = |all: &mut &'a mut [F], count| all.split_off_mut(..count).unwrap_or_default();
        Flows { nodes: take(&mut self.nodes, nodes), current: take(&mut self.current, pieces) }
    }
}

pub struct Paths<R: Row> {
    chain: Chain<R>,
    subtree_costs: Vec<Front<R>>,
    arrivals: Vec<Flow<R::Real>>,
}

/// The base cost of each instruction for each of its variables, and the jumps that they refer to.
pub fn base_costs<R: Row>(layout: &Layout) -> (Vec<BaseCost<R>>, Vec<Jump>) {
    let network = layout.network;
    let free = BaseCost { registers: R::splat(0), home: 0, jumps: 0..0 };
    let (mut base_costs, mut jumps) = (vec![free; network.problem.operands.len()], Vec::new());
    for (inst, read, written) in network.nodes.iter().filter_map(|node| node.link.operands()) {
        let first = read.or(written).unwrap_or_default() as usize;
        let scale = if layout.operand_rows[first].is_none() { network.scale } else { 0 };
        let (mut registers, mut home, start) = (R::splat(INFINITE), INFINITE, jumps.len());
        for (way, in_place) in ways(network, inst, read, written) {
            let (way, both) = (Jump { cost: way.cost * scale, ..way }, way.from & way.to);
            registers = registers.min(R::splat(way.cost).only(both.lanes()));
            home = if both.has_home() { home.min(way.cost) } else { home };
            let covers = |j: &Jump| j.cost <= way.cost && j.from & way.from == way.from && j.to & way.to == way.to;
            let stays = in_place || way.from == way.to && way.from.0.is_power_of_two();
            if read.and(written).is_some() && !stays && !jumps[start..].iter().any(covers) {
                jumps.push(way);
            }
        }
        base_costs[first] = BaseCost { registers, home, jumps: start as u32..jumps.len() as u32 };
    }
    (base_costs, jumps)
}

/// For each form: where it lets a variable be read and written, its excess, and whether those must be one place.
pub fn ways(
    network: &Network,
    inst: InstId,
    read: Option<OperandIndex>,
    written: Option<OperandIndex>,
) -> impl Iterator<Item = (Jump, bool)> {
    let problem = network.problem;
    let first = problem.insts[inst].operands.start;
    problem.forms_of(inst).iter().filter_map(move |form| {
        let room = |o: OperandIndex| form.places[(o - first) as usize] & problem.operands[o as usize].allowed;
        let (from, to) = (read.map_or(Places::ANY, room), written.map_or(Places::ANY, room));
        let is_own = |index: u16| [read, written].contains(&Some(first + u32::from(index)));
        let cost = form.cost.at(network.weights[inst]) as i32 - network.floors[inst];
        let keeps =
            |tie: &Tie| from.iter().all(|place| [place, Place::OPEN].contains(&problem.maps[tie.map].forward(place)));
        let in_place = form.ties.iter().any(|tie| is_own(tie.a) && is_own(tie.b) && keeps(tie));
        (!from.is_empty() && !to.is_empty()).then_some((Jump { from, to, cost }, in_place))
    })
}

/// Takes `amount` off each finite cost. It may be negative.
#[inline(always)]
pub fn lowered<R: Row>(row: R, amount: i32) -> R {
    row.select(row.lanes_equal_to(INFINITE), row.minus(R::splat(amount)).min(R::splat(INFINITE)))
}

#[inline(always)]
pub fn negated<R: Row>(row: R) -> R {
    R::splat(0).minus(row)
}

/// Makes the least cost zero, as the kernel needs, and adds what was taken off to `value`.
#[inline(always)]
fn normalised<R: Row>(front: &Front<R>, value: &mut i64) -> Front<R> {
    let least = front.least();
    *value += i64::from(least);
    let home = if front.home < INFINITE { front.home - least } else { INFINITE };
    Front { stale: lowered(front.stale, least), current: lowered(front.current, least), home }
}

impl<R: Row> Paths<R> {
    pub fn new(jumps: &[Jump]) -> Self {
        Paths {
            chain: Chain { jumps: jumps.to_vec(), ..Chain::default() },
            subtree_costs: Vec::new(),
            arrivals: Vec::new(),
        }
    }

    /// The least priced cost of a variable.
    #[inline(always)]
    pub fn price(&mut self, priced: &PriceTables<R>, var: Var) -> i64 {
        let Layout { network, exit_rows, parents, .. } = priced.layout;
        let commodity = &network.commodities[var];
        let nodes = network.nodes_of(&commodity.pieces);
        let local = |bundle: BundleIndex| (bundle - commodity.bundles.start) as usize;
        self.chain.tariff = tariff(network, var, R::splat(0), 0);
        if self.chain.stages.len() < nodes.len() {
            self.chain.stages.resize(nodes.len(), Stage { link: Link::Enter, operand: R::splat(0), hold: R::splat(0) });
            self.chain.to_go.resize(nodes.len(), Front::splat(0));
        }
        self.subtree_costs.clear();
        self.subtree_costs.resize(commodity.bundles.len(), Front::splat(0));
        let mut value = 0;
        for index in indices(&commodity.pieces) {
            let Some(row) = exit_rows[index].map(EntityRef::index) else { continue };
            let bundle = local(network.pieces[index].exit.unwrap_or_default());
            let refund =
                Front { stale: negated(priced.prices[row]), current: negated(priced.prices[row + 1]), home: 0 };
            self.subtree_costs[bundle] = self.subtree_costs[bundle].plus(&normalised(&refund, &mut value));
        }
        for index in indices(&commodity.pieces).rev() {
            let piece = &network.pieces[index];
            let end = match (piece.exit, exit_rows[index].map(EntityRef::index)) {
                (None, _) => Front::splat(0),
                (Some(bundle), None) => self.subtree_costs[local(bundle)],
                (Some(_), Some(row)) => Front { stale: priced.prices[row], current: priced.prices[row + 1], home: 0 },
            };
            let end = normalised(&end, &mut value);
            let start = self.backward(priced, piece, nodes.start, end, &mut value);
            match piece.entry {
                Some(bundle) => self.subtree_costs[local(bundle)] = self.subtree_costs[local(bundle)].plus(&start),
                None => value += i64::from(start.home),
            }
        }
        for bundle in commodity.bundles.clone().filter(|&bundle| parents[bundle as usize] == NONE) {
            value += i64::from(self.subtree_costs[local(bundle)].least());
        }
        value
    }

    #[inline(always)]
    fn backward(
        &mut self,
        priced: &PriceTables<R>,
        piece: &network::Piece,
        first_node: NodeIndex,
        mut front: Front<R>,
        value: &mut i64,
    ) -> Front<R> {
        let network = priced.layout.network;
        let weight = network.problem.blocks[piece.block].weight;
        let crossings = [crossing(network, piece.var, weight, 0, false), crossing(network, piece.var, weight, 0, true)];
        let (file, capacity_sums) =
            (network.tables_of(piece.var).file, &priced.capacity_sums[network.commodities[piece.var].class]);
        let mut read_next = None;
        for index in indices(&piece.nodes).rev() {
            let node = &network.nodes[index];
            let run = priced.layout.cliques_of(file, index);
            let (earlier, later) = (capacity_sums[run.start], capacity_sums[run.end]);
            let mut hold = later.minus(earlier);
            let (_, read, written) = node.link.operands().unwrap_or((InstId::from_u32(0), None, None));
            if let Some(row) = read.and_then(|o| priced.layout.exclusion_rows[o as usize].expand()) {
                hold = hold.plus(priced.prices[row.index()]);
            }
            let mut rebate = 0;
            for operand in [std::mem::replace(&mut read_next, read), written] {
                let Some(row) = operand.and_then(|o| priced.layout.operand_rows[o as usize].expand()) else {
                    continue;
                };
                let prices = priced.prices[row.index()];
                let least = prices.least().min(0);
                (hold, rebate) = (hold.plus(lowered(prices, least)), rebate - least);
            }
            *value -= i64::from(rebate);
            let allowed = priced.allowed[index];
            let to_go =
                front.plus_places(hold.only(allowed.lanes()), if allowed.has_home() { rebate } else { INFINITE });
            let stage = match (node.link, read.or(written)) {
                (network::Link::Crossbar { held, flags_live, .. }, _) => {
                    let at = Crossing { loadable: !held, movable: !held, ..crossings[usize::from(flags_live)] };
                    Stage { link: Link::Crossbar(at), operand: hold, hold }
                }
                (link, Some(operand)) => {
                    let BaseCost { registers, home, ref jumps } = priced.base_costs[operand as usize];
                    Stage { link: Link::at_instruction(link, home, jumps.clone()), operand: registers, hold }
                }
                _ => Stage { link: Link::Enter, operand: hold, hold },
            };
            front = self.chain.step_backward(&stage, &to_go);
            self.chain.to_go[index - first_node] = to_go;
            self.chain.stages[index - first_node] = stage;
        }
        front
    }

    /// Sends the variable that was last priced along its cheapest ways.
    #[inline(always)]
    pub fn send(&mut self, priced: &PriceTables<R>, var: Var, flows: Flows<R::Real>) {
        let Layout { network, parents, .. } = priced.layout;
        let commodity = &network.commodities[var];
        let first_node = network.nodes_of(&commodity.pieces).start;
        // A choice in a cold block feels the prices of the hot ones that follow, so it needs their tolerance.
        let weights = network.pieces[indices(&commodity.pieces)].iter().map(|p| network.problem.blocks[p.block].weight);
        let balance = Balance::within(priced.tolerance * typical_cost(network, weights.max().unwrap_or(0)));
        self.arrivals.clear();
        self.arrivals.resize(commodity.bundles.len(), Flow::at_home(0.0));
        for (index, piece) in commodity.pieces.clone().zip(&network.pieces[indices(&commodity.pieces)]) {
            let mut flow = Flow::at_home(1.0);
            if let Some(bundle) = piece.entry {
                let local = (bundle - commodity.bundles.start) as usize;
                if parents[bundle as usize] == NONE && priced.layout.first_entries[bundle as usize] == index {
                    self.arrivals[local] = balance.start(&self.subtree_costs[local]);
                }
                flow = self.arrivals[local];
            }
            for node in indices(&piece.nodes).map(|node| node - first_node) {
                flow = balance.pass(&self.chain, &self.chain.stages[node], &flow, &self.chain.to_go[node]);
                flows.nodes[node] = flow.registers();
            }
            if let Some(bundle) = piece.exit.filter(|&bundle| parents[bundle as usize] == index) {
                self.arrivals[(bundle - commodity.bundles.start) as usize] = flow;
            }
            flows.current[(index - commodity.pieces.start) as usize] = flow.current;
        }
        for (index, piece) in commodity.pieces.clone().zip(&network.pieces[indices(&commodity.pieces)]) {
            if let Some(bundle) = piece.exit {
                let own = &mut flows.current[(index - commodity.pieces.start) as usize];
                *own = *own - self.arrivals[(bundle - commodity.bundles.start) as usize].current;
            }
        }
    }
}
