//! An allocation problem as plain data: blocks, operands, registers and costs.
//!
//! Nothing here knows LLVM or any target. A register is a *lane* of a variable's class. Two registers conflict when
//! their classes belong to one file and their lanes share a unit.

mod analysis;
mod cost;
mod form;
mod place;
mod validate;

pub(crate) use analysis::Analysis;
pub use analysis::Liveness;
pub use cost::{Charge, Cost, Frame, Objective, Transfer};
pub use form::{Form, LaneMap, Tie};
pub use place::{Lanes, MAX_LANES, Place, Places, lanes_of};
pub use validate::InvalidProblem;

use cranelift_entity::{PrimaryMap, entity_impl};
use serde::{Deserialize, Serialize};
use std::ops::Range;

macro_rules! indices {
    ($($(#[$doc:meta])* $name:ident $prefix:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

indices! {
    /// Names a [`Variable`].
    Var "v";
    /// Names a [`Block`]. The first is the entry.
    BlockId "b";
    /// Names an [`Inst`]. Instructions are numbered in block order.
    InstId "i";
    /// Names a [`Class`].
    ClassId "c";
    /// Names a list of [`Form`]s, shared by instructions of one shape.
    FormsId "f";
    /// Names a [`LaneMap`].
    MapId "m";
    /// Names a set of registers, stored as one lane mask per class.
    RegSet "s";
}

/// An index into [`Problem::operands`]. It is a plain integer because the released interface has it as one.
pub(crate) type OperandIndex = u32;

/// One function's allocation problem.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Problem {
    pub name: String,
    pub target: String,
    pub objective: Objective,
    pub classes: PrimaryMap<ClassId, Class>,
    pub variables: PrimaryMap<Var, Variable>,
    pub blocks: PrimaryMap<BlockId, Block>,
    pub insts: PrimaryMap<InstId, Inst>,
    /// Every instruction's operands, end to end.
    pub operands: Vec<Operand>,
    pub forms: PrimaryMap<FormsId, Vec<Form>>,
    pub maps: PrimaryMap<MapId, LaneMap>,
    /// Each set has one mask for each class.
    pub reg_sets: PrimaryMap<RegSet, Vec<Lanes>>,
    pub frame: Frame,
    /// Groups of instructions that a later pass can merge if their operands get the same places. They cost nothing, but
    /// are a reason to prefer one allocation to another of equal cost.
    #[serde(default)]
    pub twins: Vec<Vec<InstId>>,
    /// Operands of twins, each with the place that the corresponding operand had in earlier functions.
    #[serde(default)]
    pub precedents: Vec<(OperandIndex, Place)>,
}

/// The registers that a variable may live in, most preferred first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Class {
    pub name: String,
    /// Classes of different files never conflict.
    pub file: u8,
    /// There are at most [`MAX_LANES`] of them.
    pub registers: Vec<Register>,
    /// A register-to-register move. It pays the surcharge once if either end is dear.
    pub copy: Transfer,
    /// Bytes of a stack slot.
    pub slot_bytes: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Register {
    pub name: String,
    /// The units of its file that the register covers.
    pub units: u64,
}

/// A commodity: a value, possibly defined many times, that needs a place wherever it is live.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub class: ClassId,
    pub home: Home,
    /// Fetches the value from its home: a reload or a rematerialisation.
    pub load: Transfer,
    /// Replaces `load` where the condition flags are live.
    pub load_keeping_flags: Transfer,
}

/// Where a variable is when it is in no register.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Home {
    /// A stack slot, which holds the value from a store until the next definition.
    Slot { store: Transfer },
    /// A constant or read-only memory, so the home is always current. The variable has one definition, unless it
    /// cannot be loaded at all: each definition then computes the same value.
    Constant,
}

/// Straight code that control leaves only at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub insts: Range<u32>,
    /// No code can be put on an edge, so the two ends of an edge agree on where each variable is.
    pub successors: Vec<BlockId>,
    /// What one unit of [`Cost::time`] costs here. Zero under the size objective.
    pub weight: u32,
    pub loop_depth: u32,
    /// Registers whose contents are lost on the way in, as at a landing pad.
    pub destroyed_on_entry: RegSet,
    /// The gap after the last instruction. It is closed when the block ends in a terminator.
    pub end: Gap,
}

