//! The tiles of Thumb-2 where there is a choice: constants, immediates, and the bases of loads and stores.
//!
//! LLVM narrows an instruction to 16 bits after allocation. A narrow form is priced as if the allocator found the
//! registers for it, and one that would then write the flags counts as clobbering them. The frame is left to LLVM.

use crate::solvers::tiling::dag::Op;
use crate::solvers::tiling::tile::Pattern::{self, Address, Immediate, Register};
use crate::solvers::tiling::tile::{BYTE, Coding, Flags, Machine, Mode, Prices, Slot, Tile, TileSet};

/// The condition "always", and the flags that it does not read.
const ALWAYS: &[Slot] = &[Slot::Literal(14), Slot::NoRegister];
/// The same, and the flags that it does not write.
const QUIETLY: &[Slot] = &[Slot::Literal(14), Slot::NoRegister, Slot::NoRegister];
const VALUE: Pattern = Register(0, 32);

pub fn set() -> TileSet {
    let machine = Machine {
        pointer_width: 32,
        classes: &[(32, "rGPR")],
        integer_classes: &["GPR", "rGPR", "tGPR", "tcGPR"],
        flags: Some("CPSR"),
        conditions: None,
        program_counter: None,
        registers: 8,
        saved_registers: 7,
        prices: Prices {
            copy: 2 * BYTE,
            large_constant: 2 * BYTE,
            register: BYTE / 2,
            register_use: 2,
            hoisting: 3 * BYTE,
            hoisted_use: 2,
            save: 2 * BYTE,
            spill: 4 * BYTE,
            reload: 2 * BYTE,
        },
    };
    TileSet::new(machine, [constants(), sums(), logic(), accesses()].concat())
}

fn is_byte(value: i64) -> bool {
    (0..256).contains(&value)
}

/// A modified immediate: a shifted byte, or a repeated one.
fn is_modified(value: i64) -> bool {
    let value = value as u32;
    let repeats = |byte: u32, pattern: u32| value == (byte & 0xff) * pattern;
    value.checked_shr(value.trailing_zeros()).unwrap_or(0) < 256
        || repeats(value, 0x0001_0001)
        || repeats(value >> 8, 0x0100_0100)
        || repeats(value, 0x0101_0101)
}

fn constants() -> Vec<Tile> {
    let load = |name, last, bytes| Tile::new(name, Immediate(32), &[&[Slot::Result, Slot::Immediate], last], bytes);
    vec![
        load("t2MOVi", QUIETLY, 2).accepting(is_byte).flags(Flags::Clobbered),
        load("t2MOVi", QUIETLY, 4).accepting(is_modified),
        load("t2MVNi", QUIETLY, 4).coded(Coding::Complement, is_modified),
        load("t2MOVi16", ALWAYS, 4).accepting(|value| u16::try_from(value).is_ok()),
    ]
}

fn sums() -> Vec<Tile> {
    let mut tiles = Vec::new();
    for (name, slot, sign) in [("t2ADDri", Slot::Offset, 1), ("t2SUBri", Slot::NegatedOffset, -1)] {
        let up_to = |most: i64, step, bytes| Mode::offset((sign * most).min(0)..=(sign * most).max(0), step, bytes);
        let sum = |name: &str, last| Tile::new(name, Address, &[&[Slot::Result, Slot::Base, slot], last], 0);
        // Beyond 7 it is narrow only in place.
        tiles.push(sum(name, QUIETLY).modes([up_to(7, 1, 2), up_to(255, 1, 3)]).flags(Flags::Clobbered));
        tiles.push(
            sum(name, QUIETLY).modes((0..16).map(|shift| up_to(255 << shift, 1 << shift, 4)).collect::<Vec<_>>()),
        );
        tiles.push(sum(&format!("{name}12"), ALWAYS).modes([up_to(4095, 1, 4)]));
    }
    let registers = [Slot::Result, Slot::Register(0), Slot::Register(1)];
    let pattern = Pattern::op(Op::Add, 32, [VALUE, Register(1, 32)]);
    tiles.push(Tile::new("t2ADDrr", pattern, &[&registers, QUIETLY], 2));
    tiles
}

fn logic() -> Vec<Tile> {
    let mut tiles = Vec::new();
    let binary = |name: String, op: Op, second: Slot, bytes| {
        let pattern =
            Pattern::op(op, 32, [VALUE, if second == Slot::Immediate { Immediate(32) } else { Register(1, 32) }]);
        match op.has_effect() {
            true => Tile::new(name, pattern, &[&[Slot::Register(0), second], ALWAYS], bytes).flags(Flags::Exact),
            false => Tile::new(name, pattern, &[&[Slot::Result, Slot::Register(0), second], QUIETLY], bytes),
        }
    };
    for (name, op) in [("AND", Op::And), ("ORR", Op::Or), ("EOR", Op::Xor)] {
        tiles.push(binary(format!("t2{name}rr"), op, Slot::Register(1), 2).overwriting(2).flags(Flags::Clobbered));
        tiles.push(binary(format!("t2{name}rr"), op, Slot::Register(1), 4));
        tiles.push(binary(format!("t2{name}ri"), op, Slot::Immediate, 4).accepting(is_modified));
    }
    tiles.push(binary("t2BICri".into(), Op::And, Slot::Immediate, 4).coded(Coding::Complement, is_modified));
    tiles.push(binary("t2CMPrr".into(), Op::Compare, Slot::Register(1), 2));
    tiles.push(binary("t2CMPri".into(), Op::Compare, Slot::Immediate, 2).accepting(is_byte));
    tiles.push(binary("t2CMPri".into(), Op::Compare, Slot::Immediate, 4).accepting(is_modified));
    tiles
}

fn accesses() -> Vec<Tile> {
    let mut tiles = Vec::new();
    for (letter, width) in [("B", 8), ("H", 16), ("", 32)] {
        let step = i64::from(width / 8);
        let convert = |op, to, from| if width == 32 { from } else { Pattern::op(op, to, [from]) };
        let indexed = |scales, bytes| Mode { scales, ..Mode::offset(0..=0, 1, bytes) };
        let forms = [
            ("i12", &[Slot::Offset][..], vec![Mode::offset(0..=31 * step, step, 2), Mode::offset(0..=4095, 1, 4)]),
            ("i8", &[Slot::Offset], vec![Mode::offset(-255..=-1, 1, 4)]),
            ("s", &[Slot::Index, Slot::ScaleLog2], vec![indexed(&[1], 2), indexed(&[2, 4, 8], 4)]),
        ];
        for (form, rest, modes) in forms {
            let loaded = convert(Op::ZeroExtend, 32, Pattern::load(width));
            let stored = Pattern::store(width, convert(Op::Truncate, width, VALUE));
            for (name, pattern, first) in [("LDR", loaded, Slot::Result), ("STR", stored, Slot::Register(0))] {
                let tile =
                    Tile::new(format!("t2{name}{letter}{form}"), pattern, &[&[first, Slot::Base], rest, ALWAYS], 0);
                tiles.push(tile.modes(modes.clone()));
            }
        }
    }
    tiles
}
