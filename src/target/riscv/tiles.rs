//! The tiles of RISC-V where there is a choice: constants, immediates, and the bases of loads and stores.
//!
//! A compressed form is priced as if the allocator found the registers for it. The frame is left to LLVM.

use crate::solvers::tiling::dag::Op;
use crate::solvers::tiling::tile::Pattern::{self, Address, Immediate, Register};
use crate::solvers::tiling::tile::{BYTE, Coding, Machine, Mode, Prices, Slot, Tile, TileSet};

const TWELVE_BITS: std::ops::RangeInclusive<i64> = -2048..=2047;

fn is_short(value: i64) -> bool {
    (-32..32).contains(&value)
}

fn is_long(value: i64) -> bool {
    TWELVE_BITS.contains(&value)
}

pub fn set(is_64_bit: bool, compressed: bool) -> TileSet {
    let (word, short) = (if is_64_bit { 64 } else { 32 }, if compressed { 2 } else { 4 });
    let machine = Machine {
        pointer_width: word,
        classes: &[(32, "GPR"), (64, "GPR")],
        integer_classes: &["GPR"],
        flags: None,
        conditions: None,
        program_counter: None,
        registers: 14,
        saved_registers: 11,
        prices: Prices {
            copy: u32::from(short) * BYTE,
            large_constant: 2 * BYTE,
            register: BYTE / 2,
            register_use: 2,
            hoisting: 3 * BYTE,
            hoisted_use: 2,
            save: 4 * BYTE,
            spill: 6 * BYTE,
            reload: 2 * BYTE,
        },
    };
    TileSet::new(machine, [constants(word, short), arithmetic(word, short), accesses(word, short)].concat())
}

fn constants(word: u8, short: u8) -> Vec<Tile> {
    let small =
        |bytes| Tile::new("ADDI", Immediate(word), &[&[Slot::Result, Slot::Physical("X0"), Slot::Immediate]], bytes);
    let upper = |bytes| Tile::new("LUI", Immediate(word), &[&[Slot::Result, Slot::Immediate]], bytes);
    vec![
        small(short).accepting(is_short),
        small(4).accepting(is_long),
        upper(short).coded(Coding::Upper, |bits| matches!(bits, 1..32 | 0xf_ffe0..)),
        upper(4).coded(Coding::Upper, |_| true),
    ]
}

fn arithmetic(word: u8, short: u8) -> Vec<Tile> {
    let operands = |second| [Slot::Result, Slot::Register(0), second];
    let binary = |op, second| Pattern::op(op, word, [Register(0, word), second]);
    // Whether an addition is compressed depends on its source dying, so it is priced between the two.
    let modes = [Mode::offset(-32..=31, 1, short.max(3)), Mode::offset(TWELVE_BITS, 1, 4)];
    let mut tiles = vec![Tile::new("ADDI", Address, &[&[Slot::Result, Slot::Base, Slot::Offset]], 0).modes(modes)];
    for (name, op) in [("ADD", Op::Add), ("AND", Op::And), ("OR", Op::Or), ("XOR", Op::Xor)] {
        let tile = Tile::new(name, binary(op, Register(1, word)), &[&operands(Slot::Register(1))], short);
        tiles.push(tile.overwriting(4 - short));
        let immediate =
            |bytes| Tile::new(format!("{name}I"), binary(op, Immediate(word)), &[&operands(Slot::Immediate)], bytes);
        tiles.extend((op == Op::And).then(|| immediate(short).overwriting(4 - short).accepting(is_short)));
        tiles.extend((op != Op::Add).then(|| immediate(4).accepting(is_long)));
    }
    tiles
}

fn accesses(word: u8, short: u8) -> Vec<Tile> {
    let mut tiles = Vec::new();
    for (letter, width) in [('B', 8), ('H', 16), ('W', 32), ('D', 64)].into_iter().filter(|&(_, width)| width <= word) {
        let step = i64::from(width / 8);
        let long = Mode::offset(TWELVE_BITS, 1, 4);
        let modes =
            if width >= 32 { vec![Mode::offset(0..=31 * step, step, short), long.clone()] } else { vec![long.clone()] };
        let convert = |op, to, from| if width == word { from } else { Pattern::op(op, to, [from]) };
        let access = |name: String, pattern, first| Tile::new(name, pattern, &[&[first, Slot::Base, Slot::Offset]], 0);
        let load = |name, op| access(name, convert(op, word, Pattern::load(width)), Slot::Result);
        let stored = Pattern::store(width, convert(Op::Truncate, width, Register(0, word)));
        tiles.push(access(format!("S{letter}"), stored, Slot::Register(0)).modes(modes.clone()));
        tiles.push(load(format!("L{letter}"), Op::SignExtend).modes(modes));
        tiles.extend((width < word).then(|| load(format!("L{letter}U"), Op::ZeroExtend).modes([long])));
    }
    tiles
}
