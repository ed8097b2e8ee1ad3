//! LLVM's machine instructions, registers and classes as plain data. Numbers are LLVM's own.

use crate::llvm::{InstHandle, MaskHandle, Position};
use crate::support::Cfg;
use cranelift_entity::{EntityRef, entity_impl};
use smallvec::SmallVec;
use std::ops::Index;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Opcode(pub(super) u32);

/// Names one of the target's register classes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RegClass(pub(super) u32);
entity_impl!(RegClass);

/// A block's place in the function's layout. The default is the entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct BlockNumber(pub(super) u32);
entity_impl!(BlockNumber);

impl BlockNumber {
    pub const ENTRY: BlockNumber = BlockNumber(0);
}

/// A physical or virtual register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reg(pub u32);

impl Reg {
    pub const NONE: Reg = Reg(0);
    const VIRTUAL: u32 = 1 << 31;

    pub fn is_virtual(self) -> bool {
        self.0 & Reg::VIRTUAL != 0
    }

    pub fn is_physical(self) -> bool {
        self != Reg::NONE && !self.is_virtual()
    }

    /// Its number among the physical, or among the virtual, registers.
    pub fn index(self) -> usize {
        (self.0 & !Reg::VIRTUAL) as usize
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    Register,
    Immediate,
    FrameObject,
    /// A global, an external name, a constant-pool entry, a jump table or a label.
    Symbol,
    Block,
    /// The registers that a call preserves.
    Mask(MaskHandle),
    #[default]
    Other,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Operand {
    pub kind: Kind,
    /// [`Reg::NONE`] unless it is a register.
    pub reg: Reg,
    pub sub_register: u16,
    /// The immediate, the frame object, the block's number or the symbol's offset.
    pub value: i64,
    /// Tells apart the symbols, and the operands of no listed kind. It means nothing in another process.
    pub identity: u64,
    pub target_flags: u16,
    /// The class that the instruction demands of a virtual register.
    pub constraint: Option<RegClass>,
    pub tied: Option<u32>,
    pub is_def: bool,
    pub is_implicit: bool,
    pub is_undef: bool,
    pub is_dead: bool,
    pub is_early_clobber: bool,
    /// It is a symbol by name alone, with no declaration in the module.
    pub is_external: bool,
}

impl Operand {
    pub fn register(reg: Reg) -> Operand {
        Operand { kind: Kind::Register, reg, ..Operand::default() }
    }

    pub fn immediate(value: i64) -> Operand {
        Operand { kind: Kind::Immediate, value, ..Operand::default() }
    }

    pub fn as_immediate(&self) -> Option<i64> {
        (self.kind == Kind::Immediate).then_some(self.value)
    }

    pub fn as_block(&self) -> Option<BlockNumber> {
        (self.kind == Kind::Block).then_some(BlockNumber(self.value as u32))
    }

    /// It is a use of a defined value.
    pub fn reads(&self) -> bool {
        self.reg != Reg::NONE && !self.is_def && !self.is_undef
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    pub is_call: bool,
    pub is_return: bool,
    pub is_branch: bool,
    pub is_terminator: bool,
    pub is_label: bool,
    /// It emits no code.
    pub is_meta: bool,
    /// A later pass expands it.
    pub is_pseudo: bool,
    /// It ends a `catch` or a cleanup under Windows's exceptions.
    pub leaves_funclet: bool,
    /// It is a terminator whose result LLVM never spills.
    pub is_unspillable: bool,
    /// It is an indirect call whose target KCFI will check.
    pub is_checked_call: bool,
    /// It is bundled with the instruction before it.
    pub is_bundled: bool,
    pub is_commutable: bool,
    pub may_load: bool,
    pub may_store: bool,
    pub can_fold_as_load: bool,
    /// The function does not have it: lowering made it, as a copy of the instruction whose handle it has.
    pub is_recomputation: bool,
}

/// LLVM's target-independent opcodes, as far as the plugin tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standard {
    Phi,
    Copy,
    Kill,
    ImplicitDef,
    SubregToReg,
    InsertSubreg,
    RegSequence,
    InlineAsm,
    InlineAsmBr,
    EhLabel,
    CfiInstruction,
    Statepoint,
    StackMap,
    PatchPoint,
    PatchableEventCall,
    PatchableTypedEventCall,
    /// Any other opcode, and so every one of the target's own.
    Other,
}

impl Standard {
    pub(super) fn named(name: &str) -> Standard {
        match name {
            "PHI" => Standard::Phi,
            "COPY" => Standard::Copy,
            "KILL" => Standard::Kill,
            "IMPLICIT_DEF" => Standard::ImplicitDef,
            "SUBREG_TO_REG" => Standard::SubregToReg,
            "INSERT_SUBREG" => Standard::InsertSubreg,
            "REG_SEQUENCE" => Standard::RegSequence,
            "INLINEASM" => Standard::InlineAsm,
            "INLINEASM_BR" => Standard::InlineAsmBr,
            "EH_LABEL" => Standard::EhLabel,
            "CFI_INSTRUCTION" => Standard::CfiInstruction,
            "STATEPOINT" => Standard::Statepoint,
            "STACKMAP" => Standard::StackMap,
            "PATCHPOINT" => Standard::PatchPoint,
            "PATCHABLE_EVENT_CALL" => Standard::PatchableEventCall,
            "PATCHABLE_TYPED_EVENT_CALL" => Standard::PatchableTypedEventCall,
            _ => Standard::Other,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Inst {
    /// The instruction that this was read from, or made from.
    pub handle: InstHandle,
    pub opcode: Opcode,
    pub standard: Standard,
    /// For messages. Code asks [`Inst::standard`] or a [`Table`](super::Table).
    pub name: &'static str,
    pub traits: Traits,
    pub operands: Vec<Operand>,
}

impl Inst {
    /// The operands that the encoder sees.
    pub fn explicit(&self) -> &[Operand] {
        let count = self.operands.iter().take_while(|o| !o.is_implicit && !matches!(o.kind, Kind::Mask(_))).count();
        &self.operands[..count]
    }

    pub fn immediate(&self, index: usize) -> Option<i64> {
        self.operands.get(index)?.as_immediate()
    }

    /// A branch that depends on nothing.
    pub fn is_jump(&self) -> bool {
        self.traits.is_branch && !self.operands.iter().any(Operand::reads)
    }

    /// A call that the back end has added, of a routine such as `memcpy` or `__aeabi_dmul`.
    pub fn calls_runtime(&self) -> bool {
        self.traits.is_call && self.operands.iter().any(|operand| operand.is_external)
    }

    /// Its operands record values for a run-time system, and may be in stack slots.
    pub fn is_stack_map(&self) -> bool {
        matches!(self.standard, Standard::Statepoint | Standard::StackMap | Standard::PatchPoint)
    }

    pub fn is_copy(&self) -> bool {
        self.standard == Standard::Copy
    }

    pub fn is_inline_asm(&self) -> bool {
        matches!(self.standard, Standard::InlineAsm | Standard::InlineAsmBr)
    }
}

#[derive(Clone, Debug)]
pub struct Block {
    pub insts: Vec<Inst>,
    pub successors: Vec<BlockNumber>,
    pub live_ins: Vec<Reg>,
    /// Relative to the entry.
    pub frequency: f64,
    pub loop_depth: u32,
    pub is_landing_pad: bool,
    /// Each lists the registers that survive the way in.
    pub entry_masks: SmallVec<[MaskHandle; 2]>,
    pub exit_mask: Option<MaskHandle>,
}

impl Index<BlockNumber> for [Block] {
    type Output = Block;

    fn index(&self, block: BlockNumber) -> &Block {
        &self[block.index()]
    }
}

impl Index<BlockNumber> for Vec<Block> {
    type Output = Block;

    fn index(&self, block: BlockNumber) -> &Block {
        &self[block.index()]
    }
}

/// Each block with its number.
pub fn numbered(code: &[Block]) -> impl Iterator<Item = (BlockNumber, &Block)> {
    (0..).map(BlockNumber).zip(code)
}

/// Where the edges leave a choice, its reverse postorder has a block's last successor first. The selector numbers its
/// nodes in that order and breaks ties by number, so another order would give other code.
pub fn cfg(code: &[Block]) -> Cfg<BlockNumber> {
    Cfg::new(code.iter().map(|block| block.successors.iter().rev().copied()))
}

#[derive(Clone, Debug)]
pub struct Register {
    pub name: &'static str,
    pub encoding: u16,
    pub reserved: bool,
    pub units: SmallVec<[u32; 6]>,
}

#[derive(Clone, Debug)]
pub struct Class {
    pub id: RegClass,
    pub name: &'static str,
    pub members: &'static [u16],
    /// The allocatable members, most preferred first.
    pub order: Vec<Reg>,
    /// The target's own order, before reserved registers and `-stress-regalloc` shorten it.
    pub full_order: &'static [u16],
    pub spill_bytes: u32,
    /// The largest class that can hold the same values.
    pub widest: RegClass,
}

impl Class {
    pub fn registers(&self) -> impl Iterator<Item = Reg> + Clone + use<> {
        self.members.iter().map(|&member| Reg(member.into()))
    }

    /// The registers that it [offers](Class::offers), in the target's order.
    pub fn offered(&self) -> impl Iterator<Item = Reg> + use<> {
        self.full_order.iter().map(|&member| Reg(member.into()))
    }

    /// Whether an allocator of LLVM's might choose the register. Thumb-1's classes have members that none would.
    pub fn offers(&self, reg: Reg) -> bool {
        self.full_order.iter().any(|&member| u32::from(member) == reg.0)
    }

    pub fn contains(&self, reg: Reg) -> bool {
        self.members.iter().any(|&member| u32::from(member) == reg.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct FrameObject {
    pub bytes: u64,
    /// From the incoming stack pointer. Known for fixed objects only.
    pub offset: i64,
    pub alignment: u32,
}

/// An instruction that has taken another's place, as it was while it still named the original virtual registers.
#[derive(Clone, Debug)]
pub struct Replacement {
    pub position: Position,
    pub inst: Inst,
    /// The virtual registers that have become memory operands, each with its stack slot.
    pub slots: SmallVec<[(Reg, i32); 1]>,
}

/// A register that moves and spill code may write without saying so, or with no regard for what it holds.
#[derive(Clone, Copy, Debug)]
pub struct Scratch {
    pub reg: Reg,
    /// The only opcode that relies on its contents, or `None` if all that read it do.
    pub reader: Option<Opcode>,
}

impl Scratch {
    pub fn matters_to(&self, inst: &Inst) -> bool {
        self.reader.is_none_or(|opcode| opcode == inst.opcode)
    }
}

/// An operand that must stay out of a register although its class has it, because of how the instruction is expanded.
#[derive(Clone, Copy, Debug)]
pub struct Bar {
    pub operand: usize,
    /// Any register that overlaps this one is barred.
    pub reg: Reg,
}

/// How to make an instruction that can stand in for another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Recipe {
    pub opcode: Opcode,
    pub pieces: SmallVec<[Piece; 6]>,
}

/// One operand of a [`Recipe`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    /// This operand of the replaced instruction.
    Keep(u8),
    /// The physical register that holds this operand, or of which it is the low half. No later pass renames it.
    Physical(u8),
    /// This operand of the instruction that defines the constant being folded in.
    Constant(u8),
    Immediate(i64),
    NoRegister,
}
