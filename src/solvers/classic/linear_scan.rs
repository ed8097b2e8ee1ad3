//! Second-chance binpacking linear scan (Traub, Holloway and Smith 1998; Koes 2009, section 2.1.3), with the register
//! hints of Wimmer and Mössenböck.
//!
//! One pass allocates and rewrites. A register is a bin. A lifetime keeps its bin through its holes, and others are
//! packed into those. An evicted lifetime gets a second chance, in any bin, at its next operand. The pass itself is
//! [`rewrite`]; this module prices its choices.

use super::costs::{Charges, Prices};
use super::lifetimes::{Lifetimes, Mention, Point, STEP, Seg};
use super::ranges::{RangeId, Ranges};
use super::rewrite::{self, Policy};
use super::tuning::{UNIT, linear_scan as tuning};
use crate::model::allocation::Allocation;
use crate::model::problem::{Lanes, Place, Places};
use crate::solvers::failure::Failure;
use cranelift_entity::SecondaryMap;

pub fn allocate(lives: &Lifetimes) -> Result<Allocation, Failure> {
    rewrite::rewrite(lives, Charges::new(lives.problem), &mut Scan::new(lives))
}

struct Scan<'a> {
    lives: &'a Lifetimes<'a>,
    ranges: Ranges,
    mentions: SecondaryMap<RangeId, Vec<Mention>>,
    /// The registers that are lost in any later segment of the lifetime.
    blocked_later: SecondaryMap<Seg, Lanes>,
    bins: SecondaryMap<RangeId, Option<u8>>,
    /// The points at which lifetimes come out of holes, in order.
    resumptions: Vec<(Point, RangeId)>,
}

impl<'a> Scan<'a> {
    fn new(lives: &'a Lifetimes<'a>) -> Scan<'a> {
        let ranges = Ranges::whole(lives);
        let (mut mentions, mut blocked_later) = (SecondaryMap::<RangeId, Vec<Mention>>::new(), SecondaryMap::new());
        let mut resumptions = Vec::new();
        for (id, range) in &ranges.ranges {
            let spans = range.segments.windows(2).map(|pair| [0, 1].map(|index| &lives.segments[pair[index]].span));
            resumptions.extend(spans.filter(|[a, b]| a.end + 1 < b.start).map(|[_, after]| (after.start, id)));
            mentions[id].extend(range.segments.iter().flat_map(|&seg| &lives.segments[seg].mentions));
            let mut blocked = 0;
            for &seg in range.segments.iter().rev() {
                blocked_later[seg] = blocked;
                blocked |= lives.segments[seg].blocked;
            }
        }
        resumptions.sort_unstable();
        Scan { lives, ranges, mentions, blocked_later, bins: SecondaryMap::new(), resumptions }
    }

    fn segments_from(&self, range: RangeId, now: Point) -> &[Seg] {
        let segments = &self.ranges.ranges[range].segments;
        &segments[segments.partition_point(|&seg| self.lives.segments[seg].span.end <= now)..]
    }

    fn mentions_from(&self, range: RangeId, now: Point) -> &[Mention] {
        let mentions = &self.mentions[range];
        &mentions[mentions.partition_point(|mention| mention.point < now)..]
    }

    /// Where the holes of registers end while the lifetime still needs them: at a fixed use, or as the owner resumes.
    fn hole_ends(&self, seg: Seg, now: Point) -> Vec<(Point, Lanes)> {
        let (lives, range, class) = (self.lives, self.ranges.of[seg], self.lives.class(seg));
        let mut ends: Vec<(Point, Lanes)> = lives.clobbers(seg, now..lives.segments[seg].span.end).collect();
        ends.push((lives.length, self.blocked_later[seg]));
        for &part in self.segments_from(range, now).iter().take(tuning::LOOKAHEAD) {
            let span = &lives.segments[part].span;
            ends.extend((part > seg).then_some((span.start, lives.segments[part].blocked)));
            let first = self.resumptions.partition_point(|&(point, _)| point < span.start.max(now));
            for &(point, owner) in self.resumptions[first..].iter().take_while(|&&(point, _)| point < span.end) {
                let theirs = &lives.problem.classes[self.ranges.ranges[owner].class];
                let bin = self.bins[owner].filter(|_| owner != range && theirs.file == class.file);
                ends.extend(bin.map(|bin| (point, class.lanes_touching(theirs.units(bin)))));
            }
        }
        ends.sort_unstable();
        ends
    }
}

/// Falls from `price` towards nothing as `point` gets further from `now`.
fn fading(price: i64, now: Point, point: Point) -> i64 {
    price * i64::from(tuning::HALF_DISTANCE) / i64::from(tuning::HALF_DISTANCE + point.saturating_sub(now) / STEP)
}

impl Policy for Scan<'_> {
    fn planned(&self, _: Seg, _: Point) -> Place {
        Place::OPEN
    }

    /// A hole that takes the rest of the lifetime is best, and failing that the longest.
    fn future_cost(&self, seg: Seg, now: Point) -> Prices {
        let (lives, range, lanes) = (self.lives, self.ranges.of[seg], self.lives.class(seg).lanes());
        let mut future_cost = Prices::ZERO;
        let next = self.mentions_from(range, now).iter().take(tuning::LOOKAHEAD);
        next.clone().for_each(|&mention| lives.price_mention(mention, &mut future_cost));
        // Once out of its register a value needs one load, and perhaps more for the operands that follow.
        let loads = |one_in: i64| lives.load_price(seg) * (one_in + next.len() as i64) / one_in;
        let least = future_cost.cheapest(lanes).map_or(0, |best| future_cost[best]);
        future_cost[Place::HOME] = least + loads(tuning::OPERANDS_PER_LOAD_AT_HOME);

        let mut fitting = lanes;
        let eviction = lives.store_price(seg) + loads(tuning::OPERANDS_PER_LOAD_IF_EVICTED);
        for (point, lost) in self.hole_ends(seg, now) {
            future_cost.add_lanes(fitting & lost, eviction + fading(UNIT, now, point));
            fitting &= !lost;
        }

        if let Some(bin) = self.bins[range].filter(|_| lives.segments[seg].live_out) {
            future_cost.add(Places::ANY.without(1 << bin), lives.move_price(seg) / tuning::BIN_CHANGE_PARTS);
        }
        future_cost
    }

    /// The value whose next operand is furthest away, and in the coldest block, is the cheapest to evict.
    fn eviction(&self, seg: Seg, _: u8, now: Point) -> i64 {
        let lives = self.lives;
        let next = self.mentions_from(self.ranges.of[seg], now).first();
        let reload = lives.load_price(next.map_or(seg, |next| lives.of_operand[next.operand as usize]));
        lives.store_price(seg)
            + reload
            + next.map_or(0, |next| fading(tuning::IMMINENT_RELOADS * reload, now, next.point))
    }

    fn placed(&mut self, seg: Seg, place: Place) {
        self.bins[self.ranges.of[seg]] = place.lane();
    }
}
