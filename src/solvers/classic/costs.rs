//! What the allocators weigh: spill costs, register preferences and the first use of a callee-saved register.
//!
//! A price is the problem's cost times [`UNIT`], which leaves room below a byte for breaking ties.

use super::lifetimes::{Lifetimes, Mention, Seg};
use super::tuning::{TIE_BREAK, UNIT};
use crate::model::problem::{Class, ClassId, Home, Lanes, MAX_LANES, Place, Places, Problem, lanes_of};
use cranelift_entity::PrimaryMap;
use std::ops::{AddAssign, Index, IndexMut};

/// A price for each register of a class, and for the home.
#[derive(Clone)]
pub struct Prices([i64; MAX_LANES + 1]);

impl Prices {
    pub const ZERO: Prices = Prices([0; _]);

    /// Raises the price of each of these places.
    pub fn add(&mut self, places: Places, price: i64) {
        places.iter().for_each(|place| self[place] += price);
    }

    pub fn add_lanes(&mut self, lanes: Lanes, price: i64) {
        self.add(Places::registers(lanes), price);
    }

    /// The first of the cheapest of these registers.
    pub fn cheapest(&self, lanes: Lanes) -> Option<Place> {
        Places::registers(lanes).iter().min_by_key(|&place| self[place])
    }

    /// What staying at home costs over the best of these registers.
    pub fn spill_cost(&self, lanes: Lanes) -> i64 {
        self.cheapest(lanes).map_or(0, |best| self[Place::HOME] - self[best])
    }
}

impl Index<Place> for Prices {
    type Output = i64;
    fn index(&self, place: Place) -> &i64 {
        &self.0[usize::from(place.0)]
    }
}

impl IndexMut<Place> for Prices {
    fn index_mut(&mut self, place: Place) -> &mut i64 {
        &mut self.0[usize::from(place.0)]
    }
}

impl AddAssign<&Prices> for Prices {
    fn add_assign(&mut self, other: &Prices) {
        self.0.iter_mut().zip(other.0).for_each(|(price, more)| *price += more);
    }
}

/// The usual prices of inserted code for a segment's variable, in its block.
impl Lifetimes<'_> {
    pub fn weight(&self, seg: Seg) -> u32 {
        self.problem.blocks[self.segments[seg].block].weight
    }

    pub fn is_constant(&self, seg: Seg) -> bool {
        self.variable(seg).home == Home::Constant
    }

    pub fn move_price(&self, seg: Seg) -> i64 {
        UNIT * self.class(seg).copy.cost.at(self.weight(seg))
    }

    pub fn load_price(&self, seg: Seg) -> i64 {
        UNIT * self.variable(seg).load.cost.at(self.weight(seg))
    }

    pub fn store_price(&self, seg: Seg) -> i64 {
        self.variable(seg).store().map_or(0, |store| UNIT * store.cost.at(self.weight(seg)))
    }

    /// What it costs to go from one place to another.
    pub fn transfer_price(&self, seg: Seg, from: Place, to: Place) -> i64 {
        match (from, to) {
            _ if from == to => 0,
            (Place::HOME, _) => self.load_price(seg),
            (_, Place::HOME) => self.store_price(seg),
            _ => self.move_price(seg),
        }
    }

    /// Adds what an operand costs with its variable in each place, if the other operands are where they suit best.
    ///
    /// A place that the instruction does not take costs the transfer to one that it does. So this one table holds the
    /// spill cost, memory operands, rematerialisation, short encodings and the hints of fixed registers.
    pub fn price_mention(&self, mention: Mention, prices: &mut Prices) {
        let operand = self.problem.operands[mention.operand as usize];
        let seg = self.of_operand[mention.operand as usize];
        let index = (mention.operand - self.problem.insts[mention.inst].operands.start) as usize;
        let (mut direct, weight) = (Prices([i64::MAX; _]), self.weight(seg));
        for form in self.problem.forms_of(mention.inst) {
            let price = UNIT * form.cost.at(weight);
            (form.places[index] & operand.allowed).iter().for_each(|place| direct[place] = direct[place].min(price));
        }
        let best = direct.cheapest(operand.allowed.lanes()).filter(|&best| direct[best] < i64::MAX);
        let via = best.unwrap_or(Place::HOME);
        if direct[via] == i64::MAX {
            return;
        }
        for place in (Places::registers(self.class(seg).lanes()) | Places::HOME).iter() {
            let (from, to) = if operand.role.is_def() { (via, place) } else { (place, via) };
            prices[place] += direct[place].min(direct[via] + self.transfer_price(seg, from, to)) - direct[via];
        }
    }
}

/// Which callee-saved registers have been paid for.
#[derive(Clone)]
pub struct Charges {
    /// For each class and lane, the set of charges that using it incurs.
    incurred: PrimaryMap<ClassId, Vec<u64>>,
    prices: Vec<i64>,
    paid: u64,
}

impl Charges {
    pub fn new(problem: &Problem) -> Charges {
        let of_class = |(id, class): (ClassId, &Class)| {
            lanes_of(class.lanes()).map(|lane| problem.charges_for(id, 1 << lane)).collect::<Vec<_>>()
        };
        // Even a save that takes no bytes is worth avoiding.
        let prices = problem.frame.charges.iter().map(|charge| TIE_BREAK + UNIT * charge.cost.at(problem.frame.weight));
        Charges { incurred: problem.classes.iter().map(of_class).collect(), prices: prices.collect(), paid: 0 }
    }

    /// Adds the price of being the first to use each register.
    pub fn add_to(&self, class: ClassId, prices: &mut Prices) {
        for (lane, incurred) in self.incurred[class].iter().enumerate() {
            let unpaid = lanes_of(incurred & !self.paid).map(|charge| self.prices[usize::from(charge)]);
            prices[Place(lane as u8)] += unpaid.sum::<i64>();
        }
    }

    pub fn pay(&mut self, class: ClassId, place: Place) {
        self.paid |= place.lane().map_or(0, |lane| self.incurred[class][usize::from(lane)]);
    }
}
