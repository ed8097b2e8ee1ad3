//! AVR. Registers are bytes, and LLVM works on pairs of them with pseudo-instructions that it expands after allocation.
//!
//! A pair has the number of its low register. LLVM's classes already say which operands need the upper half or a
//! pointer register.

mod arguments;
mod names;
mod peephole;

use super::safety::Safety;
use super::{Context, Encoding, Encodings, FrameCosts, FrameFacts, Numbers, Price, Save, Target, call_sequence};
use crate::llvm::mir::{Bar, Block, Class, Inst, Kind, Opcode, Operand, Piece, Recipe, Reg};
use crate::llvm::{Edits, Function, NewInst, NewOperand};
use names::{NAMED, NUMBERS, Named, OPS, Op, Shift};
use smallvec::smallvec;

/// r16 to r31, which take immediates.
const UPPER_HALF: Numbers = 0xffff_0000;
/// The pairs that `movw` takes.
const EVEN: Numbers = 0x5555_5555;
/// The pairs that `adiw` and `sbiw` take.
const TOP_PAIRS: Numbers = 0x5500_0000;
/// The largest displacement, and the largest constant of `adiw`.
const REACH: i64 = 63;
/// `in` twice.
const READ_STACK_POINTER: u16 = 4;
/// `out` twice, with interrupts off and the flags put back.
const WRITE_STACK_POINTER: u16 = 10;
/// Dearer than the moves or the spill that avoid it, also where those are weighed by their time.
const RISKY_OPERAND: u16 = 512;

pub struct Avr<'f> {
    function: &'f Function,
    named: &'f Named,
    has_movw: bool,
    has_adiw: bool,
    /// The reduced core, which has r16 to r31 only, and no displacements.
    is_tiny: bool,
}

impl<'f> Avr<'f> {
    pub fn new(function: &'f Function) -> Avr<'f> {
        let has = |name| function.has_feature(name);
        let named = NAMED.get(function);
        Avr { function, named, has_movw: has("movw"), has_adiw: has("addsubiw"), is_tiny: has("tinyencoding") }
    }

    fn op(&self, inst: &Inst) -> Op {
        *OPS.get(self.function, inst.opcode)
    }

    fn pair_copy(&self) -> u16 {
        if self.has_movw { 2 } else { 4 }
    }

    /// Adding a constant to one of the [`TOP_PAIRS`].
    fn addition(&self, constant: i64) -> u16 {
        if self.has_adiw && (0..=REACH).contains(&constant) { 2 } else { 4 }
    }

    /// Whether the expansion of a 16-bit access steps its pointer, because no displacement reaches.
    fn steps_pointer(&self, inst: &Inst, displacement: Option<usize>) -> bool {
        self.is_tiny || displacement.and_then(|at| inst.immediate(at)).is_some_and(|bytes| bytes >= REACH)
    }

    /// The size of an instruction whose registers do not matter to it.
    fn size(&self, inst: &Inst) -> u16 {
        match (self.op(inst), inst.immediate(2)) {
            (Op::Expands(bytes), _) => bytes,
            (Op::WordAccess(displacement), _) if self.steps_pointer(inst, displacement) => 12,
            (Op::WordAccess(_), _) => 4,
            (Op::Mask(neutral), Some(mask)) => {
                (mask as u16).to_le_bytes().iter().map(|&byte| if byte == neutral { 0 } else { 2 }).sum()
            }
            (Op::Shift(Shift::Logical), Some(4)) => 12,
            (Op::Shift(Shift::Logical), Some(8)) | (Op::ByteShift, Some(7)) => 4,
            (Op::Shift(Shift::Arithmetic), Some(8 | 15)) => 6,
            (Op::Shift(Shift::Arithmetic), Some(14)) => 10,
            (Op::Shift(_) | Op::ByteShift, _) => 8,
            (Op::Argument(bytes), _) => 2 * bytes as u16,
            _ if call_sequence::role(self.function, inst).is_marker => 0,
            _ => self.function.estimated_size(inst.handle).min(1024) as u16,
        }
    }

    /// Assembly often asks for any register, and then needs the upper half, or a pair that `movw` takes. That works
    /// with greedy, which tries those first, so they are preferred here too.
    fn assembly(&self, inst: &Inst) -> Encodings {
        let variables = || inst.operands.iter().zip(0..=u8::MAX).filter(|(operand, _)| operand.reg.is_virtual());
        let pairs = variables().filter(|(operand, _)| self.function.operand_bytes(operand) == 2);
        let bytes = self.size(inst);
        let even = Encoding::of(bytes + RISKY_OPERAND).limited(pairs.map(|(_, index)| index), EVEN);
        let upper = Encoding { bytes, ..even.clone() }.limited(variables().map(|(_, index)| index), UPPER_HALF);
        smallvec![upper, even, Encoding::of(bytes + 2 * RISKY_OPERAND)]
    }

    /// LLVM folds an addition into the frame address just before it, even if that loses its flags or its symbol. A
    /// `KILL` between them emits nothing.
    fn prevent_folds(&self, block: &Block, edits: &mut Edits) {
        let insts: Vec<&Inst> =
            block.insts.iter().filter(|it| !call_sequence::role(self.function, it).is_marker).collect();
        for [address, next] in insts.array_windows().filter(|[first, _]| self.op(first) == Op::FrameAddress) {
            let is_addition = [self.named.add_word, self.named.subtract_pair].contains(&next.opcode);
            if is_addition && (next.immediate(2).is_none() || self.sets_flags(next)) {
                let pair = address.operands[0].reg;
                edits.insertions.push(new_inst(next, self.named.kill, &[NewOperand::Def(pair), NewOperand::Use(pair)]));
            }
        }
    }

    /// Whether it sets flags that may be read.
    fn sets_flags(&self, inst: &Inst) -> bool {
        inst.operands.iter().any(|operand| operand.is_def && operand.reg == self.named.flags && !operand.is_dead)
    }
}

fn new_inst(before: &Inst, opcode: Opcode, operands: &[NewOperand]) -> NewInst {
    let (operands, accesses) = (operands.into(), Default::default());
    NewInst { before: before.handle, opcode, operands, dead: None, accesses, replaces: None }
}

impl Safety for Avr<'_> {
    fn is_constant(&self, inst: &Inst) -> bool {
        self.op(inst) == Op::FrameAddress
    }

