//! Carries a checked allocation out on the machine function.
//!
//! A variable that stays in one register keeps its virtual register. Any other is split into one virtual register for
//! each lane that it visits. LLVM's own interference test sees every assignment, as a second check.

mod forms;
mod inserted;
mod rename;
mod slots;

use super::lower::{Class, Lowered};
use super::tuples::Start;
use crate::llvm::mir::{self, Reg, Replacement, Standard};
use crate::llvm::{Function, InstHandle, Point, Position};
use crate::model::allocation::Allocation;
use crate::model::problem::{BlockId, InstId, Operand, Place, Var};
use crate::target;
use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;
use std::cell::Cell;

struct Writer<'a> {
    function: &'a Function,
    lowered: &'a Lowered,
    allocation: &'a Allocation,
    slots: SecondaryMap<Var, i32>,
    /// The lane of each variable that keeps its virtual register.
    whole: SecondaryMap<Var, Option<u8>>,
    /// The virtual and the physical register of each part of the others.
    parts: SecondaryMap<Var, SmallVec<[(Reg, Reg); 2]>>,
    /// Registers made for operands whose value is undefined.
    placeholders: Vec<(Reg, Reg)>,
    /// Deleted last, since they are anchors for inserted code and patterns for rematerialisation.
    to_erase: Vec<InstHandle>,
    recomputations: Vec<(Position, Reg)>,
    starts: Vec<Start>,
}

pub struct Written {
    pub replacements: Vec<Replacement>,
    /// The new instructions that compute a derived value, each with its original virtual register.
    pub recomputations: Vec<(Position, Reg)>,
    pub starts: Vec<Start>,
    /// Why LLVM's allocator has some registers left to assign. The code is right all the same.
    pub unfinished: Option<Unfinished>,
}

#[derive(Debug, thiserror::Error)]
pub enum Unfinished {
    #[error("LLVM refused a register chosen for %{}", .0.index())]
    Refused(Reg),
    #[error("the target's spill code needs {0} more registers")]
    SpillCodeNeedsRegisters(u32),
}

/// `in_hand` follows the opcode of the instruction that is being worked on, for the report of a panic.
pub fn apply(function: &Function, lowered: &Lowered, allocation: &Allocation, in_hand: &Cell<&'static str>) -> Written {
    let mut writer = Writer {
        function,
        lowered,
        allocation,
        slots: SecondaryMap::new(),
        whole: SecondaryMap::new(),
        parts: SecondaryMap::new(),
        placeholders: Vec::new(),
        to_erase: Vec::new(),
        recomputations: Vec::new(),
        starts: Vec::new(),
    };
    function.keep_entry_drafts();
    writer.give_slots(lowered.slot_order);
    let ids = lowered.problem.insts.keys().inspect(|id| in_hand.set(lowered.insts[id.as_u32() as usize].name));
    let rewritten: Vec<Option<Replacement>> = ids.map(|id| writer.rewrite(id)).collect();
    let insts: Vec<&mir::Inst> =
        rewritten.iter().zip(&lowered.insts).map(|(new, old)| new.as_ref().map_or(old, |new| &new.inst)).collect();
    writer.find_whole_variables(&insts);
    for (id, block) in &lowered.problem.blocks {
        let origin = lowered.origins[id];
        let next = BlockId::from_u32(id.as_u32() + 1);
        let follows = lowered.origins.get(next) == Some(&origin) && !lowered.problem.blocks[next].insts.is_empty();
        let mut edits = allocation.edits_in(id).iter().peekable();
        for position in block.insts.start..=block.insts.end {
            let next = insts[position as usize..].iter().find(|inst| !inst.traits.is_recomputation);
            let before = next.filter(|_| position < block.insts.end || follows).map(|inst| inst.handle);
            let at = Point { block: origin, before };
            in_hand.set(if before.is_some() { insts[position as usize].name } else { "the end of a block" });
            while let Some(edit) = edits.next_if(|edit| edit.position == position) {
                writer.insert(at, edit);
            }
            if position < block.insts.end {
                writer.rename(at, InstId::from_u32(position), insts[position as usize]);
                writer.store_exposed(at, InstId::from_u32(position));
            }
        }
    }
    in_hand.set("its end");
    let recomputations = std::mem::take(&mut writer.recomputations);
    let starts = std::mem::take(&mut writer.starts);
    let unfinished = writer.finish().err();
    if target::can_track_debug_values(function) {
        function.track_debug_values();
    }
    Written { replacements: rewritten.into_iter().flatten().collect(), recomputations, starts, unfinished }
}

