//! Changes that lift some variables and route them again. Each returns false if it leaves anything unplaced.

use super::Search;
use crate::model::problem::Lanes;
use crate::solvers::flow::network::{PieceIndex, indices};
use crate::solvers::flow::router::{Terms, Window};
use crate::solvers::flow::tuning::search as tuning;
use smallvec::SmallVec;

impl Search<'_> {
    /// Routes a window as if the contested lanes were nearly free, then finds room for those that were in them.
    pub(super) fn displace(&mut self, window: Window, contested: Lanes) -> bool {
        self.trial.lift(&mut self.routing, &window);
        let cascades = u32::from(self.chance(tuning::DISPLACE_CASCADE_PERCENT));
        self.take(&window, contested) && self.settle(cascades, 0)
    }

    /// Routes and places a lifted window, and evicts what it overlaps.
    fn take(&mut self, window: &Window, contested: Lanes) -> bool {
        let terms = self.terms(window.var, contested);
        if !self.router.route(&mut self.routing, window, &terms) {
            return false;
        }
        let mut victims: SmallVec<[PieceIndex; 16]> = SmallVec::new();
        for piece in window.pieces.clone().filter(|_| contested != 0) {
            self.routing.conflicts(piece, |victim| victims.push(victim));
        }
        for victim in victims {
            if self.routing.placed[victim as usize] {
                let window = self.window_around(victim);
                self.evict(window);
            }
            if self.pending.len() > tuning::MOST_LIFTED + window.pieces.len() / 2 {
                return false;
            }
        }
        window.pieces.clone().for_each(|piece| self.routing.place(piece));
        true
    }

    /// Routes every pending window. The first `cascades` of them may evict in their turn.
    pub(super) fn settle(&mut self, mut cascades: u32, banned_charges: u64) -> bool {
        while !self.pending.is_empty() {
            // Lifted variables cost nothing yet, so the cost can hardly fall from here.
            if self.routing.cost() > self.limit {
                return false;
            }
            let window = self.pending.swap_remove(self.random.usize(..self.pending.len()));
            let placed = if cascades > 0 {
                cascades -= 1;
                let elsewhere = !self.lanes_used(&window);
                self.take(&window, elsewhere)
            } else {
                let banned = self.network.tables_of(window.var).lanes_incurring(banned_charges);
                let terms = Terms { banned, ..self.terms(window.var, 0) };
                self.route_and_place(&window, &terms)
            };
            if !placed {
                return false;
            }
        }
        true
    }

    /// The lanes in the states that a window has, or last had.
    pub(super) fn lanes_used(&self, window: &Window) -> Lanes {
        let states = &self.routing.states[self.network.nodes_of(&window.pieces)];
        states.iter().filter_map(|state| state.lane()).fold(0, |lanes, lane| lanes | 1 << lane)
    }

    /// Lifts a window together with the variables that share its instructions, and some of theirs.
    pub(super) fn regroup(&mut self, window: Window, piece: PieceIndex) -> bool {
        let network = self.network;
        self.evict(window);
        let mut from = piece;
        for _ in 0..self.random.u32(1..=tuning::MOST_REGROUPED) {
            let own = &network.pieces[from as usize];
            let insts = network.nodes[indices(&own.nodes)].iter().filter_map(|node| node.link.operands());
            let partners: SmallVec<[_; 16]> = insts
                .flat_map(|(inst, ..)| network.problem.insts[inst].operand_range())
                .map(|operand| network.operand_pieces[operand])
                .filter(|&other| self.routing.placed[other as usize])
                .collect();
            let neighbours = &network.residents[own.block];
            let unrelated = partners.is_empty() || self.chance(tuning::REGROUP_UNRELATED_PERCENT);
            let other = if unrelated { self.random.choice(neighbours) } else { self.random.choice(&partners) };
            let Some(&other) = other.filter(|&&other| self.routing.placed[other as usize]) else { continue };
            let window = self.window_around(other);
            self.evict(window);
            if self.random.bool() {
                from = other;
            }
        }
        let cascades = u32::from(self.chance(tuning::REGROUP_CASCADE_PERCENT));
        self.settle(cascades, 0)
    }
}
