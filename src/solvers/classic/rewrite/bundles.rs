//! Edge resolution where no code can go on an edge.
//!
//! An edge bundle is a set of block ends and starts that one variable's live edges connect. It gets one place.
//! Each block brings the value there before its terminators, or takes it from there at its top. A register is given
//! only if it is free at all those ends and starts and leaves their terminators the registers that they need.

use super::pins::Pins;
use super::run::Run;
use super::{Policy, search};
use crate::model::problem::{BlockId, Lanes, Place, Places};
use crate::solvers::classic::lifetimes::{Lifetimes, Point, Seg};
use crate::solvers::classic::occupancy::Occupancy;
use crate::solvers::classic::partition::Partition;
use crate::solvers::failure::Failure;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use smallvec::SmallVec;

index_types! {
    /// Names a [`Bundle`].
    pub BundleId "bundle";
    /// Names the top or the bottom of a segment.
    SideId "side";
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Top,
    Bottom,
}

impl Side {
    fn of(self, seg: Seg) -> SideId {
        SideId(2 * seg.as_u32() + self as u32)
    }
}

pub struct Bundle {
    /// The segments that flow into it, of which there is one at least unless its block is unreachable.
    pub ends: SmallVec<[Seg; 2]>,
    pub starts: SmallVec<[Seg; 2]>,
    place: Place,
}

pub struct Bundles<'a> {
    lives: &'a Lifetimes<'a>,
    pub all: PrimaryMap<BundleId, Bundle>,
    pub pins: Pins,
    of_side: PrimaryMap<SideId, BundleId>,
    /// Each block's first and last run.
    runs: SecondaryMap<BlockId, Option<[Run; 2]>>,
    taken: Occupancy,
}

