//! Arithmetic and comparisons, on registers and on memory.

use super::{
    ADDRESS, FIRST, IMMEDIATE, RESULT, SECOND, Table, fits_32_bits, fits_byte, full_immediate, prefix, register,
};
use crate::solvers::tiling::dag::Op;
use crate::solvers::tiling::tile::Pattern::{self, Immediate, Number, Register};
use crate::solvers::tiling::tile::{Coding, Flags, Slot, Tile};

/// One operation on its first argument, which it overwrites.
struct InPlace<'a> {
    /// Around the `r` or `m` that says where that argument is.
    name: (String, String),
    op: Op,
    width: u8,
    second: Option<Pattern>,
    slots: &'a [Slot],
    /// Without ModRM.
    bytes: u8,
    flags: Flags,
}

impl InPlace<'_> {
    fn apply(&self, first: Pattern) -> Pattern {
        Pattern::Op(self.op, self.width, std::iter::once(first).chain(self.second.clone()).collect())
    }

    /// The allocator turns an addition into `lea` if its source must survive, and copies the source of anything else.
    fn on_register(&self) -> Tile {
        let name = format!("{}r{}", self.name.0, self.name.1);
        let copy_bytes = match (self.op, &self.second) {
            (Op::Compare | Op::Test, _) => 0,
            (Op::Add, Some(Immediate(_))) if self.width >= 32 => 0,
            (Op::Add, _) if self.width >= 32 => 1,
            _ => 2 + u8::from(self.width == 64),
        };
        let slots = [if self.op.has_effect() { &[] } else { RESULT }, FIRST, self.slots];
        Tile::new(name, self.apply(register(self.width)), &slots, self.bytes + 1)
            .flags(self.flags)
            .overwriting(copy_bytes)
    }

    /// Read-modify-write, or a comparison with memory.
    fn on_memory(&self) -> Tile {
        let value = self.apply(Pattern::load(self.width));
        let pattern = if self.op.has_effect() { value } else { Pattern::store(self.width, value) };
        let name = format!("{}m{}", self.name.0, self.name.1);
        Tile::new(name, pattern, &[ADDRESS, self.slots], self.bytes).flags(self.flags)
    }

    fn both(&self) -> [Tile; 2] {
        [self.on_register(), self.on_memory()]
    }
}

fn in_place<'a>(name: &str, op: Op, width: u8, flags: Flags) -> InPlace<'a> {
    let name = (format!("{name}{width}"), String::new());
    InPlace { name, op, width, second: None, slots: &[], bytes: 1 + prefix(width), flags }
}

impl<'a> InPlace<'a> {
    fn with(self, suffix: &str, second: Pattern, slots: &'a [Slot], bytes: u8) -> InPlace<'a> {
        InPlace { name: (self.name.0, suffix.into()), second: Some(second), slots, bytes: self.bytes + bytes, ..self }
    }
}

impl Table {
    pub(super) fn arithmetic(&mut self, width: u8) {
        let operations = [
            ("ADD", Op::Add),
            ("SUB", Op::Sub),
            ("AND", Op::And),
            ("OR", Op::Or),
            ("XOR", Op::Xor),
            ("CMP", Op::Compare),
            ("TEST", Op::Test),
        ];
        // A register tested against itself, which is listed first to be recognised first.
        let with_zero = Pattern::op(Op::Compare, width, [register(width), Number(width, 0)]);
        self.add(
            Tile::new(format!("TEST{width}rr"), with_zero, &[FIRST, FIRST], 2 + prefix(width)).flags(Flags::Exact),
        );
        operations.into_iter().for_each(|(name, op)| self.binary(name, op, width));
        self.unary(width);
        self.shifts(width);
        if width > 8 {
            self.multiplications(width);
        }
        if width > 16 {
            self.single_bits(width);
        }
    }

    fn binary(&mut self, name: &str, op: Op, width: u8) {
        let start = || in_place(name, op, width, Flags::Exact);
        let (suffix, bytes) = full_immediate(width);
        let immediate = |bytes| start().with(&format!("i{suffix}"), Immediate(width), IMMEDIATE, bytes).both();
        let first = self.tiles.len();
        start().with("r", Register(1, width), SECOND, 0).both().into_iter().for_each(|tile| self.add(tile));
        if width > 8 && op != Op::Test {
            immediate(1).into_iter().for_each(|tile| self.add(tile.accepting(fits_byte)));
        }
        immediate(bytes).into_iter().for_each(|tile| self.add_full(tile));
        if op == Op::Add {
            // An `or` of disjoint bits, which stays what it is unless it becomes a true addition.
            let on_registers = self.tiles[first..].iter().filter(|tile| tile.modes.is_empty());
            let disjoint = |tile: &Tile| Tile { opcode: format!("{}_DB", tile.opcode), ..tile.clone() };
            let tiles: Vec<_> = on_registers.map(disjoint).collect();
            self.tiles.extend(tiles.into_iter().map(|tile| tile.flags(Flags::Clobbered).lift_only(true)));
        }
        if op != Op::Test {
            self.load_and_operate(start());
        }
    }

