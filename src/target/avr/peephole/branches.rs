//! Sends branches straight to where they lead.

use super::code::{Code, Condition, FLAGS, Op, Role, Set, Source, byte};
use super::knowledge::{Knowledge, Walk};
use std::ops::RangeInclusive;

/// How far a branch and a jump reach, in bytes from their own ends. LLVM takes a branch to reach half as far.
const BRANCH: RangeInclusive<i64> = -128..=126;
const JUMP: RangeInclusive<i64> = -4096..=4094;
/// The most instructions that a branch is followed through.
const LONGEST_THREAD: usize = 16;

/// Where each line starts. Code only shrinks, so a distance that fits by these fits for good.
struct Addresses(Vec<i64>);

impl Addresses {
    fn of(code: &Code) -> Addresses {
        let mut addresses = vec![0];
        code.lines.iter().for_each(|line| addresses.push(addresses[addresses.len() - 1] + i64::from(line.bytes)));
        Addresses(addresses)
    }

    /// Whether the branch or the jump would reach its target from this line.
    fn reaches(&self, op: Op, at: usize) -> bool {
        let reach = if matches!(op, Op::Jump(_)) { JUMP } else { BRANCH };
        op.target().is_some_and(|target| reach.contains(&(self.0[target] - self.0[at] - 2)))
    }
}

/// Follows each branch past the tests whose outcome it already knows. LLVM turns a comparison into 0 or 1 with a
/// branch, and then tests that.
pub fn thread(code: &mut Code) {
    let (live, addresses, mut walk) = (code.liveness(), Addresses::of(code), Walk::new(code));
    let mut threaded = Vec::new();
    for at in 0..code.lines.len() {
        if let (Some(mut known), Some(target)) = (walk.before(code, at), code.op(at).target()) {
            let to = |target| match code.op(at) {
                Op::Branch(condition, _) => Op::Branch(condition, target),
                _ => Op::Jump(target),
            };
            if let Op::Branch(condition, _) = code.op(at) {
                known.assume(condition, true);
            }
            let stops = stops(code, target, known, &live).into_iter().map(to);
            threaded.extend(stops.rev().find(|&op| addresses.reaches(op, at)).map(|op| (at, op)));
        }
        walk.pass(code, at);
    }
    threaded.into_iter().for_each(|(at, op)| code.set(at, op));
}

/// The lines that control is sure to come to from this one, each just after a branch and with nothing live changed.
fn stops(code: &Code, mut at: usize, mut known: Knowledge, live: &[Set]) -> Vec<usize> {
    let (mut stops, mut changed) = (Vec::new(), 0);
    for _ in 0..LONGEST_THREAD {
        at = code.first_from(at);
        let op = code.op(at);
        at = match op {
            Op::Jump(target) => target,
            Op::Branch(condition, target) => match known.decides(condition) {
                Some(true) => target,
                Some(false) => at + 1,
                None => break,
            },
            _ if op.role() == Role::Pure => {
                changed |= op.writes() & if keeps_value(op, &known) { FLAGS } else { Set::MAX };
                known.step(op, code.zero);
                at += 1;
                continue;
            }
            _ => break,
        };
        at = code.first_from(at);
        if changed & live[at] == 0 && !code.is_bare_exit(at) {
            stops.push(at);
        }
    }
    stops
}

/// It must read its register too: what a dead one holds may change as other branches are threaded.
fn keeps_value(op: Op, known: &Knowledge) -> bool {
    let Op::Binary(_, to, _) = op else { return false };
    op.reads() & byte(to) != 0
        && known.result(op).0.constant().is_some_and(|value| known.holds(to, Source::Immediate(value)))
}

/// Deletes branches to the next instruction, and makes one of a branch over a jump.
pub fn straighten(code: &mut Code) {
    let (addresses, targets) = (Addresses::of(code), code.targets());
    for at in (0..code.lines.len()).rev() {
        let Some(target) = code.op(at).target() else { continue };
        if code.first_from(target) == code.first_from(at + 1) {
            code.set(at, Op::Nothing);
        } else if let Op::Branch(condition, _) = code.op(at)
            && let Some(next) = code.next(at, &targets)
            && let Op::Jump(far) = code.op(next)
            && code.first_from(target) == code.first_from(next + 1)
        {
            let opposite = Op::Branch(Condition { is_set: !condition.is_set, ..condition }, far);
            if addresses.reaches(opposite, at) && !code.is_bare_exit(far) {
                code.set(at, opposite);
                code.set(next, Op::Nothing);
            }
        }
    }
}
