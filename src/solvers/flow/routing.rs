//! A flow under construction: the state of each node of the pieces that are *placed*, and what that occupies and costs.
//!
//! Placed pieces never conflict. A piece that is not placed is *lifted*: it holds no register, each of its operands is
//! [`Place::OPEN`], and their instructions cost the least that they still could. With every piece placed, the cost is
//! that of the allocation.

use super::kernel::INFINITE;
use super::network::{Link, Network, PieceIndex, State, Step, Tick, indices};
use super::tuning::{FEW_SLOTS, MISMATCH_IN_COST, SAVE_MISMATCH, SLOT_MISMATCH};
use super::twins::TwinPlaces;
use crate::model::problem::{Home, InstId, Place, Var, lanes_of};
use cranelift_entity::SecondaryMap;
use std::ops::Range;

#[derive(Clone)]
pub struct Routing<'n> {
    pub network: &'n Network<'n>,
    /// A lifted piece keeps the states that it last had.
    pub states: Vec<State>,
    /// The state at each bundle, as of the last piece placed there.
    pub labels: Vec<State>,
    pub placed: Vec<bool>,
    pub places: Vec<Place>,
    /// Where the operands of twins are. The field keeps its released name.
    pub concord: TwinPlaces,
    /// For each file, the units in use at each tick.
    occupied: Vec<Vec<u64>>,
    /// For each file, the units that moves read, by the tick that follows their gap.
    sources: Vec<Vec<u64>>,
    /// What each instruction costs beyond its floor. Those in `unpriced` are out of date.
    excess: SecondaryMap<InstId, i32>,
    unpriced: Vec<InstId>,
    is_unpriced: SecondaryMap<InstId, bool>,
    /// What the crossbars of each piece cost.
    pub transfers: Vec<i32>,
    /// Every unit that each placed piece is ever in.
    footprints: Vec<u64>,
    /// The cost of everything but the frame.
    body: i64,
    charge_users: [u32; 64],
    paid: u64,
    slot_users: SecondaryMap<Var, u32>,
    spilled: usize,
    /// The reads and writes of stack slots in the placed pieces.
    accesses: i64,
}

