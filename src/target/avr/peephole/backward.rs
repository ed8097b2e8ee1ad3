//! The sweeps that use liveness. They change only values that nothing reads, and make nothing live that was not.

use super::code::{Binary, CARRY, Code, FLAGS, Op, Opaque, Role, SIGN, Set, Source, ZERO, byte, pair};

/// The lowest of the pairs that `adiw` and `sbiw` take, and their largest constant.
const FIRST_TOP_PAIR: u8 = 24;
const MOST_ADDED: i16 = 63;

/// Deletes what nothing reads, and makes one instruction of two.
pub fn prune(code: &mut Code) {
    let (mut live, targets) = (code.liveness(), code.targets());
    for at in (0..code.lines.len()).rev() {
        let after = code.live_after(at, &live);
        match code.op(at) {
            op if op.role() == Role::Pure && op.writes() & after == 0 => code.set(at, Op::Nothing),
            Op::MovePair(to, from) if pair(to) & after != pair(to) => {
                let half = u8::from(after & byte(to) == 0);
                code.set(at, Op::Binary(Binary::Mov, to + half, Source::Register(from + half)));
            }
            Op::Nothing => {}
            op => {
                if !join_additions(code, at, after, &targets)
                    && let Some(previous) = code.previous(at, &targets)
                    && let Some(joined) = join(code, code.op(previous), op, after)
                {
                    code.set(previous, joined);
                    code.set(at, Op::Nothing);
                }
            }
        }
        live[at] = code.op(at).live_before(after);
    }
}

/// One instruction for two in a row.
fn join(code: &Code, first: Op, second: Op, live: Set) -> Option<Op> {
    match (first, second) {
        (_, Op::Binary(Binary::Mov, to, Source::Register(from))) if live & byte(from) == 0 => match first {
            Op::Opaque(opaque) if opaque.result == Some(from) && opaque.role != Role::Pop => {
                Some(Op::Opaque(Opaque { result: Some(to), ..opaque }))
            }
            _ => None,
        },
        (Op::Binary(Binary::Cp, low, a), Op::Binary(Binary::Cpc, high, b)) if b.constant() == Some(0) => {
            let constant = i16::from(a.constant()?);
            let is_top_pair = code.has_adiw && low >= FIRST_TOP_PAIR && low % 2 == 0 && high == low + 1;
            if is_top_pair && (constant == 0 || constant <= MOST_ADDED && live & pair(low) == 0) {
                return Some(Op::AddPair(low, -constant as i8));
            }
            let orders = [(low, high), (high, low)].into_iter().filter(|_| constant == 0 && live & FLAGS & !ZERO == 0);
            let mut orders = orders.filter(|&(to, _)| live & byte(to) == 0 && to != code.zero);
            orders.next().map(|(to, from)| Op::Binary(Binary::Or, to, Source::Register(from)))
        }
        _ => None,
    }
}

/// A constant that one or two instructions add to a pair.
struct Addition {
    low: u8,
    constant: i16,
    first: usize,
}

fn addition_ending_at(code: &Code, at: usize, targets: &[bool]) -> Option<Addition> {
    match code.op(at) {
        Op::AddPair(low, constant) => Some(Addition { low, constant: constant.into(), first: at }),
        Op::Binary(Binary::Sbc, high, b) if high % 2 == 1 && high > 16 => {
            let first = code.previous(at, targets)?;
            let Op::Binary(Binary::Sub, low, a) = code.op(first) else { return None };
            let constant = i16::from_le_bytes([a.constant()?, b.constant()?]).wrapping_neg();
            (low + 1 == high).then_some(Addition { low, constant, first })
        }
        _ => None,
    }
}

/// Adds two constants in a row as one, and a small one with `adiw` or `sbiw`. Says whether the code has changed.
fn join_additions(code: &mut Code, at: usize, live: Set, targets: &[bool]) -> bool {
    let Some(Addition { low, mut constant, mut first }) = addition_ending_at(code, at, targets) else { return false };
    let earlier = code.previous(first, targets).and_then(|end| addition_ending_at(code, end, targets));
    let earlier = earlier.filter(|earlier| earlier.low == low && live & FLAGS == 0);
    if let Some(earlier) = &earlier {
        (constant, first) = (constant.wrapping_add(earlier.constant), earlier.first);
    }
    let is_short = code.has_adiw && low >= FIRST_TOP_PAIR && (-MOST_ADDED..=MOST_ADDED).contains(&constant);
    let [a, b] = constant.wrapping_neg().to_le_bytes().map(Source::Immediate);
    let ops = if constant == 0 && live & FLAGS == 0 {
        [Op::Nothing; 2]
    } else if is_short && first < at && (constant <= 0 || live & (CARRY | SIGN) == 0) {
        [Op::AddPair(low, constant as i8), Op::Nothing]
    } else if earlier.is_some() {
        [Op::Binary(Binary::Sub, low, a), Op::Binary(Binary::Sbc, low + 1, b)]
    } else {
        return false;
    };
    (first..=at).for_each(|line| code.set(line, Op::Nothing));
    code.set(first, ops[0]);
    code.set(at, ops[1]);
    true
}

/// Deletes the `push` and the `pop` of each saved register that is no longer written.
pub fn drop_saves(code: &mut Code) {
    let (mut written, mut popped, mut pushed, mut pushed_again) = (0, 0, 0, 0);
    for op in code.lines.iter().map(|line| line.op) {
        match op.role() {
            Role::Pop => popped |= op.writes(),
            Role::Push => (pushed_again, pushed) = (pushed_again | pushed & op.reads(), pushed | op.reads()),
            _ => written |= op.writes(),
        }
    }
    // The register below the zero register is a scratch one, whose pops discard arguments.
    let needless =
        if code.counts_pushes { 0 } else { popped & pushed & !pushed_again & !written & !pair(code.zero - 1) };
    for at in 0..code.lines.len() {
        let op = code.op(at);
        if matches!(op.role(), Role::Push | Role::Pop) && (op.reads() | op.writes()) & needless != 0 {
            code.set(at, Op::Nothing);
        }
    }
}
