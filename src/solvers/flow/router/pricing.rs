//! Prices the nodes of a window: exactly, given the places of the other variables.

use super::{Engine, Terms, Window};
use crate::model::problem::{Form, Home, InstId, Lanes, OperandIndex, Place, Places, Problem, Transfer, Var};
use crate::solvers::flow::kernel::{Chain, Crossing, INFINITE, Jump, Kernel, Link, Row, Stage, Tariff, sum};
use crate::solvers::flow::network::{self, ClassTables, Network, Node, Tick, indices};
use crate::solvers::flow::routing::Routing;
use crate::solvers::flow::tuning::router::MOST_SHARING_DEFINITIONS;
use std::ops::Range;

#[inline(always)]
fn bytes<R: Row>(transfer: Transfer, scale: i32) -> R {
    let cheap = i32::from(transfer.cost.bytes) * scale;
    let dear = cheap + i32::from(transfer.surcharge) * scale;
    R::splat(dear).select(transfer.dear, R::splat(cheap)).only(transfer.lanes)
}

/// The bytes of a variable's inserted code. `entry` is added for arriving in a lane, and `store` to each store.
#[inline(always)]
pub fn tariff<R: Row>(network: &Network, var: Var, entry: R, store: i32) -> Tariff<R> {
    let variable = &network.problem.variables[var];
    let copy = network.problem.classes[variable.class].copy;
    let scale = network.scale;
    Tariff {
        store: bytes::<R>(variable.store().unwrap_or(Transfer::IMPOSSIBLE), scale).offset(store),
        load: [
            bytes::<R>(variable.load, scale).plus(entry),
            bytes::<R>(variable.load_keeping_flags, scale).plus(entry),
        ],
        arrival: entry.only(copy.lanes),
        can_move: copy.lanes,
        dear: copy.dear,
        surcharge: i32::from(copy.surcharge) * network.scale,
        constant: variable.home == Home::Constant,
    }
}

/// The rest of the prices at a crossbar in a block of this weight, where `open` lanes can be entered.
#[inline(always)]
pub fn crossing(network: &Network, var: Var, weight: u32, open: Lanes, flags_live: bool) -> Crossing {
    let variable = &network.problem.variables[var];
    let time = |transfer: Transfer| i32::from(transfer.cost.time) * weight as i32 * network.scale;
    Crossing {
        loadable: open,
        movable: open,
        flags_live,
        store: variable.store().map_or(0, time),
        load: time(if flags_live { variable.load_keeping_flags } else { variable.load }),
        copy: network.problem.classes[variable.class].copy.cost.at(weight) as i32 * network.scale,
    }
}

/// What an instruction costs beyond its floor for each place of one variable. If the variable is both read and
/// written, these are the costs of staying in place.
pub struct OperandCosts<R> {
    pub registers: R,
    pub home: i32,
}

impl<R: Row> OperandCosts<R> {
    /// Prices an instruction, given every operand's place in `places`, where this variable's are open. The forms in
    /// which the variable changes its place are added to `jumps`.
    #[inline(always)]
    pub fn new(
        network: &Network,
        places: &[Place],
        (inst, read, written): (InstId, Option<OperandIndex>, Option<OperandIndex>),
        jumps: &mut Vec<Jump>,
    ) -> Self {
        let problem = network.problem;
        let range = problem.insts[inst].operand_range();
        let own = |operand: Option<OperandIndex>| operand.map_or(NONE, |operand| operand as usize - range.start);
        let (read, written) = (own(read), own(written));
        let (places, operands) = (&places[range.clone()], &problem.operands[range.clone()]);
        let allowed = |index: usize| operands.get(index).map_or(Places::ANY, |operand| operand.allowed);
        let mut costs = OperandCosts { registers: R::splat(INFINITE), home: INFINITE };
        for form in problem.forms_of(inst) {
            let Some((from, to, in_place)) = room_in(form, problem, places, read, written) else { continue };
            let (from, to) = (from & allowed(read), to & allowed(written));
            let cost = (form.cost.at(network.weights[inst]) as i32 - network.floors[inst]) * network.scale;
            let both = from & to;
            costs.registers = costs.registers.min(R::splat(cost).only(both.lanes()));
            costs.home = if both.has_home() { costs.home.min(cost) } else { costs.home };
            if !in_place && read != NONE && written != NONE && !from.is_empty() && !to.is_empty() {
                jumps.push(Jump { from, to, cost });
            }
        }
        costs
    }
}

