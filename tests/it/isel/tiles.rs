//! Runs every tile's instruction on edge values, and compares what it does with the operations that it covers.
//!
//! Each case is a function in MIR that takes its operands from a block of state and leaves its results there. Stock
//! LLVM assembles it, and a driver prints a digest of its results over all pairs of edge values.

use crate::support::{self, Scratch, llvm};
use mcnf::isel::dag::{Constant, Op, wrap};
use mcnf::isel::evaluate::{self, World};
use mcnf::isel::tile::{Address, Base, Binding, Flags, Mode, Pattern, Slot, Tile, TileSet};
use mcnf::isel::{Variant, X86Variant, tile_set};
use std::fmt::Write;
use std::sync::Arc;

#[rustfmt::skip]
const EDGES: [i64; 16] = [
    0, 1, -1, 2, 127, 128, 255, 0x7fff, 0x8000, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff, -0x1234_5678,
    i64::MAX, i64::MIN, 0x0123_4567_89ab_cdef,
];

/// The state's slots, of 16 bytes. The two registers come first, and the flags take one byte each.
const BASE: usize = 32;
const INDEX: usize = 48;
const RESULT: usize = 64;
const FLAGS: usize = 80;

struct Case<'a> {
    tile: &'a Tile,
    immediate: i64,
    /// The driver picks the base that makes it the address of `cell`, if the tile accesses memory.
    address: Address<()>,
}

fn cases(set: &TileSet) -> Vec<Case<'_>> {
    let mut cases = Vec::new();
    let mut known: Vec<&Arc<[Mode]>> = Vec::new();
    // These are an `or` that LLVM knows to be a sum, which it is not for edge values. The selector never emits one.
    for tile in set.tiles.iter().filter(|tile| !(tile.lift_only && tile.opcode.ends_with("_DB"))) {
        let mut addresses: Vec<_> = tile.modes.iter().flat_map(|mode| addresses(tile, mode)).collect();
        // Tiles that share a table of modes take turns with them.
        if known.iter().any(|modes| Arc::ptr_eq(modes, &tile.modes)) && !addresses.is_empty() {
            addresses = vec![addresses[cases.len() % addresses.len()]];
        }
        known.push(&tile.modes);
        addresses.extend(tile.modes.is_empty().then(Address::default));
        let immediates = immediates(tile);
        assert!(!addresses.is_empty() && !immediates.is_empty(), "nothing tests {}", tile.opcode);
        for turn in 0..addresses.len().max(immediates.len()) {
            let (immediate, address) = (immediates[turn % immediates.len()], addresses[turn % addresses.len()]);
            cases.push(Case { tile, immediate, address });
        }
    }
    cases
}

fn accesses_memory(tile: &Tile) -> bool {
    tile.pattern.has(Op::Load) || tile.pattern.has(Op::Store) || matches!(tile.pattern, Pattern::Op(Op::Access(_), ..))
}

fn addresses(tile: &Tile, mode: &Mode) -> Vec<Address<()>> {
    let symbol = mode.symbolic.then_some(0);
    let offsets = match mode.base {
        _ if mode.symbolic && !accesses_memory(tile) => vec![],
        Base::Register(()) if mode.symbolic => vec![24],
        Base::Register(()) => vec![*mode.offsets.start(), *mode.offsets.end()],
        Base::None if mode.symbolic && mode.scales.is_empty() => vec![0],
        _ => vec![],
    };
    let scales = [mode.scales.first(), mode.scales.last()];
    let address = |(value, scale): (i64, Option<&u8>)| Address {
        base: mode.base,
        index: scale.map(|&scale| ((), scale)),
        displacement: Constant { symbol, value },
    };
    offsets.into_iter().zip(scales).map(address).collect()
}

