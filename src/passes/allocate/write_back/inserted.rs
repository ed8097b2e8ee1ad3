//! Inserts moves, loads, stores and recomputations.

use super::Writer;
use crate::llvm::Point;
use crate::llvm::mir::{self, Reg};
use crate::model::allocation::{Action, Edit};
use crate::model::problem::{Gap, InstId, Operand, Place, Var};
use smallvec::SmallVec;

impl Writer<'_> {
    pub(super) fn insert(&mut self, at: Point, edit: &Edit) {
        let var = edit.var;
        match edit.action {
            Action::Move { from, to } => {
                let (to, from) = (self.part(var, to), self.part(var, from));
                self.function.insert_copy(at, (to, 0), (from, 0));
            }
            Action::Load { to } => self.load(at, var, to, self.lowered.problem.gap(edit.block, edit.position)),
            Action::Store { from } => {
                let from = self.part(var, from);
                self.store(at, var, from);
            }
        }
    }

    pub(super) fn load(&mut self, at: Point, var: Var, lane: u8, gap: Gap) {
        let to = self.part(var, lane);
        let Some(definition) = &self.lowered.variables.sources[var].constant else {
            return self.function.insert_load(at, to, self.slots[var], self.class(var).spill_class);
        };
        // LLVM looks only a short way to see whether the flags are dead, so where they are it is not asked.
        let clobbers = definition.operands.iter().any(|operand| operand.is_def && operand.reg.is_physical());
        self.function.insert_rematerialization(at, to, definition.handle, clobbers && !gap.flags_live);
    }

    /// Computes a derived value again, unless it has been kept. A source at home is loaded into the result's register.
    pub(super) fn recompute(&mut self, at: Point, id: InstId, inst: &mir::Inst) {
        let operands: SmallVec<[_; 3]> = self.operands(id).map(|(operand, place)| (operand.var, place)).collect();
        let ([(value, result), (source, place)] | [(value, result), (source, place), (_, Place::HOME)]) = operands[..]
        else {
            return;
        };
        let lane = place.lane().unwrap_or_else(|| {
            let lane = self.class(source).lane_within(self.class(value), result.0).expect("the form allows it");
            self.load(at, source, lane, self.lowered.problem.insts[id].before);
            lane
        });
        let (to, from) = (self.part(value, result.0), self.part(source, lane));
        let made = self.function.inst(self.function.insert_rematerialization(at, to, inst.handle, false));
        for (index, operand) in made.operands.iter().enumerate().filter(|(_, o)| o.reads() && o.reg.is_virtual()) {
            self.function.set_register(&made, index, from, operand.sub_register);
        }
        let position = self.function.position_of(made.handle).expect("inserted code has positions");
        self.recomputations.push((position, inst.operands[0].reg));
    }

    pub(super) fn store(&self, at: Point, var: Var, from: Reg) {
        self.function.insert_store(at, from, self.slots[var], self.class(var).spill_class);
    }

    /// A trap can come at any instruction, so what a handler reads goes to its slot as soon as it is defined.
    pub(super) fn store_exposed(&mut self, at: Point, id: InstId) {
        for (Operand { var, role, .. }, place) in self.operands(id) {
            let is_exposed = self.lowered.variables.sources[var].is_exposed && self.allocation.slots[var].is_some();
            if let Some(lane) = place.lane().filter(|_| is_exposed && role.is_def()) {
                let from = self.part(var, lane);
                self.store(self.function.after(at), var, from);
            }
        }
    }
}