/// Stands for an operand that the variable does not have.
const NONE: usize = usize::MAX;

/// The places that a form leaves for a variable's use and definition, and whether they must be the same.
#[inline(always)]
fn room_in(
    form: &Form,
    problem: &Problem,
    places: &[Place],
    read: usize,
    written: usize,
) -> Option<(Places, Places, bool)> {
    if !form.places.iter().zip(places).all(|(allowed, &place)| place == Place::OPEN || allowed.contains(place)) {
        return None;
    }
    let own = |index: usize| form.places.get(index).copied().unwrap_or(Places::ANY);
    let (mut from, mut to) = (own(read), own(written));
    let (mut in_place, mut has_open_partner) = (false, false);
    for tie in &form.ties {
        let (a, b, map) = (usize::from(tie.a), usize::from(tie.b), &problem.maps[tie.map]);
        let is_own = |index: usize| index == read || index == written;
        let (index, partner, place) = match (is_own(a), is_own(b)) {
            (true, true) => {
                in_place = true;
                continue;
            }
            (true, false) => (a, b, map.backward(places[b])),
            (false, true) => (b, a, map.forward(places[a])),
            (false, false) if places[a] == Place::OPEN || places[b] == Place::OPEN => continue,
            (false, false) if map.forward(places[a]) == places[b] => continue,
            (false, false) => return None,
        };
        if places[partner] == Place::OPEN {
            has_open_partner = true;
        } else if index == read {
            from = from & Places::only(place);
        } else {
            to = to & Places::only(place);
        }
    }
    // Jumping into the register of a variable that has none yet would decide that variable's register for it.
    let premature = has_open_partner && !in_place && read != NONE && written != NONE;
    (!premature).then_some((from, to, in_place))
}

impl<K: Kernel> Engine<K> {
    pub(super) fn price(&mut self, routing: &Routing, window: &Window, terms: &Terms) {
        let chain = &mut self.chain;
        self.kernel.run(
            #[inline(always)]
            || price_window(chain, routing, window, terms),
        );
    }
}

/// Fills `chain` with a stage for each node of the window.
///
/// This and all that it calls must be inlined into [`Kernel::run`], or they would lose the vector instructions.
#[inline(always)]
fn price_window<R: Row>(chain: &mut Chain<R>, routing: &Routing, window: &Window, terms: &Terms) {
    let (network, var) = (routing.network, window.var);
    let pricer = Pricer::new(routing, var, terms);
    let access = pricer.access;
    chain.tariff = tariff(network, var, R::load(&terms.entry).offset(terms.insertion), terms.store + access);
    chain.tariff.load = [chain.tariff.load[0].offset(access), chain.tariff.load[1].offset(access)];
    chain.stages.clear();
    chain.jumps.clear();
    for piece in &network.pieces[indices(&window.pieces)] {
        let weight = network.problem.blocks[piece.block].weight;
        let crossings = [crossing(network, var, weight, 0, false), crossing(network, var, weight, 0, true)];
        for node in &network.nodes[indices(&piece.nodes)] {
            let stage = pricer.stage(node, &crossings, &mut chain.jumps);
            chain.stages.push(stage);
        }
    }
}

/// What is the same for all the nodes of one window.
pub(super) struct Pricer<'a, R> {
    routing: &'a Routing<'a>,
    terms: &'a Terms<'a>,
    var: Var,
    tables: &'a ClassTables,
    /// Added to each operand that is at home.
    access: i32,
    /// One definition's share of [`Terms::entry`].
    definition: R,
    /// One definition's share of [`Terms::store`].
    definition_at_home: i32,
}

