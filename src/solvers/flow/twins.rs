//! Keeps count of how far twin instructions are from having the same registers (see [`Problem::twins`]).
//!
//! The corresponding operands of a group of twins form an *operand set*. Each operand adds to the *mismatch* according
//! to how many of its set were in the same place before it: see [`TWIN_MISMATCH`].

use super::kernel::Row;
use super::tuning::{LONG_RUN, LONG_RUN_WEIGHT, MATCHING_PERCENT, TWIN_MISMATCH};
use crate::model::problem::{InstId, MAX_LANES, OperandIndex, Place, Places, Problem, lanes_of};
use cranelift_entity::PrimaryMap;
use cranelift_entity::packed_option::PackedOption;

index_types! {
    /// Names a [`OperandSet`].
    OperandSetId "set";
}

#[derive(Clone)]
struct OperandSet {
    /// How many of the operands are in each place.
    members: [u32; MAX_LANES + 1],
    /// The places that have members.
    places: Places,
    /// Multiplies its mismatch.
    weight: i32,
}

#[derive(Clone)]
pub struct TwinPlaces {
    /// The set of each operand, if its instruction is a twin.
    set_of: Vec<PackedOption<OperandSetId>>,
    sets: PrimaryMap<OperandSetId, OperandSet>,
    mismatch: i64,
}

impl OperandSet {
    /// For an operand that joins this many others in their place.
    fn mismatch_after(&self, others: u32) -> i32 {
        self.weight * TWIN_MISMATCH[(others as usize).min(TWIN_MISMATCH.len() - 1)]
    }

    fn added_mismatch(&self, place: Place) -> i32 {
        self.mismatch_after(self.members[usize::from(place.0)])
    }

    fn mismatch(&self) -> i64 {
        self.members.iter().flat_map(|&count| 0..count).map(|others| i64::from(self.mismatch_after(others))).sum()
    }
}

/// The long runs of groups of twins. In a run, each member of a group follows the same member of the group before.
fn long_runs(problem: &Problem) -> Vec<Vec<&[InstId]>> {
    let follows = |a: &&[InstId], b: &&[InstId]| {
        a.len() == b.len() && a.iter().zip(*b).all(|(a, b)| a.as_u32() + 1 == b.as_u32())
    };
    let mut groups: Vec<&[InstId]> = problem.twins.iter().map(Vec::as_slice).filter(|group| group.len() > 1).collect();
    groups.sort_unstable();
    groups.chunk_by(follows).filter(|run| run.len() >= LONG_RUN).map(<[_]>::to_vec).collect()
}

impl TwinPlaces {
    pub fn new(problem: &Problem) -> TwinPlaces {
        let set_of = vec![None.into(); problem.operands.len()];
        let mut twins = TwinPlaces { set_of, sets: PrimaryMap::new(), mismatch: 0 };
        for group in &problem.twins {
            let first = twins.sets.len() as u32;
            for &inst in group {
                for (operand, set) in problem.insts[inst].operand_range().zip((first..).map(OperandSetId)) {
                    twins.set_of[operand] = set.into();
                    if !twins.sets.is_valid(set) {
                        twins.sets.push(OperandSet { members: [0; _], places: Places::NONE, weight: 1 });
                    }
                }
            }
        }
        for &(operand, place) in &problem.precedents {
            twins.update(operand, place, true);
        }
        twins
    }

    /// Raises the price of spoiling each long run that mostly matches as the operands are placed now. One that does not
    /// will hardly come to, and chasing it would cost more than it could save.
    pub(super) fn protect_runs(&mut self, problem: &Problem) {
        for run in long_runs(problem) {
            let operands = run.iter().flat_map(|group| problem.insts[group[0]].operand_range());
            let sets: Vec<OperandSetId> = operands.filter_map(|operand| self.set_of[operand].expand()).collect();
            let members = || sets.iter().map(|&set| self.sets[set].members.iter().copied());
            let matching: u32 = members().filter_map(Iterator::max).sum();
            if matching * 100 >= members().flatten().sum::<u32>() * MATCHING_PERCENT {
                for &set in &sets {
                    self.mismatch -= self.sets[set].mismatch();
                    self.sets[set].weight = LONG_RUN_WEIGHT;
                    self.mismatch += self.sets[set].mismatch();
                }
            }
        }
    }

    #[inline(always)]
    fn set(&self, operand: OperandIndex) -> Option<&OperandSet> {
        self.set_of[operand as usize].map(|id| &self.sets[id])
    }

    pub(super) fn mismatch(&self) -> i64 {
        self.mismatch
    }

    /// Records that an operand has come to a place, or has left it.
    #[inline]
    pub fn update(&mut self, operand: OperandIndex, place: Place, arrives: bool) {
        let Some(set) = self.set_of[operand as usize].map(|id| &mut self.sets[id]) else { return };
        let at = usize::from(place.0);
        if arrives {
            self.mismatch += i64::from(set.added_mismatch(place));
            set.members[at] += 1;
        } else {
            set.members[at] -= 1;
            self.mismatch -= i64::from(set.added_mismatch(place));
        }
        if set.members[at] == u32::from(arrives) {
            set.places = Places(set.places.0 ^ Places::only(place).0);
        }
    }

    /// Whether another place has at least as many of a placed operand's set as its own has.
    pub(super) fn could_match_better(&self, operand: OperandIndex, place: Place) -> bool {
        self.set(operand).is_some_and(|set| {
            let members = |place: Place| set.members[usize::from(place.0)];
            set.places.iter().any(|other| other != place && members(other) >= members(place))
        })
    }

    /// The places that the placed members of an operand's set are in.
    pub fn places(&self, operand: OperandIndex) -> Places {
        self.set(operand).map_or(Places::NONE, |set| set.places)
    }

    /// The mismatch that a lifted operand would add in each register and at home, times `unit`.
    #[inline(always)]
    pub(super) fn mismatch_prices<R: Row>(&self, operand: OperandIndex, unit: i32) -> Option<(R, i32)> {
        let set = self.set(operand).filter(|_| unit != 0)?;
        let cost = |place: Place| set.added_mismatch(place) * unit;
        let mut row = R::splat(set.weight * TWIN_MISMATCH[0] * unit);
        for lane in lanes_of(set.places.lanes()) {
            row = R::splat(cost(Place(lane))).select(1 << lane, row);
        }
        Some((row, cost(Place::HOME)))
    }
}

/// The released names of three methods, which other programs can reach through `Routing::concord`.
impl TwinPlaces {
    pub fn discord(&self) -> i64 {
        self.mismatch()
    }

    pub fn dissents(&self, operand: OperandIndex, place: Place) -> bool {
        self.could_match_better(operand, place)
    }

    pub fn pull<R: Row>(&self, operand: OperandIndex, unit: i32) -> Option<(R, i32)> {
        self.mismatch_prices(operand, unit)
    }
}
