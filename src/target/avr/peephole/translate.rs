//! Reads LLVM's finished code as a list of lines, and carries the changed lines back.

use super::code::{
    Binary, CARRY, Code, Condition, FLAGS, Line, NEGATIVE, Op, Opaque, REGISTERS, Role, SIGN, Set, Skip, Source, Unary,
    ZERO, byte,
};
use crate::llvm::mir::{self, Block, Inst, Kind, Opcode, Operand, Reg, Standard};
use crate::llvm::{self, InstHandle, PerArchitecture, Table};
use crate::target::Target;
use crate::target::avr::Avr;
use cranelift_entity::EntityRef;

/// The port of the status register.
const STATUS: i64 = 0x3f;
/// Assembly's size is only a guess, so no branch is newly sent across it.
const ASSEMBLY_BYTES: u32 = 1 << 16;

/// An opcode's meaning, apart from its operands.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Registers(Binary),
    Immediate(Binary),
    Unary(Unary),
    MovePair,
    /// With the sign of its constant.
    AddPair(i8),
    Branch(Set, bool),
    Jump,
    FarJump,
    SkipIfEqual,
    SkipIfBit(bool),
    SkipIfPortBit(bool),
    /// It stores this operand.
    Store(usize),
    Load,
    Input,
    Output,
    Push,
    Pop,
}

const SHAPES: &[(&str, Shape)] = &[
    ("MOVRdRr", Shape::Registers(Binary::Mov)),
    ("ADDRdRr", Shape::Registers(Binary::Add)),
    ("ADCRdRr", Shape::Registers(Binary::Adc)),
    ("SUBRdRr", Shape::Registers(Binary::Sub)),
    ("SBCRdRr", Shape::Registers(Binary::Sbc)),
    ("ANDRdRr", Shape::Registers(Binary::And)),
    ("ORRdRr", Shape::Registers(Binary::Or)),
    ("EORRdRr", Shape::Registers(Binary::Eor)),
    ("CPRdRr", Shape::Registers(Binary::Cp)),
    ("CPCRdRr", Shape::Registers(Binary::Cpc)),
    ("LDIRdK", Shape::Immediate(Binary::Mov)),
    ("SUBIRdK", Shape::Immediate(Binary::Sub)),
    ("SBCIRdK", Shape::Immediate(Binary::Sbc)),
    ("ANDIRdK", Shape::Immediate(Binary::And)),
    ("ORIRdK", Shape::Immediate(Binary::Or)),
    ("CPIRdK", Shape::Immediate(Binary::Cp)),
    ("COMRd", Shape::Unary(Unary::Com)),
    ("NEGRd", Shape::Unary(Unary::Neg)),
    ("INCRd", Shape::Unary(Unary::Inc)),
    ("DECRd", Shape::Unary(Unary::Dec)),
    ("LSRRd", Shape::Unary(Unary::Lsr)),
    ("RORRd", Shape::Unary(Unary::Ror)),
    ("ASRRd", Shape::Unary(Unary::Asr)),
    ("SWAPRd", Shape::Unary(Unary::Swap)),
    ("MOVWRdRr", Shape::MovePair),
    ("ADIWRdK", Shape::AddPair(1)),
    ("SBIWRdK", Shape::AddPair(-1)),
    ("BREQk", Shape::Branch(ZERO, true)),
    ("BRNEk", Shape::Branch(ZERO, false)),
    ("BRLOk", Shape::Branch(CARRY, true)),
    ("BRSHk", Shape::Branch(CARRY, false)),
    ("BRMIk", Shape::Branch(NEGATIVE, true)),
    ("BRPLk", Shape::Branch(NEGATIVE, false)),
    ("BRLTk", Shape::Branch(SIGN, true)),
    ("BRGEk", Shape::Branch(SIGN, false)),
    ("RJMPk", Shape::Jump),
    ("JMPk", Shape::FarJump),
    ("CPSE", Shape::SkipIfEqual),
    ("SBRSRrB", Shape::SkipIfBit(true)),
    ("SBRCRrB", Shape::SkipIfBit(false)),
    ("SBISAb", Shape::SkipIfPortBit(true)),
    ("SBICAb", Shape::SkipIfPortBit(false)),
    ("STPtrRr", Shape::Store(1)),
    ("STSKRr", Shape::Store(1)),
    ("STDPtrQRr", Shape::Store(2)),
    ("STPtrPiRr", Shape::Store(2)),
    ("STPtrPdRr", Shape::Store(2)),
    ("LDRdPtr", Shape::Load),
    ("LDDRdPtrQ", Shape::Load),
    ("LDSRdK", Shape::Load),
    ("INRdA", Shape::Input),
    ("OUTARr", Shape::Output),
    ("PUSHRr", Shape::Push),
    ("POPRd", Shape::Pop),
];

