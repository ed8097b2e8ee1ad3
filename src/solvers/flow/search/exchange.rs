//! Swaps two registers over a connected region: a Kempe chain.
//!
//! It moves a busy value into a cheap register, or into the one that a copy wants, at no cost in inserted code. A
//! variable that cannot follow the swap, because a call or an instruction bars the other register, is routed anew.

use super::Search;
use crate::model::problem::{InstKind, Lanes, OperandIndex, Place, Var};
use crate::solvers::flow::network::{ClassTables, Link, PieceIndex, indices};
use crate::solvers::flow::router::Window;
use crate::solvers::flow::tuning::search as tuning;
use smallvec::SmallVec;

/// Two registers of one file, by their units.
#[derive(Clone, Copy)]
struct Pair([u64; 2]);

impl Pair {
    /// A class's lanes for the two registers, if it has just one for each.
    fn lanes(self, tables: &ClassTables) -> Option<[u8; 2]> {
        let [a, b] = self.0.map(|units| tables.lanes_with(units));
        (a.is_power_of_two() && b.is_power_of_two() && a != b).then(|| [a, b].map(|lanes| lanes.trailing_zeros() as u8))
    }
}

impl Search<'_> {
    pub(super) fn exchange(&mut self, window: Window, piece: PieceIndex) -> bool {
        let network = self.network;
        let tables = network.tables_of(window.var);
        let used = self.lanes_used(&Window { pieces: piece..piece + 1, ..window });
        let Some(from) = self.pick(used) else { return false };
        let wanted = self.better_lanes(piece, from);
        let Some(to) = self.pick(wanted) else { return false };
        let pair = Pair([from, to].map(|lane| tables.units[usize::from(lane)]));
        let follow_copies = self.chance(tuning::FOLLOW_COPIES_PERCENT);

        let mut swapped: Vec<Window> = Vec::new();
        let mut reached: SmallVec<[Var; 8]> = smallvec::smallvec![window.var];
        let mut work = 0;
        while let Some(var) = reached.pop() {
            let window = Window::whole(network, var);
            if self.trial.has_lifted(window.pieces.start) {
                continue;
            }
            work += window.pieces.len();
            if swapped.len() >= tuning::MOST_SWAPPED
                || self.pending.len() > tuning::MOST_REROUTED
                || work > tuning::MOST_SWAPPED_PIECES
            {
                return false;
            }
            if follow_copies {
                self.find_coalesced(&window, pair, &mut reached);
            }
            self.trial.lift(&mut self.routing, &window);
            if self.swap(&window, pair) {
                let mut found = |other: PieceIndex| reached.push(network.pieces[other as usize].var);
                window.pieces.clone().for_each(|piece| self.routing.conflicts(piece, &mut found));
                swapped.push(window);
            } else {
                self.pending.push(window);
            }
        }
        for window in swapped {
            if window.pieces.clone().all(|piece| self.routing.fits(piece)) {
                window.pieces.for_each(|piece| self.routing.place(piece));
            } else {
                self.pending.push(window);
            }
        }
        self.settle(0, 0)
    }

    /// The lanes that a piece in `from` could be in, narrowed to those where one of its instructions would be cheaper.
    fn better_lanes(&mut self, piece: PieceIndex, from: u8) -> Lanes {
        let network = self.network;
        let own = &network.pieces[piece as usize];
        let (mut possible, mut better) = (network.tables_of(own.var).lanes & !(1 << from), 0);
        for index in indices(&own.nodes) {
            let (node, lane) = (&network.nodes[index], self.routing.states[index].lane());
            if lane == Some(from) {
                possible &= !node.barred;
            } else if index > own.nodes.start as usize && self.routing.states[index - 1].lane() == Some(from) {
                better |= lane.map_or(0, |lane| 1 << lane);
            }
            if let Some(operand) = node.link.operands().and_then(|(_, read, written)| read.or(written))
                && self.routing.places[operand as usize] == Place(from)
            {
                better |= self.routing.twins().places(operand).lanes();
            }
            let Some((inst, read, written)) = node.link.operands().filter(|&(inst, ..)| self.routing.excess(inst) > 0)
            else {
                continue;
            };
            let range = network.problem.insts[inst].operand_range();
            let places = &self.routing.places[range.clone()];
            let now = i64::from(network.floors[inst] + self.routing.excess(inst));
            let at = read.or(written).map_or(0, |operand| operand as usize - range.start);
            for form in network.problem.forms_of(inst).iter().filter(|form| form.cost.at(network.weights[inst]) < now) {
                let tied = form.ties.iter().filter_map(|tie| match (usize::from(tie.a), usize::from(tie.b)) {
                    (a, b) if a == at => network.problem.maps[tie.map].backward(places[b]).lane(),
                    (a, b) if b == at => network.problem.maps[tie.map].forward(places[a]).lane(),
                    _ => None,
                });
                let tied = tied.fold(0, |lanes, lane| lanes | 1 << lane) & !(1 << from);
                let fits = form.places[at].contains(Place(from));
                better |= if tied != 0 {
                    tied
                } else if fits {
                    0
                } else {
                    form.places[at].lanes()
                };
            }
        }
        if better & possible != 0 {
            better & possible
        } else if self.chance(tuning::BLIND_EXCHANGE_PERCENT) {
            possible
        } else {
            0
        }
    }

    /// Adds the variables that a vanishing copy joins to this one in either register.
    fn find_coalesced(&self, window: &Window, pair: Pair, reached: &mut SmallVec<[Var; 8]>) {
        let network = self.network;
        let units = &network.tables_of(window.var).units;
        for (inst, read, written) in
            network.nodes[network.nodes_of(&window.pieces)].iter().filter_map(|n| n.link.operands())
        {
            let lane = read.or(written).and_then(|operand| self.routing.places[operand as usize].lane());
            let in_pair = lane.is_some_and(|lane| units[usize::from(lane)] & (pair.0[0] | pair.0[1]) != 0);
            if in_pair && network.problem.insts[inst].kind == InstKind::Copy && self.routing.excess(inst) == 0 {
                reached.extend(network.problem.operands_of(inst).iter().map(|operand| operand.var));
            }
        }
    }

    /// Swaps the two registers in the states of a lifted variable. Returns false if that is not allowed somewhere.
    fn swap(&mut self, window: &Window, pair: Pair) -> bool {
        let network = self.network;
        let Some([a, b]) = pair.lanes(network.tables_of(window.var)) else { return false };
        let nodes = network.nodes_of(&window.pieces);
        for index in nodes.clone() {
            let state = &mut self.routing.states[index];
            match state.lane() {
                Some(lane) if lane == a => *state = state.in_lane(b),
                Some(lane) if lane == b => *state = state.in_lane(a),
                _ => {}
            }
        }
        nodes.into_iter().all(|index| {
            let (node, state) = (&network.nodes[index], self.routing.states[index]);
            let before = || self.routing.states[index - 1];
            let allowed =
                |operand: OperandIndex, place| network.problem.operands[operand as usize].allowed.contains(place);
            let lane = state.lane().map_or(0, |lane| 1 << lane);
            lane & node.barred == 0
                && match node.link {
                    Link::Crossbar { held, .. } => lane & held == 0 || before().lane() == state.lane(),
                    link => link.operands().is_none_or(|(_, read, written)| {
                        read.is_none_or(|operand| allowed(operand, before().place()))
                            && written.is_none_or(|operand| allowed(operand, state.place()))
                    }),
                }
        })
    }
}
