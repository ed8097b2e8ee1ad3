//! What things cost (Koes 2009, section 3.5). Costs are integers, so that every machine finds the same answer.

use super::{Lanes, RegSet};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Objective {
    /// Every block's weight is zero, so a cost is a number of bytes.
    Size,
    /// Time weighted by block frequency, with bytes breaking ties.
    Speed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Cost {
    pub bytes: u16,
    /// The cost of one execution.
    pub time: u16,
}

impl Cost {
    pub const FREE: Cost = Cost { bytes: 0, time: 0 };

    pub const fn new(bytes: u16, time: u16) -> Cost {
        Cost { bytes, time }
    }

    /// The cost in a block of this weight.
    #[inline]
    pub fn at(self, weight: u32) -> i64 {
        i64::from(self.bytes) + i64::from(self.time) * i64::from(weight)
    }
}

/// The price of an inserted move, load, store or rematerialisation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transfer {
    /// The registers that it can be done with.
    pub lanes: Lanes,
    pub cost: Cost,
    /// Registers that need a longer encoding.
    pub dear: Lanes,
    /// The extra bytes of that encoding.
    pub surcharge: u16,
}

impl Transfer {
    pub const IMPOSSIBLE: Transfer = Transfer { lanes: 0, cost: Cost::FREE, dear: 0, surcharge: 0 };

    /// The same price for every register.
    pub fn flat(lanes: Lanes, cost: Cost) -> Transfer {
        Transfer { lanes, cost, dear: 0, surcharge: 0 }
    }

    /// The cost when it involves these registers, or `None` if it cannot be done with them.
    #[inline]
    pub fn price(&self, involved: Lanes, weight: u32) -> Option<i64> {
        let surcharge = if involved & self.dear == 0 { 0 } else { self.surcharge };
        (involved & !self.lanes == 0).then(|| self.cost.at(weight) + i64::from(surcharge))
    }
}

/// Fixed charges: the part of the prologue and epilogues that the allocation decides.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// There are at most 64, so that a set of them fits one word.
    pub charges: Vec<Charge>,
    /// A further cost, by the number of counted charges paid (the last row stands for any more), then by whether no
    /// variable, one, or several use a stack slot. Alignment and paired saves make it irregular. Never empty.
    pub setup: Vec<[Cost; 3]>,
    /// The weight of the code that sets the frame up.
    pub weight: u32,
    /// Variables may share a stack slot. False in a function that calls `setjmp`.
    pub share_slots: bool,
    /// A later pass merges nearby accesses to slots with consecutive numbers.
    #[serde(default)]
    pub pair_slots: bool,
}

/// Paid once if any variable is ever written to one of the registers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Charge {
    pub registers: RegSet,
    pub cost: Cost,
    /// It counts towards the row of [`Frame::setup`].
    pub counted: bool,
}

impl Frame {
    /// The cost of paying the charges in the bit set `paid`, with `spilled` variables in stack slots.
    pub fn cost(&self, paid: u64, spilled: usize) -> i64 {
        let (mut total, mut counted) = (0, 0);
        for charge in super::lanes_of(paid).map(|index| &self.charges[usize::from(index)]) {
            total += charge.cost.at(self.weight);
            counted += usize::from(charge.counted);
        }
        total + self.setup[counted.min(self.setup.len() - 1)][spilled.min(2)].at(self.weight)
    }
}

impl super::Problem {
    /// The bit set of the charges that using these registers incurs.
    pub fn charges_for(&self, class: super::ClassId, lanes: Lanes) -> u64 {
        let charges = self.frame.charges.iter().enumerate();
        charges.fold(0, |set, (index, c)| set | u64::from(self.lanes_in(c.registers, class) & lanes != 0) << index)
    }
}
