//! Costs for a machine that has no model of its own: every register is alike, and inserted code takes four bytes.

use super::safety::{Exclusive, Restraint, Safety};
use super::{Context, Encoding, Encodings, FrameCosts, FrameFacts, Numbers, Price, Save, Target};
use crate::llvm::mir::{Block, Class, Inst, Opcode, Operand, Reg, RegClass, Standard};
use crate::llvm::{Architecture, Function, Table};
use smallvec::smallvec;

const WORD: u16 = 4;
/// M68k spills a byte with an instruction for words, which works but fails LLVM's verifier. This price is dearer than any
/// other way out.
const LAST_RESORT: u16 = 1000;
/// r16 to r31.
const AVR_UPPER_HALF: Numbers = 0xffff_0000;

static IS_M68K_BYTE: Table<RegClass, bool> =
    Table::new(|names, name| names.architecture() == Architecture::M68k && name.ends_with("R8"));

/// PowerPC's and Hexagon's. The other targets build their atomic loops after allocation, or have none.
static EXCLUSIVE: Table<Opcode, Option<Exclusive>> = Table::new(|_, name| {
    let loads = ["LBARX", "LHARX", "LWARX", "LDARX", "L2_loadw_locked", "L4_loadd_locked"];
    let stores = ["STBCX", "STHCX", "STWCX", "STDCX", "S2_storew_locked", "S4_stored_locked"];
    Exclusive::by_prefix(name, &loads, &stores)
});

pub struct Generic<'f> {
    function: &'f Function,
}

impl<'f> Generic<'f> {
    pub fn new(function: &'f Function) -> Generic<'f> {
        Generic { function }
    }

    /// Whether the instruction has a tied result within `whole`, a register that it defines implicitly. If it also reads
    /// that implicitly, the rest of the register passes through, and LLVM understands it.
    fn updates_part(&self, inst: &Inst, whole: &Operand) -> bool {
        let keeps_rest = |source: &Operand| source.reads() && source.is_implicit && source.reg == whole.reg;
        whole.is_def
            && whole.is_implicit
            && !inst.operands.iter().any(keeps_rest)
            && self.results_within(inst, whole).any(|part| part.tied.is_some())
    }

    fn results_within<'i>(&self, inst: &'i Inst, whole: &Operand) -> impl Iterator<Item = &'i Operand> {
        inst.operands.iter().filter(|part| part.is_def && self.function.is_sub_register(part.reg, whole.reg))
    }
}

impl Safety for Generic<'_> {
    fn exclusive(&self, inst: &Inst) -> Option<Exclusive> {
        *EXCLUSIVE.get(self.function, inst.opcode)
    }

    /// Hexagon and PowerPC rename registers after allocation, to break false dependences. Where an instruction updates
    /// a part of a register and also says that it defines the whole, they rename its source and not its result. So a
    /// `KILL` after it defines the whole instead.
    fn early_restraints(&self) -> Vec<Restraint> {
        let mut restraints = Vec::new();
        if !self.function.info.tracks_sub_registers {
            return restraints;
        }
        let code = self.function.blocks();
        let insts = code.iter().flat_map(|block| &block.insts);
        for inst in insts.filter(|inst| !inst.is_inline_asm() && !inst.traits.is_terminator) {
            // The last goes first, so that the others keep their numbers.
            for (index, whole) in inst.operands.iter().enumerate().rev().filter(|it| self.updates_part(inst, it.1)) {
                restraints.push(Restraint::RemoveImplicit(inst.handle, index));
                let live = self.results_within(inst, whole).filter(|part| !part.is_dead && !whole.is_dead);
                let parts: Vec<Reg> = live.map(|part| part.reg).collect();
                if !parts.is_empty() {
                    restraints.push(Restraint::DefineWhole { after: inst.handle, parts, whole: whole.reg });
                }
            }
        }
        restraints
    }
}

impl Target for Generic<'_> {
    fn encodings(&self, inst: &Inst, _context: Context) -> Encodings {
        // AVR assembly often asks for any register, and then uses it where only the upper half will do. That works
        // with greedy, which tries those first, so they are preferred here too.
        if inst.standard == Standard::InlineAsm && self.function.architecture() == Architecture::Avr {
            let variables = inst.operands.iter().zip(0..=u8::MAX).filter(|(operand, _)| operand.reg.is_virtual());
            return Price::tiered(WORD, AVR_UPPER_HALF, 4 * WORD).encodings(variables.map(|(_, index)| index));
        }
        smallvec![Encoding::of(WORD)]
    }

    fn copy(&self, _class: &Class, _bytes: u32) -> Price {
        Price::flat(WORD)
    }

    fn slot_access(&self, class: &Class) -> Price {
        Price::flat(if *IS_M68K_BYTE.get(self.function, class.id) { LAST_RESORT } else { WORD })
    }

    fn frame(&self, facts: &FrameFacts, _code: &[Block]) -> FrameCosts {
        let both_ends = WORD * (1 + facts.exits);
        let save = |&reg| Save::of(reg, both_ends);
        let always = if self.function.info.has_calls || facts.local_bytes > 0 { both_ends } else { 0 };
        let setup = vec![[always, both_ends, both_ends], [both_ends; 3]];
        FrameCosts { saves: facts.optional.iter().map(save).collect(), setup }
    }
}
