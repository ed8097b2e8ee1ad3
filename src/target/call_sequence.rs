//! The instructions around a call that set up and remove its arguments. Most targets name them alike.

use crate::llvm::mir::{Inst, Opcode};
use crate::llvm::{Function, Table};

#[derive(Clone, Copy)]
pub struct Role {
    /// It is a pseudo-instruction that starts or ends the sequence. Thumb-1's, whose names have a prefix, do not count.
    pub is_marker: bool,
    /// It is the marker at the start, whose first operand is the size of the arguments.
    pub is_setup: bool,
    /// It ends the sequence, on Thumb-1 too. Its second operand is what the callee has popped.
    pub is_destroy: bool,
    pub is_push: bool,
}

static ROLES: Table<Opcode, Role> = Table::new(|_, name| Role {
    is_marker: name.starts_with("ADJCALLSTACK"),
    is_setup: name.starts_with("ADJCALLSTACKDOWN"),
    is_destroy: name.contains("ADJCALLSTACKUP"),
    is_push: name.starts_with("PUSH"),
});

pub fn role(function: &Function, inst: &Inst) -> Role {
    *ROLES.get(function, inst.opcode)
}
