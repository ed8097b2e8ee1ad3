//! x86-64 and i386.

mod names;
mod recipes;
mod size;
mod stack;
pub mod tiles;

use super::safety::{self, Safety};
use super::{Context, Encodings, FrameCosts, FrameFacts, MergeWindow, Numbers, Price, Target, unwind};
use crate::llvm::mir::{Bar, Block, Class, Inst, Recipe, Reg};
use crate::llvm::{Architecture, Function};
use names::{Constant, FILES, File, OPCODES, OpcodeFacts, REGISTERS};

/// The registers that need no REX prefix.
const LEGACY: Numbers = 0xff;

pub struct X86<'f> {
    function: &'f Function,
    is_64_bit: bool,
    has_avx: bool,
}

impl<'f> X86<'f> {
    pub fn new(function: &'f Function) -> X86<'f> {
        X86 {
            function,
            is_64_bit: function.architecture() == Architecture::X86_64,
            has_avx: function.has_feature("avx"),
        }
    }

    fn facts(&self, inst: &Inst) -> &'static OpcodeFacts {
        OPCODES.get(self.function, inst.opcode)
    }

    fn word(&self) -> u64 {
        if self.is_64_bit { 8 } else { 4 }
    }

    /// An instruction that grows by a REX prefix for the newer registers.
    fn with_rex(&self, bytes: u16) -> Price {
        if self.is_64_bit { Price::tiered(bytes, LEGACY, 1) } else { Price::flat(bytes) }
    }
}

impl Safety for X86<'_> {
    /// The epilogue loads the pointer to the arguments into the register that it was defined in, after the function's
    /// results are in place.
    fn bars(&self, inst: &Inst, code: &[Block]) -> Vec<Bar> {
        if !self.facts(inst).is_argument_pointer {
            return safety::event_bars(self.function, inst, ["RDI", "RSI"]);
        }
        let returns = code.iter().flat_map(|block| &block.insts).filter(|inst| inst.traits.is_return);
        let results =
            returns.flat_map(|inst| &inst.operands).filter(|result| result.reads() && result.reg.is_physical());
        // With the frame pointer the list is never empty, and so copy propagation is always kept from the operand.
        let registers = results.map(|result| result.reg).chain([self.function.info.frame_register]);
        registers.map(|reg| Bar { operand: 0, reg }).collect()
    }

    /// A loop of stack probes keeps its end there.
    fn prologue_scratch(&self) -> Vec<Reg> {
        let probes = self.function.has_attribute("probe-stack");
        let name = if self.is_64_bit { "R11" } else { "EAX" };
        self.function.register_named(name).filter(|_| probes).into_iter().collect()
    }
}

impl Target for X86<'_> {
    /// The byte registers that exist only with a REX prefix are numbered apart from AH to BH, whose encodings they have.
    fn number(&self, function: &Function, reg: Reg) -> u8 {
        let needs_rex = REGISTERS.get(function, reg).is_rex_byte;
        (function.register(reg).encoding % 32) as u8 + if needs_rex { 32 } else { 0 }
    }

    fn is_flags(&self, reg: Reg) -> bool {
        REGISTERS.get(self.function, reg).is_flags
    }

    fn encodings(&self, inst: &Inst, context: Context) -> Encodings {
        self.sizes(inst, context)
    }

    fn copy(&self, class: &Class, bytes: u32) -> Price {
        match (FILES.get(self.function, class.id), bytes) {
            (File::General, 8) => Price::flat(3),
            (File::General, _) => self.with_rex(2),
            (File::X87, _) => Price::flat(2),
            (_, 64) => Price::flat(6),
            _ if self.has_avx => Price::flat(4),
            _ => self.with_rex(3),
        }
    }

    fn slot_access(&self, class: &Class) -> Price {
        // ModRM, a SIB byte for the stack pointer, and a one-byte displacement: LLVM puts the busiest slots nearest.
        let address = 2 + u16::from(!self.function.info.has_frame_pointer);
        match (FILES.get(self.function, class.id), class.spill_bytes) {
            (File::General, 8) => Price::flat(2 + address),
            (File::General, 2) => self.with_rex(2 + address),
            (File::General, _) => self.with_rex(1 + address),
            (File::X87, _) => Price::flat(1 + address),
            (_, 64) => Price::flat(5 + address),
            _ if self.has_avx => Price::flat(3 + address),
            (_, 16) => self.with_rex(2 + address),
            _ => self.with_rex(3 + address),
        }
    }

    fn frame(&self, facts: &FrameFacts, code: &[Block]) -> FrameCosts {
        self.frame_costs(facts, code)
    }

    fn stack_bytes(&self, _function: &Function, facts: &FrameFacts, saves: u64, spill_bytes: u64) -> u64 {
        let pushes = facts.always_saved.len() as u64 + saves;
        pushes * self.word() + self.frame_size(facts, pushes, spill_bytes)
    }

    /// Without a frame pointer, the entry follows each push and each pop.
    fn unwind_bytes_per_save(&self, facts: &FrameFacts) -> u16 {
        unwind::SAVE + if self.function.info.has_frame_pointer { 0 } else { unwind::MOVE * (1 + facts.exits) }
    }

    fn merge_windows(&self, block: &Block, is_entry: bool) -> Vec<MergeWindow> {
        self.adjacent_adjustments(block, is_entry)
    }

    fn has_memory_operands(&self) -> bool {
        true
    }

    fn constant_keeping_flags(&self, definition: &Inst) -> Option<Price> {
        matches!(self.facts(definition).constant, Some(Constant::Xor(_))).then(|| self.with_rex(5))
    }

    fn alternative(&self, inst: &Inst, context: Context) -> Option<Recipe> {
        if context.flags_live_after { None } else { self.as_lea(inst) }
    }

    fn with_constant(&self, inst: &Inst, operand: usize, definition: &Inst) -> Option<Recipe> {
        self.as_immediate(inst, operand, definition)
    }
}
