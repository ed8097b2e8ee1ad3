//! Forward dataflow over which registers and stack slots hold which variable's current value.
//!
//! The meet is intersection and a block not yet reached constrains nothing, so what is known at a point only shrinks.
//! A read that fails on any sweep therefore fails at the fixed point too, and is reported at once.

use super::error::place_name;
use super::slots::Slots;
use super::{CheckError, Fault, Site};
use crate::model::allocation::{Allocation, Code, Edit, code_of};
use crate::model::problem::{BlockId, ClassId, InstId, InstKind, Place, Problem, RegSet, Var};
use crate::support::Cfg;
use cranelift_entity::{EntitySet, SecondaryMap};
use fixedbitset::FixedBitSet;

/// A register, all of whose units hold the current value of `var`.
#[derive(Clone, Copy, PartialEq)]
struct Holding {
    var: Var,
    lane: u8,
    class: ClassId,
    file: u8,
    units: u64,
}

#[derive(Clone)]
struct Known {
    /// No two overlap, so there are never more than the machine has registers.
    registers: Vec<Holding>,
    /// The variables whose slots are current, as numbered by [`Slots`].
    stored: FixedBitSet,
}

impl Known {
    /// Keeps what `other` knows too, and tells whether anything was lost.
    fn meet(&mut self, other: &Known) -> bool {
        let before = self.registers.len();
        self.registers.retain(|holding| other.registers.contains(holding));
        let lost_a_slot = !self.stored.is_subset(&other.stored);
        self.stored.intersect_with(&other.stored);
        lost_a_slot || self.registers.len() < before
    }
}

pub fn check(problem: &Problem, cfg: &Cfg<BlockId>, allocation: &Allocation, slots: &Slots) -> Result<(), CheckError> {
    let order = cfg.reverse_postorder();
    let Some(&entry) = order.first() else { return Ok(()) };
    let mut on_entry: SecondaryMap<BlockId, Option<Known>> = SecondaryMap::with_capacity(problem.blocks.len());
    on_entry[entry] = Some(Known { registers: Vec::new(), stored: FixedBitSet::with_capacity(slots.count) });
    let mut pending = EntitySet::with_capacity(problem.blocks.len());
    pending.insert(entry);
    while !pending.is_empty() {
        for &block in order {
            let Some(known) = on_entry[block].as_ref().filter(|_| pending.remove(block)) else { continue };
            let mut machine = Machine { problem, allocation, slots, known: known.clone() };
            machine.run(block)?;
            for &successor in &problem.blocks[block].successors {
                let first_visit = on_entry[successor].is_none();
                let known = on_entry[successor].get_or_insert_with(|| machine.known.clone());
                if first_visit || known.meet(&machine.known) {
                    pending.insert(successor);
                }
            }
        }
    }
    Ok(())
}

struct Machine<'a> {
    problem: &'a Problem,
    allocation: &'a Allocation,
    slots: &'a Slots,
    known: Known,
}

impl Machine<'_> {
    fn run(&mut self, id: BlockId) -> Result<(), CheckError> {
        self.destroy(self.problem.blocks[id].destroyed_on_entry);
        code_of(self.problem, &self.allocation.edits, id).try_for_each(|code| match code {
            Code::Edit(edit) => {
                self.edit(edit).map_err(|fault| fault.at(Site::Edit { block: id, position: edit.position }))
            }
            Code::Inst(inst) => self.execute(inst).map_err(|fault| fault.at(Site::Inst(inst))),
        })
    }

    fn edit(&mut self, edit: &Edit) -> Result<(), Fault> {
        let (from, to) = edit.action.ends();
        self.read(edit.var, from)?;
        self.write(edit.var, to);
        Ok(())
    }

    /// Early definitions are known to spare the uses already, so they are written here with the others.
    fn execute(&mut self, id: InstId) -> Result<(), Fault> {
        let inst = &self.problem.insts[id];
        let places = &self.allocation.places[inst.operand_range()];
        let operands = self.problem.operands_of(id).iter().zip(places);
        for (operand, &place) in operands.clone().filter(|(operand, _)| !operand.role.is_def()) {
            self.read(operand.var, place)?;
        }
        if !matches!(inst.kind, InstKind::CopyToFixed { lane } if places.first() == Some(&Place(lane))) {
            self.destroy(inst.destroyed);
        }
        for (operand, &place) in operands.filter(|(operand, _)| operand.role.is_def()) {
            self.forget(operand.var);
            self.write(operand.var, place);
        }
        Ok(())
    }

    fn read(&self, var: Var, place: Place) -> Result<(), Fault> {
        let current = match place.lane() {
            Some(lane) => self.known.registers.iter().any(|holding| holding.var == var && holding.lane == lane),
            // Only a constant can be at home without a slot.
            None => self.slots.users[var].as_ref().is_none_or(|user| self.known.stored[user.number]),
        };
        if current { Ok(()) } else { Err(Fault::Stale(var, place_name(self.problem, var, place))) }
    }

    fn write(&mut self, var: Var, place: Place) {
        if let Some(lane) = place.lane() {
            let class = self.problem.variables[var].class;
            let (file, units) = (self.problem.classes[class].file, self.problem.classes[class].units(lane));
            self.known.registers.retain(|holding| holding.file != file || holding.units & units == 0);
            self.known.registers.push(Holding { var, lane, class, file, units });
        } else if let Some(user) = &self.slots.users[var] {
            self.known.stored.remove_range(user.sharers.clone());
            self.known.stored.insert(user.number);
        }
    }

    fn forget(&mut self, var: Var) {
        self.known.registers.retain(|holding| holding.var != var);
        if let Some(user) = &self.slots.users[var] {
            self.known.stored.remove(user.number);
        }
    }

    fn destroy(&mut self, set: RegSet) {
        self.known.registers.retain(|holding| self.problem.lanes_in(set, holding.class) >> holding.lane & 1 == 0);
    }
}
