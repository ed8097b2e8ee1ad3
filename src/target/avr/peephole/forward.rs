//! The sweeps that use what is known. They leave every register with the values that it had, and every live flag.

use super::code::{Binary, CARRY, Code, FLAGS, NEGATIVE, Op, Opaque, SIGN, Set, Source, ZERO, byte, pair};
use super::knowledge::{Knowledge, Walk};

/// Reads originals and constants in place of their copies, and deletes what changes nothing or cannot be reached.
pub fn simplify(code: &mut Code) {
    let (live, mut walk) = (code.liveness(), Walk::new(code));
    for at in 0..code.lines.len() {
        match walk.before(code, at) {
            Some(known) => {
                let live_flags = code.live_after(at, &live) & FLAGS;
                let op = reduce(code, read_originals(code, code.op(at), &known), &known, live_flags);
                if op != code.op(at) {
                    code.set(at, op);
                }
                drop_test_of_pair(code, at, &known, &walk.targets, &live);
            }
            None if code.is_bare_exit(at) => {}
            None => code.set(at, Op::Nothing),
        }
        walk.pass(code, at);
    }
}

fn read_originals(code: &Code, op: Op, known: &Knowledge) -> Op {
    let is_zero = |register: u8| known.constant(register) == Some(0) && known.constant(code.zero) == Some(0);
    let best = |register: u8| if is_zero(register) { code.zero } else { known.original(register) };
    match op {
        Op::Binary(kind, to, Source::Register(from)) if to != from => {
            let to = if kind.compares() { known.original(to) } else { to };
            let from = match known.constant(from) {
                _ if is_zero(from) => Source::Zero(code.zero),
                Some(value) if kind.takes_immediate(to) => Source::Immediate(value),
                _ => Source::Register(best(from)),
            };
            Op::Binary(kind, if kind.compares() && from.register().is_some() { best(to) } else { to }, from)
        }
        Op::Binary(Binary::Cp, to, Source::Immediate(0)) if known.constant(code.zero) == Some(0) => {
            Op::Binary(Binary::Cp, known.original(to), Source::Zero(code.zero))
        }
        Op::Binary(Binary::Cp, to, from @ Source::Immediate(_)) if known.original(to) >= 16 => {
            Op::Binary(Binary::Cp, known.original(to), from)
        }
        Op::Binary(Binary::And, to, Source::Register(_)) => {
            Op::Binary(Binary::And, best(to), Source::Register(best(to)))
        }
        Op::MovePair(to, from) => match [known.original(from), known.original(from + 1)] {
            [low, high] if low % 2 == 0 && high == low + 1 => Op::MovePair(to, low),
            _ => op,
        },
        // A store that steps its pointer may not store it.
        Op::Opaque(opaque @ Opaque { source: Some(source), .. }) if op.writes() & byte(best(source)) == 0 => {
            Op::Opaque(Opaque { source: Some(best(source)), ..opaque })
        }
        _ => op,
    }
}

fn reduce(code: &Code, op: Op, known: &Knowledge, live_flags: Set) -> Op {
    match op {
        Op::Branch(condition, target) => match known.decides(condition) {
            Some(true) => Op::Jump(target),
            Some(false) => Op::Nothing,
            None => op,
        },
        Op::MovePair(to, from) if (0..2).all(|half| known.holds(to + half, Source::Register(from + half))) => {
            Op::Nothing
        }
        Op::Binary(_, _, Source::Symbol) => op,
        Op::Binary(Binary::Adc, to, from) if known.flag(CARRY) == Some(false) => {
            reduce(code, Op::Binary(Binary::Add, to, from), known, live_flags)
        }
        Op::Binary(..) if repeats_test(op, known, live_flags) => Op::Nothing,
        Op::Binary(kind, to, from) if !kind.compares() && op.writes() & live_flags == 0 => {
            without_flags(code, (kind, to, from), known).unwrap_or(op)
        }
        _ => op,
    }
}

