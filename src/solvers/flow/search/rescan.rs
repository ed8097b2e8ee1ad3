//! Routes all the variables that are local to one block again, in the order of their definitions and without noise.
//!
//! That gives neighbouring instructions ascending registers, as `ldm` and `stm` need, and equal code equal ones. The
//! other changes move a few variables at a time, and seldom arrive at such an order.

use super::Search;
use crate::model::problem::BlockId;
use crate::solvers::flow::network::PieceIndex;
use crate::solvers::flow::router::{Terms, Window};
use crate::solvers::flow::tuning::{TIE_BREAK, search as tuning};

impl Search<'_> {
    pub(crate) fn rescan(&mut self) {
        for block in self.network.problem.blocks.keys() {
            self.routing.body_cost();
            let locals = self.locals_of(block);
            if locals.len() >= tuning::LEAST_RESCANNED && locals.iter().any(|&piece| self.avoidable_cost(piece) > 0) {
                self.attempt(0, |search| {
                    search.lift_each(&locals);
                    search.route_in_order(&locals, 0)
                });
            }
        }
    }

    /// Whether the piece neither enters its block nor leaves it.
    pub(super) fn is_local(&self, piece: PieceIndex) -> bool {
        let piece = &self.network.pieces[piece as usize];
        piece.entry.is_none() && piece.exit.is_none()
    }

    /// The local pieces, in the order in which they start.
    pub(super) fn locals_of(&self, block: BlockId) -> Vec<PieceIndex> {
        let network = self.network;
        let mut locals: Vec<_> = network.residents[block].iter().copied().filter(|&it| self.is_local(it)).collect();
        locals.sort_by_key(|&piece| network.nodes[network.pieces[piece as usize].nodes.start as usize].ticks.start);
        locals
    }

    pub(super) fn lift_each(&mut self, pieces: &[PieceIndex]) {
        pieces.iter().for_each(|&piece| self.trial.lift(&mut self.routing, &Window::around(self.network, piece, 0)));
    }

    /// Routes and places lifted pieces, in no register that incurs one of the banned charges.
    pub(super) fn route_in_order(&mut self, pieces: &[PieceIndex], banned_charges: u64) -> bool {
        let network = self.network;
        pieces.iter().map(|&piece| Window::around(network, piece, 0)).all(|window| {
            let charges = self.charges.terms(&self.routing, window.var);
            let banned = network.tables_of(window.var).lanes_incurring(banned_charges);
            let terms = Terms { pull: self.pull(), insertion: TIE_BREAK, banned, ..charges };
            self.route_and_place(&window, &terms) && self.routing.cost() <= self.limit
        })
    }
}
