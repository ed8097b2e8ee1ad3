//! What is known of the registers and the flags at each line: constant bits, copies, and what has just been tested.

use super::code::{
    Binary, CARRY, Code, Condition, FLAGS, NEGATIVE, Op, Role, SIGN, Set, Source, Unary, ZERO, byte, pair,
};

/// The bits of a byte that are known to be clear, and those known to be set.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Bits {
    pub clear: u8,
    pub set: u8,
}

impl Bits {
    fn of(value: u8) -> Bits {
        Bits { clear: !value, set: value }
    }

    pub fn constant(self) -> Option<u8> {
        (self.clear | self.set == 0xff).then_some(self.set)
    }
}

/// It never outlasts a label or an opaque instruction, so that flags are relied on only near where they were set.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Flags {
    known: Set,
    set: Set,
    /// The zero flag says whether all these registers hold zero. If there is just one, the negative flag is its sign.
    pub tested: Set,
    /// They come from a subtraction of one or more bytes, so there is no borrow if the zero flag is set.
    pub is_difference: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Knowledge {
    bits: [Bits; 32],
    /// The register that each is a copy of, or itself. That one is a copy of no other.
    originals: [u8; 32],
    pub flags: Flags,
}

impl Knowledge {
    pub fn nothing() -> Knowledge {
        let originals = std::array::from_fn(|register| register as u8);
        Knowledge { bits: [Bits::default(); _], originals, flags: Flags::default() }
    }

    pub fn bits(&self, source: Source) -> Bits {
        match source {
            Source::Register(register) => self.bits[usize::from(register)],
            _ => source.constant().map_or(Bits::default(), Bits::of),
        }
    }

    pub fn constant(&self, register: u8) -> Option<u8> {
        self.bits[usize::from(register)].constant()
    }

    pub fn original(&self, register: u8) -> u8 {
        self.originals[usize::from(register)]
    }

    pub fn holds(&self, register: u8, source: Source) -> bool {
        source.register().is_some_and(|other| self.original(other) == self.original(register))
            || self.constant(register).is_some_and(|value| self.bits(source).constant() == Some(value))
    }

    pub fn flag(&self, flag: Set) -> Option<bool> {
        (self.flags.known & flag != 0).then_some(self.flags.set & flag != 0)
    }

    pub fn decides(&self, condition: Condition) -> Option<bool> {
        Some(self.flag(condition.flag)? == condition.is_set)
    }

    /// After a branch on the condition has gone one way.
    pub fn assume(&mut self, condition: Condition, is_taken: bool) {
        let is_set = condition.is_set == is_taken;
        self.flags.known |= condition.flag;
        self.flags.set = self.flags.set & !condition.flag | if is_set { condition.flag } else { 0 };
        if condition.flag == ZERO && is_set {
            let tested = self.flags.tested;
            (0..32).filter(|register| tested >> register & 1 != 0).for_each(|at| self.bits[at] = Bits::of(0));
        }
    }

    /// What an operation on one byte gives, and all the flags if they are known too.
    pub fn result(&self, op: Op) -> (Bits, Option<Set>) {
        let (to, from) = match op {
            Op::Binary(_, to, from) => (to, from),
            Op::Unary(_, to) => (to, Source::Immediate(0)),
            _ => return (Bits::default(), None),
        };
        let (a, b) = (self.bits(Source::Register(to)), self.bits(from));
        let bits = match op {
            Op::Binary(Binary::Mov, ..) => return (b, None),
            Op::Unary(Unary::Swap, _) => {
                return (Bits { clear: a.clear.rotate_left(4), set: a.set.rotate_left(4) }, None);
            }
            Op::Binary(Binary::And, ..) => Bits { clear: a.clear | b.clear, set: a.set & b.set },
            Op::Binary(Binary::Or, ..) => Bits { clear: a.clear & b.clear, set: a.set | b.set },
            Op::Binary(Binary::Eor, ..) if self.holds(to, from) => Bits::of(0),
            Op::Binary(Binary::Eor, ..) => {
                Bits { clear: a.clear & b.clear | a.set & b.set, set: a.clear & b.set | a.set & b.clear }
            }
            _ => {
                let exact = a.constant().zip(b.constant()).and_then(|(a, b)| self.arithmetic(op, a, b));
                return exact.map_or((Bits::default(), None), |(value, flags)| (Bits::of(value), Some(flags)));
            }
        };
        (bits, bits.constant().map(|value| flags_of(value, false, value >= 0x80)))
    }

