//! Runs random code before and after it is shortened, on a machine that shares no arithmetic with the sweeps.

use super::code::{
    Binary, CARRY, Code, Condition, FLAGS, Line, NEGATIVE, Op, Opaque, Role, SIGN, Set, Skip, Source, Unary, ZERO, byte,
};
use super::shorten;
use fastrand::Rng;

/// So few that instructions often meet in them.
const REGISTERS: [u8; 8] = [2, 3, 18, 19, 24, 25, 30, 31];
const CONSTANTS: [u8; 9] = [0, 0, 0, 1, 1, 0x3f, 0x40, 0x80, 0xff];
const MOST_STEPS: usize = 300;

struct Machine {
    registers: [u8; 32],
    flags: Set,
    /// Each value that an opaque instruction has read.
    events: Vec<(usize, u8)>,
    /// What such instructions write.
    world: Rng,
}

impl Machine {
    fn flag(&self, flag: Set) -> bool {
        self.flags & flag != 0
    }

    fn set_flags(&mut self, result: u8, carry: bool, overflow: bool, is_zero: bool) {
        let is_negative = result & 0x80 != 0;
        let flags = [(CARRY, carry), (ZERO, is_zero), (NEGATIVE, is_negative), (SIGN, is_negative != overflow)];
        self.flags = flags.iter().filter(|flag| flag.1).map(|flag| flag.0).sum();
    }

    fn binary(&mut self, kind: Binary, to: u8, b: u8) {
        use Binary::*;
        let a = self.registers[usize::from(to)];
        let carry = u8::from(matches!(kind, Adc | Sbc | Cpc) && self.flag(CARRY));
        let result = match kind {
            Mov => b,
            Add | Adc => a.wrapping_add(b).wrapping_add(carry),
            Sub | Sbc | Cp | Cpc => a.wrapping_sub(b).wrapping_sub(carry),
            And => a & b,
            Or => a | b,
            Eor => a ^ b,
        };
        let (carries, overflows) = match kind {
            Add | Adc => (a & b | (a | b) & !result, (a ^ result) & (b ^ result)),
            Sub | Sbc | Cp | Cpc => (!a & b | (!a | b) & result, (a ^ b) & (a ^ result)),
            _ => (if self.flag(CARRY) { 0x80 } else { 0 }, 0),
        };
        if kind != Mov {
            let is_zero = result == 0 && (!matches!(kind, Sbc | Cpc) || self.flag(ZERO));
            self.set_flags(result, carries >= 0x80, overflows >= 0x80, is_zero);
        }
        if !matches!(kind, Cp | Cpc) {
            self.registers[usize::from(to)] = result;
        }
    }

    fn unary(&mut self, kind: Unary, to: u8) {
        let (a, old) = (self.registers[usize::from(to)], self.flag(CARRY));
        let shifted = |is_top_set: bool| (a >> 1 | u8::from(is_top_set) << 7, a & 1 != 0, is_top_set != (a & 1 != 0));
        let (result, carry, overflow) = match kind {
            Unary::Com => (!a, true, false),
            Unary::Neg => (a.wrapping_neg(), a != 0, a == 0x80),
            Unary::Inc => (a.wrapping_add(1), old, a == 0x7f),
            Unary::Dec => (a.wrapping_sub(1), old, a == 0x80),
            Unary::Lsr => shifted(false),
            Unary::Ror => shifted(old),
            Unary::Asr => shifted(a >= 0x80),
            Unary::Swap => return self.registers[usize::from(to)] = a.rotate_left(4),
        };
        self.registers[usize::from(to)] = result;
        self.set_flags(result, carry, overflow, result == 0);
    }

    fn add_pair(&mut self, low: usize, constant: i8) {
        let old = u16::from_le_bytes([self.registers[low], self.registers[low + 1]]);
        let (new, carry) = old.overflowing_add_signed(constant.into());
        self.registers[low..low + 2].copy_from_slice(&new.to_le_bytes());
        self.set_flags((new >> 8) as u8, carry, (old as i16).checked_add(constant.into()).is_none(), new == 0);
    }

    fn opaque(&mut self, at: usize, opaque: Opaque) {
        let read = (0..32).filter(|&register| opaque.reads & byte(register) != 0).chain(opaque.source);
        self.events.extend(read.map(|register| (at, self.registers[usize::from(register)])));
        for register in (0..32).filter(|&register| opaque.kills & byte(register) != 0).chain(opaque.result) {
            self.registers[usize::from(register)] = constant(&mut self.world);
        }
        if opaque.role == Role::Call {
            (self.registers[1], self.flags) = (0, self.world.u64(..) & FLAGS);
        }
    }

