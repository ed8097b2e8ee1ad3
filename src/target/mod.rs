//! What each architecture's code costs. Nothing outside this module knows a target's name.
//!
//! A wrong size makes code larger, never incorrect. A wrong recipe or limit on registers can make wrong code, and so
//! can any answer of [`Safety`]: [`known`] and [`safety`] hold what goes beyond LLVM's own word.

mod aarch64;
mod arm;
mod avr;
pub mod call_sequence;
pub mod conventions;
mod generic;
pub mod known;
mod riscv;
pub mod safety;
mod stand_ins;
pub mod tiles;
mod x86;

use crate::llvm::mir::{Block, BlockNumber, Class, Inst, Kind, Operand, Recipe, Reg};
use crate::llvm::{Architecture, Function};
use safety::Safety;
use smallvec::{SmallVec, smallvec};

/// What one execution costs under the speed objective (Koes 2009, section 3.5).
pub mod time {
    pub const INSTRUCTION: u16 = 2;
    /// Added for reading memory.
    pub const LOAD: u16 = 4;
    /// Added for writing memory.
    pub const STORE: u16 = 4;
    /// Saving a register and restoring it.
    pub const SAVE: u16 = 2 * INSTRUCTION + STORE + LOAD;
}

/// The bytes of DWARF's instructions in an unwind entry.
mod unwind {
    /// The stack pointer has moved. This includes the advance to the instruction that moved it.
    pub const MOVE: u16 = 3;
    pub const SAVE: u16 = 2;
    pub const RESTORE: u16 = 1;
}

/// A set of registers: bit `n` stands for those whose [`Target::number`] is `n`.
pub type Numbers = u64;
pub const EVERY: Numbers = Numbers::MAX;

/// One way to encode an instruction. Operands are named by their index in it.
#[derive(Clone, Debug, Default)]
pub struct Encoding {
    pub bytes: u16,
    /// Each of these operands must be one of these registers.
    pub limits: SmallVec<[(u8, Numbers); 4]>,
    /// The second operand's number must exceed the first's by this much.
    pub tie: Option<(u8, u8, u8)>,
}

pub type Encodings = SmallVec<[Encoding; 4]>;

impl Encoding {
    pub fn of(bytes: u16) -> Encoding {
        Encoding { bytes, ..Encoding::default() }
    }

    pub fn limited(mut self, operands: impl IntoIterator<Item = u8>, numbers: Numbers) -> Encoding {
        self.limits.extend(operands.into_iter().map(|operand| (operand, numbers)));
        self
    }

    pub fn tied(self, first: u8, second: u8) -> Encoding {
        Encoding { tie: Some((first, second, 0)), ..self }
    }

    pub fn consecutive(self, first: u8, second: u8) -> Encoding {
        Encoding { tie: Some((first, second, 1)), ..self }
    }
}

/// The size of an instruction that the allocator may insert.
#[derive(Clone, Copy, Debug)]
pub struct Price {
    pub bytes: u16,
    /// The registers that it can be done with.
    pub possible: Numbers,
    /// Any other register costs the surcharge.
    pub cheap: Numbers,
    pub surcharge: u16,
}

impl Price {
    pub const fn flat(bytes: u16) -> Price {
        Price { bytes, possible: EVERY, cheap: EVERY, surcharge: 0 }
    }

    pub const fn tiered(bytes: u16, cheap: Numbers, surcharge: u16) -> Price {
        Price { bytes, possible: EVERY, cheap, surcharge }
    }

    /// As the encodings of an instruction with these register operands.
    pub fn encodings(self, operands: impl IntoIterator<Item = u8> + Clone) -> Encodings {
        let cheap = Encoding::of(self.bytes).limited(operands.clone(), self.cheap & self.possible);
        smallvec![cheap, Encoding::of(self.bytes + self.surcharge).limited(operands, self.possible)]
    }
}

