//! Balanced flows (Koes 2009, section 6.2.1): at each choice a flow splits among the ways that are cheapest.
//!
//! The thesis splits among exact ties. Here a way that is nearly cheapest gets a share too, which falls to nothing as
//! its excess reaches a tolerance. The flow then changes smoothly with the prices, and they do not zigzag.

use crate::model::problem::Places;
use crate::solvers::flow::kernel::{Chain, Crossing, Front, INFINITE, Link, Real, Row, Stage, Tariff, sum};

/// How much of a variable is in each state.
#[derive(Clone, Copy)]
pub struct Flow<F> {
    pub stale: F,
    pub current: F,
    pub home: f32,
}

impl<F: Real> Flow<F> {
    #[inline(always)]
    pub fn at_home(home: f32) -> Self {
        Flow { stale: F::splat(0.0), current: F::splat(0.0), home }
    }

    #[inline(always)]
    pub fn registers(&self) -> F {
        self.stale + self.current
    }
}

/// Splits flows among nearly cheapest ways. It holds the reciprocal of the tolerance.
#[derive(Clone, Copy)]
pub struct Balance(f32);

impl Balance {
    #[inline(always)]
    pub fn within(tolerance: f32) -> Balance {
        Balance(1.0 / tolerance)
    }

    /// The weight of a way that costs `excess` more than the cheapest: one for no excess, and less for any.
    #[inline(always)]
    pub fn weight(self, excess: f32) -> f32 {
        let left = 1.0 - excess * self.0;
        if left > 0.0 { left * left } else { 0.0 }
    }

    #[inline(always)]
    fn weights<R: Row>(self, costs: R, least: R) -> R::Real {
        let excess = costs.minus(least);
        R::Real::from_fn(|lane| self.weight(excess.get(lane) as f32))
    }

    /// The share of the second of two ways.
    #[inline(always)]
    pub fn second(self, first: i64, second: i64) -> f32 {
        let weight = |cost: i64| self.weight((cost - first.min(second)) as f32);
        weight(second) / (weight(first) + weight(second))
    }

    /// Splits an amount among the registers and the home.
    #[inline(always)]
    pub fn spread<R: Row>(self, amount: f32, registers: R, home: i32) -> (R::Real, f32) {
        if amount == 0.0 {
            return (R::Real::splat(0.0), 0.0);
        }
        let least = registers.least().min(home);
        let (registers, home) = (self.weights(registers, R::splat(least)), self.weight((home - least) as f32));
        let each = amount / (registers.total() + home);
        (registers * each, home * each)
    }

    /// Splits each register's amount three ways.
    #[inline(always)]
    fn fork<R: Row>(self, amounts: R::Real, [a, b, c]: [R; 3]) -> [R::Real; 3] {
        let least = a.min(b).min(c);
        let (a, b, c) = (self.weights(a, least), self.weights(b, least), self.weights(c, least));
        let total = a + b + c;
        let each = R::Real::from_fn(|lane| amounts.get(lane) / total.get(lane));
        [a * each, b * each, c * each]
    }

    /// Flow that is in registers with its home current forgets that, where it pays.
    #[inline(always)]
    fn settle<R: Row>(self, stale: R::Real, current: R::Real, home: f32, after: &Front<R>) -> Flow<R::Real> {
        let kept = current * self.weights(after.current, after.current.min(after.stale));
        Flow { stale: stale + (current - kept), current: kept, home }
    }

    /// The flow of a whole variable at a point that nothing precedes, split among its cheapest states.
    #[inline(always)]
    pub fn start<R: Row>(self, costs: &Front<R>) -> Flow<R::Real> {
        let (registers, home) = self.spread(1.0, costs.stale.min(costs.current), costs.home);
        self.settle(R::Real::splat(0.0), registers, home, costs)
    }

    /// The flow after a link, given what is left to pay from each state there.
    #[inline(always)]
    pub fn pass<R: Row>(
        self,
        chain: &Chain<R>,
        stage: &Stage<R>,
        before: &Flow<R::Real>,
        after: &Front<R>,
    ) -> Flow<R::Real> {
        let landing = chain.tariff.after_definition(after);
        let (registers, home) = match &stage.link {
            Link::Enter => return *before,
            Link::LastUse { .. } => return Flow::at_home(1.0),
            Link::Crossbar(at) => return self.cross(&chain.tariff, at, before, after),
            Link::Use { .. } => {
                let ways = [after.current.min(after.stale), R::splat(after.home), R::splat(INFINITE)];
                let [kept, dropped, _] = self.fork(before.current, ways);
                return self.settle(before.stale, kept, before.home + dropped.total(), after);
            }
            &Link::Def { home } => self.spread(1.0, landing.plus(stage.operand), sum(after.home, home)),
            Link::Update { jumps, .. } if jumps.is_empty() => (before.registers(), before.home),
            Link::Update { .. } => self.update(chain, stage, before, after),
        };
        match chain.tariff.constant {
            true => self.settle(R::Real::splat(0.0), registers, home, after),
            false => Flow { stale: registers, current: R::Real::splat(0.0), home },
        }
    }