    fn skips(&mut self, skip: Skip) -> bool {
        match skip {
            Skip::Equal(a, b) => self.registers[usize::from(a)] == self.registers[usize::from(b)],
            Skip::Bit { register, bit, is_set } => (self.registers[usize::from(register)] >> bit & 1 != 0) == is_set,
            Skip::PortBit { bit, is_set, .. } => (constant(&mut self.world) >> bit & 1 != 0) == is_set,
        }
    }
}

/// What the code shows of itself, and whether it has come to an exit.
fn run(code: &Code, seed: u64) -> (Vec<(usize, u8)>, bool) {
    let mut world = Rng::with_seed(seed);
    let registers = std::array::from_fn(|number| if number == 1 { 0 } else { constant(&mut world) });
    let (mut machine, mut next) = (Machine { registers, flags: 0, events: Vec::new(), world }, 0);
    for _ in 0..MOST_STEPS {
        let at = code.first_from(next);
        next = at + 1;
        match code.op(at) {
            Op::Binary(kind, to, Source::Register(from) | Source::Zero(from)) => {
                machine.binary(kind, to, machine.registers[usize::from(from)]);
            }
            Op::Binary(kind, to, from) => {
                assert!(to >= 16 && !matches!(kind, Binary::Add | Binary::Adc | Binary::Eor | Binary::Cpc));
                machine.binary(kind, to, from.constant().unwrap_or(at as u8));
            }
            Op::Unary(kind, to) => machine.unary(kind, to),
            Op::MovePair(to, from) => {
                assert!(to % 2 == 0 && from % 2 == 0);
                machine.registers.copy_within(usize::from(from)..usize::from(from) + 2, to.into());
            }
            Op::AddPair(low, constant) => {
                assert!(low >= 24 && low % 2 == 0 && constant.abs() < 64);
                machine.add_pair(low.into(), constant);
            }
            Op::Branch(condition, target) if machine.flag(condition.flag) == condition.is_set => next = target,
            Op::Jump(target) => next = target,
            Op::Skip(skip) if machine.skips(skip) => next = code.first_from(next) + 1,
            Op::Opaque(opaque) => machine.opaque(at, opaque),
            Op::Nothing | Op::Branch(..) | Op::Skip(_) => {}
        }
        if code.op(at).role() == Role::Exit {
            return (machine.events, true);
        }
    }
    (machine.events, false)
}

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn constant(rng: &mut Rng) -> u8 {
    if rng.u8(..5) == 0 { rng.u8(..) } else { pick(rng, &CONSTANTS) }
}

/// A few instructions that start at `at`, of the kinds that LLVM emits together.
fn phrase(rng: &mut Rng, at: usize) -> Vec<Op> {
    use Binary::*;
    let (a, b, upper) = (pick(rng, &REGISTERS), pick(rng, &REGISTERS), pick(rng, &REGISTERS[2..]));
    let (low, zero) = (upper & !1, Source::Register(1));
    let [k, l] = [(); 2].map(|()| Source::Immediate(constant(rng)));
    let other = if rng.u8(..4) == 0 { zero } else { Source::Register(b) };
    let condition = Condition { flag: pick(rng, &[ZERO, ZERO, ZERO, CARRY, NEGATIVE, SIGN]), is_set: rng.bool() };
    let target = if rng.u8(..10) == 0 { rng.usize(..=at) } else { at + rng.usize(2..9) };
    let (branch, op, none) = (Op::Branch(condition, target), Op::Binary, Opaque::default());
    match rng.u8(..20) {
        0..3 => vec![op(pick(rng, &[Mov, Mov, Add, Adc, Sub, Sbc, And, Or, Eor, Cp, Cpc]), a, other)],
        3..5 => vec![op(pick(rng, &[Mov, Mov, Sub, Sbc, And, Or, Cp]), upper, pick(rng, &[k, k, Source::Symbol]))],
        5 => {
            use Unary::*;
            vec![Op::Unary(pick(rng, &[Com, Neg, Inc, Dec, Lsr, Ror, Asr, Swap]), a)]
        }
        6 => vec![Op::MovePair(a & !1, b & !1)],
        7 => vec![Op::AddPair(pick(rng, &[24, 30]), pick(rng, &[-63, -1, 0, 1, 63]))],
        8 => vec![op(Sub, low, k), op(Sbc, low + 1, l)],
        9 => vec![op(Mov, low, pick(rng, &[k, other])), op(Mov, low + 1, pick(rng, &[l, Source::Register(b ^ 1)]))],
        10 => vec![op(Cp, low, pick(rng, &[k, zero])), op(Cpc, low + 1, pick(rng, &[other, zero])), branch],
        11 => vec![op(pick(rng, &[And, Cp]), upper, pick(rng, &[k, other, Source::Register(upper)])), branch],
        12 => vec![op(Mov, upper, k), Op::Branch(condition, at + 3), op(Mov, upper, zero), op(Cp, upper, l), branch],
        13 => vec![pick(rng, &[branch, branch, Op::Jump(target)])],
        14 => vec![op(Add, a, other), op(Adc, a ^ 1, pick(rng, &[zero, Source::Register(b ^ 1)]))],
        15 => vec![Op::Opaque(Opaque { role: Role::Input(3), result: Some(a), ..none })],
        16 => {
            vec![Op::Opaque(Opaque { role: Role::Call, reads: byte(1) | byte(a), kills: FLAGS | 0xff00_0003, ..none })]
        }
        17 => vec![op(Eor, a, Source::Register(a))],
        _ => vec![Op::Opaque(Opaque { source: Some(a), ..none })],
    }
}

