//! A function as one list of real instructions, with what each reads and writes.

/// Bit `n` stands for register `n`, and those above 31 for flags. No branch of LLVM's tests the other flags.
pub type Set = u64;

pub const CARRY: Set = 1 << 32;
pub const ZERO: Set = 1 << 33;
pub const NEGATIVE: Set = 1 << 34;
/// The sign that the result would have without overflow.
pub const SIGN: Set = 1 << 35;
pub const FLAGS: Set = CARRY | ZERO | NEGATIVE | SIGN;
pub const REGISTERS: Set = 0xffff_ffff;

pub const fn byte(register: u8) -> Set {
    1 << register
}

pub const fn pair(low: u8) -> Set {
    3 << low
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binary {
    Mov,
    Add,
    Adc,
    Sub,
    Sbc,
    And,
    Or,
    Eor,
    Cp,
    Cpc,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unary {
    Com,
    Neg,
    Inc,
    Dec,
    Lsr,
    Ror,
    Asr,
    Swap,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Register(u8),
    /// The zero register, where it is known to hold zero.
    Zero(u8),
    Immediate(u8),
    /// A byte of an address. Such an instruction is kept as it is, or deleted.
    Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Condition {
    pub flag: Set,
    pub is_set: bool,
}

/// When the next instruction is skipped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Skip {
    Equal(u8, u8),
    Bit { register: u8, bit: u8, is_set: bool },
    PortBit { port: u8, bit: u8, is_set: bool },
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Role {
    #[default]
    Plain,
    /// It does nothing but set what it [kills](Opaque::kills).
    Pure,
    Push,
    Pop,
    Input(u8),
    /// The zero register holds zero afterwards.
    Call,
    /// Nothing follows it.
    Exit,
}

/// An instruction that is known only by the registers that it touches.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Opaque {
    pub role: Role,
    pub reads: Set,
    /// What it may write, and what it is sure to.
    pub writes: Set,
    pub kills: Set,
    /// A further register that it reads, or that it sets, and that any other could stand in for.
    pub source: Option<u8>,
    pub result: Option<u8>,
}

/// Registers go by their numbers, pairs by their low ones, and targets by their places in the list.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Nothing,
    Binary(Binary, u8, Source),
    Unary(Unary, u8),
    MovePair(u8, u8),
    /// `adiw` if the constant is positive, and otherwise `sbiw`.
    AddPair(u8, i8),
    Branch(Condition, usize),
    Jump(usize),
    Skip(Skip),
    Opaque(Opaque),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    pub op: Op,
    /// No fewer than it takes.
    pub bytes: u32,
}

/// The last line is a [bare exit](Code::is_bare_exit).
#[derive(Clone, Debug)]
pub struct Code {
    pub lines: Vec<Line>,
    pub zero: u8,
    /// An interrupt can come while the zero register holds a product.
    pub is_handler: bool,
    /// Something depends on how many registers have been pushed.
    pub counts_pushes: bool,
    pub has_movw: bool,
    pub has_adiw: bool,
}

impl Binary {
    pub fn compares(self) -> bool {
        matches!(self, Binary::Cp | Binary::Cpc)
    }

    pub fn takes_immediate(self, register: u8) -> bool {
        register >= 16 && !matches!(self, Binary::Add | Binary::Adc | Binary::Eor | Binary::Cpc)
    }
}

impl Source {
    pub fn register(self) -> Option<u8> {
        match self {
            Source::Register(register) | Source::Zero(register) => Some(register),
            Source::Immediate(_) | Source::Symbol => None,
        }
    }

    pub fn constant(self) -> Option<u8> {
        match self {
            Source::Zero(_) => Some(0),
            Source::Immediate(value) => Some(value),
            Source::Register(_) | Source::Symbol => None,
        }
    }
}

impl Op {
    pub fn reads(self) -> Set {
        match self {
            Op::Nothing | Op::Jump(_) => 0,
            Op::Binary(Binary::Eor, to, Source::Register(from)) if to == from => 0,
            Op::Binary(Binary::Sbc, to, Source::Register(from)) if to == from => CARRY | ZERO,
            Op::Binary(kind, to, from) => {
                let own = match kind {
                    Binary::Mov => 0,
                    Binary::Adc => byte(to) | CARRY,
                    Binary::Sbc | Binary::Cpc => byte(to) | CARRY | ZERO,
                    _ => byte(to),
                };
                own | from.register().map_or(0, byte)
            }
            Op::Unary(Unary::Ror, register) => byte(register) | CARRY,
            Op::Unary(_, register) => byte(register),
            Op::MovePair(_, low) | Op::AddPair(low, _) => pair(low),
            Op::Branch(condition, _) => condition.flag,
            Op::Skip(_) => unreachable!("skips are made last"),
            Op::Opaque(opaque) => opaque.reads | opaque.source.map_or(0, byte),
        }
    }

    /// What it is sure to write.
    pub fn kills(self) -> Set {
        match self {
            Op::Nothing | Op::Branch(..) | Op::Jump(_) | Op::Skip(_) => 0,
            Op::Binary(Binary::Mov, to, _) | Op::Unary(Unary::Swap, to) => byte(to),
            Op::Binary(Binary::Cp | Binary::Cpc, ..) => FLAGS,
            Op::Binary(Binary::And | Binary::Or | Binary::Eor, to, _) | Op::Unary(Unary::Inc | Unary::Dec, to) => {
                byte(to) | FLAGS & !CARRY
            }
            Op::Binary(_, to, _) | Op::Unary(_, to) => byte(to) | FLAGS,
            Op::MovePair(low, _) => pair(low),
            Op::AddPair(low, _) => pair(low) | FLAGS,
            Op::Opaque(opaque) => opaque.kills | opaque.result.map_or(0, byte),
        }
    }

    /// What it may write.
    pub fn writes(self) -> Set {
        self.kills() | if let Op::Opaque(opaque) = self { opaque.writes } else { 0 }
    }

    pub fn role(self) -> Role {
        match self {
            Op::Binary(..) | Op::Unary(..) | Op::MovePair(..) | Op::AddPair(..) => Role::Pure,
            Op::Opaque(opaque) => opaque.role,
            Op::Nothing | Op::Branch(..) | Op::Jump(_) | Op::Skip(_) => Role::Plain,
        }
    }

    pub fn target(self) -> Option<usize> {
        if let Op::Branch(_, target) | Op::Jump(target) = self { Some(target) } else { None }
    }

    pub fn falls_through(self) -> bool {
        !matches!(self, Op::Jump(_)) && self.role() != Role::Exit
    }

    /// What is live before it, given what is live after.
    pub fn live_before(self, after: Set) -> Set {
        match self {
            // The zero flag of a chain matters only to the zero flag at its end.
            Op::Binary(Binary::Sbc | Binary::Cpc, ..) if after & ZERO == 0 => {
                after & !self.kills() | self.reads() & !ZERO
            }
            _ => after & !self.kills() | self.reads(),
        }
    }
}

impl Code {
    pub fn op(&self, at: usize) -> Op {
        self.lines[at].op
    }

    /// Puts an instruction of one word, or nothing, in the place of another. An opaque one keeps its size.
    pub fn set(&mut self, at: usize, op: Op) {
        let bytes = match op {
            Op::Nothing => 0,
            Op::Opaque(_) => self.lines[at].bytes,
            _ => 2,
        };
        self.lines[at] = Line { op, bytes };
    }

    /// Whether the line only marks where the code ends. It is no instruction, so no branch can be newly sent there.
    pub fn is_bare_exit(&self, at: usize) -> bool {
        self.op(at).role() == Role::Exit && self.lines[at].bytes == 0
    }

    /// The first instruction from here on.
    pub fn first_from(&self, at: usize) -> usize {
        (at..).find(|&at| self.op(at) != Op::Nothing).expect("the last line is an exit")
    }

    /// For each line, whether a branch or a jump goes there.
    pub fn targets(&self) -> Vec<bool> {
        let mut targets = vec![false; self.lines.len()];
        self.lines.iter().filter_map(|line| line.op.target()).for_each(|target| targets[target] = true);
        targets
    }

    /// The instruction after this one, if there is no other way to it.
    pub fn next(&self, at: usize, targets: &[bool]) -> Option<usize> {
        (at + 1..self.lines.len()).take_while(|&at| !targets[at]).find(|&at| self.op(at) != Op::Nothing)
    }

    /// The instruction before this one, if there is no other way here.
    pub fn previous(&self, at: usize, targets: &[bool]) -> Option<usize> {
        (0..at).rev().take_while(|&at| !targets[at + 1]).find(|&at| self.op(at) != Op::Nothing)
    }

    /// What is live before each line.
    pub fn liveness(&self) -> Vec<Set> {
        let mut live = vec![0; self.lines.len()];
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for at in (0..live.len()).rev() {
                let before = self.op(at).live_before(self.live_after(at, &live));
                has_grown |= std::mem::replace(&mut live[at], before) != before;
            }
        }
        live
    }

    pub fn live_after(&self, at: usize, live: &[Set]) -> Set {
        let op = self.op(at);
        op.target().map_or(0, |target| live[target]) | if op.falls_through() { live[at + 1] } else { 0 }
    }
}