    fn load_and_operate(&mut self, operation: InPlace) {
        let width = operation.width;
        let tile = operation.with("m", Pattern::load(width), ADDRESS, 0).on_register();
        let copy_bytes = if tile.copy_bytes == 0 { 0 } else { 2 + u8::from(width == 64) };
        self.add(Tile { bytes: tile.bytes - 1, copy_bytes, ..tile });
    }

    fn unary(&mut self, width: u8) {
        for (name, step) in [("INC", 1), ("DEC", -1)] {
            let [mut on_register, on_memory] =
                in_place(name, Op::Add, width, Flags::Zero).with("", Number(width, step), &[], 0).both();
            on_register.bytes -= u8::from(!self.is_64_bit && width > 8);
            // Whether a value that is needed no more is 1 or -1.
            let pattern = Pattern::op(Op::Compare, width, [register(width), Number(width, -step)]);
            let slots = vec![Slot::Scratch(width), Slot::Register(0)];
            self.add(Tile { pattern, slots, copy_bytes: 3, ..on_register.clone() });
            self.add(on_register);
            self.add(on_memory);
        }
        let negate = in_place("NEG", Op::Neg, width, Flags::Zero).both();
        let invert = in_place("NOT", Op::Not, width, Flags::Kept).both();
        negate.into_iter().chain(invert).for_each(|tile| self.add(tile));
    }

    fn shifts(&mut self, width: u8) {
        let counts: fn(i64) -> bool = match width {
            8 => |count| (1..8).contains(&count),
            16 => |count| (1..16).contains(&count),
            32 => |count| (1..32).contains(&count),
            _ => |count| (1..64).contains(&count),
        };
        for (name, op) in [("SHL", Op::Shl), ("SHR", Op::Shr), ("SAR", Op::Sar)] {
            for (accepts, bytes) in [((|count| count == 1) as fn(i64) -> bool, 0), (counts, 1)] {
                let shift = in_place(name, op, width, Flags::Clobbered).with("i", Immediate(0), IMMEDIATE, bytes);
                shift.both().into_iter().for_each(|tile| self.add(tile.accepting(accepts)));
            }
        }
    }

    fn multiplications(&mut self, width: u8) {
        let start = || InPlace { bytes: 2 + prefix(width), ..in_place("IMUL", Op::Mul, width, Flags::Clobbered) };
        self.add(start().with("r", Register(1, width), SECOND, 0).on_register());
        self.load_and_operate(start());
        let (suffix, full) = full_immediate(width);
        for (form, source, slots, bytes) in [("r", register(width), FIRST, 2), ("m", Pattern::load(width), ADDRESS, 1)]
        {
            for (accepts, immediate) in [(fits_byte as fn(i64) -> bool, 1), (fits_32_bits, full)] {
                let pattern = Pattern::op(Op::Mul, width, [source.clone(), Immediate(width)]);
                let (name, bytes) = (format!("IMUL{width}r{form}i{suffix}"), bytes + prefix(width) + immediate);
                let tile = Tile::new(name, pattern, &[RESULT, slots, IMMEDIATE], bytes);
                self.add(tile.flags(Flags::Clobbered).accepting(accepts));
            }
        }
    }

    /// The number of a bit takes one byte, and its mask four.
    fn single_bits(&mut self, width: u8) {
        let bits: fn(i64) -> bool =
            if width == 64 { |bit| (0..64).contains(&bit) } else { |bit| (0..32).contains(&bit) };
        let kinds =
            [("BTS", Op::Or, Coding::SetBit), ("BTC", Op::Xor, Coding::SetBit), ("BTR", Op::And, Coding::ClearBit)];
        for (name, op, coding) in kinds {
            let tile = in_place(name, op, width, Flags::Clobbered).with("i8", Immediate(width), IMMEDIATE, 2);
            self.add(tile.on_register().coded(coding, bits));
        }
    }
}
