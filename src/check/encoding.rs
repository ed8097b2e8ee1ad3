//! The rules that need no dataflow: every instruction and edit can be encoded, and writes only what it may.
//!
//! They hold in unreachable blocks too. Once they pass, every index in the allocation is in range.

use super::error::place_name;
use super::{CheckError, Fault, Site};
use crate::model::allocation::{Action, Allocation, Edit};
use crate::model::problem::{BlockId, Gap, Home, InstId, Place, Problem, Role, Var};

pub fn check(problem: &Problem, allocation: &Allocation) -> Result<(), CheckError> {
    let (expected, found) = (problem.operands.len(), allocation.places.len());
    if expected != found {
        return Err(Fault::PlaceCount { expected, found }.at(Site::Function));
    }
    let rules = Rules { problem, allocation };
    let mut previous = None;
    for edit in &allocation.edits {
        let here = Some((edit.block, edit.position));
        let verdict = if previous <= here { rules.edit(edit) } else { Err(Fault::StrayEdit(edit.var)) };
        verdict.map_err(|fault| fault.at(Site::Edit { block: edit.block, position: edit.position }))?;
        previous = here;
    }
    for (id, block) in &problem.blocks {
        for inst in block.insts() {
            let verdict = rules.form(inst).and_then(|()| rules.definitions(id, inst));
            verdict.map_err(|fault| fault.at(Site::Inst(inst)))?;
        }
    }
    Ok(())
}

struct Rules<'a> {
    problem: &'a Problem,
    allocation: &'a Allocation,
}

impl Rules<'_> {
    fn edit(&self, edit: &Edit) -> Result<(), Fault> {
        let (problem, var) = (self.problem, edit.var);
        let (from, to) = match edit.action {
            Action::Move { from, to } => (Some(from), Some(to)),
            Action::Load { to } => (None, Some(to)),
            Action::Store { from } => (Some(from), None),
        };
        let in_range = problem.blocks.get(edit.block).is_some_and(|block| {
            (block.insts.start..=block.insts.end).contains(&edit.position)
                && problem.variables.is_valid(var)
                && from.into_iter().chain(to).all(|lane| self.has_lane(var, lane))
        });
        if !in_range {
            return Err(Fault::StrayEdit(var));
        }
        let gap = problem.gap(edit.block, edit.position);
        if !gap.open {
            return Err(Fault::ClosedGap(var));
        }
        edit.cost(problem).ok_or(Fault::Unencodable(var))?;
        if from.is_none() || to.is_none() {
            self.has_home(var)?;
        }
        to.map_or(Ok(()), |lane| self.may_write(var, lane, gap))
    }

    fn form(&self, inst: InstId) -> Result<(), Fault> {
        let problem = self.problem;
        let places = &self.allocation.places[problem.insts[inst].operand_range()];
        let operands = || problem.operands_of(inst).iter().zip(places);
        for (operand, &place) in operands() {
            let exists = place == Place::HOME || self.has_lane(operand.var, place.0);
            if !exists || !operand.allowed.contains(place) {
                return Err(Fault::NotAllowed(operand.var, place_name(problem, operand.var, place)));
            }
            if place == Place::HOME {
                self.has_home(operand.var)?;
            }
        }
        if problem.forms_of(inst).iter().any(|form| form.accepts(places, &problem.maps)) {
            return Ok(());
        }
        let named = operands().map(|(o, &place)| format!("{} in {}", o.var, place_name(problem, o.var, place)));
        Err(Fault::NoForm(named.collect::<Vec<_>>().join(", ")))
    }

    /// Checks that each definition leaves alone the fixed values, the other definitions and, if it is early, the uses
    /// of other variables.
    fn definitions(&self, block: BlockId, inst: InstId) -> Result<(), Fault> {
        let problem = self.problem;
        let places = &self.allocation.places[problem.insts[inst].operand_range()];
        let operands = || problem.operands_of(inst).iter().zip(places);
        for (def, &place) in operands().filter(|(operand, _)| operand.role.is_def()) {
            let early = def.role == Role::EarlyDef;
            if let Some(lane) = place.lane() {
                self.may_write(def.var, lane, problem.gap(block, inst.as_u32() + 1))?;
                if early {
                    self.may_write(def.var, lane, problem.insts[inst].before)?;
                }
            }
            let mut others = operands().filter(|(other, _)| other.var != def.var && (early || other.role.is_def()));
            if let Some((other, _)) = others.find(|&(other, &at)| self.overlap((def.var, place), (other.var, at))) {
                return Err(Fault::Overlap(def.var, other.var));
            }
        }
        Ok(())
    }

    fn overlap(&self, (a, at_a): (Var, Place), (b, at_b): (Var, Place)) -> bool {
        let (class_a, class_b) = (self.problem.class_of(a), self.problem.class_of(b));
        match (at_a.lane(), at_b.lane()) {
            (Some(x), Some(y)) => class_a.overlaps(x, class_b, y),
            (None, None) => self.in_slot(a) && self.in_slot(b) && self.allocation.slots[a] == self.allocation.slots[b],
            _ => false,
        }
    }

    fn may_write(&self, var: Var, lane: u8, gap: Gap) -> Result<(), Fault> {
        match self.problem.lanes_in(gap.held, self.problem.variables[var].class) >> lane & 1 {
            0 => Ok(()),
            _ => Err(Fault::Held(var, place_name(self.problem, var, Place(lane)))),
        }
    }

    fn has_home(&self, var: Var) -> Result<(), Fault> {
        if self.in_slot(var) && self.allocation.slots[var].is_none() { Err(Fault::NoSlot(var)) } else { Ok(()) }
    }

    fn in_slot(&self, var: Var) -> bool {
        self.problem.variables[var].home != Home::Constant
    }

    fn has_lane(&self, var: Var, lane: u8) -> bool {
        usize::from(lane) < self.problem.class_of(var).registers.len()
    }
}
