//! Marks allocated code so that LLVM's later passes treat it rightly. The targets say where, and no mark emits anything.

use crate::llvm::Function;
use crate::target::safety::Restraint;

pub fn apply(function: &Function, restraints: Vec<Restraint>) {
    for restraint in restraints {
        match restraint {
            Restraint::UndefinedUse(inst, reg) => function.add_undefined_use(inst, reg),
            Restraint::BarrierBefore(inst) => function.insert_label(inst),
        }
    }
}
