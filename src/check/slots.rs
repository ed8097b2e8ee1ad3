//! Numbers the spilled variables so that those sharing a stack slot are neighbours, and a store evicts one range.

use super::{CheckError, Fault, Site};
use crate::model::allocation::Allocation;
use crate::model::problem::{Home, Problem, Var};
use cranelift_entity::SecondaryMap;
use std::ops::Range;

#[derive(Clone)]
pub struct SlotUser {
    pub number: usize,
    /// The numbers of all the variables in its slot.
    pub sharers: Range<usize>,
}

pub struct Slots {
    pub users: SecondaryMap<Var, Option<SlotUser>>,
    pub count: usize,
}

impl Slots {
    pub fn new(problem: &Problem, allocation: &Allocation) -> Result<Slots, CheckError> {
        let spillable = problem.variables.iter().filter(|(_, variable)| variable.home != Home::Constant);
        let mut spilled: Vec<(u32, Var)> =
            spillable.filter_map(|(var, _)| Some((allocation.slots[var]?, var))).collect();
        spilled.sort_unstable();
        let mut slots = Slots { users: SecondaryMap::new(), count: 0 };
        for group in spilled.chunk_by(|a, b| a.0 == b.0) {
            let (first, sharers) = (group[0].1, slots.count..slots.count + group.len());
            for &(_, var) in group {
                let same_size = problem.class_of(var).slot_bytes == problem.class_of(first).slot_bytes;
                if var != first && !(problem.frame.share_slots && same_size) {
                    return Err(Fault::SharedSlot(first, var).at(Site::Function));
                }
                slots.users[var] = Some(SlotUser { number: slots.count, sharers: sharers.clone() });
                slots.count += 1;
            }
        }
        Ok(slots)
    }
}