/// The least and the greatest value that the tile takes, and one between.
fn immediates(tile: &Tile) -> Vec<i64> {
    let Some(width) = tile.pattern.immediate_width() else { return vec![0] };
    let powers = (0..64).flat_map(|bit| [0, 1].map(|less| (1i64 << bit).wrapping_sub(less))).flat_map(|v| [v, !v]);
    let all = powers.chain([0x00ab_00ab, 0x1234_5000, 0x3fc]).map(|value| wrap(value, width));
    let mut values: Vec<_> = all.filter(|&value| tile.immediate_operand(Constant::number(value)).is_some()).collect();
    values.sort();
    [0, values.len() / 2, values.len().max(1) - 1].iter().filter_map(|&at| values.get(at).copied()).collect()
}

/// How a target's MIR is written. A width of zero is a vector register.
struct Dialect {
    variant: Variant,
    word: u8,
}

impl Dialect {
    fn class(&self, width: u8, tile: &Tile) -> String {
        match (self.variant, width) {
            (Variant::X86(_), 0) => if is_scalar(tile) { "fr64" } else { "vr128" }.into(),
            (Variant::X86(_), _) => format!("gr{width}{}", if width == self.word { "_nosp" } else { "" }),
            (Variant::Thumb2, _) => "rgpr".into(),
            (Variant::RiscV { .. }, _) => "gpr".into(),
        }
    }

    fn transfer(&self, is_store: bool, register: &str, width: u8, offset: usize, tile: &Tile) -> String {
        let (load, store, address) = match self.variant {
            Variant::X86(_) => {
                let vector = if is_scalar(tile) { "MOVSD" } else { "MOVUPS" };
                let name = if width == 0 { vector.into() } else { format!("MOV{width}") };
                let load = if name == "MOVSD" { "MOVSDrm_alt".into() } else { format!("{name}rm") };
                (load, format!("{name}mr"), format!("%state, 1, $noreg, {offset}, $noreg"))
            }
            Variant::Thumb2 => {
                let store = if width == 8 { "t2STRBi12" } else { "t2STRi12" };
                ("t2LDRi12".into(), store.into(), format!("%state, {offset}, 14, $noreg"))
            }
            Variant::RiscV { .. } => ("LD".into(), "SD".into(), format!("%state, {offset}")),
        };
        match (is_store, self.variant) {
            (false, _) => format!("{register}:{} = {load} {address}", self.class(width, tile)),
            (true, Variant::X86(_)) => format!("{store} {address}, {register}"),
            (true, _) => format!("{store} {register}, {address}"),
        }
    }

    /// Zero, borrow or carry, sign and overflow.
    fn read_flags(&self, tile: &Tile) -> Vec<String> {
        let read = |flag: usize| match self.variant {
            Variant::X86(_) => format!("%flag{flag}:gr8 = SETCCr {}, implicit $eflags", [4, 2, 8, 0][flag]),
            _ => format!("%flag{flag}:rgpr = t2MOVCCi %zero, 1, {}, $cpsr", [0, 3, 4, 6][flag]),
        };
        let store = |flag| self.transfer(true, &format!("%flag{flag}"), 8, FLAGS + flag, tile);
        (0..4).flat_map(|flag| [read(flag), store(flag)]).collect()
    }

    fn operand(&self, case: &Case, slot: Slot) -> Option<String> {
        let Address { base, index, displacement } = case.address;
        Some(match slot {
            Slot::Result | Slot::Scratch(_) => return None,
            Slot::Register(number) => format!("%source{number}"),
            Slot::Immediate => case.tile.immediate_operand(Constant::number(case.immediate))?.to_string(),
            Slot::Base if base != Base::None => "%base".into(),
            Slot::Base if self.word == 64 => "$rip".into(),
            Slot::Index if index.is_some() => "%index".into(),
            Slot::Base | Slot::Index | Slot::NoRegister => "$noreg".into(),
            Slot::Scale => index.map_or(1, |(_, scale)| scale).to_string(),
            Slot::ScaleLog2 => index?.1.ilog2().to_string(),
            Slot::Offset if displacement.symbol.is_some() => format!("@cell + {}", displacement.value),
            Slot::Offset => displacement.value.to_string(),
            Slot::NegatedOffset => (-displacement.value).to_string(),
            Slot::Literal(value) => value.to_string(),
            Slot::Physical(name) => format!("${}", name.to_lowercase()),
        })
    }