static SHAPE_OF: Table<Opcode, Option<Shape>> =
    Table::new(|_, name| SHAPES.iter().find(|row| row.0 == name).map(|row| row.1));

static OPCODES: PerArchitecture<Vec<(Shape, Opcode)>> = PerArchitecture::new(|names| {
    SHAPES.iter().map(|&(name, shape)| (shape, names.opcode(name).expect("AVR has the opcode"))).collect()
});

/// Each line's instruction. The exit after a block that ends in nothing has none.
pub type Origins<'a> = Vec<Option<&'a Inst>>;

impl Avr<'_> {
    fn shape(&self, inst: &Inst) -> Option<Shape> {
        *SHAPE_OF.get(self.function, inst.opcode)
    }

    fn number_of(&self, operand: &Operand) -> u8 {
        self.number(self.function, operand.reg)
    }

    fn set_of(&self, reg: Reg) -> Set {
        let within = |&number: &u8| self.function.overlap(reg, self.named.bytes[usize::from(number)]);
        if reg == self.named.flags { FLAGS } else { (0..32).filter(within).map(byte).sum() }
    }

    /// `None` if control can go, or callers can rely on registers, in ways that the lines would not show, or if there
    /// is padding between them.
    pub(super) fn decode<'a>(&self, blocks: &'a [Block]) -> Option<(Code, Origins<'a>)> {
        let info = &self.function.info;
        let has_landing_pads = blocks.iter().any(|block| block.is_landing_pad);
        if has_landing_pads || info.has_aligned_blocks || info.exposes_registers || self.function.has_attribute("naked")
        {
            return None;
        }
        let (mut origins, mut starts): (Origins, Vec<usize>) = Default::default();
        for (number, block) in mir::numbered(blocks) {
            starts.push(origins.len());
            origins.extend(block.insts.iter().map(Some));
            origins.extend((block.successors.is_empty() || number.index() + 1 == blocks.len()).then_some(None));
        }
        let saved: Set = info.callee_saved.iter().fold(0, |set, &reg| set | self.set_of(reg));
        let mut insts = origins.iter().flatten();
        let mut code = Code {
            lines: Vec::new(),
            zero: if self.is_tiny { 17 } else { 1 },
            is_handler: saved & byte(24) != 0,
            counts_pushes: info.frame_objects.start < 0 || insts.any(|inst| inst.standard == Standard::CfiInstruction),
            has_movw: self.has_movw,
            has_adiw: self.has_adiw,
        };
        let kept = if code.is_handler { REGISTERS | FLAGS } else { saved | byte(code.zero) };
        for origin in &origins {
            let end = Op::Opaque(Opaque { role: Role::Exit, reads: kept, ..Opaque::default() });
            let op = origin.map_or(Some(end), |inst| self.read(inst, &starts, kept, code.zero))?;
            let size = |inst: &Inst| match inst.is_inline_asm() {
                true => ASSEMBLY_BYTES,
                false => self.function.estimated_size(inst.handle),
            };
            code.lines.push(Line { op, bytes: origin.map_or(0, size) });
        }
        self.mark_saved_flags(&mut code, &origins);
        Some((code, origins))
    }

    /// `kept` is what the caller relies on.
    fn read(&self, inst: &Inst, starts: &[usize], kept: Set, zero: u8) -> Option<Op> {
        let operands = inst.explicit();
        let number = |at: usize| self.number_of(&operands[at]);
        let target = || Some(starts[operands[0].as_block()?.index()]);
        Some(match self.shape(inst) {
            _ if inst.standard == Standard::InlineAsmBr || inst.traits.is_bundled => return None,
            Some(Shape::Registers(kind)) => Op::Binary(kind, number(0), Source::Register(number(operands.len() - 1))),
            Some(Shape::Immediate(kind)) => {
                let value = operands[operands.len() - 1].as_immediate();
                Op::Binary(kind, number(0), value.map_or(Source::Symbol, |value| Source::Immediate(value as u8)))
            }
            Some(Shape::Unary(kind)) => Op::Unary(kind, number(0)),
            Some(Shape::MovePair) => Op::MovePair(number(0), number(1)),
            Some(Shape::AddPair(sign)) => Op::AddPair(number(0), sign * inst.immediate(2)? as i8),
            Some(Shape::Branch(flag, is_set)) => Op::Branch(Condition { flag, is_set }, target()?),
            Some(Shape::Jump | Shape::FarJump) => Op::Jump(target()?),
            _ if inst.traits.is_meta => Op::Nothing,
            // A pseudo-instruction that is still here becomes code of an unknown size.
            _ if inst.traits.is_branch || inst.traits.is_pseudo && !inst.is_inline_asm() => return None,
            _ => Op::Opaque(self.opaque(inst, kept, zero)),
        })
    }

    /// The operands that another register could stand in: a source and a result.
    fn free_operands(&self, inst: &Inst) -> (Option<usize>, Option<usize>) {
        match self.shape(inst) {
            Some(Shape::Store(at)) => (Some(at), None),
            Some(Shape::Output) => (Some(1), None),
            Some(Shape::Push) => (Some(0), None),
            Some(Shape::Load | Shape::Input | Shape::Pop) => (None, Some(0)),
            _ => (None, None),
        }
    }

    fn opaque(&self, inst: &Inst, kept: Set, zero: u8) -> Opaque {
        let (source, result) = self.free_operands(inst);
        let number = |at: usize| self.number_of(&inst.operands[at]);
        let mut opaque = Opaque { source: source.map(number), result: result.map(number), ..Opaque::default() };
        // The implicit operands of these only name the pair that a byte is in.
        let operands = if self.shape(inst).is_some() { inst.explicit() } else { &inst.operands };
        for (_, operand) in operands.iter().enumerate().filter(|&(at, _)| ![source, result].contains(&Some(at))) {
            if let Kind::Mask(mask) = operand.kind {
                let is_lost = |&number: &u8| !self.function.preserves(mask, self.named.bytes[usize::from(number)]);
                opaque.kills |= FLAGS | (0..32).filter(is_lost).map(byte).sum::<Set>();
            } else if operand.reg.is_physical() {
                *if operand.is_def { &mut opaque.writes } else { &mut opaque.reads } |= self.set_of(operand.reg);
            }
        }
        match (self.shape(inst), inst.immediate(1)) {
            (Some(Shape::Push), _) => opaque.role = Role::Push,
            (Some(Shape::Pop), _) => opaque.role = Role::Pop,
            (Some(Shape::Input), Some(STATUS)) => opaque.reads |= FLAGS,
            (Some(Shape::Input), Some(port)) => opaque.role = Role::Input(port as u8),
            _ if inst.traits.is_return => (opaque.role, opaque.reads) = (Role::Exit, opaque.reads | kept),
            _ if inst.traits.is_call => (opaque.role, opaque.reads) = (Role::Call, opaque.reads | byte(zero)),
            _ if inst.is_inline_asm() => {
                // Assembly may use the zero register, and must leave it as it was.
                opaque.reads |= REGISTERS;
                opaque.writes |= REGISTERS & !byte(zero);
            }
            _ => {}
        }
        opaque
    }

    /// To reach a far slot, LLVM saves the flags in the scratch register, moves Y, and restores both after the access.
    /// Interrupts stay as they are meanwhile, so only the flags depend on the save and the restore.
    fn mark_saved_flags(&self, code: &mut Code, origins: &Origins) {
        let (targets, scratch) = (code.targets(), code.zero - 1);
        let is = |at: usize, shape: Shape, port: usize| {
            origins[at].is_some_and(|inst| self.shape(inst) == Some(shape) && inst.immediate(port) == Some(STATUS))
        };
        let is_within = |code: &Code, at: usize| match code.op(at) {
            Op::AddPair(28, _) | Op::Binary(Binary::Sub | Binary::Sbc, 28 | 29, Source::Immediate(_)) => true,
            op => {
                let shape = origins[at].and_then(|inst| self.shape(inst));
                matches!(shape, Some(Shape::Load | Shape::Store(_))) && op.reads() & byte(28) != 0
            }
        };
        for save in (0..origins.len()).filter(|&at| is(at, Shape::Input, 1)) {
            let Some(restore) = (save + 1..origins.len()).find(|&at| targets[at] || !is_within(code, at)) else {
                continue;
            };
            if !targets[restore]
                && is(restore, Shape::Output, 0)
                && code.op(save).kills() == byte(scratch)
                && code.op(restore).reads() == byte(scratch)
            {
                let pure = |reads, kills| Op::Opaque(Opaque { role: Role::Pure, reads, kills, ..Opaque::default() });
                code.set(save, pure(FLAGS, byte(scratch)));
                code.set(restore, pure(byte(scratch), FLAGS));
            }
        }
    }

    pub(super) fn encode(&self, before: &Code, after: &Code, origins: &Origins) {
        let changed: Vec<usize> = (0..origins.len()).filter(|&at| before.lines[at] != after.lines[at]).collect();
        let mut handles: Vec<Option<InstHandle>> =
            origins.iter().map(|origin| origin.map(|inst| inst.handle)).collect();
        for &at in changed.iter().filter(|&&at| after.op(at) != Op::Nothing) {
            handles[at] = origins[at].map(|inst| self.rewrite(inst, after.op(at)));
        }
        let handle = |at: usize| handles[at].expect("only instructions are changed or newly branched to");
        for &at in &changed {
            if let Some(target) = after.op(at).target().filter(|&target| before.op(at).target() != Some(target)) {
                self.function.retarget(handle(at), handle(target));
            }
        }
        changed.iter().filter(|&&at| after.op(at) == Op::Nothing).for_each(|&at| self.function.erase(handle(at)));
        if !changed.is_empty() {
            self.function.give_up_exactness();
        }
    }

    /// A branch or a jump takes the place of another, and at first has its target.
    fn rewrite(&self, inst: &Inst, op: Op) -> InstHandle {
        let byte = |number: u8| Operand::register(self.named.bytes[usize::from(number)]);
        let pair = |low: u8| Operand::register(self.named.pairs[usize::from(low / 2)]);
        let result = |operand: Operand| Operand { is_def: true, ..operand };
        let constant = |value: u8| Operand::immediate(value.into());
        let (shape, operands) = match op {
            Op::Binary(kind, to, from) => {
                let (shape, source) = match (from.register(), from.constant()) {
                    (Some(register), _) => (Shape::Registers(kind), byte(register)),
                    (None, value) => (Shape::Immediate(kind), constant(value.expect("no symbol is rewritten"))),
                };
                match kind {
                    Binary::Mov => (shape, vec![result(byte(to)), source]),
                    Binary::Cp | Binary::Cpc => (shape, vec![byte(to), source]),
                    _ => (shape, vec![result(byte(to)), byte(to), source]),
                }
            }
            Op::MovePair(to, from) => (Shape::MovePair, vec![result(pair(to)), pair(from)]),
            Op::AddPair(low, value) => {
                let shape = Shape::AddPair(if value > 0 { 1 } else { -1 });
                (shape, vec![result(pair(low)), pair(low), constant(value.unsigned_abs())])
            }
            Op::Branch(Condition { flag, is_set }, _) => (Shape::Branch(flag, is_set), Vec::new()),
            Op::Jump(_) => (Shape::Jump, Vec::new()),
            Op::Skip(Skip::Equal(a, b)) => (Shape::SkipIfEqual, vec![byte(a), byte(b)]),
            Op::Skip(Skip::Bit { register, bit, is_set }) => {
                (Shape::SkipIfBit(is_set), vec![byte(register), constant(bit)])
            }
            Op::Skip(Skip::PortBit { port, bit, is_set }) => {
                (Shape::SkipIfPortBit(is_set), vec![constant(port), constant(bit)])
            }
            Op::Opaque(opaque) => {
                let (source, result) = self.free_operands(inst);
                for (at, number) in [source.zip(opaque.source), result.zip(opaque.result)].into_iter().flatten() {
                    self.function.set_register(inst, at, byte(number).reg, 0);
                }
                return inst.handle;
            }
            Op::Nothing | Op::Unary(..) => unreachable!("no sweep makes {op:?}"),
        };
        let mut sources: Vec<llvm::Source> = operands.into_iter().map(llvm::Source::Literal).collect();
        sources.extend(op.target().map(|_| llvm::Source::Copy(inst, 0)));
        let (_, opcode) =
            OPCODES.get(self.function).iter().find(|row| row.0 == shape).expect("AVR has such an instruction");
        self.function.draft_new(inst.handle, *opcode, &sources).replace(inst.handle)
    }
}
