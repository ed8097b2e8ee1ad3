//! A change to a complete flow that can be taken back.

use crate::solvers::flow::network::{PieceIndex, State, indices};
use crate::solvers::flow::router::Window;
use crate::solvers::flow::routing::Routing;

/// The pieces lifted since the last [`Trial::keep`] or [`Trial::undo`], and the states that they had.
pub struct Trial {
    pieces: Vec<PieceIndex>,
    states: Vec<State>,
    logged: Vec<bool>,
}

impl Trial {
    pub fn new(routing: &Routing) -> Trial {
        Trial { pieces: Vec::new(), states: Vec::new(), logged: vec![false; routing.placed.len()] }
    }

    pub fn lift(&mut self, routing: &mut Routing, window: &Window) {
        for piece in window.pieces.clone() {
            if !std::mem::replace(&mut self.logged[piece as usize], true) {
                self.pieces.push(piece);
                self.states.extend_from_slice(&routing.states[indices(&routing.network.pieces[piece as usize].nodes)]);
            }
            if routing.placed[piece as usize] {
                routing.lift(piece);
            }
        }
    }

    pub fn has_lifted(&self, piece: PieceIndex) -> bool {
        self.logged[piece as usize]
    }

    pub fn keep(&mut self) {
        self.pieces.drain(..).for_each(|piece| self.logged[piece as usize] = false);
        self.states.clear();
    }

    pub fn undo(&mut self, routing: &mut Routing) {
        let mut rest = &self.states[..];
        for &piece in &self.pieces {
            let nodes = indices(&routing.network.pieces[piece as usize].nodes);
            let (old, later) = rest.split_at(nodes.len());
            if routing.placed[piece as usize] && routing.states[nodes.clone()] != *old {
                routing.lift(piece);
            }
            routing.states[nodes].copy_from_slice(old);
            rest = later;
        }
        for &piece in &self.pieces {
            if !routing.placed[piece as usize] {
                routing.place(piece);
            }
        }
        self.keep();
    }
}