    #[inline(always)]
    fn cross<R: Row>(
        self,
        tariff: &Tariff<R>,
        at: &Crossing,
        before: &Flow<R::Real>,
        after: &Front<R>,
    ) -> Flow<R::Real> {
        let either = after.current.min(after.stale);
        let arrival = tariff.arrival.only(at.movable);
        let (to_stale, to_either) = (after.stale.plus(arrival), either.plus(arrival));
        let moving = tariff.across(to_either, at.copy).only(tariff.can_move);
        let stored = tariff.store.offset(at.store).plus(either.min(moving).min(R::splat(after.home)));
        let ways = [after.stale, tariff.across(to_stale, at.copy).only(tariff.can_move), stored];
        let [stale, moved_stale, stored] = self.fork(before.stale, ways);
        let [current, moved, dropped] = self.fork(before.current + stored, [either, moving, R::splat(after.home)]);
        let (loaded, home) = self.spread(before.home, tariff.loads(at).plus(either), after.home);
        let stale = stale + self.arrive(tariff, moved_stale, to_stale);
        self.settle(stale, current + loaded + self.arrive(tariff, moved, to_either), home + dropped.total(), after)
    }

    /// Where moves out of these registers go.
    #[inline(always)]
    fn arrive<R: Row>(self, tariff: &Tariff<R>, leaving: R::Real, costs: R) -> R::Real {
        let all = leaving.total();
        if all == 0.0 || tariff.dear == 0 {
            return self.spread(all, costs, INFINITE).0;
        }
        let dear = R::Real::from_fn(|lane| if tariff.dear >> lane & 1 != 0 { leaving.get(lane) } else { 0.0 }).total();
        let from_cheap = costs.offset(tariff.surcharge).select(tariff.dear, costs);
        self.spread(dear, costs, INFINITE).0 + self.spread(all - dear, from_cheap, INFINITE).0
    }

    /// An update that can leave its place. The flow that does takes the best jump from where it is.
    #[inline(always)]
    fn update<R: Row>(
        self,
        chain: &Chain<R>,
        stage: &Stage<R>,
        before: &Flow<R::Real>,
        after: &Front<R>,
    ) -> (R::Real, f32) {
        let Link::Update { home: at_home, jumps } = &stage.link else { return (before.registers(), before.home) };
        let jumps = &chain.jumps[jumps.start as usize..jumps.end as usize];
        let landing = chain.tariff.after_definition(after);
        let home_in = |places: Places, cost: i32| if places.has_home() { cost } else { INFINITE };
        let value = |to: Places, cost: i32| sum(landing.only(to.lanes()).least().min(home_in(to, after.home)), cost);
        let (mut best, mut best_home) = (R::splat(INFINITE), INFINITE);
        for jump in jumps {
            let cost = value(jump.to, jump.cost);
            best = best.min(R::splat(cost).only(jump.from.lanes()));
            best_home = best_home.min(home_in(jump.from, cost));
        }
        let ways = [landing.plus(stage.operand), best, R::splat(INFINITE)];
        let [mut registers, mut leaving, _] = self.fork(before.registers(), ways);
        let mut leaving_home = before.home * self.second(sum(after.home, *at_home).into(), best_home.into());
        let mut home = before.home - leaving_home;
        for jump in jumps {
            let cost = value(jump.to, jump.cost);
            let takers = best.lanes_equal_to(cost) & jump.from.lanes();
            let taken = R::Real::from_fn(|lane| if takers >> lane & 1 != 0 { leaving.get(lane) } else { 0.0 });
            let from_home = if home_in(jump.from, cost) == best_home { std::mem::take(&mut leaving_home) } else { 0.0 };
            let landed =
                self.spread(taken.total() + from_home, landing.only(jump.to.lanes()), home_in(jump.to, after.home));
            (registers, home, leaving) = (registers + landed.0, home + landed.1, leaving - taken);
        }
        (registers, home)
    }
}