/// What surrounds an instruction.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub frame: &'a FrameFacts,
    pub flags_live_after: bool,
    /// The instruction comes from one of the target's recipes, and not from LLVM.
    pub is_recipe: bool,
    /// `None` for a definition that is repeated somewhere else.
    pub site: Option<Site<'a>>,
}

/// Where an instruction stands in its function.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub code: &'a [Block],
    pub block: BlockNumber,
    pub position: usize,
}

impl<'a> Site<'a> {
    pub fn inst(self) -> &'a Inst {
        &self.code[self.block].insts[self.position]
    }

    /// The instructions of its block before it, and those after it.
    fn neighbours(self) -> (&'a [Inst], &'a [Inst]) {
        let insts = &self.code[self.block].insts;
        (&insts[..self.position], &insts[self.position + 1..])
    }
}

/// What is known of the frame before allocation.
#[derive(Clone, Debug, Default)]
pub struct FrameFacts {
    /// How many times the epilogue is emitted.
    pub exits: u16,
    pub tail_calls: u16,
    pub local_bytes: u64,
    /// The largest area that a call needs for its arguments.
    pub argument_bytes: u64,
    /// For each local object, a guess at its distance from the stack pointer.
    pub local_offsets: Vec<u64>,
    /// Callee-saved registers that are saved whatever the allocator does, and those that are not.
    pub always_saved: Vec<Reg>,
    pub optional: Vec<Reg>,
}

impl FrameFacts {
    /// A guess at a local object's distance from the stack pointer. Zero for any other operand.
    pub fn offset_of(&self, base: &Operand) -> i64 {
        let local = self.local_offsets.get(base.value as usize).filter(|_| base.kind == Kind::FrameObject);
        local.map_or(0, |&offset| offset.min(1 << 40) as i64)
    }
}

/// Two instructions that a later pass merges, if no code is left between them.
pub struct MergeWindow {
    /// Positions in the block.
    pub between: std::ops::Range<usize>,
    /// The instruction that the merge makes cheaper.
    pub pays: usize,
    pub saving: u16,
}

/// Two loads or two stores that a later pass merges, if the registers in their first operands are in the right order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MergePair {
    /// Positions in the block. The partner's first operand is live at the carrier, which is the one made cheaper.
    pub carrier: usize,
    pub partner: usize,
    /// The carrier needs the register with the higher number.
    pub is_above: bool,
    /// The highest number that can take part.
    pub highest: u8,
    pub saving: u16,
}

/// The bytes of prologue and epilogues that depend on the allocation. See [`crate::model::problem::Frame`].
pub struct FrameCosts {
    pub saves: Vec<Save>,
    pub setup: Vec<[u16; 3]>,
}

/// The words of spill slots that the columns of [`FrameCosts::setup`] are priced for: none, one and several.
const SPILL_WORDS: [u64; 3] = [0, 1, 3];

/// Paid once if any of the registers is used.
pub struct Save {
    pub registers: Vec<Reg>,
    pub bytes: u16,
    /// It stands for saving a register, as opposed to a longer encoding of the saves.
    pub touches_memory: bool,
    /// It counts towards the row of [`FrameCosts::setup`].
    pub counted: bool,
}

impl Save {
    pub fn of(reg: Reg, bytes: u16) -> Save {
        Save { registers: vec![reg], bytes, touches_memory: true, counted: true }
    }

    pub fn any_of(registers: Vec<Reg>, bytes: u16) -> Save {
        Save { registers, bytes, touches_memory: false, counted: false }
    }
}

/// Who decides where in the frame each spill slot goes.
#[derive(Clone, Copy, PartialEq)]
pub enum SlotOrder {
    Llvm,
    /// The busiest slots go nearest the stack pointer, where offsets are short.
    ByUse,
    /// The same, and slots that are accessed together go side by side, so that one instruction takes two.
    Paired,
}

/// The costs of one function's code, and the cheaper forms that its instructions can take.
pub trait Target: Safety {
    /// A number below 64 that tells apart the registers of one class as far as encodings care.
    fn number(&self, function: &Function, reg: Reg) -> u8 {
        (function.register(reg).encoding % 64) as u8
    }

