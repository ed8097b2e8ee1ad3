//! Finds places for the demands of one run, by branch and bound.

use super::run::{Demand, Run};
use crate::model::problem::Place;
use crate::solvers::classic::costs::Prices;
use crate::solvers::classic::lifetimes::{Lifetimes, overlap};
use crate::solvers::classic::tuning::{UNIT, rewrite as tuning};
use smallvec::SmallVec;

/// The cheapest places found, one for each demand, counting `prices` and the instructions' encodings.
pub fn cheapest(lives: &Lifetimes, run: &Run, demands: &[Demand], prices: &[Prices]) -> Option<Vec<Place>> {
    search(lives, run, demands, |index, place| prices[index][place], tuning::TRIES_AFTER_ANSWER)
}

pub fn is_feasible(lives: &Lifetimes, run: &Run, demands: &[Demand]) -> bool {
    search(lives, run, demands, |_, _| 0, 0).is_some()
}

fn search(
    lives: &Lifetimes,
    run: &Run,
    demands: &[Demand],
    price: impl Fn(usize, Place) -> i64,
    tries_after_answer: usize,
) -> Option<Vec<Place>> {
    let level = |(index, demand): (usize, &Demand)| {
        let mut options: SmallVec<[(i64, Place); 17]> =
            demand.places.iter().map(|place| (price(index, place), place)).collect();
        options.sort_unstable();
        Some(Level { index, least: options.first()?.0, options })
    };
    let mut levels: Vec<Level> = demands.iter().enumerate().map(level).collect::<Option<_>>()?;
    // Those with the fewest registers choose first. In a long list, those that can stay at home go last.
    let crowded = run.operands(lives.problem).len() > tuning::MANY_OPERANDS;
    levels.sort_by_key(|level| {
        let demand = &demands[level.index];
        (crowded && demand.places.has_home(), demand.places.lanes().count_ones(), demand.writes)
    });
    let places = vec![Place::OPEN; demands.len()];
    let mut search = Search {
        lives,
        run,
        demands,
        places,
        best: None,
        bound: i64::MAX,
        tries: tuning::MOST_TRIES,
        tries_after_answer,
    };
    let encodings = search.encodings()?;
    search.descend(&levels, levels.iter().map(|level| level.least).sum(), encodings);
    search.best
}

struct Level {
    index: usize,
    /// The places that the demand can have, with their prices, cheapest first.
    options: SmallVec<[(i64, Place); 17]>,
    least: i64,
}

struct Search<'a> {
    lives: &'a Lifetimes<'a>,
    run: &'a Run,
    demands: &'a [Demand],
    places: Vec<Place>,
    best: Option<Vec<Place>>,
    bound: i64,
    tries: usize,
    tries_after_answer: usize,
}

impl Search<'_> {
    /// Tries the places of the first level, and goes on to the others. `price` counts the places chosen and the least
    /// of each level left. Neither it nor `encodings` can fall, so a branch ends once they reach the bound.
    fn descend(&mut self, levels: &[Level], price: i64, encodings: i64) {
        let Some((level, deeper)) = levels.split_first() else {
            (self.best, self.bound) = (Some(self.places.clone()), price + encodings);
            self.tries = self.tries.min(self.tries_after_answer);
            return;
        };
        for &(own, place) in &level.options {
            let price = price + own - level.least;
            if price + encodings >= self.bound || self.tries == 0 {
                break;
            }
            if !self.fits(level.index, place) {
                continue;
            }
            self.tries -= 1;
            self.places[level.index] = place;
            if let Some(encodings) = self.encodings().filter(|encodings| price + encodings < self.bound)
                && deeper.iter().all(|next| next.options.iter().any(|&(_, place)| self.fits(next.index, place)))
            {
                self.descend(deeper, price, encodings);
            }
            self.places[level.index] = Place::OPEN;
        }
    }

    /// The least that the instructions can cost with the places chosen so far.
    fn encodings(&self) -> Option<i64> {
        let problem = self.lives.problem;
        let (mut rest, weight) = (&self.places[..], problem.blocks[self.run.block].weight);
        let price = |inst| {
            let places = rest.split_off(..problem.operands_of(inst).len())?;
            Some(UNIT * problem.best_form(inst, places, weight)?.1)
        };
        self.run.insts().map(price).sum()
    }

    fn fits(&self, index: usize, place: Place) -> bool {
        let (lives, demand) = (self.lives, &self.demands[index]);
        let class = lives.class(demand.seg);
        self.demands.iter().zip(&self.places).filter(|&(_, &at)| at != Place::OPEN).all(|(other, &at)| {
            if other.seg == demand.seg && (demand.inside || at == place) {
                return at == place;
            }
            let (Some(ours), Some(theirs)) = (place.lane(), at.lane()) else { return true };
            let clash = class.overlaps(ours, lives.class(other.seg), theirs);
            !(clash && overlap(&demand.span, &other.span))
                || self.is_update(demand, other)
                || self.is_update(other, demand)
        })
    }

    /// An early definition may overlap its own instruction's use of its variable.
    fn is_update(&self, def: &Demand, used: &Demand) -> bool {
        let segments = &self.lives.segments;
        def.writes && !used.writes && def.seg != used.seg && segments[def.seg].var == segments[used.seg].var
    }
}
