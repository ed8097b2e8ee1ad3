//! What the two versions of a function do, as steps over values and places.
//!
//! A *value* is a virtual register of the original code. A *place* is where the allocated code keeps the whole of one.

use super::fault::Culprit;
use crate::llvm::mir::{BlockNumber, Inst, Reg};
use crate::llvm::{InstHandle, MaskHandle};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Register(Reg),
    Slot(i32),
    /// The value has been lost, which is right only if it was undefined.
    Nowhere,
}

/// A virtual register, or the part of it that a sub-register index names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Part {
    pub value: Reg,
    pub sub_register: u16,
}

/// The registers that a spill or a reload names: one, or the members of a tuple.
#[derive(Clone, Debug)]
pub struct Transfer {
    pub registers: SmallVec<[Reg; 2]>,
    pub slot: i32,
    /// The most that it can move.
    pub bytes: u64,
    pub inst: InstHandle,
}

#[derive(Clone, Debug)]
pub enum Step<'a> {
    // Both versions take these steps together.
    Read {
        value: Reg,
        place: Place,
        reader: Culprit,
    },
    /// If `keeps_rest`, only a part is written and the rest of the value must be in the place already.
    Write {
        value: Reg,
        place: Place,
        keeps_rest: bool,
    },
    Call(MaskHandle),
    /// Control may leave here for that block.
    SideExit(BlockNumber),
    /// With asynchronous exceptions, control may leave here for any landing pad.
    Trap,

    // Only the original code takes these.
    Undefine(Reg),
    /// The definition of a constant or of a derived value, which has been deleted.
    Omit(Reg),
    /// A copy that has vanished, because both of its ends are in one register.
    Rename {
        to: Part,
        from: Part,
        claimed: Option<Reg>,
        keeps_rest: bool,
    },
    /// The same from a physical register.
    Adopt {
        to: Part,
        from: Reg,
        keeps_rest: bool,
    },

    // Only the allocated code takes these.
    Move {
        to: Reg,
        from: Reg,
        inst: InstHandle,
    },
    Load(Transfer),
    Store(Transfer),
    /// The instruction computes a constant into its first operand.
    Repeat(&'a Inst),
    Destroy(Reg),
    /// New code writes the register after control may have left for that block. LLVM puts that edge at the block's
    /// end, and would take what the register had at the exit for dead.
    LateWrite {
        reg: Reg,
        exit: BlockNumber,
        inst: InstHandle,
    },
}
