//! AArch64. Every instruction takes four bytes, so what counts is how many there are.

use super::safety::{self, Exclusive, Safety};
use super::{Context, Encoding, Encodings, FrameCosts, FrameFacts, Price, SPILL_WORDS, Save, SlotOrder, Target};
use crate::llvm::mir::{Bar, Block, Class, Inst, Opcode, Reg, RegClass};
use crate::llvm::{Function, Table};
use smallvec::smallvec;
use std::cell::OnceCell;

#[derive(Clone, Copy, PartialEq)]
enum Op {
    CallFrame,
    /// It builds a constant of this many bits.
    Constant(u32),
    /// It builds an address in two instructions.
    Address,
    SwitchStreamingMode,
    Exclusive(Exclusive),
    Other,
}

static OPS: Table<Opcode, Op> = Table::new(|_, name| match name {
    "ADJCALLSTACKDOWN" | "ADJCALLSTACKUP" => Op::CallFrame,
    "MOVi32imm" => Op::Constant(32),
    "MOVi64imm" => Op::Constant(64),
    "MSRpstatesvcrImm1" | "MSRpstatePseudo" => Op::SwitchStreamingMode,
    _ if name.starts_with("MOVaddr") || name == "LOADgot" => Op::Address,
    _ => Exclusive::by_prefix(name, &["LDX", "LDAX"], &["STX", "STLX"]).map_or(Op::Other, Op::Exclusive),
});

struct RegisterFacts {
    is_general: bool,
    is_zero: bool,
    is_flags: bool,
}

static REGISTERS: Table<Reg, RegisterFacts> = Table::new(|_, name| RegisterFacts {
    is_general: name.starts_with(['X', 'W', 'L', 'F']),
    is_zero: name.ends_with("ZR"),
    is_flags: name == "NZCV",
});

struct ClassFacts {
    is_general: bool,
    /// The bytes that one move takes of a tuple.
    member_bytes: u32,
}

static CLASSES: Table<RegClass, ClassFacts> = Table::new(|_, name| ClassFacts {
    is_general: name.contains("GPR"),
    member_bytes: if name.starts_with(['D', 'X']) { 8 } else { 16 },
});

pub struct AArch64<'f> {
    function: &'f Function,
    switches_streaming_mode: OnceCell<bool>,
}

impl<'f> AArch64<'f> {
    pub fn new(function: &'f Function) -> AArch64<'f> {
        AArch64 { function, switches_streaming_mode: OnceCell::new() }
    }

    fn is_general(&self, reg: Reg) -> bool {
        REGISTERS.get(self.function, reg).is_general
    }

    fn op(&self, inst: &Inst) -> Op {
        *OPS.get(self.function, inst.opcode)
    }
}

/// How many instructions build a constant of this many bits.
fn constant_length(value: u64, bits: u32) -> u16 {
    let value = if bits == 32 { value << 32 | value & 0xffff_ffff } else { value };
    let halves = |filler: u16| (0..bits / 16).filter(|half| (value >> (16 * half)) as u16 != filler).count() as u16;
    // A logical immediate is one run of ones, rotated, and repeated at some period.
    let edges = (value ^ value.rotate_left(1)).count_ones();
    let is_logical = edges.is_power_of_two() && edges <= 64 && value.rotate_left(128 / edges) == value;
    if is_logical { 1 } else { halves(0).min(halves(0xffff)).max(1) }
}

impl Safety for AArch64<'_> {
    fn is_constant(&self, inst: &Inst) -> bool {
        let is_zero = |reg: Reg| reg.is_physical() && REGISTERS.get(self.function, reg).is_zero;
        inst.is_copy() && is_zero(inst.operands[1].reg)
    }

    /// Most ways to set a vector register are illegal in one of SME's two modes.
    fn may_repeat(&self, definition: &Inst, code: &[Block]) -> bool {
        let is_switch = |inst: &Inst| self.op(inst) == Op::SwitchStreamingMode;
        let switches = || code.iter().flat_map(|block| &block.insts).any(is_switch);
        let class = CLASSES.get(self.function, self.function.class_of(definition.operands[0].reg));
        class.is_general || !*self.switches_streaming_mode.get_or_init(switches)
    }

