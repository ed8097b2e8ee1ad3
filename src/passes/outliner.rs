//! Marks the finished code so that LLVM's machine outliner, which comes next, overwrites no live register.
//!
//! The marks emit nothing, so they are made whether or not the host runs the outliner.

use crate::llvm::Function;
use crate::target::safety::{Restraint, Safety};

pub fn restrain(function: &Function, target: &dyn Safety) {
    for restraint in target.outliner_restraints() {
        match restraint {
            Restraint::UndefinedUse(inst, reg) => function.add_undefined_use(inst, reg),
            Restraint::BarrierBefore(inst) => function.insert_label(inst),
        }
    }
}
