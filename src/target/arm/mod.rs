//! 32-bit Arm in its three instruction sets: Arm, Thumb-1 and Thumb-2.

mod multiple;
mod mve;
mod names;
mod outliner;
mod thumb2;
pub mod tiles;

use super::safety::{self, Exclusive, Restraint, Safety, Widening};
use super::{
    Context, EVERY, Encoding, Encodings, FrameCosts, FrameFacts, MergePair, Numbers, Price, SPILL_WORDS, Save,
    SlotOrder, Target,
};
use crate::llvm::Function;
use crate::llvm::mir::Piece::{Keep, Physical};
use crate::llvm::mir::{Bar, Block, Class, Inst, Recipe, Reg, RegClass};
use names::{OPCODES, Op, OpcodeFacts, REGISTERS, RegisterKind, THUMB1_CLASSES};
use smallvec::smallvec;

/// r0 to r7.
const LOW: Numbers = 0xff;
const EVEN: Numbers = 0x555;

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Arm,
    Thumb1,
    Thumb2,
}

pub struct Arm<'f> {
    function: &'f Function,
    mode: Mode,
}

impl<'f> Arm<'f> {
    pub fn new(function: &'f Function) -> Arm<'f> {
        let mode = match (function.has_feature("thumb-mode"), function.has_feature("thumb2")) {
            (false, _) => Mode::Arm,
            (true, false) => Mode::Thumb1,
            (true, true) => Mode::Thumb2,
        };
        Arm { function, mode }
    }

    fn facts(&self, inst: &Inst) -> &'static OpcodeFacts {
        OPCODES.get(self.function, inst.opcode)
    }

    fn op(&self, inst: &Inst) -> Op {
        self.facts(inst).op
    }

    fn is(&self, reg: Reg, kind: RegisterKind) -> bool {
        reg.is_physical() && *REGISTERS.get(self.function, reg) == kind
    }

    /// The size of the shortest instructions.
    fn unit(&self) -> u16 {
        if self.mode == Mode::Arm { 4 } else { 2 }
    }

    fn size(&self, inst: &Inst) -> u16 {
        self.facts(inst).bytes.unwrap_or_else(|| match self.function.estimated_size(inst.handle) {
            0 => self.unit(),
            bytes => bytes.min(u16::MAX.into()) as u16,
        })
    }

    fn is_general(&self, reg: Reg) -> bool {
        self.is(reg, RegisterKind::General)
    }

    fn holds_general(&self, class: &Class) -> bool {
        class.order.first().is_some_and(|&reg| self.is_general(reg))
    }

    /// A doubleword access is split in two unless its registers are an even one and the next. With no offset it can
    /// also become `ldm` or `stm`, if they ascend.
    fn doubleword(&self, inst: &Inst) -> Encodings {
        let mut encodings = smallvec![Encoding::of(8), Encoding::of(4).limited([0], EVEN).consecutive(0, 1)];
        if inst.immediate(4) == Some(0) {
            extend_ascending(&mut encodings, 4, 0, 1);
        }
        encodings
    }
}

/// Adds encodings that together take any two registers of which the first is the lower.
fn extend_ascending(encodings: &mut Encodings, bytes: u16, first: u8, second: u8) {
    let split = |at: u32| Encoding::of(bytes).limited([first], !(EVERY << at)).limited([second], EVERY << at);
    encodings.extend((1..=12).map(split));
}