    fn arithmetic(&self, op: Op, a: u8, b: u8) -> Option<(u8, Set)> {
        let carry = if op.reads() & CARRY != 0 { i16::from(self.flag(CARRY)?) } else { 0 };
        let was_zero = op.reads() & ZERO == 0 || self.flag(ZERO)?;
        let sum = |b: u8, sign: i16| {
            let unsigned = i16::from(a) + sign * (i16::from(b) + carry);
            let signed = i16::from(a as i8) + sign * (i16::from(b as i8) + carry);
            let flags = flags_of(unsigned as u8, !(0..256).contains(&unsigned), signed < 0);
            Some((unsigned as u8, if was_zero { flags } else { flags & !ZERO }))
        };
        match op {
            Op::Binary(Binary::Add | Binary::Adc, ..) => sum(b, 1),
            Op::Binary(Binary::Sub | Binary::Sbc | Binary::Cp | Binary::Cpc, ..) => sum(b, -1),
            Op::Unary(Unary::Inc, _) => sum(1, 1),
            Op::Unary(Unary::Dec, _) => sum(1, -1),
            _ => None,
        }
    }

    /// Goes past an instruction. `zero` is the number of the zero register.
    pub fn step(&mut self, op: Op, zero: u8) {
        let before = *self;
        let (bits, flags) = before.result(op);
        self.forget(op.writes());
        match op {
            Op::Binary(Binary::Mov, to, from) => self.copy(to, from, &before, byte(to)),
            Op::MovePair(to, from) => {
                (0..2).for_each(|half| self.copy(to + half, Source::Register(from + half), &before, pair(to)));
            }
            Op::Binary(kind, ..) if kind.compares() => {}
            Op::Binary(_, to, _) | Op::Unary(_, to) => self.bits[usize::from(to)] = bits,
            Op::Opaque(opaque) => {
                self.flags = Flags::default();
                if opaque.role == Role::Call {
                    self.bits[usize::from(zero)] = Bits::of(0);
                }
                return;
            }
            _ => {}
        }
        let written = op.writes() & FLAGS;
        if written != 0 {
            self.flags = Flags {
                known: before.flags.known & !written | flags.map_or(0, |_| written),
                set: before.flags.set & !written | flags.unwrap_or_default() & written,
                tested: before.tested_by(op),
                is_difference: match op {
                    Op::Binary(Binary::Sub | Binary::Cp, ..) => true,
                    Op::Binary(Binary::Sbc | Binary::Cpc, ..) => before.flags.is_difference,
                    _ => false,
                },
            };
            if before.cannot_carry(op) {
                (self.flags.known, self.flags.set) = (self.flags.known | CARRY, self.flags.set & !CARRY);
            }
        }
    }

    fn cannot_carry(&self, op: Op) -> bool {
        let Op::Binary(Binary::Add, to, from) = op else { return false };
        (!self.bits(Source::Register(to)).clear).checked_add(!self.bits(from).clear).is_some()
    }

    /// For an operation that sets the flags.
    fn tested_by(&self, op: Op) -> Set {
        let is_further = |register: u8| self.flags.tested != 0 && self.flags.tested & byte(register) == 0;
        match op {
            Op::Binary(Binary::Cp, register, from) if from.constant() == Some(0) => byte(register),
            Op::Binary(Binary::Sbc, to, _) if is_further(to) => self.flags.tested | byte(to),
            Op::Binary(Binary::Cp | Binary::Cpc | Binary::Sbc, ..) => 0,
            _ => op.writes() & !FLAGS,
        }
    }

