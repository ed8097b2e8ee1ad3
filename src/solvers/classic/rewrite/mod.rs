//! Turns an allocator's decisions into an allocation: operand places, spill code, and the moves between blocks.
//!
//! One walk visits each block, tracking what the registers hold. For each [`run`] of instructions it finds the cheapest
//! places that can be encoded ([`search`]), moves other values out of their way, and orders the edits ([`machine`]). At
//! a block's end it brings every value to where the edge wants it ([`bundles`]). The [`Policy`] only sets prices, so
//! the result is correct whatever it says, and a plan that can be encoded as it stands needs no repair.

mod bundles;
mod machine;
mod pins;
mod run;
mod search;
mod stores;

use super::costs::{Charges, Prices};
use super::lifetimes::{Lifetimes, Point, Seg};
use crate::model::allocation::Allocation;
use crate::model::problem::{BlockId, InstKind, Place, Places};
use crate::solvers::failure::Failure;
use bundles::Bundles;
use machine::{Holding, Machine};
use run::{Demand, Run};

/// A price that is higher than any eviction's, for a register that is taken only if no other will do.
const LAST_RESORT: i64 = 1 << 48;

/// What an allocator wants. `now` is the first point that is still to come.
pub trait Policy {
    /// Where the value should be, or [`Place::OPEN`] if that was not decided ahead.
    fn planned(&self, seg: Seg, now: Point) -> Place;

    /// What leaving the value in each place will cost from now on.
    fn future_cost(&self, seg: Seg, now: Point) -> Prices;

    /// The price of taking this register from the value.
    fn eviction(&self, seg: Seg, lane: u8, now: Point) -> i64;

    /// Learns where a value has been put.
    fn placed(&mut self, _seg: Seg, _place: Place) {}
}

pub fn rewrite(lives: &Lifetimes, charges: Charges, policy: &mut dyn Policy) -> Result<Allocation, Failure> {
    let mut bundles = Bundles::new(lives);
    bundles.settle_ahead(policy)?;
    let places = vec![Place::OPEN; lives.problem.operands.len()];
    let mut walk = Walk { lives, policy, charges, bundles, machine: Machine::new(lives), places };
    lives.order.iter().try_for_each(|&block| walk.block(block))?;
    let edits = stores::place(lives, &walk.bundles, &walk.places, walk.machine.edits);
    Ok(Allocation::without_dead_code(lives.problem, lives.cfg, walk.places, edits))
}

struct Walk<'a> {
    lives: &'a Lifetimes<'a>,
    policy: &'a mut dyn Policy,
    charges: Charges,
    bundles: Bundles<'a>,
    machine: Machine<'a>,
    places: Vec<Place>,
}

/// Where the values that outlive a run are while it executes.
#[derive(Default)]
struct LiveThrough {
    registers: Vec<Holding>,
    homes: Vec<Seg>,
}