impl<'a> Bundles<'a> {
    pub fn new(lives: &'a Lifetimes<'a>) -> Bundles<'a> {
        let mut this = Bundles {
            lives,
            all: PrimaryMap::new(),
            pins: Pins::default(),
            of_side: std::iter::repeat_n(BundleId::default(), 2 * lives.segments.len()).collect(),
            runs: SecondaryMap::new(),
            taken: Occupancy::new(lives),
        };
        for (id, block) in &lives.problem.blocks {
            this.runs[id] = Some([block.insts.start, block.insts.end].map(|at| Run::around(lives, id, at)));
        }
        let mut sides = Partition::new(this.of_side.len());
        lives.flows.iter().for_each(|&(from, to)| sides.join(Side::Bottom.of(from), Side::Top.of(to)));
        for (seg, segment) in &lives.segments {
            if !segment.defined && segment.live_out && !this.run(seg, Side::Bottom).gap.open {
                sides.join(Side::Top.of(seg), Side::Bottom.of(seg));
            }
        }
        for (seg, segment) in &lives.segments {
            for side in [(!segment.defined).then_some(Side::Top), segment.live_out.then_some(Side::Bottom)]
                .into_iter()
                .flatten()
            {
                let (own, first) = (side.of(seg), sides.find(side.of(seg)));
                let new = || Bundle { ends: SmallVec::new(), starts: SmallVec::new(), place: Place::OPEN };
                this.of_side[own] = if first == own { this.all.push(new()) } else { this.of_side[first] };
                let bundle = &mut this.all[this.of_side[own]];
                if side == Side::Top { bundle.starts.push(seg) } else { bundle.ends.push(seg) }
            }
        }
        this.pins = Pins::new(lives, &this);
        this
    }

    pub fn above(&self, seg: Seg) -> BundleId {
        self.of_side[Side::Top.of(seg)]
    }

    pub fn below(&self, seg: Seg) -> BundleId {
        self.of_side[Side::Bottom.of(seg)]
    }

    /// Where the value is at the top of its block, or [`Place::OPEN`] if that is not decided yet.
    pub fn on_entry(&self, seg: Seg) -> Place {
        self.all[self.above(seg)].place
    }

    pub fn on_exit(&self, seg: Seg) -> Place {
        self.all[self.below(seg)].place
    }

    /// Decides the bundles that may have no choice, and then those that the policy has a plan for. Of those, the ones
    /// whose sides all have the same plan go first.
    pub fn settle_ahead(&mut self, policy: &dyn Policy) -> Result<(), Failure> {
        let mut early = Vec::new();
        for id in self.all.keys() {
            let (forced, ranked) = (self.is_forced(id), self.rank(id, policy));
            if forced || !ranked.is_empty() {
                early.push((!forced, ranked.len() != 1, id, ranked));
            }
        }
        early.sort_unstable();
        early.into_iter().try_for_each(|(_, _, id, ranked)| self.settle(id, ranked, None))
    }

    /// The places planned around the bundle, in order of the edits that they would need.
    fn rank(&self, id: BundleId, policy: &dyn Policy) -> SmallVec<[Place; 4]> {
        let plans = || self.sides(id).map(|(seg, side)| (seg, side, policy.planned(seg, self.point(seg, side))));
        let planned = plans().fold(Places::NONE, |all, (_, _, place)| all | Places::only(place));
        let mut ranked: SmallVec<[Place; 4]> = planned.iter().collect();
        ranked.sort_by_cached_key(|&place| {
            let price = |(seg, side, planned)| match side {
                Side::Bottom => self.lives.transfer_price(seg, planned, place),
                Side::Top => self.lives.transfer_price(seg, place, planned),
            };
            plans().map(price).sum::<i64>()
        });
        ranked
    }

    /// Whether the home might not do, because no edit can come between the bundle and an operand.
    fn is_forced(&self, id: BundleId) -> bool {
        self.pins.holds(id)
            || self.sides(id).any(|(seg, side)| {
                match (self.run(seg, side), self.lives.segments[seg].mentions.first()) {
                    (run, _) if side == Side::Bottom => run.defines(self.lives, seg),
                    (run, first) => !run.gap.open && first.is_some_and(|mention| mention.point < run.span.end),
                }
            })
    }

    /// Gives an undecided bundle the first place that works: of `ranked`, then the home, then any register.
    pub fn settle(
        &mut self,
        id: BundleId,
        ranked: impl IntoIterator<Item = Place>,
        in_register: Option<Seg>,
    ) -> Result<(), Failure> {
        let (lives, seg) = (self.lives, self.all[id].starts[0]);
        let others = Places::registers(lives.class(seg).lanes()).iter();
        let mut places = ranked.into_iter().chain([Place::HOME]).chain(others);
        if self.all[id].place != Place::OPEN || places.any(|place| self.try_place(id, place, in_register)) {
            return Ok(());
        }
        let segment = &lives.segments[seg];
        Err(Failure::NoPlaceOnEdge { var: segment.var, block: segment.block })
    }

    /// Gives the bundle this place if that works, and says whether it did. `in_register` is an end at which the value
    /// is known to be in some register already.
    pub fn try_place(&mut self, id: BundleId, place: Place, in_register: Option<Seg>) -> bool {
        let (lives, pinned) = (self.lives, self.pins.holds(id));
        let arrives = |&seg: &Seg| {
            let run = self.run(seg, Side::Bottom);
            in_register == Some(seg) || !run.gap.open || run.defines(lives, seg) || run.can_load(lives, seg)
        };
        let possible = match place.lane() {
            None => !pinned,
            Some(lane) => {
                self.sides(id).all(|(seg, side)| self.barred(seg, side) >> lane & 1 == 0)
                    && (pinned || self.all[id].ends.iter().all(arrives))
            }
        };
        self.all[id].place = place;
        let harmless = place == Place::HOME && !self.is_forced(id);
        if !possible || !(harmless || self.sides(id).all(|(seg, side)| self.leaves_room(seg, side))) {
            self.all[id].place = Place::OPEN;
            return false;
        }
        if let Some(lane) = place.lane() {
            for (seg, side) in self.sides(id).collect::<SmallVec<[_; 8]>>() {
                let point = self.point(seg, side);
                self.taken.take(lives.class(seg), lane, &(point..point + 1));
            }
        }
        true
    }

    fn barred(&self, seg: Seg, side: Side) -> Lanes {
        let (lives, run, point) = (self.lives, self.run(seg, side), self.point(seg, side));
        let fixed = match side {
            Side::Top => lives.blocked_within(seg, point..point),
            _ if run.defines(lives, seg) => 0,
            _ => run.held(lives, seg),
        };
        fixed | self.taken.taken(lives.class(seg), &(point..point + 1))
    }

    /// Whether the instructions that no edit separates from this side can still be given registers.
    fn leaves_room(&self, seg: Seg, side: Side) -> bool {
        let (lives, run) = (self.lives, self.run(seg, side));
        let inert = run.operands(lives.problem).is_empty() && lives.destroyers(run.span.clone()).next().is_none();
        inert
            || (side == Side::Top && run.gap.open)
            || search::is_feasible(lives, run, &run.demands(lives, self, |_| 0))
    }

    fn sides(&self, id: BundleId) -> impl Iterator<Item = (Seg, Side)> {
        let Bundle { ends, starts, .. } = &self.all[id];
        ends.iter().map(|&seg| (seg, Side::Bottom)).chain(starts.iter().map(|&seg| (seg, Side::Top)))
    }

    fn run(&self, seg: Seg, side: Side) -> &Run {
        &self.runs[self.lives.segments[seg].block].as_ref().expect("every block has runs")[side as usize]
    }

    fn point(&self, seg: Seg, side: Side) -> Point {
        let span = &self.lives.segments[seg].span;
        if side == Side::Top { span.start } else { span.end - 1 }
    }
}
