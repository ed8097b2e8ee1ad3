//! RISC-V, 32-bit and 64-bit. The assembler compresses an instruction to two bytes when its operands allow.

mod names;
mod outliner;
pub mod tiles;

use super::safety::{Restraint, Safety};
use super::{
    Context, Encoding, Encodings, FrameCosts, FrameFacts, Numbers, Price, SPILL_WORDS, Save, SlotOrder, Target,
    call_sequence,
};
use crate::llvm::mir::{Block, Class, Inst, Kind, Reg};
use crate::llvm::{Architecture, Function};
use names::{CLASSES, ClassKind, OPS, Op, REGISTERS, RegisterKind};
use smallvec::smallvec;

/// x8 to x15, and f8 to f15: what a three-bit register field can name.
const POPULAR: Numbers = 0xff00;

pub struct RiscV<'f> {
    function: &'f Function,
    word: i64,
    compressed: bool,
    /// The compressed byte and halfword accesses, extensions and multiplication.
    zcb: bool,
    /// Compressed loads and stores of doubles, and of singles.
    zcd: bool,
    zcf: bool,
}

impl<'f> RiscV<'f> {
    pub fn new(function: &'f Function) -> RiscV<'f> {
        let has = |name| function.has_feature(name);
        let word = if function.architecture() == Architecture::RiscV64 { 8 } else { 4 };
        let (zcd, zcf) = (has("c") || has("zcd"), word == 4 && (has("c") || has("zcf")));
        RiscV { function, word, compressed: has("c") || has("zca"), zcb: has("zcb"), zcd, zcf }
    }

    fn short(&self) -> u16 {
        if self.compressed { 2 } else { 4 }
    }

    fn is(&self, reg: Reg, kind: RegisterKind) -> bool {
        reg.is_physical() && *REGISTERS.get(self.function, reg) == kind
    }

    fn compressions(&self, inst: &Inst, context: Context) -> Encodings {
        let any = Encoding::of(2);
        let popular = |operands: &[u8]| Encoding::of(2).limited(operands.iter().copied(), POPULAR);
        let is_zero = |index: usize| self.is(inst.operands[index].reg, RegisterKind::Zero);
        let last = inst.immediate(2);
        let small = last.is_some_and(|value| (-32..32).contains(&value));
        match *OPS.get(self.function, inst.opcode) {
            Op::Addi if inst.operands[1].kind == Kind::FrameObject => {
                let offset = context.frame.offset_of(&inst.operands[1]) + inst.operands[2].value;
                (offset % 4 == 0 && offset < 1024).then(|| popular(&[0])).into_iter().collect()
            }
            Op::Addi | Op::Addiw if small && is_zero(1) => smallvec![any],
            Op::Addi if last == Some(0) => smallvec![any],
            Op::Addi | Op::Addiw if small => smallvec![any.tied(0, 1)],
            Op::Slli => smallvec![any.tied(0, 1)],
            Op::Lui if inst.immediate(1).is_some_and(|value| !(32..0xfffe0).contains(&value)) => smallvec![any],
            Op::Add => smallvec![any.clone().tied(0, 1), any.tied(0, 2)],
            Op::Commutative => [1, 2].map(|source| popular(&[0, 1, 2]).tied(0, source)).into_iter().collect(),
            Op::Mul if self.zcb => [1, 2].map(|source| popular(&[0, 1, 2]).tied(0, source)).into_iter().collect(),
            Op::Sub => smallvec![popular(&[0, 1, 2]).tied(0, 1)],
            Op::ShiftRight => smallvec![popular(&[0, 1]).tied(0, 1)],
            Op::Andi if small || self.zcb && last == Some(255) => smallvec![popular(&[0, 1]).tied(0, 1)],
            Op::Xori if self.zcb && last == Some(-1) => smallvec![popular(&[0, 1]).tied(0, 1)],
            Op::Extend if self.zcb => smallvec![popular(&[0, 1]).tied(0, 1)],
            Op::BranchOnEquality if is_zero(1) => smallvec![popular(&[0])],
            Op::BranchOnEquality if is_zero(0) => smallvec![popular(&[1])],
            Op::Access(size) => self.access(inst, size, context),
            Op::SingleAccess if self.zcf => self.access(inst, 4, context),
            Op::DoubleAccess if self.zcd => self.access(inst, 8, context),
            Op::NarrowAccess(size) if self.zcb && inst.operands[1].kind == Kind::Register => {
                let fits = last.is_some_and(|offset| (0..4).contains(&offset) && offset % size == 0);
                fits.then(|| popular(&[0, 1])).into_iter().collect()
            }
            Op::Jump => smallvec![any],
            _ => Encodings::new(),
        }
    }

    /// A load or store has six bits of scaled offset from the stack pointer, and five from a popular register.
    fn access(&self, inst: &Inst, size: i64, context: Context) -> Encodings {
        let base = &inst.operands[1];
        let Some(offset) = inst.immediate(2).filter(|offset| offset % size == 0) else { return Encodings::new() };
        let encoding = if base.kind == Kind::FrameObject || self.is(base.reg, RegisterKind::StackPointer) {
            (0..64 * size).contains(&(context.frame.offset_of(base) + offset)).then(|| Encoding::of(2))
        } else {
            (0..32 * size).contains(&offset).then(|| Encoding::of(2).limited([0, 1], POPULAR))
        };
        encoding.into_iter().collect()
    }

    fn is_general(&self, reg: Reg) -> bool {
        *REGISTERS.get(self.function, reg) != RegisterKind::Other
    }

    fn holds_general(&self, class: &Class) -> bool {
        class.order.first().is_some_and(|&reg| self.is_general(reg))
    }
}

impl Safety for RiscV<'_> {
    fn is_constant(&self, inst: &Inst) -> bool {
        inst.is_copy() && self.is(inst.operands[1].reg, RegisterKind::Zero)
    }

