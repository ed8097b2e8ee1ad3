//! What the names of RISC-V's opcodes, registers and classes say.

use crate::llvm::Table;
use crate::llvm::mir::{Opcode, Reg, RegClass};

/// The instructions that can be compressed, grouped by the conditions on that.
#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    Addi,
    Addiw,
    Slli,
    Lui,
    Add,
    /// An operation on two registers, of which either may be the result.
    Commutative,
    Mul,
    Sub,
    ShiftRight,
    Andi,
    Xori,
    Extend,
    BranchOnEquality,
    /// An integer load or store of this many bytes: 4 or 8.
    Access(i64),
    /// The same for 1 or 2.
    NarrowAccess(i64),
    SingleAccess,
    DoubleAccess,
    Jump,
    Other,
}

pub static OPS: Table<Opcode, Op> = Table::new(|_, name| match name {
    "ADDI" => Op::Addi,
    "ADDIW" => Op::Addiw,
    "SLLI" => Op::Slli,
    "LUI" => Op::Lui,
    "ADD" => Op::Add,
    "AND" | "OR" | "XOR" | "ADDW" => Op::Commutative,
    "MUL" => Op::Mul,
    "SUB" | "SUBW" => Op::Sub,
    "SRLI" | "SRAI" => Op::ShiftRight,
    "ANDI" => Op::Andi,
    "XORI" => Op::Xori,
    "SEXT_B" | "SEXT_H" | "ZEXT_H_RV32" | "ZEXT_H_RV64" => Op::Extend,
    "BEQ" | "BNE" => Op::BranchOnEquality,
    "LW" | "SW" => Op::Access(4),
    "LD" | "SD" => Op::Access(8),
    "LBU" | "SB" => Op::NarrowAccess(1),
    "LH" | "LHU" | "SH" => Op::NarrowAccess(2),
    "FLW" | "FSW" => Op::SingleAccess,
    "FLD" | "FSD" => Op::DoubleAccess,
    "PseudoBR" | "PseudoRET" | "PseudoBRIND" | "PseudoCALLIndirect" | "PseudoTAILIndirect" => Op::Jump,
    _ => Op::Other,
});

#[derive(Clone, Copy, PartialEq)]
pub enum RegisterKind {
    Zero,
    StackPointer,
    /// Any other general register.
    General,
    Other,
}

pub static REGISTERS: Table<Reg, RegisterKind> = Table::new(|_, name| match name {
    "X0" => RegisterKind::Zero,
    "X2" => RegisterKind::StackPointer,
    _ if name.starts_with('X') => RegisterKind::General,
    _ => RegisterKind::Other,
});

#[derive(Clone, Copy)]
pub enum ClassKind {
    Single,
    Double,
    Other,
}

pub static CLASSES: Table<RegClass, ClassKind> = Table::new(|_, name| match name {
    _ if name.starts_with("FPR32") => ClassKind::Single,
    _ if name.starts_with("FPR64") => ClassKind::Double,
    _ => ClassKind::Other,
});