    fn body(&self, case: &Case) -> Vec<String> {
        let (tile, word) = (case.tile, self.word);
        let (argument, compare, exit) = match self.variant {
            Variant::X86(_) => {
                let compare = format!("CMP{word}rr %left, %right, implicit-def $eflags");
                (if word == 64 { "$rdi" } else { "$eax" }, compare, "RET 0")
            }
            Variant::Thumb2 => {
                let compare = "%zero:rgpr = t2MOVi 0, 14, $noreg, $noreg\n    t2CMPrr %left, %right, 14, $noreg";
                ("$r0", format!("{compare}, implicit-def $cpsr"), "tBX_RET 14, $noreg")
            }
            Variant::RiscV { .. } => ("$x10", String::new(), "PseudoRET"),
        };
        let mut lines =
            vec![format!("liveins: {argument}"), format!("%state:{} = COPY {argument}", self.class(word, tile))];
        let words = [("%left", 0), ("%right", 16), ("%base", BASE), ("%index", INDEX)];
        lines.extend(words.map(|(name, offset)| self.transfer(false, name, word, offset, tile)));
        for (number, width) in registers(&tile.pattern) {
            lines.push(self.transfer(false, &format!("%source{number}"), width, 16 * usize::from(number), tile));
        }
        lines.push(compare);
        let width = result_width(tile, word);
        let operands: Vec<_> = tile.slots.iter().filter_map(|&slot| self.operand(case, slot)).collect();
        let is_push = tile.pattern.has(Op::Push);
        let stack =
            if word == 64 { ", implicit-def $rsp, implicit $rsp" } else { ", implicit-def $esp, implicit $esp" };
        let implicit = match (self.variant, tile.flags) {
            _ if is_push => stack,
            (Variant::X86(_), Flags::Clobbered | Flags::Zero | Flags::Exact) if operands.is_empty() => {
                "implicit-def $eflags"
            }
            (Variant::X86(_), Flags::Clobbered | Flags::Zero | Flags::Exact) => ", implicit-def $eflags",
            (Variant::Thumb2, Flags::Exact) => ", implicit-def $cpsr",
            _ => "",
        };
        let result = format!("%result:{} = ", self.class(width, tile));
        let defines = matches!(tile.slots[0], Slot::Result | Slot::Scratch(_));
        lines.push(format!("{}{} {}{implicit}", if defines { &result } else { "" }, tile.opcode, operands.join(", ")));
        lines.extend(is_push.then(|| format!("{result}POP{word}r {}", &stack[2..])));
        if is_push || tile.slots[0] == Slot::Result {
            lines.push(self.transfer(true, "%result", width, RESULT, tile));
        }
        if !matches!(self.variant, Variant::RiscV { .. }) && tile.flags != Flags::Clobbered {
            lines.extend(self.read_flags(tile));
        }
        lines.push(exit.into());
        lines
    }
}

fn is_scalar(tile: &Tile) -> bool {
    matches!(&*tile.opcode, "MOVSDrm_alt" | "MOVSDmr")
}

fn registers(pattern: &Pattern) -> Vec<(u8, u8)> {
    match pattern {
        Pattern::Register(number, width) => vec![(*number, *width)],
        Pattern::Op(_, _, arguments) => arguments.iter().flat_map(registers).collect(),
        _ => vec![],
    }
}

fn result_width(tile: &Tile, word: u8) -> u8 {
    match tile.pattern {
        Pattern::Op(_, width, _) | Pattern::Immediate(width) | Pattern::Number(width, _) => width,
        _ => word,
    }
}

/// Memory is one cell.
struct Cell(i64);

impl World for Cell {
    fn symbol(&self, _: u32) -> i64 {
        0
    }

    fn frame_object(&self, _: i32) -> i64 {
        0
    }

    fn load(&self, _: i64, _: u8) -> i64 {
        self.0
    }

