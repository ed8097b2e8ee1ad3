//! The needs at one point of a block, kept so that no step has to look at more than a register file's worth of them.

use super::fault::{Culprit, Fault, Refusal};
use super::step::Place;
use crate::llvm::mir::Reg;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// A later instruction takes this value from this place.
#[derive(Clone, Copy)]
pub struct Need<'a> {
    pub value: Reg,
    pub place: Place,
    /// One such instruction, to name in a refusal.
    pub reader: &'a Culprit,
}

impl Need<'_> {
    pub fn lost(self) -> Self {
        Need { place: Place::Nowhere, ..self }
    }

    pub fn unmet(&self) -> Refusal {
        Refusal { culprit: *self.reader, fault: Fault::Stale(self.value) }
    }
}

type Few<'a> = SmallVec<[Need<'a>; 2]>;

/// No two have the same value and place.
#[derive(Default)]
pub struct Needs<'a> {
    in_registers: Vec<(Need<'a>, Reg)>,
    /// By value.
    elsewhere: FxHashMap<Reg, Few<'a>>,
    /// The values that have been needed in each slot. Some may no longer be.
    slot_users: FxHashMap<i32, SmallVec<[Reg; 2]>>,
}

impl<'a> Needs<'a> {
    pub fn add(&mut self, need: Need<'a>) {
        if let Place::Register(reg) = need.place {
            if !self.in_registers.iter().any(|&(known, place)| known.value == need.value && place == reg) {
                self.in_registers.push((need, reg));
            }
            return;
        }
        let known = self.elsewhere.entry(need.value).or_default();
        if !known.iter().any(|known| known.place == need.place) {
            known.push(need);
            if let Place::Slot(slot) = need.place {
                self.slot_users.entry(slot).or_default().push(need.value);
            }
        }
    }

    pub fn add_all(&mut self, needs: &[Need<'a>]) {
        needs.iter().for_each(|&need| self.add(need));
    }

    pub fn outside_registers(&self, value: Reg) -> &[Need<'a>] {
        self.elsewhere.get(&value).map_or(&[], |needs| needs)
    }

    pub fn users_of(&self, slot: i32) -> &[Reg] {
        self.slot_users.get(&slot).map_or(&[], |values| values)
    }

    pub fn take_value(&mut self, value: Reg) -> Few<'a> {
        let mut taken = self.elsewhere.remove(&value).unwrap_or_default();
        taken.extend(self.in_registers.extract_if(.., |(need, _)| need.value == value).map(|(need, _)| need));
        taken
    }

    pub fn take_registers(&mut self, is_wanted: impl Fn(Reg) -> bool) -> Vec<(Need<'a>, Reg)> {
        self.in_registers.extract_if(.., |&mut (_, reg)| is_wanted(reg)).collect()
    }

    pub fn lose_registers(&mut self, is_lost: impl Fn(Reg) -> bool) {
        self.take_registers(is_lost).into_iter().for_each(|(need, _)| self.add(need.lost()));
    }

    pub fn take_slot(&mut self, slot: i32) -> Few<'a> {
        let mut taken = Few::new();
        for value in self.slot_users.remove(&slot).unwrap_or_default() {
            let Some(needs) = self.elsewhere.get_mut(&value) else { continue };
            taken.extend(needs.iter().position(|need| need.place == Place::Slot(slot)).map(|at| needs.remove(at)));
        }
        taken
    }

    /// Leaves it empty.
    pub fn take_sorted(&mut self) -> Vec<Need<'a>> {
        let mut all: Vec<Need> = self.in_registers.drain(..).map(|(need, _)| need).collect();
        all.extend(std::mem::take(&mut self.elsewhere).into_values().flatten());
        self.slot_users = FxHashMap::default();
        all.sort_unstable_by_key(|need| (need.value, need.place));
        all
    }
}
