//! Keeps count of how far twin instructions are from having the same registers (see [`Problem::twins`]).
//!
//! The corresponding operands of a group of twins form an *operand set*. Each operand adds to the *mismatch* according
//! to how many of its set were in the same place before it: see [`TWIN_MISMATCH`].

use super::kernel::Row;
use super::tuning::{LONG_RUN, LONG_RUN_WEIGHT, TWIN_MISMATCH};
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
    /// For one more operand in this place.
    fn added_mismatch(&self, place: Place) -> i32 {
        self.weight * TWIN_MISMATCH[(self.members[usize::from(place.0)] as usize).min(TWIN_MISMATCH.len() - 1)]
    }
}

/// For each group of twins, the number of groups in its run: those whose members each follow the same member of the last.
fn run_lengths(problem: &Problem) -> Vec<usize> {
    let follows = |a: &[InstId], b: &[InstId]| {
        a.len() > 1 && a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.as_u32() + 1 == b.as_u32())
    };
    let mut order: Vec<usize> = (0..problem.twins.len()).collect();
    order.sort_by_key(|&group| problem.twins[group].first());
    let mut lengths = vec![0; order.len()];
    for run in order.chunk_by(|&a, &b| follows(&problem.twins[a], &problem.twins[b])) {
        run.iter().for_each(|&group| lengths[group] = run.len());
    }
    lengths
}

impl TwinPlaces {
    pub fn new(problem: &Problem) -> TwinPlaces {
        let set_of = vec![None.into(); problem.operands.len()];
        let mut twins = TwinPlaces { set_of, sets: PrimaryMap::new(), mismatch: 0 };
        for (group, run) in problem.twins.iter().zip(run_lengths(problem)) {
            let weight = if run >= LONG_RUN { LONG_RUN_WEIGHT } else { 1 };
            let first = twins.sets.len() as u32;
            for &inst in group {
                for (operand, set) in problem.insts[inst].operand_range().zip((first..).map(OperandSetId)) {
                    twins.set_of[operand] = set.into();
                    if !twins.sets.is_valid(set) {
                        twins.sets.push(OperandSet { members: [0; _], places: Places::NONE, weight });
                    }
                }
            }
        }
        for &(operand, place) in &problem.precedents {
            twins.update(operand, place, true);
        }
        twins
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
