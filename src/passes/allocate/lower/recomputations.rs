//! The forms of a [derived](super::derived) value's definition and of its recomputations.
//!
//! The value's home is free and always current, but cannot be loaded from. A recomputation is the only way out of it,
//! and names the source as an operand. That is how one variable's home comes to need another in a register.

use super::forms::{FIRST, Forms, Variant};
use super::{Rewrite, copies};
use crate::llvm::mir;
use crate::model::problem::{Cost, Form, MapId, Place, Places, Tie, lanes_of};
use crate::target::{Context, time};
use smallvec::{SmallVec, smallvec};

/// The problem's operands begin with these two. A recomputation that may keep the value then reads it.
const RESULT: usize = 0;
const SOURCE: usize = 1;
const KEPT: usize = 2;

impl Forms<'_> {
    /// Whether the instruction in hand defines a derived value.
    pub(super) fn derives(&self) -> bool {
        self.operands
            .first()
            .is_some_and(|first| first.role.is_def() && self.inputs.variables.sources[first.var].is_derived)
    }

    pub(super) fn add_derivations(&mut self, inst: &mir::Inst, context: Context) {
        let may_keep = self.operands.len() > KEPT;
        let mut definition = inst.clone();
        definition.operands.truncate(inst.operands.len() - usize::from(may_keep));
        let extra_time = if inst.traits.may_load { time::LOAD } else { 0 };
        let at_home = u64::from(may_keep) << KEPT;
        self.add(Variant { inst: &definition, rewrite: &Rewrite::Keep, at_home, extra_time }, context);
        let anywhere = self.registers_of(SOURCE) | Places::HOME;
        let free = |places, ties| Form { places, ties, cost: Cost::FREE, rewrite: FIRST };
        if !inst.traits.is_recomputation {
            return self.found.push(free(smallvec![Places::HOME, anywhere], smallvec![]));
        }
        self.add_loads_of_source();
        if may_keep {
            let own = self.registers_of(RESULT);
            let tie = Tie { a: RESULT as u16, b: KEPT as u16, map: MapId::from_u32(FIRST) };
            self.found.push(free(smallvec![own, anywhere, own], smallvec![tie]));
        }
    }

    fn registers_of(&mut self, operand: usize) -> Places {
        Places::registers(self.views.get((self.variables[self.operands[operand].var].class, 0)).lanes)
    }

    /// Adds a form for each of those so far in which the source is at home, and is loaded into the result's register.
    fn add_loads_of_source(&mut self) {
        let [result, source] = [RESULT, SOURCE].map(|index| self.variables[self.operands[index].var].class);
        let [result, source] = [result, source].map(|class| &self.inputs.registers.classes[class]);
        let Some(load) = self.transfer_of(SOURCE) else { return };
        for (form, (lanes, cost)) in self.found.clone().iter().flat_map(|form| copies::tiers(load).map(|it| (form, it)))
        {
            let fits = |&lane: &u8| {
                source.lane_within(result, lane).is_some_and(|within| {
                    let places: SmallVec<[Place; 3]> = smallvec![Place(lane), Place(within), Place::HOME];
                    let holds =
                        |tie: &Tie| self.map(tie.map).forward(places[usize::from(tie.a)]) == places[usize::from(tie.b)];
                    lanes >> within & 1 != 0
                        && form.places[SOURCE].contains(Place(within))
                        && form.ties.iter().all(holds)
                })
            };
            let results = lanes_of(form.places[RESULT].lanes()).filter(fits).fold(0, |set, lane| set | 1 << lane);
            let cost = Cost::new(form.cost.bytes + cost.bytes, form.cost.time + cost.time);
            let mut form = Form { cost, ties: SmallVec::new(), ..form.clone() };
            (form.places[RESULT], form.places[SOURCE]) = (Places::registers(results), Places::HOME);
            self.found.extend((results != 0).then_some(form));
        }
    }
}
