//! Which tiles a function gets. Unlike a cost, a mistake in a tile is wrong code, so each is tested by execution.

use super::{arm, riscv, x86};
use crate::llvm::{Architecture, Function, Triple};
use crate::solvers::tiling::tile::TileSet;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variant {
    X86(X86Variant),
    Thumb2,
    RiscV { is_64_bit: bool, compressed: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct X86Variant {
    pub is_64_bit: bool,
    /// A global's address is a number below 2 GiB.
    pub absolute: bool,
    /// Instructions that are shorter but slower may be chosen.
    pub at_any_price: bool,
    /// No constant is to be pushed and popped. LLVM will not do that in a function that may keep values below the stack
    /// pointer, and on x86-64 it costs more than it saves where an unwind entry has to follow it.
    pub red_zone: bool,
}

impl Variant {
    pub(crate) fn of(function: &Function) -> Option<Variant> {
        let info = &function.info;
        use Architecture::{Arm, I386, RiscV32, RiscV64, X86_64};
        let (triple, architecture) = (Triple(&info.triple), function.architecture());
        let is_64_bit = matches!(architecture, X86_64 | RiscV64);
        match architecture {
            I386 | X86_64 if triple.has_mixed_widths() => None,
            // Hardening has tied each load to its address by now.
            I386 | X86_64 if function.has_attribute("speculative_load_hardening") => None,
            I386 | X86_64 => {
                let is_coff = triple.is_coff();
                let is_low = info.small_code_model && !is_coff && !triple.is_apple();
                let absolute = !function.is_position_independent() && (is_low || !is_64_bit);
                let at_any_price = info.minimize_size && !is_coff;
                let red_zone = is_64_bit && (!info.has_calls || info.has_unwind_entry && !info.has_frame_pointer);
                Some(Variant::X86(X86Variant { is_64_bit, absolute, at_any_price, red_zone }))
            }
            Arm if function.has_feature("thumb-mode") && function.has_feature("thumb2") => Some(Variant::Thumb2),
            RiscV32 | RiscV64 => Some(Variant::RiscV { is_64_bit, compressed: function.has_feature("zca") }),
            _ => None,
        }
    }
}

pub fn tile_set(variant: Variant) -> Arc<TileSet> {
    static BUILT: Mutex<BTreeMap<Variant, Arc<TileSet>>> = Mutex::new(BTreeMap::new());
    let build = || match variant {
        Variant::X86(variant) => x86::tiles::set(variant),
        Variant::Thumb2 => arm::tiles::set(),
        Variant::RiscV { is_64_bit, compressed } => riscv::tiles::set(is_64_bit, compressed),
    };
    BUILT.lock().unwrap_or_else(PoisonError::into_inner).entry(variant).or_insert_with(|| Arc::new(build())).clone()
}
