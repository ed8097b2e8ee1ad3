//! Why the validator refuses a function.

use crate::llvm::mir::{Inst, Reg};
use crate::llvm::{Function, InstHandle};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("the function's blocks or edges have changed")]
    Graph,
    #[error("it has been deleted or moved")]
    Missing,
    #[error("it is not the instruction that stood there")]
    Changed,
    #[error("it is new, and is no move, spill, reload or repeated constant")]
    Unknown,
    #[error("it stands where no code may be added")]
    Misplaced,
    #[error("it does not read and write what the instruction that it replaces did")]
    Accesses,
    #[error("it is not known to do what the instruction that it replaces did")]
    Meaning,
    #[error("%{} is in a register that its class does not allow", .0.index())]
    Class(Reg),
    #[error("%{} is of a kind that may not be moved or spilled", .0.index())]
    Immovable(Reg),
    #[error("operands that must share a register do not, or operands that must not do")]
    Overlap,
    #[error("it overwrites {0}, which is live")]
    Overwrites(&'static str),
    #[error("it has a value in the frame pointer")]
    FramePointer,
    #[error("it shares a stack slot in a function that calls setjmp")]
    SharedSlot,
    #[error("it does not get the value of %{} on every path", .0.index())]
    Stale(Reg),
    #[error("it computes %{} again where its sources may have changed", .0.index())]
    ChangedSource(Reg),
}

/// The instruction that a refusal names.
#[derive(Clone, Copy, Debug)]
pub enum Culprit {
    Present(InstHandle),
    /// One that is no longer there, by the name of its opcode.
    Gone(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub struct Refusal {
    pub culprit: Culprit,
    pub fault: Fault,
}

impl Fault {
    pub fn at(self, inst: &Inst) -> Refusal {
        Refusal { culprit: Culprit::Present(inst.handle), fault: self }
    }

    pub fn at_gone(self, name: &'static str) -> Refusal {
        Refusal { culprit: Culprit::Gone(name), fault: self }
    }
}

/// Fails with `fault` unless the condition holds.
pub fn require(condition: bool, fault: Fault) -> Result<(), Fault> {
    if condition { Ok(()) } else { Err(fault) }
}

impl Refusal {
    pub fn describe(&self, function: &Function) -> String {
        let inst = match self.culprit {
            Culprit::Present(handle) => function.print(handle),
            Culprit::Gone(name) => name.into(),
        };
        format!("the validator refuses `{inst}`: {}", self.fault)
    }
}