impl Walk<'_> {
    fn block(&mut self, block: BlockId) -> Result<(), Failure> {
        let lives = self.lives;
        self.machine.holdings.clear();
        for &seg in &lives.entering[block] {
            self.bundles.settle(self.bundles.above(seg), [], None)?;
            let place = self.bundles.on_entry(seg);
            self.machine.define(seg, place);
            self.policy.placed(seg, place);
        }
        for run in Run::all_in(lives, block) {
            if run.last {
                self.settle_exits(&run)?;
            }
            let demands = run.demands(lives, &self.bundles, |seg| self.machine.lanes_holding(seg));
            let prices: Vec<Prices> = demands.iter().map(|demand| self.prices(&run, demand)).collect();
            let places = search::cheapest(lives, &run, &demands, &prices).ok_or_else(|| run.failure())?;
            self.execute(&run, &demands, &places).ok_or_else(|| run.failure())?;
        }
        Ok(())
    }

    /// Decides the edges that this block is the first to reach. Values that can stay where they are choose first.
    fn settle_exits(&mut self, run: &Run) -> Result<(), Failure> {
        let mut moving = Vec::new();
        for &seg in &self.lives.leaving[run.block] {
            let (bundle, lanes) = (self.bundles.below(seg), self.machine.lanes_holding(seg));
            if self.bundles.on_exit(seg) != Place::OPEN {
                continue;
            }
            let mut ranked = vec![Place::HOME];
            if lanes != 0 {
                let mut prices = self.future_cost(seg, run.span.end);
                ranked.extend(Places::registers(self.lives.transferable(seg)).iter());
                ranked.iter().for_each(|&place| prices[place] += self.machine.fetch_price(seg, place));
                ranked.sort_by_key(|&place| prices[place]);
            }
            let stays = Places::registers(lanes).contains(ranked[0]);
            if !(stays && self.bundles.try_place(bundle, ranked[0], Some(seg))) {
                moving.push((bundle, ranked, seg));
            }
        }
        moving.into_iter().try_for_each(|(bundle, ranked, seg)| self.bundles.settle(bundle, ranked, Some(seg)))
    }

    /// The policy's future cost of each place, plus what only the walk knows: the saves that are not paid for yet, and
    /// where an undecided value has to end up.
    fn future_cost(&self, seg: Seg, now: Point) -> Prices {
        let mut future_cost = self.policy.future_cost(seg, now);
        self.charges.add_to(self.lives.class_id(seg), &mut future_cost);
        if self.lives.segments[seg].live_out
            && self.policy.planned(seg, now) == Place::OPEN
            && let Some(lane) = self.bundles.on_exit(seg).lane()
        {
            future_cost.add(Places::ANY.without(1 << lane), self.lives.move_price(seg));
        }
        future_cost
    }

    fn prices(&self, run: &Run, demand: &Demand) -> Prices {
        let (lives, seg) = (self.lives, demand.seg);
        let mut prices = Prices::ZERO;
        if demand.inside && !demand.writes {
            return prices;
        }
        let arrives = demand.writes || self.machine.lanes_holding(seg) == 0;
        if arrives && run.is_outlived_by(lives, seg) {
            prices = self.future_cost(seg, run.span.end);
        } else {
            self.charges.add_to(lives.class_id(seg), &mut prices);
        }
        prices.add_lanes(demand.places.lanes() & !lives.transferable(seg), LAST_RESORT);
        if !demand.writes {
            demand.places.iter().for_each(|place| prices[place] += self.machine.fetch_price(seg, place));
        }
        for other in self.machine.holdings.iter().filter(|other| other.seg != seg) {
            let in_the_way = other.lanes_covered(lives.class(seg));
            if in_the_way != 0 && run.is_outlived_by(lives, other.seg) {
                prices.add_lanes(in_the_way, self.policy.eviction(other.seg, other.lane, run.span.end));
            } else if lives.segments[other.seg].span.end > demand.span.start {
                prices.add_lanes(in_the_way, lives.move_price(other.seg));
            }
        }
        prices
    }

    /// Emits the edits before the run and leaves the machine as the run does.
    fn execute(&mut self, run: &Run, demands: &[Demand], places: &[Place]) -> Option<()> {
        let (lives, operands) = (self.lives, run.operands(self.lives.problem));
        self.places[operands.clone()].copy_from_slice(&places[..operands.len()]);
        let chosen = || demands.iter().zip(places.iter().copied());
        let holding = |(demand, place): (&Demand, Place)| Some(Holding::new(lives, demand.seg, place.lane()?));
        let claimed: Vec<Holding> = chosen().filter_map(holding).collect();
        let mut wanted: Vec<Holding> = chosen().filter(|(demand, _)| !demand.inside).filter_map(holding).collect();

        let mut through =
            if run.last { self.keep_for_edges(run) } else { self.keep_live_through(run, &claimed, &wanted) };
        let read_at_home = chosen().filter(|&(demand, place)| !demand.inside && place == Place::HOME);
        through.homes.extend(read_at_home.map(|(demand, _)| demand.seg));
        wanted.extend(&through.registers);
        self.machine.arrange(run, &wanted, &through.homes)?;

        for &seg in &through.homes {
            if through.registers.iter().all(|holding| holding.seg != seg) {
                self.policy.placed(seg, Place::HOME);
            }
        }
        self.machine.holdings = through.registers;
        for (demand, place) in chosen().filter(|(demand, _)| demand.writes && run.is_outlived_by(lives, demand.seg)) {
            self.machine.define(demand.seg, place);
        }
        for holding in claimed.iter().chain(&self.machine.holdings) {
            self.charges.pay(lives.class_id(holding.seg), Place(holding.lane));
        }
        for holding in &self.machine.holdings {
            self.policy.placed(holding.seg, Place(holding.lane));
        }
        Some(())
    }

    fn keep_for_edges(&self, run: &Run) -> LiveThrough {
        let mut through = LiveThrough::default();
        for &seg in self.lives.leaving[run.block].iter().filter(|&&seg| !run.defines(self.lives, seg)) {
            match self.bundles.on_exit(seg).lane() {
                Some(lane) => through.registers.push(Holding::new(self.lives, seg, lane)),
                None => through.homes.push(seg),
            }
        }
        through
    }

    /// Keeps each value in one register that the run spares, and finds another place for those that have none.
    fn keep_live_through(&self, run: &Run, claimed: &[Holding], wanted: &[Holding]) -> LiveThrough {
        let (lives, now) = (self.lives, run.span.end);
        let mut through = LiveThrough::default();
        let outliving = || self.machine.holdings.iter().chain(wanted).filter(|h| run.is_outlived_by(lives, h.seg));
        for &holding in outliving().filter(|holding| self.is_spared(run, claimed, holding)) {
            match through.registers.iter_mut().find(|kept| kept.seg == holding.seg) {
                Some(kept) if *kept != holding => {
                    let future_cost = self.future_cost(holding.seg, now);
                    *kept =
                        if future_cost[Place(holding.lane)] < future_cost[Place(kept.lane)] { holding } else { *kept };
                }
                Some(_) => {}
                None => through.registers.push(holding),
            }
        }
        let mut displaced: Vec<Holding> = self.machine.holdings.clone();
        displaced
            .retain(|h| run.is_outlived_by(lives, h.seg) && through.registers.iter().all(|kept| kept.seg != h.seg));
        displaced.sort_by_cached_key(|holding| std::cmp::Reverse(self.policy.eviction(holding.seg, holding.lane, now)));
        displaced.iter().for_each(|holding| self.relocate(run, claimed, holding.seg, &mut through));
        through
    }

    /// Moves a displaced value to another register, evicting a cheaper value if need be, or sends it home.
    fn relocate(&self, run: &Run, claimed: &[Holding], seg: Seg, through: &mut LiveThrough) {
        let (lives, now) = (self.lives, run.span.end);
        let mut prices = self.future_cost(seg, now);
        let mut lanes = lives.class(seg).copy.lanes & lives.transferable(seg) & !run.held(lives, seg);
        for place in Places::registers(lanes).iter() {
            if !self.is_spared(run, claimed, &Holding::new(lives, seg, place.0)) {
                lanes &= !(1 << place.0);
            }
            prices[place] += self.machine.fetch_price(seg, place);
        }
        for kept in &through.registers {
            prices.add_lanes(kept.lanes_covered(lives.class(seg)), self.policy.eviction(kept.seg, kept.lane, now));
        }
        let at_home = prices[Place::HOME] + self.machine.fetch_price(seg, Place::HOME);
        match prices.cheapest(lanes).filter(|&best| prices[best] < at_home) {
            Some(best) => {
                let holding = Holding::new(lives, seg, best.0);
                through.homes.extend(through.registers.extract_if(.., |kept| kept.overlaps(&holding)).map(|h| h.seg));
                through.registers.push(holding);
            }
            None => through.homes.push(seg),
        }
    }

    fn is_spared(&self, run: &Run, claimed: &[Holding], holding: &Holding) -> bool {
        let problem = self.lives.problem;
        let destroys = |(_, inst)| {
            let inst = &problem.insts[inst];
            let first = self.places.get(inst.operands.start as usize);
            let vanishes = matches!(inst.kind, InstKind::CopyToFixed { lane } if first == Some(&Place(lane)));
            !vanishes && problem.lanes_in(inst.destroyed, self.lives.class_id(holding.seg)) >> holding.lane & 1 != 0
        };
        claimed.iter().all(|other| other == holding || !other.overlaps(holding))
            && !self.lives.destroyers(run.span.clone()).any(destroys)
    }
}
