//! Makes a test and a branch into an instruction that skips the next one.

use super::code::{Binary, Code, Condition, FLAGS, NEGATIVE, Op, Opaque, Role, Set, Skip, Source, ZERO, byte};

/// The ports whose bits can be tested.
const BIT_PORTS: u8 = 32;

pub fn introduce(code: &mut Code) {
    let (live, targets) = (code.liveness(), code.targets());
    for at in 0..code.lines.len() {
        let Op::Branch(condition, target) = code.op(at) else { continue };
        let after = code.live_after(at, &live);
        let Some(test) = code.previous(at, &targets).filter(|_| after & FLAGS == 0) else { continue };
        let Some(taken) = as_skip(code.op(test), condition, after) else { continue };
        let feeder = code.previous(test, &targets).and_then(|line| Some((line, fold(code.op(line), taken, after)?)));
        let taken = feeder.map_or(taken, |(_, folded)| folded);
        // Some early cores cannot skip an instruction of two words, and simavr takes some `adiw` and `sbiw` for such.
        let next = code.first_from(at + 1);
        let can_skip = code.lines[next].bytes == 2 && !matches!(code.op(next), Op::AddPair(..));
        let is_over_one = can_skip && target > next && code.first_from(next + 1) == code.first_from(target);
        let ops = match opposite(taken) {
            _ if is_over_one => [Op::Nothing, Op::Skip(taken)],
            Some(untaken) if feeder.is_some() => [Op::Skip(untaken), Op::Jump(target)],
            _ => continue,
        };
        feeder.into_iter().for_each(|(line, _)| code.set(line, Op::Nothing));
        code.set(test, ops[0]);
        code.set(at, ops[1]);
    }
}

/// What skips just when the branch after `test` is taken.
fn as_skip(test: Op, condition: Condition, live: Set) -> Option<Skip> {
    let Op::Binary(kind, register, source) = test else { return None };
    match (kind, source, condition.flag) {
        (Binary::And, Source::Immediate(mask), ZERO) if mask.is_power_of_two() && live & byte(register) == 0 => {
            Some(Skip::Bit { register, bit: mask.trailing_zeros() as u8, is_set: !condition.is_set })
        }
        (Binary::And, Source::Register(same), NEGATIVE) if same == register => {
            Some(Skip::Bit { register, bit: 7, is_set: condition.is_set })
        }
        (Binary::Cp, _, ZERO) if condition.is_set => Some(Skip::Equal(register, source.register()?)),
        _ => None,
    }
}

/// The same test on what `feeder` copies to the tested register, if nothing else reads that.
fn fold(feeder: Op, skip: Skip, live: Set) -> Option<Skip> {
    let Skip::Bit { register, bit, is_set } = skip else { return None };
    match feeder {
        _ if feeder.writes() != byte(register) || live & byte(register) != 0 => None,
        Op::Binary(Binary::Mov, _, Source::Register(register)) => Some(Skip::Bit { register, bit, is_set }),
        Op::Opaque(Opaque { role: Role::Input(port), .. }) if port < BIT_PORTS => {
            Some(Skip::PortBit { port, bit, is_set })
        }
        _ => None,
    }
}

fn opposite(skip: Skip) -> Option<Skip> {
    match skip {
        Skip::Equal(..) => None,
        Skip::Bit { register, bit, is_set } => Some(Skip::Bit { register, bit, is_set: !is_set }),
        Skip::PortBit { port, bit, is_set } => Some(Skip::PortBit { port, bit, is_set: !is_set }),
    }
}
