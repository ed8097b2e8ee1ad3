//! x86-64 and i386.

mod recipes;
mod size;

use super::{Context, Encodings, FrameCosts, FrameFacts, Numbers, Price, Save, Target};
use crate::llvm::Function;
use crate::mir::{Class, Inst, Recipe, Reg, Register};

/// The registers that need no REX prefix.
const LEGACY: Numbers = 0xff;

pub struct X86<'f> {
    function: &'f Function,
    is_64_bit: bool,
    has_avx: bool,
}

impl<'f> X86<'f> {
    pub fn new(function: &'f Function) -> X86<'f> {
        X86 { function, is_64_bit: function.info.architecture == "x86_64", has_avx: function.has_feature("avx") }
    }

    fn word(&self) -> u64 {
        if self.is_64_bit { 8 } else { 4 }
    }

    /// An instruction that grows by a REX prefix for the newer registers.
    fn with_rex(&self, bytes: u16) -> Price {
        if self.is_64_bit { Price::tiered(bytes, LEGACY, 1) } else { Price::flat(bytes) }
    }

    /// The bytes of one adjustment of the stack pointer. A single word is a push or a pop.
    fn adjustment(&self, amount: u64) -> u16 {
        match amount {
            0 => 0,
            _ if amount == self.word() => 1,
            ..=128 => 3 + u16::from(self.is_64_bit),
            _ => 6 + u16::from(self.is_64_bit),
        }
    }

    /// How far the prologue moves the stack pointer after its pushes.
    fn frame_size(&self, facts: &FrameFacts, pushes: u64, spill_bytes: u64) -> u64 {
        let info = &self.function.info;
        let arguments = if info.reserves_call_frame { facts.argument_bytes } else { 0 };
        let needed = (facts.local_bytes + spill_bytes + arguments).next_multiple_of(self.word());
        let pushed = (pushes + 1) * self.word();
        if info.has_calls {
            (pushed + needed).next_multiple_of(info.stack_alignment.into()) - pushed
        } else if self.is_64_bit {
            needed.saturating_sub(128) // The red zone.
        } else {
            needed
        }
    }

    fn push_bytes(&self, reg: Reg) -> u16 {
        let register = self.function.register(reg);
        if register.name.starts_with(['R', 'E']) { 1 + u16::from(register.encoding >= 8) } else { 6 }
    }
}

impl Target for X86<'_> {
    /// The byte registers that exist only with a REX prefix are numbered apart from AH to BH, whose encodings they have.
    fn number(&self, register: &Register) -> u8 {
        let needs_rex = matches!(register.name, "SPL" | "BPL" | "SIL" | "DIL");
        (register.encoding % 32) as u8 + if needs_rex { 32 } else { 0 }
    }

    fn is_flags(&self, register: &Register) -> bool {
        register.name == "EFLAGS"
    }

    fn encodings(&self, inst: &Inst, context: Context) -> Encodings {
        self.sizes(inst, context)
    }

    fn copy(&self, class: &Class, bytes: u32) -> Price {
        match (is_general(class), bytes) {
            (true, 8) => Price::flat(3),
            (true, _) => self.with_rex(2),
            _ if class.name.starts_with("RFP") => Price::flat(2),
            (_, 64) => Price::flat(6),
            _ if self.has_avx => Price::flat(4),
            _ => self.with_rex(3),
        }
    }

    fn slot_access(&self, class: &Class, far: bool) -> Price {
        // ModRM, a SIB byte for the stack pointer, and the displacement.
        let address = 1 + u16::from(!self.function.info.has_frame_pointer) + if far { 4 } else { 1 };
        match (is_general(class), class.spill_bytes) {
            (true, 8) => Price::flat(2 + address),
            (true, 2) => self.with_rex(2 + address),
            (true, _) => self.with_rex(1 + address),
            _ if class.name.starts_with("RFP") => Price::flat(1 + address),
            (_, 64) => Price::flat(5 + address),
            _ if self.has_avx => Price::flat(3 + address),
            (_, 16) => self.with_rex(2 + address),
            _ => self.with_rex(3 + address),
        }
    }

    fn frame(&self, facts: &FrameFacts) -> FrameCosts {
        let times = 1 + facts.exits;
        let save = |&reg: &Reg| Save::of(reg, self.push_bytes(reg) * times);
        let always: u16 = facts.always_saved.iter().map(|&reg| self.push_bytes(reg) * times).sum();
        let frame_pointer = if self.function.info.has_frame_pointer { 2 + u16::from(self.is_64_bit) } else { 0 };
        let row = |count: usize| {
            let pushes = (count + facts.always_saved.len()) as u64;
            let size = |slots: u64| self.frame_size(facts, pushes, slots * self.word());
            [0, 1, 3].map(|slots| always + frame_pointer + self.adjustment(size(slots)) * times)
        };
        FrameCosts {
            saves: facts.optional.iter().map(save).collect(),
            setup: (0..=facts.optional.len()).map(row).collect(),
        }
    }

    fn has_memory_operands(&self) -> bool {
        true
    }

    fn constant_keeping_flags(&self, definition: &Inst) -> Option<Price> {
        matches!(definition.name, "MOV32r0" | "MOV32r1" | "MOV32r_1").then(|| self.with_rex(5))
    }

    fn alternative(&self, inst: &Inst, context: Context) -> Option<Recipe> {
        if context.flags_live_after { None } else { self.as_lea(inst) }
    }

    fn with_constant(&self, inst: &Inst, operand: usize, definition: &Inst) -> Option<Recipe> {
        self.as_immediate(inst, operand, definition)
    }
}

fn is_general(class: &Class) -> bool {
    class.name.starts_with("GR") || class.name.starts_with("LOW32")
}
