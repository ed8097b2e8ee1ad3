//! What the names of 32-bit Arm's opcodes and registers say.

use crate::llvm::mir::{Opcode, Reg, RegClass};
use crate::llvm::{PerArchitecture, Table};
use crate::target::safety::Exclusive;

pub struct OpcodeFacts {
    pub op: Op,
    /// Its size, where LLVM's estimate is not to be used.
    pub bytes: Option<u16>,
    /// `None` unless it is a Thumb-2 instruction.
    pub narrowing: Option<Narrowing>,
    pub exclusive: Option<Exclusive>,
    /// The Thumb-1 instruction that does the same with high registers.
    pub for_high_registers: Option<Opcode>,
}

pub static OPCODES: Table<Opcode, OpcodeFacts> = Table::new(|names, name| OpcodeFacts {
    op: Op::named(name),
    bytes: match name {
        "ADJCALLSTACKDOWN" | "ADJCALLSTACKUP" | "tADJCALLSTACKDOWN" | "tADJCALLSTACKUP" => Some(0),
        "TCRETURNdi" => Some(4),
        "tADDframe" | "tCMPhir" | "tADDhirr" => Some(2),
        _ => None,
    },
    narrowing: name.strip_prefix("t2").map(Narrowing::named),
    exclusive: Exclusive::by_prefix(name.trim_start_matches("t2"), &["LDREX", "LDAEX"], &["STREX", "STLEX"]),
    for_high_registers: match name {
        "tCMPr" => names.opcode("tCMPhir"),
        "tADDrr" => names.opcode("tADDhirr"),
        _ => None,
    },
});

/// The instructions that have a rule of their own.
#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    /// Arm's load or store of two words.
    Doubleword,
    /// A load or a store of one word, whose offset operand counts in units of `scale` bytes.
    Word {
        is_load: bool,
        scale: i64,
    },
    CompareLow,
    CompareHigh,
    AddLow,
    AddHigh,
    /// Thumb-1's small constant or frame address.
    Constant,
    /// A load of a position-independent literal.
    PicLiteral,
    ConditionalBranch,
    JumpTable,
    Setjmp,
    /// MVE's `vctp`, which makes a predicate from a count of lanes.
    CountLanes,
    Other,
}

impl Op {
    fn named(name: &str) -> Op {
        match name {
            "LDRD" | "STRD" => Op::Doubleword,
            "LDRi12" | "t2LDRi12" | "t2LDRi8" => Op::Word { is_load: true, scale: 1 },
            "STRi12" | "t2STRi12" | "t2STRi8" => Op::Word { is_load: false, scale: 1 },
            "tLDRi" => Op::Word { is_load: true, scale: 4 },
            "tSTRi" => Op::Word { is_load: false, scale: 4 },
            "tCMPr" => Op::CompareLow,
            "tCMPhir" => Op::CompareHigh,
            "tADDrr" => Op::AddLow,
            "tADDhirr" => Op::AddHigh,
            "tMOVi8" | "tADDframe" => Op::Constant,
            "tLDRpci_pic" | "t2LDRpci_pic" => Op::PicLiteral,
            "t2Bcc" => Op::ConditionalBranch,
            "t2BR_JT" => Op::JumpTable,
            "tInt_eh_sjlj_setjmp" => Op::Setjmp,
            _ if name.starts_with("MVE_VCTP") => Op::CountLanes,
            _ => Op::Other,
        }
    }
}

/// Thumb-2's instructions, grouped by the conditions on which LLVM narrows them to two bytes.
#[derive(Clone, Copy)]
pub enum Narrowing {
    AddImmediate,
    SubImmediate,
    Add,
    Sub,
    Commutative,
    TwoAddress,
    Unary,
    ReverseSub,
    MoveImmediate,
    ReverseOrTest,
    Extend,
    CompareImmediate,
    Always,
    PcRelative,
    /// A load or a store of this many bytes, at a constant offset.
    Access(i64),
    IndexedAccess,
    PostIncrement,
    ConditionalMoveImmediate,
    Never,
}

impl Narrowing {
    /// Takes the name without its `t2`.
    fn named(name: &str) -> Narrowing {
        match name {
            "ADDri" => Narrowing::AddImmediate,
            "SUBri" => Narrowing::SubImmediate,
            "ADDrr" => Narrowing::Add,
            "SUBrr" => Narrowing::Sub,
            "ANDrr" | "EORrr" | "ORRrr" | "ADCrr" | "MUL" => Narrowing::Commutative,
            "BICrr" | "SBCrr" | "ASRrr" | "LSLrr" | "LSRrr" | "RORrr" => Narrowing::TwoAddress,
            "ASRri" | "LSLri" | "LSRri" | "MVNr" => Narrowing::Unary,
            "RSBri" => Narrowing::ReverseSub,
            "MOVi" | "MOVi16" => Narrowing::MoveImmediate,
            "REV" | "REV16" | "REVSH" | "CMNzrr" | "CMNrr" | "TSTrr" => Narrowing::ReverseOrTest,
            "SXTB" | "SXTH" | "UXTB" | "UXTH" => Narrowing::Extend,
            "CMPri" => Narrowing::CompareImmediate,
            "CMPrr" | "MOVr" | "B" | "Bcc" | "MOVCCr" => Narrowing::Always,
            "LDRpci" | "LEApcrel" | "LEApcrelJT" => Narrowing::PcRelative,
            "LDRi12" | "STRi12" => Narrowing::Access(4),
            "LDRHi12" | "STRHi12" => Narrowing::Access(2),
            "LDRBi12" | "STRBi12" => Narrowing::Access(1),
            "LDRs" | "LDRBs" | "LDRHs" | "LDRSBs" | "LDRSHs" | "STRs" | "STRBs" | "STRHs" => Narrowing::IndexedAccess,
            "LDR_POST" | "STR_POST" => Narrowing::PostIncrement,
            "MOVCCi" | "MOVCCi16" => Narrowing::ConditionalMoveImmediate,
            _ => Narrowing::Never,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum RegisterKind {
    General,
    StackPointer,
    Flags,
    /// A d or q register, or a tuple of them.
    Vector,
    Other,
}

pub static REGISTERS: Table<Reg, RegisterKind> = Table::new(|_, name| match name {
    "SP" => RegisterKind::StackPointer,
    "CPSR" => RegisterKind::Flags,
    _ if name.starts_with(['R', 'L']) => RegisterKind::General,
    _ if name.starts_with(['Q', 'D']) => RegisterKind::Vector,
    _ => RegisterKind::Other,
});

/// Thumb-1's classes: all general registers, the low ones and the high ones.
pub static THUMB1_CLASSES: PerArchitecture<Option<[RegClass; 3]>> =
    PerArchitecture::new(|names| Some([names.class("GPR")?, names.class("tGPR")?, names.class("hGPR")?]));
