//! Priority-based colouring (Chow and Hennessy 1990, sections 5, 7.2 and 8).
//!
//! A live range is a set of live units. Constrained ranges are coloured in order of their savings per unit, and one
//! that finds no register is split breadth-first. A caller-saved register may be kept across a call at the price of a
//! store and a load, and the first range in a callee-saved register pays for saving it.
//!
//! Two units interfere only if they overlap, where the paper has all the units of a block interfere. A range is
//! re-examined when it reaches the head of the queue, not whenever a neighbour is coloured.

use super::costs::{Charges, Prices};
use super::graph::Graph;
use super::lifetimes::{Lifetimes, Mention, STEP, Seg, Span, narrowed, overlap, touch};
use super::occupancy::Occupancy;
use super::plan::Plan;
use super::ranges::{Affinity, RangeId, Ranges, updates};
use super::tuning::{TIE_BREAK, priority as tuning};
use crate::model::allocation::Allocation;
use crate::model::problem::{InstKind, Lanes, Place};
use crate::solvers::failure::Failure;
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub fn allocate(lives: &Lifetimes) -> Result<Allocation, Failure> {
    plan(lives).rewrite()
}

pub fn plan<'a>(lives: &'a Lifetimes<'a>) -> Plan<'a> {
    let ranges = Ranges::whole(lives);
    let graph = Graph::build(lives, &ranges, &EntitySet::new());
    let mut colourer = Colourer::new(lives, &ranges);
    for (id, range) in &ranges.ranges {
        let units = range.segments.iter().flat_map(|&seg| colourer.units_of(seg)).collect();
        colourer.enqueue(units, graph.nodes[graph.node_of(id)].is_significant());
    }
    colourer.run();
    let mut plan = Plan::new(lives);
    colourer.units.values().for_each(|unit| plan.put(unit.seg, unit.span.start, unit.place));
    plan
}

index_types! {
    /// Names a [`Unit`]. The units of one segment have consecutive numbers.
    UnitId "unit";
    /// Names a [`Candidate`].
    CandidateId "candidate";
}

/// A variable in one block, or in the part of one between calls. Living through a call is a unit of its own.
struct Unit {
    seg: Seg,
    span: Span,
    /// The registers that it can have.
    lanes: Lanes,
    /// Those of them that have to be saved around its call.
    caller_saved: Lanes,
    predecessors: SmallVec<[UnitId; 2]>,
    successors: SmallVec<[UnitId; 2]>,
    /// The candidate that it is part of now. It has none between leaving one and joining the next.
    owner: Option<CandidateId>,
    place: Place,
}

struct Candidate {
    units: Vec<UnitId>,
    /// What its operands, and the loads and stores at its borders and calls, cost in each place.
    prices: Prices,
}

struct Colourer<'a> {
    lives: &'a Lifetimes<'a>,
    ranges: &'a Ranges,
    affinities: SecondaryMap<RangeId, Vec<Affinity>>,
    units: PrimaryMap<UnitId, Unit>,
    /// The first and the last unit of each segment.
    end_units: SecondaryMap<Seg, (UnitId, UnitId)>,
    candidates: PrimaryMap<CandidateId, Candidate>,
    /// The candidates that are waiting. Constrained ones come out first, and then those of the highest priority.
    queue: BinaryHeap<(bool, i64, Reverse<CandidateId>)>,
    /// The register last given to a part of each range.
    latest: SecondaryMap<RangeId, Option<Place>>,
    taken: Occupancy,
    charges: Charges,
}

