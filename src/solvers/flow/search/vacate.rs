//! Tries to do without a saved register, which no one variable gains by leaving.

use super::Search;
use crate::model::problem::lanes_of;
use crate::solvers::flow::network::{PieceIndex, indices};
use crate::solvers::flow::router::Window;
use crate::solvers::flow::tuning::search as tuning;

impl Search<'_> {
    /// Vacates each saved register in turn, from the last.
    pub(super) fn shrink_frame(&mut self) {
        let paid: Vec<u8> = lanes_of(self.routing.frame_use().0).collect();
        for charge in paid.into_iter().rev() {
            if self.routing.frame_use().0 >> charge & 1 != 0 {
                self.attempt(0, |search| search.vacate(charge));
            }
        }
    }

    /// Moves every variable out of the registers of one charge, and into none that is not paid for yet. What is local to
    /// the same blocks is routed again too, since it may be in the way.
    pub(super) fn vacate(&mut self, charge: u8) -> bool {
        let network = self.network;
        let (paid, _) = self.routing.frame_use();
        let holders: Vec<PieceIndex> = (0..network.pieces.len() as u32).filter(|&it| self.incurs(it, charge)).collect();
        let mut blocks: Vec<_> = holders.iter().map(|&piece| network.pieces[piece as usize].block).collect();
        blocks.sort_unstable();
        blocks.dedup();
        if blocks.len() > tuning::MOST_VACATED_BLOCKS {
            return false;
        }
        // A holder with few registers to choose from has to go first, and otherwise the order of the code is best.
        let holders_first = self.random.bool();
        for piece in holders {
            if self.routing.placed[piece as usize] && (holders_first || !self.is_local(piece)) {
                self.evict(Window::around(network, piece, tuning::WINDOW));
            }
        }
        let mut locals: Vec<PieceIndex> = blocks.into_iter().flat_map(|block| self.locals_of(block)).collect();
        locals.retain(|&piece| self.routing.placed[piece as usize]);
        self.lift_each(&locals);
        let banned = !paid | 1 << charge;
        self.pending.len() <= tuning::MOST_VACATED && self.settle(0, banned) && self.route_in_order(&locals, banned)
    }

    fn incurs(&self, piece: PieceIndex, charge: u8) -> bool {
        let piece = &self.network.pieces[piece as usize];
        let charges = &self.network.tables_of(piece.var).charges;
        let mut lanes = self.routing.states[indices(&piece.nodes)].iter().filter_map(|state| state.lane());
        lanes.any(|lane| charges[usize::from(lane)] >> charge & 1 != 0)
    }
}
