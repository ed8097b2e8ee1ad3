//! Gives the validator the target's rules, and keeps later passes to them.

use crate::llvm::Function;
use crate::llvm::mir::{Bar, Block, Inst, Reg, RegClass, Scratch};
use crate::passes::restraints;
use crate::target;
use crate::target::known::Copies;
use crate::target::safety::{self, Safety};
use crate::validate::{Original, Permissions, Rules};

pub fn read_original(function: &Function, target: &dyn Safety) -> Original {
    Original::read(function, &TargetRules { function, target })
}

/// Keeps later passes from changes that are right only for what greedy would have done. Copy propagation goes by the
/// class that an operand states, so it is kept from those that state too much.
pub fn restrain_later_passes(function: &Function, original: &Original) {
    let target = target::of(function);
    let barred =
        original.barred_operands().filter_map(|(position, at)| Some((function.inst(function.inst_at(position)?), at)));
    barred.chain(target.loose_operands()).for_each(|(inst, at)| function.forbid_renaming(&inst, at));
    restraints::apply(function, target.early_restraints());
}

struct TargetRules<'a> {
    function: &'a Function,
    target: &'a dyn Safety,
}

impl Rules for TargetRules<'_> {
    fn permissions(&self, class: RegClass) -> Permissions {
        let handling = safety::handling(self.function, self.target, class);
        Permissions {
            operands: self.function.class(handling.widening.spill_class).offered().collect(),
            resting: handling.widening.registers,
            withheld: handling.withheld,
            may_move: handling.copies == Copies::All,
            may_spill: handling.may_spill,
        }
    }

    fn is_constant(&self, inst: &Inst) -> bool {
        self.target.is_constant(inst)
    }

    fn survives_unwinding(&self, reg: Reg) -> bool {
        safety::survives_unwinding(self.function, reg)
    }

    fn scratch_registers(&self) -> Vec<Scratch> {
        safety::scratch_registers(self.function)
    }

    fn bars(&self, inst: &Inst, code: &[Block]) -> Vec<Bar> {
        self.target.bars(inst, code)
    }

    fn spare_registers(&self) -> Vec<Reg> {
        self.target.spare_registers()
    }
}
