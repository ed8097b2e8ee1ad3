//! The instructions that are known to do the same as others. This is written apart from the targets' recipes, and
//! from what instructions compute, so that a mistake in one shows against the other.

use super::fixed::contains;
use super::operands::{corresponds, positional};
use super::pairing::part;
use super::step::Part;
use crate::llvm::Function;
use crate::llvm::mir::{Class, Inst, Kind, Operand, Reg};
use smallvec::SmallVec;

/// An instruction and the one that has replaced it.
pub struct Pair<'p> {
    pub was: &'p Inst,
    /// The replacement on virtual registers, the physical register of each of its operands, and the final instruction.
    pub new: &'p Inst,
    pub registers: &'p [Reg],
    pub now: &'p Inst,
    /// The definition of the source that the replacement no longer reads.
    pub constant: Option<&'p Inst>,
}

fn is_x86(function: &Function) -> bool {
    matches!(function.info.architecture, "i386" | "x86_64")
}

/// Whether the two compute the same, apart from the flags.
pub fn judge(function: &Function, pair: &Pair) -> bool {
    let Some(sources) = sources(function, pair) else { return false };
    match pair.constant {
        Some(constant) => is_x86(function) && takes_immediate(function, pair, constant),
        None if is_x86(function) => {
            sum(pair.was, &pair.was.operands).is_some_and(|old| sum(pair.new, &sources) == Some(old))
        }
        None => has_high_registers(function, pair, &sources),
    }
}

/// The replacement's explicit operands. A register that it names only for the encoder gives way to the value in it,
/// which the next implicit operand carries.
fn sources(function: &Function, pair: &Pair) -> Option<SmallVec<[Operand; 8]>> {
    let operands = pair.new.operands.iter().zip(pair.registers);
    let mut carriers = operands.filter(|(operand, _)| operand.is_implicit && operand.reg.is_virtual());
    let resolve = |operand: &Operand| {
        if !(operand.is_undef && operand.reg.is_physical()) {
            return Some(*operand);
        }
        let (carrier, &reg) = carriers.next()?;
        let is_low_part = contains(function, operand.reg, reg) && contains(function, reg, operand.reg);
        is_low_part.then_some(*carrier)
    };
    positional(pair.new).iter().map(resolve).collect()
}

fn is_same(a: &Operand, b: &Operand) -> bool {
    if a.reg.is_virtual() { (part(a), a.is_def) == (part(b), b.is_def) } else { corresponds(a, b) }
}

/// Thumb-1's `cmp` and `add` for high registers. With two low ones the first is unpredictable, and so is the second
/// before Armv6-M.
fn has_high_registers(function: &Function, pair: &Pair, sources: &[Operand]) -> bool {
    // A later pass may rename any register that is neither tied nor named outright.
    let stays_high = |&at: &usize| {
        let operand = &pair.new.operands[at];
        (operand.tied.is_some() || operand.reg.is_physical()) && function.register(pair.registers[at]).encoding >= 8
    };
    let kept: &[usize] = match (pair.was.name, pair.new.name) {
        ("tCMPr", "tCMPhir") if [0, 1].iter().any(stays_high) => &[0, 1, 2, 3],
        ("tADDrr", "tADDhirr") if function.has_feature("v6m") || [1, 2].iter().any(stays_high) => &[0, 2, 3, 4, 5],
        _ => return false,
    };
    kept.len() == sources.len() && kept.iter().zip(sources).all(|(&at, new)| is_same(&pair.was.operands[at], new))
}

/// An x86 result of some width: multiples of values, and a constant.
#[derive(PartialEq)]
struct Sum {
    bits: u32,
    terms: SmallVec<[(Part, i64); 2]>,
    constant: i64,
}

