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
                self.attempt(0, |search| search.route_in_order(&locals));
            }
        }
    }

    /// The pieces that neither enter the block nor leave it, in the order in which they start.
    fn locals_of(&self, block: BlockId) -> Vec<PieceIndex> {
        let network = self.network;
        let piece = |index: &PieceIndex| &network.pieces[*index as usize];
        let is_local = |index: &PieceIndex| piece(index).entry.is_none() && piece(index).exit.is_none();
        let mut locals: Vec<PieceIndex> = network.residents[block].iter().copied().filter(is_local).collect();
        locals.sort_by_key(|index| network.nodes[piece(index).nodes.start as usize].ticks.start);
        locals
    }

    fn route_in_order(&mut self, pieces: &[PieceIndex]) -> bool {
        let network = self.network;
        let windows = || pieces.iter().map(|&piece| Window::around(network, piece, 0));
        windows().for_each(|window| self.trial.lift(&mut self.routing, &window));
        windows().all(|window| {
            let charges = self.charges.terms(&self.routing, window.var);
            let terms = Terms { pull: self.pull(), insertion: TIE_BREAK, ..charges };
            self.route_and_place(&window, &terms) && self.routing.cost() <= self.limit
        })
    }
}
