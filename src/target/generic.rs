//! Costs for a machine that has no model of its own: every register is alike, and inserted code takes four bytes.

use super::{Context, Encoding, Encodings, Exclusive, FrameCosts, FrameFacts, Price, Save, Target};
use crate::llvm::Function;
use crate::mir::{Block, Class, Inst};
use smallvec::smallvec;

const WORD: u16 = 4;

pub struct Generic<'f> {
    function: &'f Function,
}

impl<'f> Generic<'f> {
    pub fn new(function: &'f Function) -> Generic<'f> {
        Generic { function }
    }
}

impl Target for Generic<'_> {
    fn encodings(&self, _inst: &Inst, _context: Context) -> Encodings {
        smallvec![Encoding::of(WORD)]
    }

    fn copy(&self, _class: &Class, _bytes: u32) -> Price {
        Price::flat(WORD)
    }

    fn slot_access(&self, _class: &Class) -> Price {
        Price::flat(WORD)
    }

    /// PowerPC's and Hexagon's. The other targets build their atomic loops after allocation, or have none.
    fn exclusive(&self, inst: &Inst) -> Option<Exclusive> {
        let loads = ["LBARX", "LHARX", "LWARX", "LDARX", "L2_loadw_locked", "L4_loadd_locked"];
        let stores = ["STBCX", "STHCX", "STWCX", "STDCX", "S2_storew_locked", "S4_stored_locked"];
        Exclusive::by_prefix(inst.name, &loads, &stores)
    }

    fn frame(&self, facts: &FrameFacts, _code: &[Block]) -> FrameCosts {
        let both_ends = WORD * (1 + facts.exits);
        let save = |&reg| Save::of(reg, both_ends);
        let always = if self.function.info.has_calls || facts.local_bytes > 0 { both_ends } else { 0 };
        let setup = vec![[always, both_ends, both_ends], [both_ends; 3]];
        FrameCosts { saves: facts.optional.iter().map(save).collect(), setup }
    }
}