    /// Whether this is the register of condition flags.
    fn is_flags(&self, _reg: Reg) -> bool {
        false
    }

    /// At least one encoding takes any register.
    fn encodings(&self, inst: &Inst, context: Context) -> Encodings;

    /// A move of this many bytes within the class's register file.
    fn copy(&self, class: &Class, bytes: u32) -> Price;

    /// A move between two register files.
    fn cross_copy(&self) -> Price {
        Price::flat(4)
    }

    /// A move between two fixed registers.
    fn fixed_copy(&self) -> Price {
        Price::flat(2)
    }

    /// A spill or a reload.
    fn slot_access(&self, class: &Class) -> Price;

    fn frame(&self, facts: &FrameFacts, code: &[Block]) -> FrameCosts;

    /// The size of the frame with this many of the optional registers saved, and this much in spill slots.
    fn stack_bytes(&self, function: &Function, facts: &FrameFacts, saves: u64, spill_bytes: u64) -> u64 {
        let info = &function.info;
        let saved = (facts.always_saved.len() as u64 + saves) * u64::from(info.pointer_bytes);
        (saved + facts.local_bytes + facts.argument_bytes + spill_bytes).next_multiple_of(info.stack_alignment.into())
    }

    /// What one more saved register adds to the function's entry in `.eh_frame`, if it has one.
    fn unwind_bytes_per_save(&self, facts: &FrameFacts) -> u16 {
        unwind::SAVE + unwind::RESTORE * facts.exits
    }

    fn merge_windows(&self, _block: &Block, _is_entry: bool) -> Vec<MergeWindow> {
        Vec::new()
    }

    fn merge_pairs(&self, _block: &Block) -> Vec<MergePair> {
        Vec::new()
    }

    /// A source that should not be spilled, since a later pass expects it to come straight from its definition.
    fn unspillable_source(&self, _inst: &Inst) -> Option<Reg> {
        None
    }

    fn slot_order(&self) -> SlotOrder {
        SlotOrder::Llvm
    }

    /// Whether LLVM's coalescer leaves so many copies that it pays to try the allocation without them.
    fn merges_copies(&self) -> bool {
        false
    }

    /// Edits the finished code to make it smaller. Nothing validates the result.
    fn shorten(&self) {}

    /// Whether instructions other than copies can take a spill slot as an operand.
    fn has_memory_operands(&self) -> bool {
        false
    }

    /// What LLVM emits in place of a constant's definition that would clobber live flags.
    fn constant_keeping_flags(&self, _definition: &Inst) -> Option<Price> {
        None
    }

    /// An instruction with the same effect that takes other registers, or whose result need not overwrite a source.
    fn alternative(&self, _inst: &Inst, _context: Context) -> Option<Recipe> {
        None
    }

    /// The instruction with a register operand replaced by the constant that `definition` puts in it.
    fn with_constant(&self, _inst: &Inst, _operand: usize, _definition: &Inst) -> Option<Recipe> {
        None
    }
}

pub fn of(function: &Function) -> Box<dyn Target + '_> {
    use Architecture::*;
    match function.architecture() {
        I386 | X86_64 => Box::new(x86::X86::new(function)),
        Arm | ArmBigEndian => Box::new(arm::Arm::new(function)),
        AArch64 | AArch64BigEndian | AArch64Ilp32 => Box::new(aarch64::AArch64::new(function)),
        RiscV32 | RiscV64 => Box::new(riscv::RiscV::new(function)),
        Avr => Box::new(avr::Avr::new(function)),
        M68k | Other => Box::new(generic::Generic::new(function)),
    }
}

/// Whether LLVM's tracking of debug variables by value, the default on x86-64 alone, is known to work here.
pub fn can_track_debug_values(function: &Function) -> bool {
    use Architecture::*;
    matches!(function.architecture(), I386 | Arm | AArch64 | RiscV32 | RiscV64)
}