    fn effect(&self, op: Op, _: u8, arguments: &[i64]) -> i64 {
        if matches!((op, arguments), (Op::Access(_), [_])) { self.0 } else { arguments[arguments.len() - 1] }
    }
}

fn mask(width: u8) -> i64 {
    if width == 0 { -1 } else { (u64::MAX >> (64 - width)) as i64 }
}

fn flags_of(op: Op, width: u8, a: i64, b: i64) -> i64 {
    let (signed, unsigned) = (|v| i128::from(wrap(v, width)), |v: i64| i128::from((v & mask(width)) as u64));
    let (exact, carry) = match op {
        Op::Add => (signed(a) + signed(b), (unsigned(a) + unsigned(b)) >> width != 0),
        Op::Sub | Op::Compare => (signed(a) - signed(b), unsigned(a) < unsigned(b)),
        Op::Neg => (-signed(a), a != 0),
        Op::And | Op::Test => (signed(a & b), false),
        Op::Or => (signed(a | b), false),
        Op::Xor => (signed(a ^ b), false),
        _ => panic!("{op:?} has no flags"),
    };
    let result = signed(exact as i64);
    i64::from_le_bytes([result == 0, carry, result < 0, result != exact, false, false, false, false].map(u8::from))
}

/// The result, the cell and the flags.
fn expected(dialect: &Dialect, case: &Case, [a, b, cell]: [i64; 3]) -> [i64; 3] {
    let (tile, word) = (case.tile, dialect.word);
    let Address { index, displacement, .. } = case.address;
    let address = Address { base: Base::Register(a), index: index.map(|(_, scale)| (b, scale)), displacement };
    let binding = Binding { registers: [Some(a), Some(b)], immediate: Constant::number(case.immediate), address };
    let value = |pattern| evaluate::pattern(&Cell(cell), pattern, &binding, word).0;
    let (outcome, bits) = (value(&tile.pattern), mask(result_width(tile, word)));
    let has_result = tile.slots[0] == Slot::Result || tile.pattern.has(Op::Push);
    let (operation, stores) = match &tile.pattern {
        Pattern::Op(Op::Store | Op::Access(_), _, arguments) if arguments.len() == 2 => (&arguments[1], true),
        pattern => (pattern, false),
    };
    let flags = match (tile.flags, operation) {
        _ if matches!(dialect.variant, Variant::RiscV { .. }) => 0,
        (Flags::Kept, _) => flags_of(Op::Compare, word, a, b),
        (Flags::Zero | Flags::Exact, Pattern::Op(op, width, arguments)) => {
            flags_of(*op, *width, value(&arguments[0]), value(&arguments[arguments.len() - 1]))
        }
        _ => 0,
    };
    let cell = if stores { cell & !bits | outcome & bits } else { cell };
    [if has_result { outcome & bits } else { 0 }, cell, flags & flags_mask(tile)]
}

fn flags_mask(tile: &Tile) -> i64 {
    if tile.flags == Flags::Zero { 0xff } else { -1 }
}

const DRIVER: &str = r#"
_Alignas(16) uint64_t cell[2];
int main(void) {
  for (const struct test *t = tests; t->run; t++) {
    uint64_t digest = 0;
    for (int i = 0; i < 16; i++)
      for (int j = 0; j < 16; j++) {
        uint64_t a = edges[i], b = edges[j];
        uint64_t at_cell = (t->symbolic ? 0 : (uintptr_t)cell) - t->offset - b * t->scale;
        _Alignas(16) uint64_t state[12] = {a, 0, b, 0, t->accesses ? at_cell : a, 0, b};
        cell[0] = edges[(i + j) % 16];
        t->run(state);
        uint64_t seen[3] = {state[8], cell[0], state[10] & t->flags};
        for (int k = 0; k < 3; k++)
          digest = (digest << 7 | digest >> 57) * 1000003 + seen[k];
      }
    printf("%llu\n", (unsigned long long)digest);
  }
}"#;