    fn bars(&self, inst: &Inst, _code: &[Block]) -> Vec<Bar> {
        safety::event_bars(self.function, inst, ["X0", "X1"])
    }

    fn exclusive(&self, inst: &Inst) -> Option<Exclusive> {
        if let Op::Exclusive(end) = self.op(inst) { Some(end) } else { None }
    }

    /// With `-mbranch-protection=pac-ret+pc`, the address that the return address was signed at goes there.
    fn epilogue_scratch(&self) -> Vec<Reg> {
        let signs_with_pc = self.function.has_attribute("branch-protection-pauth-lr");
        signs_with_pc.then(|| self.function.register_named("X16")).flatten().into_iter().collect()
    }
}

impl Target for AArch64<'_> {
    fn is_flags(&self, reg: Reg) -> bool {
        REGISTERS.get(self.function, reg).is_flags
    }

    fn encodings(&self, inst: &Inst, _context: Context) -> Encodings {
        let bytes = match (self.op(inst), inst.immediate(1)) {
            (Op::CallFrame, _) => 0,
            (Op::Constant(bits), Some(value)) => 4 * constant_length(value as u64, bits),
            (Op::Address, _) => 8,
            _ => self.function.estimated_size(inst.handle).clamp(4, 1024) as u16,
        };
        smallvec![Encoding::of(bytes)]
    }

    /// A tuple moves one register at a time.
    fn copy(&self, class: &Class, bytes: u32) -> Price {
        let piece = CLASSES.get(self.function, class.id).member_bytes;
        Price::flat(4 * bytes.div_ceil(piece).max(1) as u16)
    }

    fn fixed_copy(&self) -> Price {
        Price::flat(4)
    }

    fn slot_access(&self, class: &Class) -> Price {
        Price::flat(if class.spill_bytes > 16 { 8 } else { 4 })
    }

    /// Registers are saved in pairs, and the first pair also moves the stack pointer if there is nothing else to it.
    fn frame(&self, facts: &FrameFacts, _code: &[Block]) -> FrameCosts {
        let both_ends = 4 * (1 + facts.exits);
        let save = |&reg: &Reg| match self.is_general(reg) {
            true => Save::of(reg, 0),
            false => Save { counted: false, ..Save::of(reg, both_ends / 2) },
        };
        let row = |count: usize| {
            let saved = (count + facts.always_saved.len()) as u16;
            // One word of locals fits beside an unpaired register.
            let spare = u64::from(saved % 2) * 8;
            let adjusts = |words: u64| facts.local_bytes + facts.argument_bytes + 8 * words > spare;
            let frame_pointer = if self.function.info.has_frame_pointer { 4 } else { 0 };
            SPILL_WORDS.map(|words| frame_pointer + both_ends * (saved.div_ceil(2) + u16::from(adjusts(words))))
        };
        FrameCosts {
            saves: facts.optional.iter().map(save).collect(),
            setup: (0..=facts.optional.len()).map(row).collect(),
        }
    }

    fn slot_order(&self) -> SlotOrder {
        SlotOrder::Paired
    }
}

#[cfg(test)]
mod tests {
    use super::constant_length;

    #[test]
    fn constants_take_as_many_instructions_as_they_have_distinct_halves() {
        assert_eq!(constant_length(0, 64), 1);
        assert_eq!(constant_length(0x1234_5678, 32), 2);
        assert_eq!(constant_length(0xffff_ffff_ffff_1234, 64), 1);
        assert_eq!(constant_length(0x0101_0101_0101_0101, 64), 1);
        assert_eq!(constant_length(0x00ff_ff00, 32), 1);
        assert_eq!(constant_length(0x1111_2222_3333_4445, 64), 4);
    }
}
