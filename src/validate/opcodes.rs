//! What the validator knows of the targets' opcodes and classes. It reads their names for itself, so that a mistake in a
//! target's own tables shows against these.

use crate::llvm::mir::{Class, Inst, Opcode, RegClass};
use crate::llvm::{Function, Names, Table};

pub struct Meaning {
    pub sum: Option<(SumKind, u32)>,
    pub constant: Option<Constant>,
    /// The same x86 operation with an immediate in place of its last register, and the bits that it works on.
    pub with_immediate: Option<(Opcode, u32)>,
    pub thumb1: Option<Thumb1>,
    /// An AVR instruction that adds this multiple of its immediate to a pair.
    pub pair_step: Option<i64>,
    /// It ends a call's sequence, and its second operand is what the callee has popped.
    pub ends_call: bool,
}

/// An x86 instruction that computes a sum. [`Meaning::sum`] pairs it with the bits of the result.
#[derive(Clone, Copy)]
pub enum SumKind {
    AddRegister,
    AddImmediate,
    SubImmediate,
    /// It adds this number.
    Step(i64),
    ShiftLeft,
    Lea,
}

/// An x86 instruction that sets a register.
#[derive(Clone, Copy, PartialEq)]
pub enum Constant {
    /// It sets 32 bits to this number.
    Implied(i64),
    /// `MOV32ri`.
    Move32,
    /// `MOV32ri64`, which extends its operand by zeros.
    Move32To64,
    /// `MOV64ri32`, which extends its operand by the sign.
    Move64,
    PushPop32,
    PushPop64,
    /// It writes only this many bits.
    Narrow(u32),
}

#[derive(Clone, Copy)]
pub enum Thumb1 {
    CompareLow,
    CompareHigh,
    AddLow,
    AddHigh,
}

pub fn meaning(function: &Function, inst: &Inst) -> &'static Meaning {
    static MEANINGS: Table<Opcode, Meaning> = Table::new(|names, name| Meaning {
        sum: sum(name),
        constant: constant(name),
        with_immediate: with_immediate(names, name),
        thumb1: thumb1(name),
        pair_step: pair_step(name),
        ends_call: name.contains("ADJCALLSTACKUP"),
    });
    MEANINGS.get(function, inst.opcode)
}

fn sum(name: &str) -> Option<(SumKind, u32)> {
    Some(match name.trim_end_matches("_DB") {
        "ADD32rr" => (SumKind::AddRegister, 32),
        "ADD64rr" => (SumKind::AddRegister, 64),
        "ADD32ri" => (SumKind::AddImmediate, 32),
        "ADD64ri32" => (SumKind::AddImmediate, 64),
        "SUB32ri" => (SumKind::SubImmediate, 32),
        "SUB64ri32" => (SumKind::SubImmediate, 64),
        "INC32r" => (SumKind::Step(1), 32),
        "INC64r" => (SumKind::Step(1), 64),
        "DEC32r" => (SumKind::Step(-1), 32),
        "DEC64r" => (SumKind::Step(-1), 64),
        "SHL32ri" => (SumKind::ShiftLeft, 32),
        "SHL64ri" => (SumKind::ShiftLeft, 64),
        "LEA32r" | "LEA64_32r" => (SumKind::Lea, 32),
        "LEA64r" => (SumKind::Lea, 64),
        _ => return None,
    })
}

fn constant(name: &str) -> Option<Constant> {
    Some(match name {
        "MOV32r0" => Constant::Implied(0),
        "MOV32r1" => Constant::Implied(1),
        "MOV32r_1" => Constant::Implied(-1),
        "MOV32ri" => Constant::Move32,
        "MOV32ri64" => Constant::Move32To64,
        "MOV64ri32" => Constant::Move64,
        "MOV32ImmSExti8" => Constant::PushPop32,
        "MOV64ImmSExti8" => Constant::PushPop64,
        "MOV16ri" => Constant::Narrow(16),
        "MOV8ri" => Constant::Narrow(8),
        _ => return None,
    })
}

fn with_immediate(names: Names, name: &str) -> Option<(Opcode, u32)> {
    let stem = name.strip_suffix('r').filter(|_| names.architecture().is_x86())?;
    let digits = stem.trim_matches(|c: char| c.is_ascii_alphabetic());
    let Ok(bits @ (8 | 16 | 32 | 64)) = digits.parse::<u32>() else { return None };
    Some((names.opcode(&format!("{stem}{}", if bits == 64 { "i32" } else { "i" }))?, bits))
}

fn thumb1(name: &str) -> Option<Thumb1> {
    Some(match name {
        "tCMPr" => Thumb1::CompareLow,
        "tCMPhir" => Thumb1::CompareHigh,
        "tADDrr" => Thumb1::AddLow,
        "tADDhirr" => Thumb1::AddHigh,
        _ => return None,
    })
}

fn pair_step(name: &str) -> Option<i64> {
    match name {
        "ADIWRdK" => Some(1),
        "SBIWRdK" | "SUBIWRdK" => Some(-1),
        _ => None,
    }
}

/// The bytes that a value of the class needs. x86 gives half-precision values a slot of twice their size.
pub fn value_bytes(function: &Function, class: &Class) -> u32 {
    static IS_HALF: Table<RegClass, bool> = Table::new(|_, name| name.starts_with("FR16"));
    if *IS_HALF.get(function, class.id) { 2 } else { class.spill_bytes }
}