/// The point before an instruction, or at the end of a block.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    /// Moves, loads and stores may be inserted here.
    pub open: bool,
    pub flags_live: bool,
    /// Registers that hold a fixed value here, such as an argument. No variable may be written to them.
    pub held: RegSet,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inst {
    pub before: Gap,
    /// Its part of [`Problem::operands`]. A variable appears at most once as a use and once as a definition.
    pub operands: Range<OperandIndex>,
    /// The ways to encode it. An allocation must fit one, and pays for that one.
    pub forms: FormsId,
    /// Registers that lose their contents after the uses are read: fixed results and a call's clobbers.
    pub destroyed: RegSet,
    pub kind: InstKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum InstKind {
    Plain,
    Call,
    /// Copies operand 1, a use, to operand 0, a definition. Its forms say when that is free.
    Copy,
    /// Copies a fixed register to operand 0. It vanishes if the variable is in `lane`.
    CopyFromFixed {
        lane: u8,
    },
    /// Copies operand 0 to a fixed register. If the variable is in `lane` it vanishes and destroys nothing, so the
    /// variable may stay there beside the fixed value.
    CopyToFixed {
        lane: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operand {
    pub var: Var,
    pub role: Role,
    /// Places that some form accepts and that the instruction's own fixed registers leave.
    pub allowed: Places,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    Use,
    /// Written after every use is read. A write to part of a variable is a use and a tied definition.
    Def,
    /// Written before the uses are read, so it shares no unit with a use of another variable.
    EarlyDef,
}

impl Role {
    pub fn is_def(self) -> bool {
        self != Role::Use
    }
}

impl Class {
    pub fn lanes(&self) -> Lanes {
        ((1u64 << self.registers.len()) - 1) as Lanes
    }

    pub fn units(&self, lane: u8) -> u64 {
        self.registers[usize::from(lane)].units
    }

    /// Whether register `lane` of this class shares a unit with register `other_lane` of `other`.
    #[inline]
    pub(crate) fn overlaps(&self, lane: u8, other: &Class, other_lane: u8) -> bool {
        self.file == other.file && self.units(lane) & other.units(other_lane) != 0
    }

    /// The lane of this class that is the same machine register as `other_lane` of `other`, if it has one.
    pub(crate) fn same_register(&self, other: &Class, other_lane: u8) -> Option<u8> {
        lanes_of(self.lanes()).find(|&lane| self.file == other.file && self.units(lane) == other.units(other_lane))
    }

    /// The registers of this class that cover any of `units`.
    #[inline]
    pub(crate) fn lanes_touching(&self, units: u64) -> Lanes {
        self.registers.iter().enumerate().fold(0, |set, (lane, r)| set | Lanes::from(r.units & units != 0) << lane)
    }

    /// The units that these registers cover together.
    #[inline]
    pub(crate) fn units_of(&self, lanes: Lanes) -> u64 {
        lanes_of(lanes).fold(0, |units, lane| units | self.units(lane))
    }
}

impl Variable {
    pub fn store(&self) -> Option<Transfer> {
        match self.home {
            Home::Slot { store } => Some(store),
            Home::Constant => None,
        }
    }

    pub fn load_at(&self, gap: Gap) -> Transfer {
        if gap.flags_live { self.load_keeping_flags } else { self.load }
    }
}

impl Block {
    pub fn insts(&self) -> impl DoubleEndedIterator<Item = InstId> + ExactSizeIterator + use<> {
        self.insts.clone().map(InstId::from_u32)
    }
}

impl Inst {
    pub fn operand_range(&self) -> Range<usize> {
        self.operands.start as usize..self.operands.end as usize
    }
}

impl Problem {
    pub fn class_of(&self, var: Var) -> &Class {
        &self.classes[self.variables[var].class]
    }

    /// One more than the highest number of a register file.
    pub(crate) fn file_count(&self) -> usize {
        self.classes.values().map(|class| usize::from(class.file) + 1).max().unwrap_or(0)
    }

    pub fn block_of(&self, inst: InstId) -> BlockId {
        BlockId(self.blocks.values().as_slice().partition_point(|block| block.insts.end <= inst.0) as u32)
    }

    pub fn operands_of(&self, inst: InstId) -> &[Operand] {
        &self.operands[self.insts[inst].operand_range()]
    }

    pub fn forms_of(&self, inst: InstId) -> &[Form] {
        &self.forms[self.insts[inst].forms]
    }

    /// The lanes of `class` that overlap a register of `set`.
    pub fn lanes_in(&self, set: RegSet, class: ClassId) -> Lanes {
        self.reg_sets[set][class.as_u32() as usize]
    }

    /// The gap before instruction number `position` of the function, or the end of `block` if that is past it.
    pub fn gap(&self, block: BlockId, position: u32) -> Gap {
        let block = &self.blocks[block];
        if position < block.insts.end { self.insts[InstId(position)].before } else { block.end }
    }

    /// The cheapest form of `inst` that accepts these operand places, and its cost in a block of this weight.
    pub fn best_form(&self, inst: InstId, places: &[Place], weight: u32) -> Option<(usize, i64)> {
        let mut best: Option<(usize, i64)> = None;
        for (index, form) in self.forms_of(inst).iter().enumerate() {
            let cost = form.cost.at(weight);
            if best.is_none_or(|(_, least)| cost < least) && form.accepts(places, &self.maps) {
                best = Some((index, cost));
            }
        }
        best
    }
}