    fn copy(&mut self, to: u8, from: Source, before: &Knowledge, written: Set) {
        self.bits[usize::from(to)] = before.bits(from);
        let original = from.register().map(|register| before.original(register));
        self.originals[usize::from(to)] = original.filter(|&original| byte(original) & written == 0).unwrap_or(to);
    }

    fn forget(&mut self, written: Set) {
        for register in 0..32 {
            if (byte(register) | byte(self.original(register))) & written != 0 {
                self.originals[usize::from(register)] = register;
            }
            if byte(register) & written != 0 {
                self.bits[usize::from(register)] = Bits::default();
            }
        }
        if self.flags.tested & written != 0 {
            self.flags.tested = 0;
        }
    }

    /// What holds on both ways to a label.
    fn meet(mut self, other: &Knowledge) -> Knowledge {
        for (at, bits) in self.bits.iter_mut().enumerate() {
            *bits = Bits { clear: bits.clear & other.bits[at].clear, set: bits.set & other.bits[at].set };
            if self.originals[at] != other.originals[at] {
                self.originals[at] = at as u8;
            }
        }
        Knowledge { flags: Flags::default(), ..self }
    }
}

fn flags_of(value: u8, carries: bool, is_less: bool) -> Set {
    let flags = [(CARRY, carries), (ZERO, value == 0), (NEGATIVE, value >= 0x80), (SIGN, is_less)];
    flags.into_iter().filter(|&(_, is_set)| is_set).map(|(flag, _)| flag).sum()
}

/// Walks the code in order. It holds what is known at each label, so the code may change under it as long as every
/// register keeps its values.
pub struct Walk {
    pub targets: Vec<bool>,
    labels: Vec<Option<Box<Knowledge>>>,
    /// `None` where the code cannot be reached.
    now: Option<Knowledge>,
}

impl Walk {
    pub fn new(code: &Code) -> Walk {
        let mut walk = Walk { targets: code.targets(), labels: vec![None; code.lines.len()], now: None };
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for at in 0..code.lines.len() {
                walk.start(code, at);
                if let Some(now) = walk.now.filter(|_| walk.targets[at]) {
                    walk.arrive(at, now);
                }
                let Some(mut known) = walk.before(code, at) else { continue };
                if let Op::Branch(condition, _) = code.op(at) {
                    known.assume(condition, true);
                }
                if let Some(target) = code.op(at).target() {
                    has_changed |= walk.arrive(target, known) && target <= at;
                }
                walk.pass(code, at);
            }
        }
        walk
    }

    fn start(&mut self, code: &Code, at: usize) {
        if at == 0 {
            let mut known = Knowledge::nothing();
            if !code.is_handler {
                known.bits[usize::from(code.zero)] = Bits::of(0);
            }
            self.now = Some(known);
        }
    }

    /// Says whether that changes what is known at the label.
    fn arrive(&mut self, label: usize, known: Knowledge) -> bool {
        let old = self.labels[label].as_deref().copied();
        let new = known.meet(&old.unwrap_or(known));
        self.labels[label] = Some(Box::new(new));
        old != Some(new)
    }

    /// What is known before a line. The walk must have passed the one before it.
    pub fn before(&mut self, code: &Code, at: usize) -> Option<Knowledge> {
        self.start(code, at);
        if self.targets[at] {
            self.now = self.labels[at].as_deref().copied();
        }
        self.now
    }

    pub fn pass(&mut self, code: &Code, at: usize) {
        let Some(known) = &mut self.now else { return };
        match code.op(at) {
            Op::Nothing => {}
            Op::Branch(condition, _) => known.assume(condition, false),
            op if op.falls_through() => known.step(op, code.zero),
            _ => self.now = None,
        }
    }
}
