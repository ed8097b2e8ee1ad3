//! Costs for a machine that has no model of its own: every register is alike, and inserted code takes four bytes.

use super::safety::{Exclusive, Restraint, Safety};
use super::{Context, Encoding, Encodings, FrameCosts, FrameFacts, Price, Save, Target, stand_ins};
use crate::llvm::mir::{Block, Class, Inst, Opcode, RegClass};
use crate::llvm::{Architecture, Edits, Function, Table};
use smallvec::smallvec;

const WORD: u16 = 4;
/// M68k spills a byte with an instruction for words, which works but fails LLVM's verifier. This price is dearer than any
/// other way out.
const LAST_RESORT: u16 = 1000;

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
}

impl Safety for Generic<'_> {
    fn exclusive(&self, inst: &Inst) -> Option<Exclusive> {
        *EXCLUSIVE.get(self.function, inst.opcode)
    }

    fn early_restraints(&self) -> Vec<Restraint> {
        stand_ins::leaf_marks(self.function)
    }

    fn edits_before_frame(&self) -> Edits {
        stand_ins::saving_edits(self.function)
    }
}

impl Target for Generic<'_> {
    fn encodings(&self, _inst: &Inst, _context: Context) -> Encodings {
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
