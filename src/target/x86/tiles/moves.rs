//! Constants, addresses, loads, stores, extensions and pushes.

use super::{ADDRESS, FIRST, IMMEDIATE, RESULT, Table, fits_32_bits, fits_byte, full_immediate, prefix, register};
use crate::solvers::tiling::dag::Op;
use crate::solvers::tiling::tile::Pattern::{self, Address, Immediate, Number};
use crate::solvers::tiling::tile::{Base, Flags, Mode, Slot, Tile};

/// LLVM's number for the low half of a 64-bit register.
const SUB_32BIT: i64 = 6;

impl Table {
    pub(super) fn constants(&mut self, may_push: bool) {
        let load = |name: &str, width, bytes| Tile::new(name, Immediate(width), &[RESULT, IMMEDIATE], bytes);

        // `xor`, and then `inc` or `dec`.
        self.add(Tile::new("MOV32r0", Number(32, 0), &[RESULT], 2).flags(Flags::Clobbered));
        for (name, value) in [("MOV32r1", 1), ("MOV32r_1", -1)].into_iter().filter(|_| !self.is_64_bit) {
            self.tiles.push(Tile::new(name, Number(32, value), &[RESULT], 3).flags(Flags::Clobbered));
        }
        // `push` and `pop`, which LLVM does not expand for zero. On x86-64 a negative number fills the upper half of
        // the register, where a later widening may count on zeros.
        self.add(load("MOV32ImmSExti8", 32, 3).accepting(|value| (1..128).contains(&value)).lift_only(!may_push));
        let negative = load("MOV32ImmSExti8", 32, 3).accepting(|value| (-128..0).contains(&value));
        self.add(negative.lift_only(!may_push || self.is_64_bit));
        self.add(load("MOV8ri", 8, 2).accepting(fits_32_bits));
        self.add(load("MOV16ri", 16, 4).accepting(fits_32_bits));
        self.add_full(load("MOV32ri", 32, 5));
        if self.is_64_bit {
            self.add(
                load("MOV64ImmSExti8", 64, 3).accepting(|value| value != 0 && fits_byte(value)).lift_only(!may_push),
            );
            self.add(load("MOV32ri64", 64, 5).accepting(|value| u32::try_from(value).is_ok()).symbolic(self.absolute));
            self.add_full(load("MOV64ri32", 64, 7));
            self.add(load("MOV64ri", 64, 10).accepting(|_| true));
            let slots = [Slot::Result, Slot::Literal(0), Slot::Register(0), Slot::Literal(SUB_32BIT)];
            self.add(Tile::new("SUBREG_TO_REG", Pattern::op(Op::Widen, 64, [register(32)]), &[&slots], 0));
        }
    }

    /// `lea` is also a three-address addition and a small shift, and leaves the flags alone.
    pub(super) fn addresses(&mut self) {
        let word = (format!("LEA{}r", self.word()), Address, prefix(self.word()));
        let half = self.is_64_bit.then(|| ("LEA64_32r".into(), Pattern::op(Op::Truncate, 32, [Address]), 0));
        for (name, pattern, prefix) in std::iter::once(word).chain(half) {
            // A late pass splits the displacement off one with three terms, as that is faster on most processors.
            let price = |mode: &Mode| {
                let is_split = mode.base != Base::None && !mode.scales.is_empty() && mode.offsets != (0..=0);
                Mode { bytes: mode.bytes + if is_split { 2 + prefix } else { 0 }, ..mode.clone() }
            };
            let modes: Vec<_> = self.modes.iter().map(price).collect();
            self.tiles.push(Tile::new(name, pattern, &[RESULT, ADDRESS], 1 + prefix).modes(modes));
        }
    }

    pub(super) fn loads_and_stores(&mut self, width: u8) {
        let (bytes, (suffix, immediate)) = (1 + prefix(width), full_immediate(width));
        let store = |value| Pattern::store(width, value);
        self.add(Tile::new(format!("MOV{width}rm"), Pattern::load(width), &[RESULT, ADDRESS], bytes));
        self.add(Tile::new(format!("MOV{width}mr"), store(register(width)), &[ADDRESS, FIRST], bytes));
        let name = format!("MOV{width}mi{suffix}");
        self.add_full(Tile::new(name, store(Immediate(width)), &[ADDRESS, IMMEDIATE], bytes + immediate));
        // An `and` with 0 or an `or` with -1 has a one-byte immediate, which a store lacks.
        for (operation, value) in [("AND", 0), ("OR", -1)].into_iter().filter(|_| width > 8) {
            let slots = [ADDRESS, &[Slot::Literal(value)]];
            let tile =
                Tile::new(format!("{operation}{width}mi{suffix}"), store(Number(width, value)), &slots, bytes + 1);
            self.add(tile.flags(Flags::Clobbered).lift_only(!self.at_any_price));
        }
    }

    pub(super) fn extensions(&mut self) {
        let zero = [(32, 8, 2), (32, 16, 2)].map(|shape| ("MOVZX", Op::ZeroExtend, shape));
        let sign = [(32, 8, 2), (32, 16, 2), (64, 8, 3), (64, 16, 3), (64, 32, 2)];
        let all = zero.into_iter().chain(sign.map(|shape| ("MOVSX", Op::SignExtend, shape)));
        for (name, op, (to, from, bytes)) in all {
            if to <= self.word() {
                let extend = |source| Pattern::op(op, to, [source]);
                self.add(Tile::new(format!("{name}{to}rr{from}"), extend(register(from)), &[RESULT, FIRST], bytes + 1));
                self.add(Tile::new(
                    format!("{name}{to}rm{from}"),
                    extend(Pattern::load(from)),
                    &[RESULT, ADDRESS],
                    bytes,
                ));
            }
        }
    }

    pub(super) fn pushes(&mut self) {
        let width = self.word();
        let push = |value| Pattern::op(Op::Push, width, [value]);
        let name = format!("PUSH{width}i{}", full_immediate(width).0);
        self.add(Tile::new(format!("PUSH{width}r"), push(register(width)), &[FIRST], 1));
        self.add(Tile::new(&name, push(Immediate(width)), &[IMMEDIATE], 2).accepting(fits_byte));
        self.add_full(Tile::new(name, push(Immediate(width)), &[IMMEDIATE], 5));
        self.add(Tile::new(format!("PUSH{width}rmm"), push(Pattern::load(width)), &[ADDRESS], 1));
    }

    /// Moves of SSE registers, whose addresses share bases with those of the integers beside them.
    pub(super) fn other_accesses(&mut self) {
        for (name, bytes) in [("MOVUPSrm", 2), ("MOVAPSrm", 2), ("MOVSDrm", 3), ("MOVSDrm_alt", 3)] {
            self.add(Tile::new(name, Pattern::op(Op::Access(name), 0, [Address]), &[RESULT, ADDRESS], bytes));
        }
        for (name, bytes) in [("MOVUPSmr", 2), ("MOVAPSmr", 2), ("MOVSDmr", 3)] {
            let pattern = Pattern::op(Op::Access(name), 0, [Address, register(0)]);
            self.add(Tile::new(name, pattern, &[ADDRESS, FIRST], bytes));
        }
    }
}