    fn states_its_needs(&self, inst: &Inst) -> bool {
        !matches!(self.op(inst), Op::AtomicWordLoad | Op::Other)
    }

    /// An access that steps its pointer restores it only at the price of the flags.
    fn may_read_source(&self, user: &Inst) -> bool {
        match self.op(user) {
            Op::WordAccess(displacement) => !self.steps_pointer(user, displacement),
            _ => !user.traits.is_pseudo && !user.is_inline_asm() || user.is_copy(),
        }
    }

    /// Y is the frame pointer, and is otherwise saved like any other register.
    fn spare_registers(&self) -> Vec<Reg> {
        let code = self.function.blocks();
        let mut operands = code.iter().flat_map(|block| &block.insts).flat_map(|inst| &inst.operands);
        let is_y = |reg: Reg| reg.is_physical() && self.function.overlap(reg, self.named.y);
        let needs_y = |operand: &Operand| operand.kind == Kind::FrameObject || is_y(operand.reg);
        if self.function.info.has_frame_pointer || self.function.info.exposes_registers || operands.any(needs_y) {
            return Vec::new();
        }
        vec![self.named.y, self.named.bytes[28], self.named.bytes[29]]
    }

    fn needs_frame(&self) -> bool {
        self.has_unpushable_arguments()
    }

