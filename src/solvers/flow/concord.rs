//! Keeps count of how far twin instructions are from having the same registers (see [`Problem::twins`]).
//!
//! The corresponding operands of a group of twins form a *chorus*. Each operand adds to the *discord* according to how
//! many of its chorus were in the same place before it: most for the first, so that fewer places are better, and a
//! little for the next few, so that the smaller party gains by joining the larger.

use super::kernel::Row;
use super::tuning::TWIN_MISMATCH;
use crate::model::problem::{MAX_LANES, OperandIndex, Place, Places, Problem, lanes_of};
use cranelift_entity::PrimaryMap;
use cranelift_entity::packed_option::PackedOption;

index_types! {
    /// Names a [`Chorus`].
    ChorusId "set";
}

#[derive(Clone)]
struct Chorus {
    members: [u32; MAX_LANES + 1],
    /// The places that have members.
    places: Places,
}

#[derive(Clone)]
pub struct Concord {
    /// For each operand.
    chorus_of: Vec<PackedOption<ChorusId>>,
    choruses: PrimaryMap<ChorusId, Chorus>,
    discord: i64,
}

fn joining(members: u32) -> i32 {
    TWIN_MISMATCH[(members as usize).min(TWIN_MISMATCH.len() - 1)]
}

impl Concord {
    pub fn new(problem: &Problem) -> Concord {
        let chorus_of = vec![None.into(); problem.operands.len()];
        let mut concord = Concord { chorus_of, choruses: PrimaryMap::new(), discord: 0 };
        for group in &problem.twins {
            let first = concord.choruses.len() as u32;
            for &inst in group {
                for (operand, chorus) in problem.insts[inst].operand_range().zip((first..).map(ChorusId)) {
                    concord.chorus_of[operand] = chorus.into();
                    if !concord.choruses.is_valid(chorus) {
                        concord.choruses.push(Chorus { members: [0; _], places: Places::NONE });
                    }
                }
            }
        }
        for &(operand, place) in &problem.precedents {
            concord.update(operand, place, true);
        }
        concord
    }

    #[inline(always)]
    fn chorus(&self, operand: OperandIndex) -> Option<&Chorus> {
        self.chorus_of[operand as usize].map(|id| &self.choruses[id])
    }

    pub fn discord(&self) -> i64 {
        self.discord
    }

    /// Records that an operand has come to a place, or has left it.
    #[inline]
    pub fn update(&mut self, operand: OperandIndex, place: Place, arrives: bool) {
        let Some(chorus) = self.chorus_of[operand as usize].map(|id| &mut self.choruses[id]) else { return };
        let members = &mut chorus.members[usize::from(place.0)];
        if arrives {
            self.discord += i64::from(joining(*members));
            *members += 1;
        } else {
            *members -= 1;
            self.discord -= i64::from(joining(*members));
        }
        if *members == u32::from(arrives) {
            chorus.places = Places(chorus.places.0 ^ Places::only(place).0);
        }
    }

    /// Whether another place has at least as many of a placed operand's chorus as its own has.
    pub fn dissents(&self, operand: OperandIndex, place: Place) -> bool {
        self.chorus(operand).is_some_and(|chorus| {
            let members = |place: Place| chorus.members[usize::from(place.0)];
            chorus.places.iter().any(|other| other != place && members(other) >= members(place))
        })
    }

    /// The places of the rest of an operand's chorus.
    pub fn places(&self, operand: OperandIndex) -> Places {
        self.chorus(operand).map_or(Places::NONE, |chorus| chorus.places)
    }

    /// The discord that a lifted operand would add in each register and at home, times `unit`.
    #[inline(always)]
    pub fn pull<R: Row>(&self, operand: OperandIndex, unit: i32) -> Option<(R, i32)> {
        let chorus = self.chorus(operand).filter(|_| unit != 0)?;
        let cost = |place: Place| joining(chorus.members[usize::from(place.0)]) * unit;
        let mut row = R::splat(TWIN_MISMATCH[0] * unit);
        for lane in lanes_of(chorus.places.lanes()) {
            row = R::splat(cost(Place(lane))).select(1 << lane, row);
        }
        Some((row, cost(Place::HOME)))
    }
}
