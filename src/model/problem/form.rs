//! The alternative encodings of an instruction.
//!
//! Forms carry every cost that couples operands: one prefix for the whole instruction, a short encoding that needs all
//! operands low, a copy that vanishes, at most one memory operand, a commuted two-address instruction.

use super::{Cost, MAX_LANES, MapId, Place, Places};
use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Form {
    /// What each operand may be. A use at home needs a current home; a definition at home makes it current.
    pub places: SmallVec<[Places; 4]>,
    pub ties: SmallVec<[Tie; 2]>,
    /// The whole instruction's cost.
    pub cost: Cost,
    /// Tells the host how to rewrite the instruction into this form. Allocators ignore it.
    pub rewrite: u32,
}

/// Operands `a` and `b` must be in the same machine register, or both at the home of one variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Tie {
    pub a: u16,
    pub b: u16,
    /// From `a`'s place to `b`'s. A tie between the use and the definition of one variable maps each place to itself.
    pub map: MapId,
}

/// A one-to-one correspondence between some places of two operands, whose classes or sub-registers may differ.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "Vec<(Place, Place)>", into = "Vec<(Place, Place)>")]
pub struct LaneMap {
    forward: [Place; MAX_LANES + 1],
    backward: [Place; MAX_LANES + 1],
}

impl LaneMap {
    /// Maps every lane, and the home, to itself.
    pub fn identity() -> LaneMap {
        Places::ANY.iter().map(|place| (place, place)).collect()
    }

    /// The place of `b` that goes with this place of `a`, or [`Place::OPEN`] if none does.
    pub fn forward(&self, place: Place) -> Place {
        self.forward.get(usize::from(place.0)).copied().unwrap_or(Place::OPEN)
    }

    /// The inverse of [`LaneMap::forward`].
    pub fn backward(&self, place: Place) -> Place {
        self.backward.get(usize::from(place.0)).copied().unwrap_or(Place::OPEN)
    }

    pub fn pairs(&self) -> impl Iterator<Item = (Place, Place)> {
        Places::ANY.iter().map(|a| (a, self.forward(a))).filter(|&(_, b)| b != Place::OPEN)
    }
}

impl FromIterator<(Place, Place)> for LaneMap {
    /// A pair that is out of range or would make the map many-to-one is left out.
    fn from_iter<I: IntoIterator<Item = (Place, Place)>>(pairs: I) -> LaneMap {
        let mut map = LaneMap { forward: [Place::OPEN; _], backward: [Place::OPEN; _] };
        for (a, b) in pairs {
            if a.max(b) <= Place::HOME && map.forward(a) == Place::OPEN && map.backward(b) == Place::OPEN {
                map.forward[usize::from(a.0)] = b;
                map.backward[usize::from(b.0)] = a;
            }
        }
        map
    }
}

impl From<Vec<(Place, Place)>> for LaneMap {
    fn from(pairs: Vec<(Place, Place)>) -> LaneMap {
        pairs.into_iter().collect()
    }
}

impl From<LaneMap> for Vec<(Place, Place)> {
    fn from(map: LaneMap) -> Self {
        map.pairs().collect()
    }
}

impl Form {
    /// Whether the operands fit. An operand that is [`Place::OPEN`] is assumed to.
    #[inline]
    pub fn accepts(&self, places: &[Place], maps: &PrimaryMap<MapId, LaneMap>) -> bool {
        let fits = |index: u16, place: Place| self.places[usize::from(index)].contains(place);
        self.places.iter().zip(places).all(|(allowed, &place)| place == Place::OPEN || allowed.contains(place))
            && self.ties.iter().all(|tie| match (places[usize::from(tie.a)], places[usize::from(tie.b)]) {
                (Place::OPEN, Place::OPEN) => true,
                (Place::OPEN, b) => fits(tie.a, maps[tie.map].backward(b)),
                (a, Place::OPEN) => fits(tie.b, maps[tie.map].forward(a)),
                (a, b) => maps[tie.map].forward(a) == b,
            })
    }
}
