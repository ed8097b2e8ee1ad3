//! The result of a colouring: where each value should be at each point.
//!
//! A value planned at home still passes through registers at its operands. It stays in such a register, which saves
//! further loads, until the register is wanted or the block ends.

use super::costs::{Charges, Prices};
use super::lifetimes::{Lifetimes, Point, STEP, Seg};
use super::ranges::{RangeId, Ranges};
use super::rewrite::{self, Policy};
use super::tuning::{TIE_BREAK, plan as tuning};
use crate::model::allocation::Allocation;
use crate::model::problem::{Place, Places};
use crate::solvers::failure::Failure;
use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

pub struct Plan<'a> {
    lives: &'a Lifetimes<'a>,
    /// Each segment's places, with the point from which each holds. [`Place::OPEN`] stands for any register.
    places: SecondaryMap<Seg, SmallVec<[(Point, Place); 1]>>,
    charges: Charges,
}

impl<'a> Plan<'a> {
    pub fn new(lives: &'a Lifetimes<'a>) -> Plan<'a> {
        Plan { lives, places: SecondaryMap::new(), charges: Charges::new(lives.problem) }
    }

    pub fn of_ranges(lives: &'a Lifetimes<'a>, ranges: &Ranges, colours: &SecondaryMap<RangeId, Place>) -> Plan<'a> {
        let mut plan = Plan::new(lives);
        lives.segments.keys().for_each(|seg| plan.put(seg, 0, colours[ranges.of[seg]]));
        plan
    }

    /// Plans a place for a segment from a point on. The parts of one segment must be put in order.
    pub fn put(&mut self, seg: Seg, from: Point, place: Place) {
        self.places[seg].push((from, place));
        self.charges.pay(self.lives.class_id(seg), place);
    }

    pub fn rewrite(mut self) -> Result<Allocation, Failure> {
        rewrite::rewrite(self.lives, self.charges.clone(), &mut self)
    }
}

impl Policy for Plan<'_> {
    fn planned(&self, seg: Seg, now: Point) -> Place {
        let places = &self.places[seg];
        places[places.partition_point(|&(from, _)| from <= now).saturating_sub(1)].1
    }

    fn future_cost(&self, seg: Seg, now: Point) -> Prices {
        let (lives, segment, mut future_cost) = (self.lives, &self.lives.segments[seg], Prices::ZERO);
        let lanes = lives.class(seg).lanes();
        let lost = lives.clobbers(seg, now..segment.span.end).fold(0, |all, (_, lanes)| all | lanes);
        match self.planned(seg, now) {
            Place::HOME => {
                let later = segment.mentions.iter().filter(|mention| mention.point >= now);
                later.take(tuning::LOOKAHEAD).for_each(|&mention| lives.price_mention(mention, &mut future_cost));
                // A spilled value may be evicted before its next use, so its preferences only break ties.
                for place in Places::ANY.iter() {
                    future_cost[place] = future_cost[place].min(tuning::MOST_PREFERENCE) / tuning::PREFERENCE_PARTS;
                }
                future_cost.add_lanes(lanes & lost, TIE_BREAK);
                let just_defined = segment.defined && segment.span.start + STEP >= now;
                if just_defined && (segment.live_out || lost != 0) {
                    future_cost.add_lanes(lanes, lives.store_price(seg));
                }
            }
            Place::OPEN => {
                future_cost.add_lanes(lanes & lost, lives.move_price(seg));
                future_cost[Place::HOME] = lives.load_price(seg);
            }
            planned => {
                future_cost.add_lanes(lanes, lives.move_price(seg) + TIE_BREAK);
                (future_cost[planned], future_cost[Place::HOME]) = (0, lives.load_price(seg) + TIE_BREAK);
            }
        }
        future_cost
    }

    fn eviction(&self, seg: Seg, lane: u8, now: Point) -> i64 {
        match self.planned(seg, now) {
            Place::HOME if self.lives.segments[seg].mentions.iter().any(|mention| mention.point >= now) => {
                tuning::UNPLANNED_EVICTION
            }
            Place::HOME => 0,
            planned if planned == Place(lane) => self.lives.store_price(seg) + self.lives.load_price(seg),
            Place::OPEN => self.lives.move_price(seg),
            _ => tuning::UNPLANNED_EVICTION,
        }
    }
}