impl<'a, R: Row> Pricer<'a, R> {
    #[inline(always)]
    pub fn new(routing: &'a Routing<'a>, var: Var, terms: &'a Terms<'a>) -> Self {
        let network = routing.network;
        let shares = network.commodities[var].definitions.clamp(1, MOST_SHARING_DEFINITIONS).ilog2();
        let has_slot = network.problem.variables[var].home != Home::Constant;
        Pricer {
            routing,
            terms,
            var,
            tables: network.tables_of(var),
            access: if has_slot { terms.access } else { 0 },
            definition: R::load(&terms.entry.map(|cost| cost >> shares)),
            definition_at_home: if has_slot { terms.store >> shares } else { 0 },
        }
    }

    /// `crossings` has the block's prices at a crossbar where the flags are dead, and at one where they are live.
    #[inline(always)]
    fn stage(&self, node: &Node, crossings: &[Crossing; 2], jumps: &mut Vec<Jump>) -> Stage<R> {
        let (hold, first_jump) = (self.holding(node), jumps.len() as u32);
        let OperandCosts { registers: operand, home } = match node.link.operands() {
            Some(operands) => self.instruction(operands, matches!(node.link, network::Link::Def { .. }), jumps),
            None => OperandCosts { registers: hold, home: 0 },
        };
        let link = match node.link {
            network::Link::Enter => Link::Enter,
            network::Link::Crossbar { held, flags_live, .. } => {
                let movable = !held & !self.move_sources(&node.ticks);
                Link::Crossbar(Crossing { loadable: !held, movable, ..crossings[usize::from(flags_live)] })
            }
            network::Link::Use { .. } => Link::Use { home },
            network::Link::LastUse { .. } => Link::LastUse { home },
            network::Link::Def { .. } => Link::Def { home },
            network::Link::Update { .. } => Link::Update { home, jumps: first_jump..jumps.len() as u32 },
        };
        Stage { link, operand, hold }
    }

    /// What it costs to be in each register for the length of a node.
    #[inline(always)]
    fn holding(&self, node: &Node) -> R {
        let (tables, terms) = (self.tables, self.terms);
        let taken = tables.lanes_with(self.routing.occupied(tables.file, &node.ticks));
        let usable = tables.lanes & !(node.barred | terms.banned | taken & !terms.contested);
        let hold = R::splat(terms.contest_cost).select(taken, R::splat(0)).only(usable);
        match terms.tolls {
            Some(tolls) => hold.plus(R::load(&tolls.row(self.var, &node.ticks))),
            None => hold,
        }
    }

    /// The instruction's costs, with the terms and the preference for the places of its twins added.
    #[inline(always)]
    pub fn instruction(
        &self,
        operands: (InstId, Option<OperandIndex>, Option<OperandIndex>),
        is_definition: bool,
        jumps: &mut Vec<Jump>,
    ) -> OperandCosts<R> {
        let (routing, first_jump, (_, read, written)) = (self.routing, jumps.len(), operands);
        let mut costs = OperandCosts::<R>::new(routing.network, &routing.places, operands, jumps);
        if let Some(own) = read.or(written)
            && let Some((registers, at_home)) = routing.twins().mismatch_prices::<R>(own, self.terms.pull)
        {
            (costs.registers, costs.home) = (costs.registers.plus(registers), sum(costs.home, at_home));
            let usual = registers.get(0).max(at_home);
            jumps[first_jump..].iter_mut().for_each(|jump| jump.cost += usual);
        }
        costs.home = sum(costs.home, self.access);
        if is_definition {
            costs.registers = costs.registers.plus(self.definition);
            costs.home = sum(costs.home, self.definition_at_home);
        }
        costs
    }

    /// The lanes that other moves read in the gap before these ticks. A move into one of them could close a cycle.
    #[inline(always)]
    fn move_sources(&self, ticks: &Range<Tick>) -> Lanes {
        match self.routing.move_sources(self.tables.file, ticks.start) {
            0 => 0,
            units => self.tables.lanes_with(units),
        }
    }
}
