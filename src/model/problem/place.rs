//! Where a variable is, and sets of such places.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::{BitAnd, BitOr};

/// The most registers that a class can have.
pub const MAX_LANES: usize = 32;

/// A set of one class's registers: bit `n` is lane `n`.
pub type Lanes = u32;

/// The members of a bit set, lowest first.
pub fn lanes_of(set: impl Into<u64>) -> impl Iterator<Item = u8> {
    let mut rest: u64 = set.into();
    std::iter::from_fn(move || {
        let lane = (rest != 0).then(|| rest.trailing_zeros() as u8);
        rest &= rest.wrapping_sub(1);
        lane
    })
}

/// A lane of the variable's class, or its home.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Place(pub u8);

impl Place {
    pub const HOME: Place = Place(MAX_LANES as u8);
    /// Not decided yet. No finished allocation contains it.
    pub const OPEN: Place = Place(MAX_LANES as u8 + 1);

    pub fn lane(self) -> Option<u8> {
        (self < Place::HOME).then_some(self.0)
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Place::HOME => f.write_str("home"),
            Place::OPEN => f.write_str("open"),
            Place(lane) => write!(f, "r{lane}"),
        }
    }
}

/// A set of [`Place`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Places(pub u64);

impl Places {
    pub const NONE: Places = Places(0);
    pub const HOME: Places = Places(1 << MAX_LANES);
    pub const ANY: Places = Places((2 << MAX_LANES) - 1);

    pub fn registers(lanes: Lanes) -> Places {
        Places(lanes.into())
    }

    /// The set of just this place. It is empty for [`Place::OPEN`].
    pub fn only(place: Place) -> Places {
        Places(1u64.unbounded_shl(place.0.into())) & Places::ANY
    }

    pub fn lanes(self) -> Lanes {
        self.0 as Lanes
    }

    pub fn has_home(self) -> bool {
        self.contains(Place::HOME)
    }

    pub fn contains(self, place: Place) -> bool {
        self.0.unbounded_shr(place.0.into()) & 1 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn without(self, lanes: Lanes) -> Places {
        Places(self.0 & !u64::from(lanes))
    }

    pub fn iter(self) -> impl Iterator<Item = Place> {
        lanes_of(self.0).map(Place)
    }
}

impl BitAnd for Places {
    type Output = Places;
    fn bitand(self, other: Places) -> Places {
        Places(self.0 & other.0)
    }
}

impl BitOr for Places {
    type Output = Places;
    fn bitor(self, other: Places) -> Places {
        Places(self.0 | other.0)
    }
}
