//! The instructions that are known to do the same as others. This is written apart from the targets' recipes, and
//! from what instructions compute, so that a mistake in one shows against the other.

use super::fixed::contains;
use super::opcodes::{Constant, SumKind, Thumb1, meaning};
use super::operands::{corresponds, positional};
use super::pairing::part;
use super::step::Part;
use crate::llvm::Function;
use crate::llvm::mir::{Inst, Kind, Operand, Reg};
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

/// Whether the two compute the same, apart from the flags.
pub fn are_equivalent(function: &Function, pair: &Pair) -> bool {
    let Some(sources) = sources(function, pair) else { return false };
    match pair.constant {
        Some(constant) => function.architecture().is_x86() && takes_immediate(function, pair, constant),
        None if function.architecture().is_x86() => sum(function, pair.was, &pair.was.operands)
            .is_some_and(|old| sum(function, pair.new, &sources) == Some(old)),
        None => has_high_registers(function, pair, &sources) || steps_pair_alike(function, pair),
    }
}

/// Two of AVR's ways to add a constant to a pair. They set the flags differently, so nothing may read those.
fn steps_pair_alike(function: &Function, pair: &Pair) -> bool {
    let step = |inst: &Inst| Some(meaning(function, inst).pair_step?.wrapping_mul(inst.immediate(2)?) as u16);
    step(pair.was).is_some_and(|old| step(pair.new) == Some(old))
        && (0..2).all(|at| is_same(&pair.was.operands[at], &pair.new.operands[at]))
        && pair.was.operands.iter().all(|operand| !operand.is_implicit || operand.is_dead)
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
    let kept: &[usize] = match (meaning(function, pair.was).thumb1, meaning(function, pair.new).thumb1) {
        (Some(Thumb1::CompareLow), Some(Thumb1::CompareHigh)) if [0, 1].iter().any(stays_high) => &[0, 1, 2, 3],
        (Some(Thumb1::AddLow), Some(Thumb1::AddHigh))
            if function.has_feature("v6m") || [1, 2].iter().any(stays_high) =>
        {
            &[0, 2, 3, 4, 5]
        }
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

fn sum(function: &Function, inst: &Inst, operands: &[Operand]) -> Option<Sum> {
    let number = |index: usize| operands.get(index)?.as_immediate();
    let (kind, bits) = meaning(function, inst).sum?;
    let (terms, constant): (&[(usize, i64)], i64) = match kind {
        SumKind::AddRegister => (&[(1, 1), (2, 1)], 0),
        SumKind::AddImmediate => (&[(1, 1)], number(2)?),
        SumKind::SubImmediate => (&[(1, 1)], number(2)?.checked_neg()?),
        SumKind::Step(step) => (&[(1, 1)], step),
        SumKind::ShiftLeft => (&[(1, 1 << (number(2)? & i64::from(bits - 1)))], 0),
        SumKind::Lea if operands.get(5)?.reg == Reg::NONE => {
            (&[(1, 1), (3, number(2)?)], i32::try_from(number(4)?).ok()?.into())
        }
        SumKind::Lea => return None,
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
fn constant_value(function: &Function, inst: &Inst) -> Option<(i64, u32)> {
    let low_half = |value: i64| Some((i64::from(value as u32), 64));
    match meaning(function, inst).constant? {
        Constant::Implied(value) => low_half(value),
        Constant::Move32 | Constant::Move32To64 | Constant::PushPop32 => low_half(inst.immediate(1)?),
        Constant::Move64 | Constant::PushPop64 => Some((inst.immediate(1)?, 64)),
        Constant::Narrow(bits) if inst.operands[0].sub_register == 0 => Some((inst.immediate(1)?, bits)),
        Constant::Narrow(_) => None,
    }
}

/// The same x86 operation, with the constant as an immediate in place of its last register.
fn takes_immediate(function: &Function, pair: &Pair, constant: &Inst) -> bool {
    let (Some((source, kept)), Some((immediate, same))) =
        (positional(pair.was).split_last(), positional(pair.new).split_last())
    else {
        return false;
    };
    let Some((opcode, bits)) = meaning(function, pair.was).with_immediate else { return false };
    let is_same_value = match (constant_value(function, constant), immediate.as_immediate()) {
        (Some((value, written)), Some(immediate)) => {
            bits <= written && truncate(value, bits) == truncate(immediate, bits.min(32))
        }
        _ => {
            // A 64-bit operation extends its immediate by the sign, and `MOV32ri64` by zeros.
            let extends_alike = match (meaning(function, constant).constant, bits) {
                (Some(Constant::Move32), 32) | (Some(Constant::Move64), 64) => true,
                (Some(Constant::Move32To64), 64) => function.is_low_address(pair.now, same.len()),
                _ => false,
            };
            extends_alike && immediate.kind == Kind::Symbol && corresponds(&constant.operands[1], immediate)
        }
    };
    pair.new.opcode == opcode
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
    let value = constant_value(function, definition);
    function.architecture().is_x86()
        && meaning(function, repeated).constant == Some(Constant::Move32)
        && value.is_some()
        && value == constant_value(function, repeated)
}
