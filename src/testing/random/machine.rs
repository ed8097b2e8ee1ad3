//! The registers of a random problem. A general register has two units, so that it can have halves.

use super::Shape;
use crate::model::problem::{ClassId, Cost, Lanes, Transfer};
use crate::testing::Builder;

/// A set of units in each of the two files.
pub type Units = [u64; 2];

pub struct Machine {
    /// The classes to draw from. Common ones are repeated, and the first is the general one.
    pub classes: Vec<ClassId>,
    pub caller_saved: Units,
    /// General registers that can carry arguments.
    pub arguments: u8,
    /// The last general register, which calls preserve.
    pub last: u8,
    dear: u64,
    untransferable: u64,
}

pub fn word(register: u8) -> u64 {
    3 << (2 * register)
}

fn words(registers: std::ops::Range<u8>) -> u64 {
    registers.map(word).sum()
}

impl Machine {
    pub fn new(shape: &Shape, builder: &mut Builder) -> Machine {
        let (count, features) = (shape.registers.clamp(3, 16), shape.features);
        let mut class = |name, file, units: Vec<u64>, bytes| builder.class(name, file, &units, bytes);
        let mut classes = vec![class("r", 0, (0..count).map(word).collect(), 4); 6];
        if features.overlapping_classes {
            classes.push(class("low", 0, (0..count.div_ceil(2)).map(word).collect(), 4));
            classes.push(class("half", 0, (0..2 * count.min(4)).map(|unit| 1 << unit).collect(), 2));
            classes.push(class("pair", 0, (0..count / 2).map(|pair| words(2 * pair..2 * pair + 2)).collect(), 8));
        }
        if features.second_file {
            classes.push(class("s", 1, (0..6).map(|unit| 1 << unit).collect(), 4));
            classes.push(class("d", 1, (0..3).map(word).collect(), 8));
        }
        let volatile = count.div_ceil(2);
        if features.charges {
            (volatile..count).for_each(|register| builder.charge(word(register), Cost::new(2, 2)));
        }
        let machine = Machine {
            classes,
            caller_saved: [words(0..volatile), u64::MAX],
            arguments: volatile.min(3),
            last: count - 1,
            dear: if features.dear_lanes { words(count - count / 3..count) } else { 0 },
            untransferable: if features.limited_transfers && count > 4 { word(count - 2) } else { 0 },
        };
        for class in builder.problem.classes.keys() {
            let dear = machine.dear_lanes(builder, class);
            let copy = &mut builder.problem.classes[class].copy;
            (copy.dear, copy.surcharge) = (dear, 1);
        }
        machine
    }

    pub fn dear_lanes(&self, builder: &Builder, class: ClassId) -> Lanes {
        lanes_touching(builder, class, [self.dear, 0])
    }

    /// A load or a store.
    pub fn transfer(&self, builder: &Builder, class: ClassId, cost: Cost) -> Transfer {
        let lanes = builder.problem.classes[class].lanes() & !lanes_touching(builder, class, [self.untransferable, 0]);
        Transfer { lanes, cost, dear: self.dear_lanes(builder, class), surcharge: 1 }
    }
}

pub fn lanes_touching(builder: &Builder, class: ClassId, units: Units) -> Lanes {
    let class = &builder.problem.classes[class];
    class.lanes_touching(units[usize::from(class.file)])
}