/// Whether it only sets flags, and the live ones would stay as they are.
fn repeats_test(op: Op, known: &Knowledge, live_flags: Set) -> bool {
    let is_tested = |register: u8| known.flags.tested == byte(register) && live_flags & (CARRY | SIGN) == 0;
    match op {
        Op::Binary(Binary::Cp, register, from) => from.constant() == Some(0) && is_tested(register),
        Op::Binary(Binary::And, register, from) => from == Source::Register(register) && is_tested(register),
        Op::Binary(Binary::Cpc, register, from) => {
            known.flags.is_difference && known.holds(register, from) && live_flags & (NEGATIVE | SIGN) == 0
        }
        _ => false,
    }
}

/// A simpler instruction with the same result.
fn without_flags(code: &Code, (kind, to, from): (Binary, u8, Source), known: &Knowledge) -> Option<Op> {
    let (own, other) = (known.bits(Source::Register(to)), known.bits(from));
    let result = known.result(Op::Binary(kind, to, from)).0.constant();
    let changes_nothing = match kind {
        Binary::Mov | Binary::And | Binary::Or if known.holds(to, from) => true,
        Binary::And => own.clear | other.set == 0xff,
        Binary::Or => own.set | other.clear == 0xff,
        Binary::Add | Binary::Sub | Binary::Eor => other.constant() == Some(0),
        _ => false,
    };
    let move_of = |source| Some(Op::Binary(Binary::Mov, to, source));
    match (kind, result) {
        _ if changes_nothing || result.is_some() && result == own.constant() => Some(Op::Nothing),
        (Binary::Mov, _) => None,
        (_, Some(value)) if to >= 16 => move_of(Source::Immediate(value)),
        (_, Some(0)) if known.constant(code.zero) == Some(0) => move_of(Source::Zero(code.zero)),
        (Binary::Add | Binary::Or | Binary::Eor, _) if own.constant() == Some(0) => move_of(from),
        (Binary::Add, _) if to >= 16 => {
            Some(Op::Binary(Binary::Sub, to, Source::Immediate(other.constant()?.wrapping_neg())))
        }
        _ => None,
    }
}

/// Deletes `cp` and `cpc` with zero, if the zero flag already says whether those two registers hold it.
fn drop_test_of_pair(code: &mut Code, at: usize, known: &Knowledge, targets: &[bool], live: &[Set]) {
    if let Op::Binary(Binary::Cp, low, first) = code.op(at)
        && let Some(next) = code.next(at, targets)
        && let Op::Binary(Binary::Cpc, high, second) = code.op(next)
        && [first, second].iter().all(|&source| known.bits(source).constant() == Some(0))
        && known.flags.tested == byte(low) | byte(high)
        && code.live_after(next, live) & FLAGS & !ZERO == 0
    {
        code.set(at, Op::Nothing);
        code.set(next, Op::Nothing);
    }
}

/// Sets both registers of a pair with one `movw`, where another pair has their values.
pub fn join_moves(code: &mut Code) {
    let mut walk = Walk::new(code);
    for at in 0..code.lines.len() {
        if let Some(known) = walk.before(code, at).filter(|_| code.has_movw)
            && let Op::Binary(Binary::Mov, to, first) = code.op(at)
            && let Some(next) = code.next(at, &walk.targets)
            && let Op::Binary(Binary::Mov, other, second) = code.op(next)
            && other == to ^ 1
            && second.register() != Some(to)
        {
            let has_both = |&low: &u8| known.holds(low + to % 2, first) && known.holds(low + other % 2, second);
            // A pair that is read anyway comes first, so that no copy is kept for this.
            let named = first.register().map(|register| register & !1);
            let mut pairs = named.into_iter().chain((0..32).step_by(2)).filter(|&low| pair(low) & byte(to) == 0);
            if let Some(from) = pairs.find(has_both) {
                code.set(at, Op::MovePair(to & !1, from));
                code.set(next, Op::Nothing);
            }
        }
        walk.pass(code, at);
    }
}
