//! Where a commodity is. One bit stands for the anti-variable of Koes 2009, section 3.4: whether the home is current.

use crate::model::problem::{MAX_LANES, Place};
use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct State(u8);

impl State {
    /// The value is in no register, and its home is current.
    pub const HOME: State = State(2 * MAX_LANES as u8);

    /// The value is in a register, and nowhere else.
    pub const fn stale(lane: u8) -> State {
        State(lane)
    }

    /// The value is in a register, and at home as well.
    pub const fn current(lane: u8) -> State {
        State(lane + MAX_LANES as u8)
    }

    #[inline]
    pub fn lane(self) -> Option<u8> {
        (self != State::HOME).then_some(self.0 % MAX_LANES as u8)
    }

    #[inline]
    pub fn is_stale(self) -> bool {
        usize::from(self.0) < MAX_LANES
    }

    #[inline]
    pub fn place(self) -> Place {
        self.lane().map_or(Place::HOME, Place)
    }

    /// The same state in another register.
    pub fn in_lane(self, lane: u8) -> State {
        if self.is_stale() { State::stale(lane) } else { State::current(lane) }
    }
}

impl fmt::Debug for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}{}", self.place(), if self.is_stale() || *self == State::HOME { "" } else { "+home" })
    }
}

/// The code that changes one state into another at a crossbar: first a store, then a move or a load.
///
/// Leaving a register whose home is current is free, and so is forgetting that it is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Step {
    pub store: Option<u8>,
    pub moved: Option<(u8, u8)>,
    pub load: Option<u8>,
}

impl Step {
    #[inline]
    pub fn between(from: State, to: State) -> Step {
        let store = from.lane().filter(|_| from.is_stale() && !to.is_stale());
        match (from.lane(), to.lane()) {
            (Some(from), Some(to)) if from != to => Step { store, moved: Some((from, to)), load: None },
            (None, load) => Step { load, ..Step::default() },
            _ => Step { store, ..Step::default() },
        }
    }
}