    fn outliner_restraints(&self) -> Vec<Restraint> {
        self.restrain_outliner()
    }

    /// The routines of `-msave-restore` work in t1, and a loop of stack probes in t1 and t2.
    fn prologue_scratch(&self) -> Vec<Reg> {
        let probes = self.function.has_attribute("probe-stack");
        let used = [("X6", probes || self.function.has_feature("save-restore")), ("X7", probes)];
        used.into_iter().filter(|row| row.1).filter_map(|(name, _)| self.function.register_named(name)).collect()
    }
}

impl Target for RiscV<'_> {
    fn encodings(&self, inst: &Inst, context: Context) -> Encodings {
        if call_sequence::role(self.function, inst).is_marker {
            return smallvec![Encoding::of(0)];
        }
        let mut encodings = if self.compressed { self.compressions(inst, context) } else { Encodings::new() };
        encodings.push(Encoding::of(self.function.estimated_size(inst.handle).clamp(4, 1024) as u16));
        encodings
    }

    fn copy(&self, class: &Class, bytes: u32) -> Price {
        Price::flat(if self.holds_general(class) {
            self.short() * bytes.div_ceil(self.word as u32).max(1) as u16
        } else {
            4
        })
    }

    fn fixed_copy(&self) -> Price {
        Price::flat(self.short())
    }

    fn slot_access(&self, class: &Class) -> Price {
        let floating = match CLASSES.get(self.function, class.id) {
            ClassKind::Single => self.zcf,
            ClassKind::Double => self.zcd,
            ClassKind::Other => false,
        };
        Price::flat(if self.holds_general(class) || floating { self.short() } else { 4 })
    }

    fn frame(&self, facts: &FrameFacts, _code: &[Block]) -> FrameCosts {
        let times = 1 + facts.exits;
        let (pushes, calls_out) = (self.function.has_feature("zcmp"), self.function.has_feature("save-restore"));
        // One instruction or one call saves any number of general registers. The restore is the return as well.
        let together = if pushes {
            2 + 2 * facts.tail_calls
        } else if calls_out {
            8 + 6 * facts.exits
        } else {
            0
        };
        let each = |reg: Reg| match self.is_general(reg) {
            true if together > 0 => 0,
            true => self.short() * times,
            false => (if self.zcd && self.compressed { 2 } else { 4 }) * times,
        };
        let always: u16 = facts.always_saved.iter().map(|&reg| each(reg)).sum();
        let row = |saves: bool| {
            SPILL_WORDS.map(|words| {
                let bytes = facts.local_bytes + facts.argument_bytes + words * self.word as u64;
                let covered = saves && (pushes && bytes <= 48 || calls_out && bytes == 0);
                let adjusts = (saves || bytes > 0) && !covered;
                always + if saves { together } else { 0 } + if adjusts { self.short() * times } else { 0 }
            })
        };
        let saves = facts.optional.iter().map(|&reg| Save::of(reg, each(reg))).collect();
        FrameCosts { saves, setup: vec![row(!facts.always_saved.is_empty()), row(true)] }
    }

    fn slot_order(&self) -> SlotOrder {
        SlotOrder::ByUse
    }
}