impl<'n> Routing<'n> {
    /// Makes a flow in which every piece is lifted.
    pub fn new(network: &'n Network<'n>) -> Routing<'n> {
        Routing {
            network,
            states: vec![State::HOME; network.nodes.len()],
            labels: vec![State::HOME; network.bundles.len()],
            placed: vec![false; network.pieces.len()],
            places: vec![Place::OPEN; network.problem.operands.len()],
            concord: TwinPlaces::new(network.problem),
            occupied: vec![vec![0; network.ticks]; network.files],
            sources: vec![vec![0; network.ticks]; network.files],
            excess: SecondaryMap::with_capacity(network.problem.insts.len()),
            unpriced: Vec::new(),
            is_unpriced: SecondaryMap::with_capacity(network.problem.insts.len()),
            footprints: vec![0; network.pieces.len()],
            transfers: vec![0; network.pieces.len()],
            body: network.floor(),
            charge_users: [0; _],
            paid: 0,
            slot_users: SecondaryMap::new(),
            spilled: 0,
            accesses: 0,
        }
    }

    /// Makes a flow with every piece placed in these states, which must be feasible.
    pub fn with_states(network: &'n Network<'n>, states: Vec<State>) -> Routing<'n> {
        let mut routing = Routing { states, ..Routing::new(network) };
        (0..network.pieces.len() as u32).for_each(|piece| routing.place(piece));
        routing
    }

    /// The units of a file that are in use at any of these ticks.
    #[inline]
    pub fn occupied(&self, file: usize, ticks: &Range<Tick>) -> u64 {
        self.occupied[file][indices(ticks)].iter().fold(0, |all, units| all | units)
    }

    /// The units that other moves read in the gap before a tick. A move that writes none of them closes no cycle.
    #[inline]
    pub fn move_sources(&self, file: usize, tick: Tick) -> u64 {
        self.sources[file][tick as usize]
    }

    /// The bit set of the charges that are paid, and the number of variables in stack slots.
    pub fn frame_use(&self) -> (u64, usize) {
        (self.paid, self.spilled)
    }

    #[inline]
    pub(super) fn twins(&self) -> &TwinPlaces {
        &self.concord
    }

    pub fn has_slot(&self, var: Var) -> bool {
        self.slot_users[var] > 0
    }

    /// The cost of the flow. It is at least [`INFINITE`] if an instruction or a crossbar cannot be encoded.
    pub fn cost(&mut self) -> i64 {
        self.body_cost() + self.network.problem.frame.cost(self.paid, self.spilled)
    }

    /// The cost, and the mismatch of twins.
    pub fn standing(&mut self) -> (i64, i64) {
        (self.cost(), self.concord.mismatch())
    }

    /// What the search minimises, in units of mismatch: the cost, what later passes will lose where twins differ, and
    /// a little for each saved register and slot.
    pub(super) fn estimate(&mut self) -> i64 {
        let saves = i64::from(self.paid.count_ones()) * i64::from(SAVE_MISMATCH);
        let slots = self.spilled.min(FEW_SLOTS) as i64 * i64::from(SLOT_MISMATCH);
        self.cost() * i64::from(MISMATCH_IN_COST) + self.concord.mismatch() + saves + slots
    }

    /// The reads and writes of stack slots.
    pub fn accesses(&self) -> i64 {
        self.accesses
    }

    pub fn body_cost(&mut self) -> i64 {
        let Network { problem, weights, floors, .. } = self.network;
        while let Some(inst) = self.unpriced.pop() {
            let form = problem.best_form(inst, &self.places[problem.insts[inst].operand_range()], weights[inst]);
            let excess = form.map_or(INFINITE, |(_, cost)| cost as i32 - floors[inst]);
            self.body += i64::from(excess - std::mem::replace(&mut self.excess[inst], excess));
            self.is_unpriced[inst] = false;
        }
        self.body
    }

    /// What an instruction cost beyond its floor when the cost was last asked for.
    pub fn excess(&self, inst: InstId) -> i32 {
        self.excess[inst]
    }

    /// Whether a lifted piece could be placed in the states that it has, as far as capacity goes.
    pub fn fits(&self, piece: PieceIndex) -> bool {
        let network = self.network;
        let piece = &network.pieces[piece as usize];
        let tables = network.tables_of(piece.var);
        indices(&piece.nodes).all(|index| {
            let (node, Some(lane)) = (&network.nodes[index], self.states[index].lane()) else { return true };
            let units = tables.units[usize::from(lane)];
            let moves_in = matches!(node.link, Link::Crossbar { .. })
                && self.states[index - 1].lane().is_some_and(|from| from != lane);
            let sources = if moves_in { self.move_sources(tables.file, node.ticks.start) } else { 0 };
            (self.occupied(tables.file, &node.ticks) | sources) & units == 0
        })
    }

    /// Places a lifted piece in the states that it has.
    pub fn place(&mut self, piece: PieceIndex) {
        self.apply::<true>(piece);
        let piece = &self.network.pieces[piece as usize];
        for (bundle, node) in piece.bundle_ends() {
            self.labels[bundle as usize] = self.states[node];
        }
    }

    pub fn lift(&mut self, piece: PieceIndex) {
        self.apply::<false>(piece);
    }

    fn apply<const PLACE: bool>(&mut self, id: PieceIndex) {
        debug_assert_ne!(self.placed[id as usize], PLACE);
        self.placed[id as usize] = PLACE;
        let network = self.network;
        let piece = &network.pieces[id as usize];
        let tables = network.tables_of(piece.var);
        let mark = |set: &mut u64, units: u64| *set = if PLACE { *set | units } else { *set & !units };
        let (mut transfers, mut footprint, mut charges, mut accesses) = (0, 0, 0, 0);
        let mut previous = State::HOME;
        for index in indices(&piece.nodes) {
            let (node, state) = (&network.nodes[index], self.states[index]);
            if let Some(lane) = state.lane().map(usize::from) {
                self.occupied[tables.file][indices(&node.ticks)]
                    .iter_mut()
                    .for_each(|set| mark(set, tables.units[lane]));
                footprint |= tables.units[lane];
                charges |= tables.charges[lane];
            }
            if let Some((inst, read, written)) = node.link.operands() {
                for (operand, state) in [(read, previous), (written, state)] {
                    let Some(operand) = operand else { continue };
                    self.places[operand as usize] = if PLACE { state.place() } else { Place::OPEN };
                    self.concord.update(operand, state.place(), PLACE);
                    accesses += i64::from(state == State::HOME);
                }
                if !std::mem::replace(&mut self.is_unpriced[inst], true) {
                    self.unpriced.push(inst);
                }
            } else if let (Link::Crossbar { flags_live, .. }, true) = (node.link, state != previous) {
                let step = Step::between(previous, state);
                transfers += network.step_cost(piece, flags_live, step).unwrap_or(INFINITE.into());
                accesses += i64::from(step.store.or(step.load).is_some());
                if let Some((from, _)) = step.moved {
                    mark(&mut self.sources[tables.file][node.ticks.start as usize], tables.units[usize::from(from)]);
                }
            }
            previous = state;
        }
        self.footprints[id as usize] = if PLACE { footprint } else { 0 };
        let transfers = transfers.min(INFINITE.into());
        self.transfers[id as usize] = if PLACE { transfers as i32 } else { 0 };
        self.body += if PLACE { transfers } else { -transfers };
        let count = |users: &mut u32| {
            *users = if PLACE { *users + 1 } else { *users - 1 };
            *users == u32::from(PLACE)
        };
        for charge in lanes_of(charges).filter(|&charge| count(&mut self.charge_users[usize::from(charge)])) {
            self.paid ^= 1 << charge;
        }
        if accesses > 0 && network.problem.variables[piece.var].home != Home::Constant {
            self.accesses += if PLACE { accesses } else { -accesses };
            if count(&mut self.slot_users[piece.var]) {
                self.spilled = if PLACE { self.spilled + 1 } else { self.spilled - 1 };
            }
        }
    }

    /// Calls `found` with each placed piece that is in the way of a lifted one's states.
    pub fn conflicts(&self, piece: PieceIndex, mut found: impl FnMut(PieceIndex)) {
        let network = self.network;
        let piece = &network.pieces[piece as usize];
        let tables = network.tables_of(piece.var);
        for index in indices(&piece.nodes) {
            let (ticks, Some(lane)) = (&network.nodes[index].ticks, self.states[index].lane()) else { continue };
            let units = tables.units[usize::from(lane)];
            if self.occupied(tables.file, ticks) & units != 0 {
                let holds = |&other: &PieceIndex| {
                    self.footprints[other as usize] & units != 0 && self.holds(other, tables.file, units, ticks)
                };
                network.residents[piece.block].iter().copied().filter(holds).for_each(&mut found);
            }
        }
    }

    /// Whether a piece is placed in one of these units at one of these ticks.
    pub fn holds(&self, piece: PieceIndex, file: usize, units: u64, ticks: &Range<Tick>) -> bool {
        let network = self.network;
        let own = &network.pieces[piece as usize];
        let tables = network.tables_of(own.var);
        self.placed[piece as usize]
            && tables.file == file
            && indices(&own.nodes).any(|index| {
                let node = &network.nodes[index].ticks;
                node.start < ticks.end
                    && ticks.start < node.end
                    && self.states[index].lane().is_some_and(|lane| tables.units[usize::from(lane)] & units != 0)
            })
    }
}
