//! The tiles of x86-64 and i386, in bytes, for registers that need no prefix.

mod arithmetic;
mod moves;

use crate::solvers::tiling::tile::{BYTE, Base, Machine, Mode, Pattern, Prices, SYMBOL_REACH, Slot, Tile, TileSet};
use crate::target::tiles::X86Variant;
use std::sync::Arc;

const RESULT: &[Slot] = &[Slot::Result];
const FIRST: &[Slot] = &[Slot::Register(0)];
const SECOND: &[Slot] = &[Slot::Register(1)];
const IMMEDIATE: &[Slot] = &[Slot::Immediate];
/// The last is the segment.
const ADDRESS: &[Slot] = &[Slot::Base, Slot::Scale, Slot::Index, Slot::Offset, Slot::NoRegister];

struct Table {
    is_64_bit: bool,
    absolute: bool,
    at_any_price: bool,
    modes: Arc<[Mode]>,
    tiles: Vec<Tile>,
}

pub fn set(X86Variant { is_64_bit, absolute, at_any_price, red_zone }: X86Variant) -> TileSet {
    let mut table = Table { is_64_bit, absolute, at_any_price, modes: modes(is_64_bit, absolute), tiles: Vec::new() };
    table.constants(at_any_price && !red_zone);
    table.addresses();
    table.extensions();
    table.pushes();
    table.other_accesses();
    for width in [8, 16, 32, 64].into_iter().filter(|&width| width < 64 || is_64_bit) {
        table.loads_and_stores(width);
        table.arithmetic(width);
    }
    let machine = Machine {
        pointer_width: table.word(),
        classes: &[(8, "GR8"), (16, "GR16"), (32, "GR32"), (64, "GR64")],
        integer_classes: &["GR"],
        flags: Some("EFLAGS"),
        conditions: Some((&["JCC_1", "SETCCr", "CMOV16rr", "CMOV32rr", "CMOV64rr"], [4, 5])),
        program_counter: is_64_bit.then_some("RIP"),
        registers: if is_64_bit { 14 } else { 6 },
        saved_registers: if is_64_bit { 5 } else { 3 },
        prices: Prices {
            copy: if is_64_bit { 3 * BYTE } else { 2 * BYTE },
            large_constant: 3 * BYTE,
            register: BYTE / 2,
            register_use: if is_64_bit { 1 } else { 0 },
            hoisting: 3 * BYTE,
            hoisted_use: 2,
            save: 3 * BYTE,
            spill: 6 * BYTE,
            reload: 3 * BYTE,
        },
    };
    TileSet::new(machine, table.tiles)
}

/// The bytes are those of ModRM, SIB and the displacement. The frame is taken to be addressed from the stack pointer.
fn modes(is_64_bit: bool, absolute: bool) -> Arc<[Mode]> {
    const SCALES: &[u8] = &[1, 2, 4, 8];
    let any = i32::MIN.into()..=i32::MAX.into();
    let near = -SYMBOL_REACH..=SYMBOL_REACH - 1;
    let mut modes = Vec::new();
    for (scales, sib) in [(&[][..], 0), (SCALES, 1)] {
        let mut add =
            |base, symbolic, offsets, bytes| modes.push(Mode { base, scales, symbolic, offsets, step: 1, bytes });
        add(Base::Register(()), false, 0..=0, 1 + sib);
        add(Base::Register(()), false, -128..=127, 2 + sib);
        add(Base::Register(()), false, any.clone(), 5 + sib);
        add(Base::Frame(0), false, -128..=127, 3);
        add(Base::Frame(0), false, near.clone(), 6);
        add(Base::None, false, any.clone(), 5 + sib.max(is_64_bit.into()));
        if absolute {
            add(Base::Register(()), true, near.clone(), 5 + sib);
        }
        if absolute || is_64_bit && scales.is_empty() {
            add(Base::None, true, near.clone(), 5 + sib);
        }
    }
    modes.sort_by_key(|mode| mode.bytes);
    modes.into()
}

fn register(width: u8) -> Pattern {
    Pattern::Register(0, width)
}

/// An operand-size prefix, or REX.W.
fn prefix(width: u8) -> u8 {
    u8::from(width == 16 || width == 64)
}

/// What follows `ri` or `mi` in the name of an instruction with a full-size immediate, and that immediate's bytes.
fn full_immediate(width: u8) -> (&'static str, u8) {
    (if width == 64 { "32" } else { "" }, width.min(32) / 8)
}

fn fits_byte(value: i64) -> bool {
    i8::try_from(value).is_ok()
}

fn fits_32_bits(value: i64) -> bool {
    i32::try_from(value).is_ok()
}

impl Table {
    fn word(&self) -> u8 {
        if self.is_64_bit { 64 } else { 32 }
    }

    /// Gives the tile every addressing mode if it has an address.
    fn add(&mut self, tile: Tile) {
        let has_address = tile.slots.contains(&Slot::Base);
        self.tiles.push(if has_address { tile.modes(self.modes.clone()) } else { tile });
    }

    /// Adds a tile with a full-size immediate, which can be a global's address if it is as wide as one.
    fn add_full(&mut self, tile: Tile) {
        let symbolic = self.absolute && tile.pattern.immediate_width() == Some(self.word());
        self.add(tile.accepting(fits_32_bits).symbolic(symbolic));
    }
}