impl<'a> Colourer<'a> {
    fn new(lives: &'a Lifetimes<'a>, ranges: &'a Ranges) -> Colourer<'a> {
        let mut this = Colourer {
            lives,
            ranges,
            affinities: ranges.affinities_by_range(),
            units: PrimaryMap::new(),
            end_units: SecondaryMap::new(),
            candidates: PrimaryMap::new(),
            queue: BinaryHeap::new(),
            latest: SecondaryMap::new(),
            taken: Occupancy::new(lives),
            charges: Charges::new(lives.problem),
        };
        lives.segments.keys().for_each(|seg| this.add_units(seg));
        for (from, to) in lives.flows.iter().copied().chain(updates(lives)) {
            this.connect(this.end_units[from].1, this.end_units[to].0);
        }
        this
    }

    fn add_units(&mut self, seg: Seg) {
        let (lives, life, first) = (self.lives, &self.lives.segments[seg].span, self.units.next_key());
        let is_call = |inst| lives.problem.insts[inst].kind == InstKind::Call;
        let calls: Vec<u32> = lives.destroyers(life.clone()).filter(|&(_, i)| is_call(i)).map(|(at, _)| at).collect();
        let period = (tuning::UNIT_LENGTH * STEP) as usize;
        let mut cuts: Vec<u32> = (life.start - life.start % STEP..life.end).step_by(period).skip(1).collect();
        cuts.extend(calls.iter().flat_map(|&call| [call, call + 1]).chain([life.start, life.end]));
        cuts.sort_unstable();
        cuts.dedup();
        for span in cuts.windows(2).map(|cut| cut[0]..cut[1]) {
            let blocked = lives.blocked_within(seg, span.clone());
            let caller_saved = if calls.binary_search(&span.start).is_ok() { blocked } else { 0 };
            let operands = mentions(lives, seg, &span).map(|mention| lives.problem.operands[mention.operand as usize]);
            let lanes = lives.transferable(seg) & (!blocked | caller_saved);
            let lanes = operands.fold(lanes, |lanes, operand| narrowed(lanes, operand.allowed.lanes()));
            let (predecessors, successors) = Default::default();
            let (owner, place) = (None, Place::HOME);
            let unit = self.units.push(Unit { seg, span, lanes, caller_saved, predecessors, successors, owner, place });
            if unit != first {
                self.connect(self.end_units[seg].1, unit);
            }
            self.end_units[seg] = (first, unit);
        }
    }

    fn units_of(&self, seg: Seg) -> impl Iterator<Item = UnitId> + use<> {
        let (first, last) = self.end_units[seg];
        (first.0..=last.0).map(UnitId)
    }

    fn connect(&mut self, from: UnitId, to: UnitId) {
        self.units[from].successors.push(to);
        self.units[to].predecessors.push(from);
    }

    fn enqueue(&mut self, units: Vec<UnitId>, constrained: bool) {
        let id = self.candidates.next_key();
        units.iter().for_each(|&unit| self.units[unit].owner = Some(id));
        self.candidates.push(Candidate { prices: self.prices(&units), units });
        self.queue.push((constrained, self.best_register(id).map_or(i64::MAX, |(_, priority)| priority), Reverse(id)));
    }

    /// What these units cost in each place (equations 1 and 2). A load or store at the border goes on the colder side
    /// of it (section 8.2).
    fn prices(&self, units: &[UnitId]) -> Prices {
        let (lives, mut prices) = (self.lives, Prices::ZERO);
        let changes = units.iter().any(|&unit| self.defines(unit));
        let mut borders = 0;
        for unit in units.iter().map(|&unit| &self.units[unit]) {
            mentions(lives, unit.seg, &unit.span).for_each(|mention| lives.price_mention(mention, &mut prices));
            let crossing = |others: &[UnitId], price: &dyn Fn(Seg) -> i64| {
                let outside = others.iter().map(|&other| &self.units[other]).filter(|other| other.owner != unit.owner);
                outside.map(|other| price(other.seg)).sum::<i64>().min(price(unit.seg))
            };
            let store = |seg| if changes { lives.store_price(seg) } else { 0 };
            borders += crossing(&unit.predecessors, &|seg| lives.load_price(seg)) + crossing(&unit.successors, &store);
            prices.add_lanes(unit.caller_saved, store(unit.seg) + lives.load_price(unit.seg));
        }
        prices[Place::HOME] -= borders;
        prices
    }

    fn defines(&self, unit: UnitId) -> bool {
        let (unit, segments) = (&self.units[unit], &self.lives.segments);
        segments[unit.seg].defined && segments[unit.seg].span.start == unit.span.start
    }

    fn free(&self, unit: UnitId) -> Lanes {
        let unit = &self.units[unit];
        unit.lanes & !self.taken.taken(self.lives.class(unit.seg), &unit.span)
    }

    /// The register that saves most and the priority with it (equation 3), unless no register saves anything.
    fn best_register(&self, id: CandidateId) -> Option<(Place, i64)> {
        let Candidate { units, prices } = &self.candidates[id];
        let (seg, mut prices) = (self.units[units[0]].seg, prices.clone());
        let range = self.ranges.of[seg];
        self.charges.add_to(self.lives.class_id(seg), &mut prices);
        let partners = self.affinities[range].iter().filter_map(|affinity| {
            Some((affinity.matching(self.lives, range, self.latest[affinity.other(range)]?), affinity.price))
        });
        for (place, price) in partners.chain(self.latest[range].map(|place| (place, TIE_BREAK))) {
            place.lane().into_iter().for_each(|lane| prices[Place(lane)] -= price);
        }
        let best = prices.cheapest(units.iter().fold(Lanes::MAX, |free, &unit| free & self.free(unit)))?;
        let savings = prices[Place::HOME] - prices[best];
        (savings >= 0).then(|| (best, savings * tuning::PRECISION / units.len() as i64))
    }

    fn run(&mut self) {
        while let Some((constrained, expected, Reverse(id))) = self.queue.pop() {
            match self.best_register(id) {
                Some((_, priority)) if priority < expected => self.queue.push((constrained, priority, Reverse(id))),
                Some((place, _)) => self.assign(id, place),
                None => self.split(id),
            }
        }
    }

    fn assign(&mut self, id: CandidateId, place: Place) {
        for &unit in &self.candidates[id].units {
            let unit = &mut self.units[unit];
            unit.place = place;
            self.taken.take(self.lives.class(unit.seg), place.0, &unit.span);
            self.charges.pay(self.lives.class_id(unit.seg), place);
            self.latest[self.ranges.of[unit.seg]] = Some(place);
        }
    }

    /// Splits a candidate that got no register (section 5.3). One that is colourable but saves nothing is split at its
    /// calls (section 7.2), or else dropped.
    fn split(&mut self, id: CandidateId) {
        let units = std::mem::take(&mut self.candidates[id].units);
        let at_calls = units.iter().fold(Lanes::MAX, |free, &unit| free & self.free(unit)) != 0;
        let is_mentioned = |unit: &Unit| mentions(self.lives, unit.seg, &unit.span).next().is_some();
        let mut seeds: Vec<UnitId> = units.iter().copied().filter(|&unit| is_mentioned(&self.units[unit])).collect();
        seeds.sort_by_key(|&unit| !self.defines(unit));
        for seed in seeds {
            if self.units[seed].owner == Some(id) && self.free(seed) != 0 {
                let piece = self.grow(seed, at_calls);
                if piece.len() < units.len() {
                    self.enqueue(piece, true);
                }
            }
        }
    }

    /// Takes successors of `seed` from its candidate, breadth first, for as long as some register is free in them all.
    fn grow(&mut self, seed: UnitId, stop_at_calls: bool) -> Vec<UnitId> {
        let owner = self.units[seed].owner.take();
        let (mut piece, mut free, mut visited) = (vec![seed], self.free(seed), 0);
        while let Some(&unit) = piece.get(visited) {
            visited += 1;
            for next in self.units[unit].successors.clone() {
                let joins = self.units[next].owner == owner && !(stop_at_calls && self.units[next].caller_saved != 0);
                if joins && free & self.free(next) != 0 {
                    free &= self.free(next);
                    self.units[next].owner = None;
                    piece.push(next);
                }
            }
        }
        piece
    }
}

fn mentions(lives: &Lifetimes, seg: Seg, span: &Span) -> impl Iterator<Item = Mention> {
    lives.segments[seg].mentions.iter().copied().filter(move |mention| {
        overlap(&touch(mention.point, lives.problem.operands[mention.operand as usize].role), span)
    })
}