fn code_of(ops: Vec<Op>, results: Set) -> Code {
    let mut lines: Vec<Line> = ops.into_iter().map(|op| Line { op, bytes: 2 }).collect();
    let exit = Op::Opaque(Opaque { role: Role::Exit, reads: results | byte(1), ..Opaque::default() });
    lines.extend([2, 0].map(|bytes| Line { op: exit, bytes }));
    Code { lines, zero: 1, is_handler: false, counts_pushes: false, has_movw: true, has_adiw: true }
}

fn random_code(rng: &mut Rng) -> Code {
    let (mut ops, length) = (Vec::new(), rng.usize(2..24));
    while ops.len() < length {
        ops.extend(phrase(rng, ops.len()));
    }
    let end = ops.len();
    for op in &mut ops {
        if let Op::Branch(_, target) | Op::Jump(target) = op {
            *target = end.min(*target);
        }
    }
    code_of(ops, rng.u64(..) & rng.u64(..) & REGISTERS.map(byte).iter().sum::<Set>())
}

fn size(code: &Code) -> u32 {
    code.lines.iter().map(|line| line.bytes).sum()
}

#[test]
fn shortened_code_behaves_as_before() {
    let (mut old_total, mut new_total) = (0, 0);
    for seed in 0..4000 {
        let before = random_code(&mut Rng::with_seed(seed));
        let mut after = before.clone();
        shorten(&mut after);
        assert!(before.lines.iter().zip(&after.lines).all(|(old, new)| new.bytes <= old.bytes));
        (old_total, new_total) = (old_total + size(&before), new_total + size(&after));
        for input in 0..8 {
            let ((old, has_ended), (new, _)) = (run(&before, 8 * seed + input), run(&after, 8 * seed + input));
            let is_same = if has_ended { old == new } else { new.starts_with(&old) };
            assert!(is_same, "seed {seed}: {before:#?} became {after:#?}");
        }
    }
    assert!(3 * new_total < 2 * old_total, "{old_total} bytes became {new_total}");
}

#[test]
fn a_branch_takes_the_place_of_a_jump_only_within_its_reach() {
    let store = Op::Opaque(Opaque { source: Some(2), ..Opaque::default() });
    let saving = |stores: usize| {
        let over_jump = [Op::Branch(Condition { flag: CARRY, is_set: true }, 2), Op::Jump(2 + stores)];
        let mut code = code_of([&over_jump[..], &vec![store; stores]].concat(), 0);
        let before = size(&code);
        shorten(&mut code);
        before - size(&code)
    };
    assert_eq!([saving(62), saving(64)], [2, 0]);
}

#[test]
fn a_handler_does_not_take_the_zero_register_to_hold_zero() {
    let stored = |is_handler: bool| {
        let store = Op::Opaque(Opaque { source: Some(24), ..Opaque::default() });
        let mut code =
            Code { is_handler, ..code_of(vec![Op::Binary(Binary::Mov, 24, Source::Immediate(0)), store], 0) };
        shorten(&mut code);
        code.op(1).reads()
    };
    assert_eq!([stored(false), stored(true)], [byte(1), byte(24)]);
}

#[test]
fn a_branch_over_adiw_does_not_become_a_skip() {
    let skips = |op: Op| {
        let test = Op::Binary(Binary::Cp, 2, Source::Register(3));
        let mut code = code_of(vec![test, Op::Branch(Condition { flag: ZERO, is_set: true }, 3), op], byte(25));
        shorten(&mut code);
        matches!(code.op(1), Op::Skip(_))
    };
    assert_eq!([skips(Op::Unary(Unary::Inc, 25)), skips(Op::AddPair(24, 31))], [true, false]);
}