fn sum(inst: &Inst, operands: &[Operand]) -> Option<Sum> {
    let number = |index: usize| operands.get(index)?.as_immediate();
    let (bits, terms, constant): (u32, &[(usize, i64)], i64) = match inst.name.trim_end_matches("_DB") {
        "ADD32rr" => (32, &[(1, 1), (2, 1)], 0),
        "ADD64rr" => (64, &[(1, 1), (2, 1)], 0),
        "ADD32ri" => (32, &[(1, 1)], number(2)?),
        "ADD64ri32" => (64, &[(1, 1)], number(2)?),
        "SUB32ri" => (32, &[(1, 1)], number(2)?.checked_neg()?),
        "SUB64ri32" => (64, &[(1, 1)], number(2)?.checked_neg()?),
        "INC32r" => (32, &[(1, 1)], 1),
        "INC64r" => (64, &[(1, 1)], 1),
        "DEC32r" => (32, &[(1, 1)], -1),
        "DEC64r" => (64, &[(1, 1)], -1),
        "SHL32ri" => (32, &[(1, 1 << (number(2)? & 31))], 0),
        "SHL64ri" => (64, &[(1, 1 << (number(2)? & 63))], 0),
        "LEA32r" | "LEA64_32r" | "LEA64r" if operands.get(5)?.reg == Reg::NONE => {
            let bits = if inst.name == "LEA64r" { 64 } else { 32 };
            (bits, &[(1, 1), (3, number(2)?)], i32::try_from(number(4)?).ok()?.into())
        }
        _ => return None,
    };
    let mut sum = Sum { bits, terms: SmallVec::new(), constant: truncate(constant, bits) };
    for (operand, factor) in terms.iter().map(|&(index, factor)| (&operands[index], factor)) {
        match (operand.kind, operand.reg) {
            (Kind::Register, Reg::NONE) => {}
            (Kind::Register, _) => sum.terms.push((part(operand), factor)),
            _ => return None,
        }
    }
    sum.terms.sort_unstable();
    Some(sum)
}

/// The low bits, extended by their sign.
fn truncate(value: i64, bits: u32) -> i64 {
    value << (64 - bits) >> (64 - bits)
}

/// What an x86 instruction sets its result to, as 64 bits, and how many of those it writes.
fn constant_value(inst: &Inst) -> Option<(i64, u32)> {
    let low_half = |value: i64| Some((i64::from(value as u32), 64));
    match inst.name {
        "MOV32r0" => low_half(0),
        "MOV32r1" => low_half(1),
        "MOV32r_1" => low_half(-1),
        "MOV32ri" | "MOV32ri64" | "MOV32ImmSExti8" => low_half(inst.immediate(1)?),
        "MOV64ri32" | "MOV64ImmSExti8" => Some((inst.immediate(1)?, 64)),
        "MOV16ri" if inst.operands[0].sub_register == 0 => Some((inst.immediate(1)?, 16)),
        "MOV8ri" if inst.operands[0].sub_register == 0 => Some((inst.immediate(1)?, 8)),
        _ => None,
    }
}

/// The same x86 operation, with the constant as an immediate in place of its last register.
fn takes_immediate(function: &Function, pair: &Pair, constant: &Inst) -> bool {
    let (Some((source, kept)), Some((immediate, same))) =
        (positional(pair.was).split_last(), positional(pair.new).split_last())
    else {
        return false;
    };
    let Some(stem) = pair.was.name.strip_suffix('r') else { return false };
    let digits = stem.trim_matches(|c: char| c.is_ascii_alphabetic());
    let Ok(bits @ (8 | 16 | 32 | 64)) = digits.parse::<u32>() else { return false };
    let is_same_operation = pair.new.name.strip_prefix(stem) == Some(if bits == 64 { "i32" } else { "i" });
    let is_same_value = match (constant_value(constant), immediate.as_immediate()) {
        (Some((value, written)), Some(immediate)) => {
            bits <= written && truncate(value, bits) == truncate(immediate, bits.min(32))
        }
        _ => {
            // A 64-bit operation extends its immediate by the sign, and `MOV32ri64` by zeros.
            let extends_alike = match (constant.name, bits) {
                ("MOV32ri", 32) | ("MOV64ri32", 64) => true,
                ("MOV32ri64", 64) => function.is_low_address(pair.now, same.len()),
                _ => false,
            };
            extends_alike && immediate.kind == Kind::Symbol && corresponds(&constant.operands[1], immediate)
        }
    };
    is_same_operation
        && is_same_value
        && source.reg == constant.operands[0].reg
        && function.sub_register_offset(source.sub_register) == 0
        && kept.len() == same.len()
        && kept.iter().zip(same).all(|(a, b)| is_same(a, b))
}

/// Whether `repeated` gives the result that `definition` does.
pub fn repeats(function: &Function, definition: &Inst, repeated: &Inst) -> bool {
    let (old, new) = (positional(definition), positional(repeated));
    if definition.opcode == repeated.opcode {
        return old.len() == new.len() && old.iter().zip(new).all(|(old, new)| corresponds(old, new));
    }
    // Where the flags are live, x86 sets a register with `mov` and not with `xor`.
    let value = constant_value(definition);
    is_x86(function) && repeated.name == "MOV32ri" && value.is_some() && value == constant_value(repeated)
}

/// The bytes that a value of the class needs. x86 gives half-precision values a slot of twice their size.
pub fn value_bytes(class: &Class) -> u32 {
    if class.name.starts_with("FR16") { 2 } else { class.spill_bytes }
}