impl Safety for Arm<'_> {
    /// Thumb-1 values can wait in r8 to r12. The link register stays free, because a far branch overwrites it.
    /// So does r12 in execute-only code, where LLVM keeps the flags in it unannounced while it builds an address.
    fn widening(&self, class: &Class) -> Option<Widening> {
        if self.mode != Mode::Thumb1 || class.spill_bytes != 4 || !self.holds_general(class) {
            return None;
        }
        let [all, low, high] = (*THUMB1_CLASSES.get(self.function))?;
        let registers = [low, high].into_iter().flat_map(|class| self.function.class(class).order.iter().copied());
        let highest = if self.function.has_feature("execute-only") { 11 } else { 12 };
        let registers = registers.filter(|&reg| self.function.register(reg).encoding <= highest).collect();
        Some(Widening { class: all, spill_class: low, registers })
    }

    fn is_constant(&self, inst: &Inst) -> bool {
        self.op(inst) == Op::Constant
    }

    /// Each repeat of these needs a literal and a label of its own, which the validator cannot compare with the first's.
    fn may_repeat(&self, definition: &Inst, _code: &[Block]) -> bool {
        self.op(definition) != Op::PicLiteral
    }

    /// Thumb-1's KCFI check works in r2 and r3, and keeps only arguments from harm.
    fn bars(&self, inst: &Inst, _code: &[Block]) -> Vec<Bar> {
        if self.mode != Mode::Thumb1 || !inst.traits.is_checked_call {
            return Vec::new();
        }
        safety::bars(self.function, inst.explicit().iter().position(|target| target.reg.is_virtual()), &["R2", "R3"])
    }

    fn exclusive(&self, inst: &Inst) -> Option<Exclusive> {
        self.facts(inst).exclusive
    }

    /// LLVM takes Thumb-1 code to keep nothing in the high registers.
    fn lost_at_longjmp(&self, inst: &Inst) -> Vec<Reg> {
        let high = ["R8", "R9", "R10", "R11"].into_iter().filter(|_| self.op(inst) == Op::Setjmp);
        let high = high.filter_map(|name| self.function.register_named(name));
        high.filter(|&reg| !self.function.register(reg).reserved).collect()
    }

    /// LLVM does not outline Thumb-1 code.
    fn outliner_restraints(&self) -> Vec<Restraint> {
        if self.mode == Mode::Thumb1 { Vec::new() } else { self.restrain_outliner() }
    }

    fn early_restraints(&self) -> Vec<Restraint> {
        if self.function.has_feature("mve") { self.unpredicable_loops(&self.function.blocks()) } else { Vec::new() }
    }

    /// Stock LLVM never copies a Thumb-1 value from or to a high register, so its pseudo-instructions can claim to
    /// take one and then expand to instructions that do not.
    fn loose_operands(&self) -> Vec<(Inst, usize)> {
        if self.mode != Mode::Thumb1 {
            return Vec::new();
        }
        let takes_high = |class: RegClass| {
            let mut members = self.function.class(class).registers();
            members.any(|reg| self.is_general(reg) && self.function.register(reg).encoding >= 8)
        };
        let mut loose = Vec::new();
        for inst in self.function.blocks().iter().flat_map(|block| &block.insts).filter(|inst| inst.traits.is_pseudo) {
            let is_loose = |&at: &usize| {
                inst.operands[at].reg.is_physical()
                    && self.function.opcode_class(inst.opcode, at).is_some_and(takes_high)
            };
            loose.extend((0..inst.operands.len()).filter(is_loose).map(|at| (inst.clone(), at)));
        }
        loose
    }
}