    /// A frame has no room for arguments beside a variable-length array.
    fn obstacle(&self) -> Option<&'static str> {
        (!self.function.info.reserves_call_frame && self.has_unpushable_arguments())
            .then_some("it has a variable-length array, and a call whose stack arguments LLVM may store wrongly")
    }

    fn bars(&self, inst: &Inst, _code: &[Block]) -> Vec<Bar> {
        let pointers = [self.named.y, self.named.z].into_iter().filter(|_| self.op(inst) == Op::AtomicWordLoad);
        pointers.map(|reg| Bar { operand: 0, reg }).collect()
    }

    /// The coalescer would leave a product in r0 until its last use, across blocks and across LLVM's own far accesses
    /// to the frame, which overwrite r0. A `KILL` after each copy from r0 says that the value is gone from there.
    fn edits_before_coalescing(&self) -> Edits {
        let (code, mut edits) = (self.function.blocks(), Edits::default());
        let is_scratch = |reg: Reg| reg.is_physical() && self.function.overlap(reg, self.scratch());
        let insts = code.iter().flat_map(|block| &block.insts);
        for copy in insts.filter(|inst| inst.is_copy() && is_scratch(inst.operands[1].reg)) {
            // The copy is made anew, because it may end its block and code can only go before an instruction.
            let operands = [NewOperand::Def(copy.operands[0].reg), NewOperand::Use(copy.operands[1].reg)];
            edits.insertions.push(new_inst(copy, copy.opcode, &operands));
            edits.insertions.push(new_inst(copy, self.named.kill, &[NewOperand::Def(self.scratch())]));
            edits.deletions.push(copy.handle);
        }
        edits
    }

    fn edits_before_frame(&self) -> Edits {
        let (code, mut edits) = (self.function.blocks(), Edits::default());
        for block in &code {
            self.push_arguments(block, &mut edits);
            self.prevent_folds(block, &mut edits);
            let kills = block.insts.iter().filter(|inst| inst.opcode == self.named.kill);
            let has_served = |kill: &&Inst| matches!(&kill.operands[..], [only] if only.reg == self.scratch());
            edits.deletions.extend(kills.filter(has_served).map(|kill| kill.handle));
        }
        edits
    }
}

impl Target for Avr<'_> {
    fn number(&self, function: &Function, reg: Reg) -> u8 {
        *NUMBERS.get(function, reg)
    }

    fn is_flags(&self, reg: Reg) -> bool {
        reg == self.named.flags
    }

    fn encodings(&self, inst: &Inst, context: Context) -> Encodings {
        match self.op(inst) {
            _ if inst.is_inline_asm() => self.assembly(inst),
            Op::ZeroExtend => smallvec![Encoding::of(2).tied(0, 1), Encoding::of(4)],
            Op::SignExtend => smallvec![Encoding::of(6).tied(0, 1), Encoding::of(8)],
            Op::FrameAddress => {
                let offset = 1 + context.frame.argument_bytes as i64 + context.frame.offset_of(&inst.operands[1]);
                let short = Encoding::of(self.pair_copy() + self.addition(offset)).limited([0], TOP_PAIRS);
                smallvec![short, Encoding::of(self.pair_copy() + 4)]
            }
            _ => smallvec![Encoding::of(self.size(inst))],
        }
    }

    fn copy(&self, _class: &Class, bytes: u32) -> Price {
        if bytes == 1 { Price::flat(2) } else { Price::tiered(self.pair_copy(), EVEN, 4 - self.pair_copy()) }
    }

    fn slot_access(&self, class: &Class) -> Price {
        // Without displacements, Y is moved to the slot and back, and the flags are saved meanwhile.
        Price::flat(2 * class.spill_bytes as u16 + if self.is_tiny { 12 } else { 0 })
    }

    fn frame(&self, facts: &FrameFacts, _code: &[Block]) -> FrameCosts {
        let ends = 1 + facts.exits;
        let save = 2 * ends;
        let size = (facts.local_bytes + facts.argument_bytes) as i64;
        let pointer = 2 * save + READ_STACK_POINTER;
        let whole = pointer + ends * (self.addition(size) + WRITE_STACK_POINTER);
        let unspilled = match self.function.info.has_frame_pointer {
            true if size > 0 => whole,
            true => pointer,
            false => 0,
        };
        let always = save * facts.always_saved.iter().filter(|&&reg| reg != self.named.bytes[28]).count() as u16;
        let saves = facts.optional.iter().map(|&reg| Save { counted: false, ..Save::of(reg, save) }).collect();
        FrameCosts { saves, setup: vec![[unspilled, whole, whole].map(|bytes| bytes + always)] }
    }

    fn shorten(&self) {
        self.shorten_code();
    }

    /// The coalescer never joins a pointer with its copies in Y or Z.
    fn merges_copies(&self) -> bool {
        true
    }

    /// `subi` and `sbci` take any pair of the upper half.
    fn alternative(&self, inst: &Inst, context: Context) -> Option<Recipe> {
        let Op::AddWord(sign) = self.op(inst) else { return None };
        let subtrahend = -sign * inst.immediate(2).filter(|_| !context.flags_live_after && !self.sets_flags(inst))?;
        let pieces = smallvec![Piece::Keep(0), Piece::Keep(1), Piece::Immediate(subtrahend)];
        Some(Recipe { opcode: self.named.subtract_pair, pieces })
    }
}
