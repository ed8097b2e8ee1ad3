//! Keeps count of how far twin instructions are from having the same registers (see [`Problem::twins`]).
//!
//! The corresponding operands of a group of twins form a *chorus*. Each operand adds to the *discord* according to how
//! many of its chorus were in the same place before it: most for the first, so that fewer places are better, and a
//! little for the next few, so that the smaller party gains by joining the larger.

use super::kernel::Row;
use super::tuning::TWIN_MISMATCH;
use crate::model::problem::{MAX_LANES, Place, Places, Problem};

const NONE: u32 = u32::MAX;

#[derive(Clone)]
struct Chorus {
    members: [u32; MAX_LANES + 1],
    /// The places that have members.
    places: Places,
}

#[derive(Clone)]
pub struct Concord {
    /// For each operand.
    chorus_of: Vec<u32>,
    choruses: Vec<Chorus>,
    discord: i64,
}

fn joining(members: u32) -> i32 {
    TWIN_MISMATCH[(members as usize).min(TWIN_MISMATCH.len() - 1)]
}

impl Concord {
    pub fn new(problem: &Problem) -> Concord {
        let mut concord = Concord { chorus_of: vec![NONE; problem.operands.len()], choruses: Vec::new(), discord: 0 };
        for group in &problem.twins {
            let first = concord.choruses.len() as u32;
            for &inst in group {
                for (operand, chorus) in problem.insts[inst].operand_range().zip(first..) {
                    concord.chorus_of[operand] = chorus;
                    let count = concord.choruses.len().max(chorus as usize + 1);
                    concord.choruses.resize(count, Chorus { members: [0; _], places: Places::NONE });
                }
            }
        }
        for &(operand, place) in &problem.precedents {
            concord.update(operand, place, true);
        }
        concord
    }

    pub fn discord(&self) -> i64 {
        self.discord
    }

    /// Records that an operand has come to a place, or has left it.
    #[inline]
    pub fn update(&mut self, operand: u32, place: Place, arrives: bool) {
        let Some(chorus) = self.choruses.get_mut(self.chorus_of[operand as usize] as usize) else { return };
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
    pub fn dissents(&self, operand: u32, place: Place) -> bool {
        self.choruses.get(self.chorus_of[operand as usize] as usize).is_some_and(|chorus| {
            let members = |place: Place| chorus.members[usize::from(place.0)];
            chorus.places.iter().any(|other| other != place && members(other) >= members(place))
        })
    }

    /// The places of the rest of an operand's chorus.
    pub fn places(&self, operand: u32) -> Places {
        self.choruses.get(self.chorus_of[operand as usize] as usize).map_or(Places::NONE, |chorus| chorus.places)
    }

    /// The discord that a lifted operand would add in each register and at home, times `unit`.
    #[inline(always)]
    pub fn pull<R: Row>(&self, operand: u32, unit: i32) -> Option<(R, i32)> {
        let chorus = self.choruses.get(self.chorus_of[operand as usize] as usize).filter(|_| unit != 0)?;
        let cost = |place: Place| joining(chorus.members[usize::from(place.0)]) * unit;
        let mut row = R::splat(TWIN_MISMATCH[0] * unit);
        for lane in crate::model::problem::lanes_of(chorus.places.lanes()) {
            row = R::splat(cost(Place(lane))).select(1 << lane, row);
        }
        Some((row, cost(Place::HOME)))
    }
}