impl Target for Arm<'_> {
    fn is_flags(&self, reg: Reg) -> bool {
        self.is(reg, RegisterKind::Flags)
    }

    fn encodings(&self, inst: &Inst, context: Context) -> Encodings {
        let with_high = |operand: u8| Encoding::of(2).limited([operand], !LOW);
        match (self.mode, self.op(inst)) {
            (Mode::Thumb2, _) => self.thumb2_sizes(inst, context),
            (Mode::Arm, Op::Doubleword) => self.doubleword(inst),
            // With two low registers these are unpredictable on older cores, so no alternative may have them.
            (Mode::Thumb1, Op::CompareHigh) => [0, 1].into_iter().map(with_high).collect(),
            (Mode::Thumb1, Op::AddHigh) if context.is_recipe => [1, 2].into_iter().map(with_high).collect(),
            _ => smallvec![Encoding::of(self.size(inst))],
        }
    }

    fn copy(&self, class: &Class, bytes: u32) -> Price {
        let (piece, size) = if self.holds_general(class) { (4, self.unit()) } else { (16, 4) };
        Price::flat(bytes.div_ceil(piece).max(1) as u16 * size)
    }

    fn fixed_copy(&self) -> Price {
        Price::flat(self.unit())
    }

    fn slot_access(&self, class: &Class) -> Price {
        match self.mode {
            Mode::Thumb1 if self.holds_general(class) => Price { possible: LOW, ..Price::flat(2) },
            Mode::Thumb2 if self.holds_general(class) && class.spill_bytes == 4 => Price::tiered(2, LOW, 2),
            _ => Price::flat(if class.spill_bytes > 8 { 8 } else { 4 }),
        }
    }

    fn frame(&self, facts: &FrameFacts, _code: &[Block]) -> FrameCosts {
        let (unit, times) = (self.unit(), 1 + facts.exits);
        let is_high = |reg: &Reg| self.is_general(*reg) && (8..12).contains(&self.function.register(*reg).encoding);
        let (general, floating): (Vec<Reg>, Vec<Reg>) = facts.optional.iter().partition(|&&reg| self.is_general(reg));
        // Thumb-1 pushes a high register by way of a low one.
        let each = |reg: &Reg| if self.mode == Mode::Thumb1 && is_high(reg) { 2 * times } else { 0 };
        let mut saves: Vec<Save> = general.iter().map(|reg| Save::of(*reg, each(reg))).collect();
        saves.extend(floating.iter().map(|&reg| Save { counted: false, ..Save::of(reg, 0) }));
        saves.push(Save::any_of(floating, 4 * times));
        if self.mode != Mode::Arm && !facts.always_saved.iter().any(is_high) {
            let widened = if self.mode == Mode::Thumb2 { times - facts.tail_calls } else { times };
            saves.push(Save::any_of(general.into_iter().filter(is_high).collect(), 2 * widened));
        }
        // The last pop is the return, except before a tail call.
        let push = unit + 4 * facts.tail_calls + if self.function.info.has_frame_pointer { unit } else { 0 };
        let row = |pushes: bool| {
            let adjust = |words: u64| {
                let bytes = facts.local_bytes + facts.argument_bytes + 4 * words;
                // A small adjustment becomes more registers in the push, and a very small one in the pop as well.
                let folds = |most: u64| bytes == 0 || pushes && self.function.info.minimize_size && bytes <= most;
                unit * (u16::from(!folds(16)) + u16::from(!folds(8)) * facts.exits)
            };
            SPILL_WORDS.map(|words| adjust(words) + if pushes { push } else { 0 })
        };
        let always_pushes = facts.always_saved.iter().any(|&reg| self.is_general(reg));
        FrameCosts { saves, setup: vec![row(always_pushes), row(true)] }
    }

    /// LLVM pads an odd number of pushes with one more, while a register is left that the short push can name.
    fn stack_bytes(&self, function: &Function, facts: &FrameFacts, saves: u64, spill_bytes: u64) -> u64 {
        let alignment = u64::from(function.info.stack_alignment);
        let number = |reg: Reg| self.is_general(reg).then(|| function.register(reg).encoding);
        let can_pad = |&&reg: &&Reg| number(reg).is_some_and(|number| self.mode == Mode::Arm || number < 8);
        let is_padded = saves < facts.optional.iter().filter(can_pad).count() as u64;
        // Any push takes `lr` along. Outside Thumb-1 that is one of the saves, since it is as good as any register.
        let saves_link = facts.always_saved.iter().any(|&reg| number(reg) == Some(14));
        let link = u64::from(self.mode == Mode::Thumb1 && saves > 0 && !saves_link);
        let pushed = 4 * (facts.always_saved.len() as u64 + saves + link);
        let pushed = if is_padded { pushed.next_multiple_of(alignment) } else { pushed };
        let all = pushed + facts.local_bytes + facts.argument_bytes + spill_bytes;
        all.next_multiple_of(if is_padded || function.info.has_calls { alignment } else { 4 })
    }

    fn merge_pairs(&self, block: &Block) -> Vec<MergePair> {
        self.multiples(block)
    }

    /// The jump becomes `tbb` or `tbh`, which needs no address. The addition that made one is deleted only if nothing
    /// else reads it, and is otherwise left reading a register that is no longer set.
    fn unspillable_source(&self, inst: &Inst) -> Option<Reg> {
        (self.op(inst) == Op::JumpTable).then(|| inst.operands[0].reg)
    }

    fn slot_order(&self) -> SlotOrder {
        if self.mode == Mode::Thumb1 { SlotOrder::ByUse } else { SlotOrder::Paired }
    }

    /// Thumb-1's comparison and addition have variants that take high registers. Where two low ones would be
    /// unpredictable the sources are named outright, or copy propagation could put a low register for the high one.
    fn alternative(&self, inst: &Inst, context: Context) -> Option<Recipe> {
        let pieces = match self.op(inst) {
            Op::CompareLow => smallvec![Physical(0), Physical(1), Keep(2), Keep(3)],
            Op::AddLow if !context.flags_live_after && self.function.has_feature("v6") => {
                let source = if self.function.has_feature("v6m") { Keep(3) } else { Physical(3) };
                smallvec![Keep(0), Keep(2), source, Keep(4), Keep(5)]
            }
            _ => return None,
        };
        Some(Recipe { opcode: self.facts(inst).for_high_registers?, pieces })
    }
}