fn driver(cases: &[Case], attribute: &str) -> String {
    let mut text = format!("#include <stdint.h>\n#include <stdio.h>\ntypedef {attribute} void function(uint64_t *);\n");
    let edges = EDGES.map(|edge| format!("{}ull", edge as u64)).join(", ");
    writeln!(text, "static const uint64_t edges[] = {{{edges}}};").unwrap();
    (0..cases.len()).for_each(|number| writeln!(text, "function case{number};").unwrap());
    text +=
        "static const struct test { function *run; int64_t offset, scale, symbolic, accesses, flags; } tests[] = {\n";
    for (number, Case { tile, address, .. }) in cases.iter().enumerate() {
        let (Constant { symbol, value }, scale) = (address.displacement, address.index.map_or(0, |(_, scale)| scale));
        let [symbolic, accesses] = [symbol.is_some(), accesses_memory(tile)].map(u8::from);
        writeln!(text, "{{case{number}, {value}, {scale}, {symbolic}, {accesses}, {}}},", flags_mask(tile)).unwrap();
    }
    text + "{0}};\n" + DRIVER
}

fn mir(dialect: &Dialect, cases: &[Case]) -> String {
    let mut text = String::from("--- |\n  @cell = external dso_local global [2 x i64]\n");
    for number in 0..cases.len() {
        writeln!(text, "  define void @case{number}() nounwind minsize optsize noredzone {{ unreachable }}").unwrap();
    }
    for (number, case) in cases.iter().enumerate() {
        let body = dialect.body(case).join("\n    ");
        write!(text, "...\n---\nname: case{number}\ntracksRegLiveness: true\nbody: |\n  bb.0:\n    {body}\n").unwrap();
    }
    text + "...\n"
}

fn run_every_tile(name: &str, variant: Variant, features: &str) {
    let (target, scratch, set) = (support::target(name), Scratch::default(), tile_set(variant));
    let (dialect, cases) = (Dialect { variant, word: set.machine.pointer_width }, cases(&set));
    let mut llc = llvm("llc");
    llc.args([format!("-mtriple={}", target.triple), format!("-mattr={features}")]);
    llc.args(["-start-before=detect-dead-lanes", "-enable-machine-outliner=never", "-filetype=obj"]);
    llc.args((name == "riscv64").then_some("-target-abi=lp64d"));
    let object = scratch.produce(llc.arg(scratch.write("tiles.mir", mir(&dialect, &cases))), ".o");
    let attribute = if name == "i386" { "__attribute__((regparm(1)))" } else { "" };
    let printed = scratch.run(target, &[scratch.write("driver.c", driver(&cases, attribute)), object]);
    assert_eq!(printed.lines().count(), cases.len());
    for (case, line) in cases.iter().zip(printed.lines()) {
        let inputs = (0..256).map(|at| [EDGES[at / 16], EDGES[at % 16], EDGES[(at / 16 + at) % 16]]);
        let results = inputs.flat_map(|inputs| expected(&dialect, case, inputs));
        let digest =
            results.fold(0u64, |sum, seen| sum.rotate_left(7).wrapping_mul(1_000_003).wrapping_add(seen as u64));
        assert_eq!(line, digest.to_string(), "{:?}\n{}", case.tile.pattern, dialect.body(case).join("\n"));
    }
}

fn x86(is_64_bit: bool) -> Variant {
    Variant::X86(X86Variant { is_64_bit, absolute: true, at_any_price: true, red_zone: false })
}

#[test]
fn every_x86_64_tile_does_what_it_says() {
    run_every_tile("x86-64", x86(true), "+sse2");
}

#[test]
fn every_i386_tile_does_what_it_says() {
    run_every_tile("i386", x86(false), "+sse2");
}

#[test]
fn every_thumb2_tile_does_what_it_says() {
    run_every_tile("thumb2", Variant::Thumb2, "+thumb-mode");
}

#[test]
fn every_riscv64_tile_does_what_it_says() {
    run_every_tile("riscv64", Variant::RiscV { is_64_bit: true, compressed: true }, "+m,+a,+f,+d,+c");
}
