//! Puts the parts of the variables into the instructions that name them.

use super::Writer;
use crate::llvm::Point;
use crate::llvm::mir::{self, Reg};
use crate::model::problem::{InstId, InstKind, Place};
use crate::passes::allocate::tuples::Start;
use smallvec::SmallVec;

impl Writer<'_> {
    /// Replaces each variable in an instruction by its part.
    pub(super) fn rename(&mut self, at: Point, id: InstId, inst: &mir::Inst) {
        if inst.traits.is_recomputation {
            return self.recompute(at, id, inst);
        }
        if self.is_removed(id) || self.lowered.variables.is_merged_copy(inst) {
            return self.to_erase.push(inst.handle);
        }
        if self.is_transfer(id) {
            return self.transfer(at, id, inst);
        }
        let mut regs: SmallVec<[Reg; 8]> = SmallVec::new();
        for operand in &inst.operands {
            regs.push(self.place_of(id, operand).map_or(operand.reg, |(var, place)| self.part(var, place.0)));
        }
        self.name_undefined(inst, &mut regs);
        for (index, operand) in inst.operands.iter().enumerate().filter(|(_, operand)| operand.reg.is_virtual()) {
            let mut new = (regs[index], operand.sub_register);
            if let Some(result) = operand.tied.filter(|_| !operand.is_def) {
                let result = (regs[result as usize], inst.operands[result as usize].sub_register);
                // After a commute the tied source is another variable in the same register, so this copy is free.
                if new.0 != result.0 && !operand.is_undef {
                    self.function.insert_copy(at, result, new);
                }
                new = result;
            }
            if new != (operand.reg, operand.sub_register) || self.lowered.variables.of(operand.reg).is_some() {
                self.function.set_register(inst, index, new.0, new.1);
            }
        }
        if self.function.info.tracks_sub_registers {
            self.complete_definitions(id, inst, &regs);
        }
    }

    /// See [`crate::passes::allocate::tuples`].
    fn complete_definitions(&mut self, id: InstId, inst: &mir::Inst, regs: &[Reg]) {
        let mut started: SmallVec<[Reg; 2]> = SmallVec::new();
        for (operand, &part) in inst.operands.iter().zip(regs) {
            if operand.is_def && operand.is_undef && part != operand.reg && !started.contains(&part) {
                self.function.define_whole(inst.handle, part, operand.is_early_clobber);
                started.push(part);
                let (var, place) = self.place_of(id, operand).expect("only a variable gets a new register");
                let position = self.function.position_of(inst.handle).expect("every instruction has a position");
                self.starts.push(Start { position, whole: self.physical(var, place.0) });
            }
        }
    }

    /// Finds registers for the undefined uses. Uses of one register must still read the same bits, as in `x ^ x`.
    fn name_undefined(&mut self, inst: &mir::Inst, regs: &mut [Reg]) {
        let uses = || inst.operands.iter().enumerate().filter(|(_, o)| o.reg.is_virtual() && !o.is_def);
        for (index, operand) in uses().filter(|(_, o)| o.is_undef && !self.function.is_assigned(o.reg)) {
            let same = || uses().filter(|(_, other)| other.reg == operand.reg);
            let defined = same().find(|(_, other)| !other.is_undef).map(|(at, _)| at);
            let tied = same().find_map(|(_, other)| other.tied).map(|result| result as usize);
            let earlier = same().next().map(|(at, _)| at).filter(|&at| at < index);
            regs[index] = match defined.or(tied).or(earlier) {
                Some(model) => regs[model],
                None => self.placeholder(operand.reg),
            };
        }
    }

    /// A register for an operand whose value does not matter.
    fn placeholder(&mut self, like: Reg) -> Reg {
        let class = self.function.class_of(like);
        let reg = self.function.new_register(class);
        self.placeholders.extend(self.function.class(class).order.first().map(|&physical| (reg, physical)));
        reg
    }

    /// A copy from home loads into the register that the copy writes. A copy to home stores its source.
    fn transfer(&mut self, at: Point, id: InstId, inst: &mir::Inst) {
        let problem = &self.lowered.problem;
        let [to, from] = [0, 1].map(|index| self.place_of(id, &inst.operands[index]));
        match (to, from, problem.insts[id].kind) {
            (_, Some((var, Place::HOME)), _) => {
                let physical = to.map_or(inst.operands[0].reg, |(to, place)| self.physical(to, place.0));
                let lane = self.class(var).lanes.iter().position(|&reg| reg == physical).expect("the form allows it");
                self.load(at, var, lane as u8, problem.insts[id].before);
                self.function.set_register(inst, 1, self.part(var, lane as u8), 0);
                if let Some((to, place)) = to {
                    self.function.set_register(inst, 0, self.part(to, place.0), 0);
                }
            }
            (Some((var, _)), Some((source, place)), _) => {
                let source = self.part(source, place.0);
                self.store(self.function.after(at), var, source);
                self.to_erase.push(inst.handle);
            }
            (Some((var, _)), None, InstKind::CopyFromFixed { lane }) => {
                let part = self.part(var, lane);
                self.function.set_register(inst, 0, part, 0);
                self.store(self.function.after(at), var, part);
            }
            _ => unreachable!("a copy has no other form at home"),
        }
    }
}