impl<'a> Writer<'a> {
    fn operands(&self, inst: InstId) -> impl Iterator<Item = (Operand, Place)> + use<'a> {
        let range = self.lowered.problem.insts[inst].operand_range();
        self.lowered.problem.operands[range.clone()].iter().copied().zip(self.allocation.places[range].iter().copied())
    }

    fn place_of(&self, inst: InstId, operand: &mir::Operand) -> Option<(Var, Place)> {
        let var = self.lowered.variables.of(operand.reg).filter(|_| operand.is_def || !operand.is_undef)?;
        let found = self.operands(inst).find(|(own, _)| own.var == var && own.role.is_def() == operand.is_def);
        found.map(|(_, place)| (var, place))
    }

    fn class(&self, var: Var) -> &'a Class {
        &self.lowered.registers.classes[self.lowered.variables.sources[var].class]
    }

    fn physical(&self, var: Var, lane: u8) -> Reg {
        self.class(var).lanes[usize::from(lane)]
    }

    /// Whether it is a copy with one end at home.
    fn is_transfer(&self, id: InstId) -> bool {
        self.lowered.insts[id.as_u32() as usize].is_copy()
            && !self.is_removed(id)
            && self.operands(id).any(|(_, place)| place == Place::HOME)
    }

    /// Whether it defines a constant, a derived value or an undefined one that starts out at home.
    fn is_removed(&self, id: InstId) -> bool {
        self.operands(id).next().is_some_and(|(operand, place)| {
            let needs_no_store = self.lowered.problem.variables[operand.var].store().is_none()
                || self.lowered.insts[id.as_u32() as usize].standard == Standard::ImplicitDef;
            operand.role.is_def() && place == Place::HOME && needs_no_store
        })
    }

    fn find_whole_variables(&mut self, insts: &[&mir::Inst]) {
        let Lowered { problem, variables, .. } = self.lowered;
        let mut split: SecondaryMap<Var, bool> = SecondaryMap::new();
        self.allocation.edits.iter().for_each(|edit| split[edit.var] = true);
        for (id, inst) in problem.insts.keys().zip(insts) {
            let untied = |o: &mir::Operand| o.tied.is_some_and(|other| inst.operands[other as usize].reg != o.reg);
            let reshaped = self.is_transfer(id) || inst.operands.iter().any(untied);
            for (Operand { var, .. }, place) in self.operands(id) {
                let lane = *self.whole[var].get_or_insert(place.0);
                split[var] |= reshaped || place == Place::HOME || lane != place.0;
            }
        }
        for (var, source) in &variables.sources {
            let class = self.function.class(self.function.class_of(source.reg));
            let keeps = |&lane: &u8| !split[var] && !source.range_is_stale && class.contains(self.physical(var, lane));
            self.whole[var] = self.whole[var].filter(keeps);
        }
    }

    /// The virtual register for a variable in a lane.
    fn part(&mut self, var: Var, lane: u8) -> Reg {
        let (original, physical) = (self.lowered.variables.sources[var].reg, self.physical(var, lane));
        if self.whole[var].is_some() {
            return original;
        }
        if let Some(&(part, _)) = self.parts[var].iter().find(|&&(_, reg)| reg == physical) {
            return part;
        }
        let own = self.function.class_of(original);
        let class = if self.function.class(own).contains(physical) { own } else { self.class(var).llvm };
        let part = self.function.new_register(class);
        self.parts[var].push((part, physical));
        part
    }

    fn finish(self) -> Result<(), Unfinished> {
        self.to_erase.iter().for_each(|&inst| self.function.erase(inst));
        self.function.assign_parts(Reg::NONE, &self.placeholders);
        self.lowered.variables.merged.iter().for_each(|&reg| self.function.forget_range(reg));
        let (mut refused, mut whole) = (None, Vec::new());
        for (var, source) in &self.lowered.variables.sources {
            match self.whole[var] {
                Some(lane) => whole.push((source.reg, self.physical(var, lane))),
                None if self.function.assign_parts(source.reg, &self.parts[var]) => {}
                None => refused = refused.or(Some(source.reg)),
            }
        }
        // The coalescer can leave a range longer than any use needs, and it then seems to conflict with another.
        if !whole.iter().all(|&(reg, physical)| self.function.assign(reg, physical)) {
            whole.iter().for_each(|&(reg, _)| self.function.forget_range(reg));
            for &(reg, physical) in &whole {
                if !self.function.assign_parts(Reg::NONE, &[(reg, physical)]) {
                    refused = refused.or(Some(reg));
                }
            }
        }
        match (self.function.count_unassigned(), refused) {
            (0, _) => Ok(()),
            (_, Some(reg)) => Err(Unfinished::Refused(reg)),
            (count, None) => Err(Unfinished::SpillCodeNeedsRegisters(count)),
        }
    }
}
