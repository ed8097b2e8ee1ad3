//! Tiles as data. One tile is one instruction: the expression that it computes, where each part of that expression
//! goes among its operands, and its size. The same table is read one way to lift and the other way to emit.

use super::dag::{Constant, Op, wrap};
use rustc_hash::FxHashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// Quarters of a byte, since the price of a register is an expectation.
pub type Cost = u32;
pub const BYTE: Cost = 4;

#[derive(Clone, Debug)]
pub enum Pattern {
    /// The first or the second register operand, and its width.
    Register(u8, u8),
    /// The tile's immediate, of this width. A shift count has the width zero.
    Immediate(u8),
    /// Exactly this number, of this width.
    Number(u8, i64),
    /// The tile's address. If it is named twice, both are the same node.
    Address,
    Op(Op, u8, Vec<Pattern>),
}

/// What an instruction's operand holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    Result,
    /// A result that nothing reads, of this width.
    Scratch(u8),
    Register(u8),
    Immediate,
    Base,
    Index,
    Scale,
    ScaleLog2,
    Offset,
    NegatedOffset,
    Literal(i64),
    NoRegister,
    Physical(&'static str),
}

/// How an immediate operand stands for its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Plain,
    Complement,
    /// The number of the only bit that is set, or that is clear.
    SetBit,
    ClearBit,
    /// Bits 12 to 31.
    Upper,
}

#[derive(Clone, Copy, Debug)]
pub struct Immediate {
    pub coding: Coding,
    /// Whether an operand can be encoded. It is given the operand, and not the value that it stands for.
    pub accepts: fn(i64) -> bool,
    /// It may be a global's address.
    pub symbolic: bool,
}

/// A linker promises room for this much beyond a global's address, and a frame is assumed to leave as much.
pub const SYMBOL_REACH: i64 = 1 << 24;

impl Immediate {
    pub fn value(&self, operand: i64, width: u8) -> i64 {
        let value = match self.coding {
            Coding::Plain => operand,
            Coding::Complement => !operand,
            Coding::SetBit => 1 << (operand & 63),
            Coding::ClearBit => !(1 << (operand & 63)),
            Coding::Upper => wrap(operand << 12, 32),
        };
        wrap(value, width)
    }

    /// The operand that stands for a constant, if one does.
    pub fn operand(&self, constant: Constant, width: u8) -> Option<i64> {
        if constant.symbol.is_some() {
            return (self.symbolic && (0..SYMBOL_REACH).contains(&constant.value)).then_some(constant.value);
        }
        let operand = match self.coding {
            Coding::Plain => constant.value,
            Coding::Complement => !constant.value,
            Coding::SetBit => constant.value.trailing_zeros().into(),
            Coding::ClearBit => constant.value.trailing_ones().into(),
            Coding::Upper => constant.value >> 12 & 0xf_ffff,
        };
        ((self.accepts)(operand) && self.value(operand, width) == constant.value).then_some(operand)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base<R> {
    None,
    Register(R),
    Frame(i32),
}

/// `base + index * scale + displacement`, over nodes, registers or values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address<R> {
    pub base: Base<R>,
    pub index: Option<(R, u8)>,
    pub displacement: Constant,
}

impl<R> Default for Address<R> {
    fn default() -> Self {
        Address { base: Base::None, index: None, displacement: Constant::default() }
    }
}

/// An addressing mode.
#[derive(Clone, Debug)]
pub struct Mode {
    pub base: Base<()>,
    /// The scales that the index can have. There are none if the mode has no index.
    pub scales: &'static [u8],
    pub symbolic: bool,
    pub offsets: RangeInclusive<i64>,
    /// The offset is a multiple of this power of two.
    pub step: i64,
    pub bytes: u8,
}

impl Mode {
    /// A register plus an offset.
    pub fn offset(offsets: RangeInclusive<i64>, step: i64, bytes: u8) -> Mode {
        Mode { base: Base::Register(()), scales: &[], symbolic: false, offsets, step, bytes }
    }

    pub fn accepts<R>(&self, address: &Address<R>) -> bool {
        let Constant { symbol, value } = address.displacement;
        let same_base = matches!(
            (&self.base, &address.base),
            (Base::None, Base::None) | (Base::Register(_), Base::Register(_)) | (Base::Frame(_), Base::Frame(_))
        );
        same_base
            && self.symbolic == symbol.is_some()
            && self.offsets.contains(&value)
            && value & (self.step - 1) == 0
            && address.index.as_ref().map_or(self.scales.is_empty(), |(_, scale)| self.scales.contains(scale))
    }
}

/// What fills a tile's operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Binding<R> {
    pub registers: [Option<R>; 2],
    pub immediate: Constant,
    pub address: Address<R>,
}

impl<R> Default for Binding<R> {
    fn default() -> Self {
        Binding { registers: [None, None], immediate: Constant::default(), address: Address::default() }
    }
}

impl<R: Copy> Binding<R> {
    pub fn leaves(&self) -> impl Iterator<Item = R> {
        let base = if let Base::Register(base) = self.address.base { Some(base) } else { None };
        [self.registers[0], self.registers[1], base, self.address.index.map(|(index, _)| index)].into_iter().flatten()
    }

    pub fn map<S>(&self, mut convert: impl FnMut(R) -> S) -> Binding<S> {
        let base = match self.address.base {
            Base::None => Base::None,
            Base::Register(base) => Base::Register(convert(base)),
            Base::Frame(object) => Base::Frame(object),
        };
        let index = self.address.index.map(|(index, scale)| (convert(index), scale));
        Binding {
            registers: self.registers.map(|register| register.map(&mut convert)),
            immediate: self.immediate,
            address: Address { base, index, displacement: self.address.displacement },
        }
    }
}

/// What an instruction does to the condition flags, or what its place in the code needs of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flags {
    Kept,
    Clobbered,
    /// The zero flag is that of the operation.
    Zero,
    /// All are those of the operation.
    Exact,
}

impl Flags {
    pub fn meets(self, need: Flags) -> bool {
        self == need || need == Flags::Clobbered || (self, need) == (Flags::Exact, Flags::Zero)
    }
}

#[derive(Clone, Debug)]
pub struct Tile {
    /// LLVM's name for it.
    pub opcode: String,
    pub pattern: Pattern,
    pub slots: Vec<Slot>,
    /// The instruction's size, without the bytes of its addressing mode.
    pub bytes: u8,
    pub flags: Flags,
    pub immediate: Option<Immediate>,
    /// The addressing modes that it takes, with the shortest first.
    pub modes: Arc<[Mode]>,
    /// Further bytes if the first register's value is still needed afterwards.
    pub copy_bytes: u8,
    /// It is understood where LLVM chose it, and not chosen anywhere else.
    pub lift_only: bool,
}

impl Tile {
    /// `slots` says what each explicit operand holds, in LLVM's order. Its groups are only joined, so that tiles can
    /// share a run such as an address or a predicate.
    pub fn new(opcode: impl Into<String>, pattern: Pattern, slots: &[&[Slot]], bytes: u8) -> Tile {
        Tile {
            opcode: opcode.into(),
            pattern,
            slots: slots.concat(),
            bytes,
            flags: Flags::Kept,
            immediate: None,
            modes: Arc::new([]),
            copy_bytes: 0,
            lift_only: false,
        }
    }

    pub fn flags(self, flags: Flags) -> Tile {
        Tile { flags, ..self }
    }

    /// A tile whose pattern has an immediate needs this or [`Tile::accepting`], or it never matches.
    pub fn coded(self, coding: Coding, accepts: fn(i64) -> bool) -> Tile {
        Tile { immediate: Some(Immediate { coding, accepts, symbolic: false }), ..self }
    }

    /// The immediate operand is the value itself, and can be any that passes the test.
    pub fn accepting(self, accepts: fn(i64) -> bool) -> Tile {
        self.coded(Coding::Plain, accepts)
    }

    /// Whether the immediate may be a global's address. This comes after [`Tile::accepting`].
    pub fn symbolic(self, symbolic: bool) -> Tile {
        Tile { immediate: self.immediate.map(|immediate| Immediate { symbolic, ..immediate }), ..self }
    }

    pub fn modes(self, modes: impl Into<Arc<[Mode]>>) -> Tile {
        Tile { modes: modes.into(), ..self }
    }

    /// The result overwrites the first register, and it takes this many more bytes to keep that register's value.
    pub fn overwriting(self, copy_bytes: u8) -> Tile {
        Tile { copy_bytes, ..self }
    }

    pub fn lift_only(self, lift_only: bool) -> Tile {
        Tile { lift_only, ..self }
    }

    pub fn mode<R>(&self, address: &Address<R>) -> Option<&Mode> {
        self.modes.iter().find(|mode| mode.accepts(address))
    }

    /// The operand that stands for a constant in the place of the tile's immediate.
    pub fn immediate_operand(&self, constant: Constant) -> Option<i64> {
        self.immediate?.operand(constant, self.pattern.immediate_width()?)
    }
}

impl Pattern {
    pub fn op<const N: usize>(op: Op, width: u8, arguments: [Pattern; N]) -> Pattern {
        Pattern::Op(op, width, arguments.into())
    }

    pub fn load(width: u8) -> Pattern {
        Pattern::op(Op::Load, width, [Pattern::Address])
    }

    pub fn store(width: u8, value: Pattern) -> Pattern {
        Pattern::op(Op::Store, width, [Pattern::Address, value])
    }

    pub fn immediate_width(&self) -> Option<u8> {
        match self {
            Pattern::Immediate(width) => Some(*width),
            Pattern::Op(_, _, arguments) => arguments.iter().find_map(Pattern::immediate_width),
            _ => None,
        }
    }

    pub fn has(&self, wanted: Op) -> bool {
        matches!(self, Pattern::Op(op, _, arguments) if *op == wanted || arguments.iter().any(|a| a.has(wanted)))
    }
}

/// What the selector knows of a target besides its tiles.
#[derive(Clone, Debug)]
pub struct Machine {
    pub pointer_width: u8,
    /// The class of a new register of each width.
    pub classes: &'static [(u8, &'static str)],
    /// The beginnings of the names of the integer classes.
    pub integer_classes: &'static [&'static str],
    pub flags: Option<&'static str>,
    /// The opcodes whose last operand is a condition, and the conditions that test only the zero flag.
    pub conditions: Option<(&'static [&'static str], [i64; 2])>,
    /// The base of an address that is only a global.
    pub program_counter: Option<&'static str>,
    /// The registers that values can be kept in at no great cost, and how many of those survive a call.
    pub registers: u16,
    pub saved_registers: u16,
    pub prices: Prices,
}

impl Machine {
    pub fn is_relative<R>(&self, address: &Address<R>) -> bool {
        let is_alone = matches!(address.base, Base::None) && address.index.is_none();
        self.program_counter.is_some() && is_alone && address.displacement.symbol.is_some()
    }
}

/// What the allocator is expected to pay for a value that is kept in a register and not repeated (section 7.7).
#[derive(Clone, Copy, Debug)]
pub struct Prices {
    /// For a move between registers. Like the others, it is in parts of a [`BYTE`].
    pub copy: Cost,
    /// What an instruction saves if a constant that does not fit a byte is in a register.
    pub large_constant: Cost,
    /// For a new register, and for each use of it, where some registers have longer encodings than others.
    pub register: Cost,
    pub register_use: Cost,
    /// The same for one that is used in other blocks, where it may also keep equal code from being merged.
    pub hoisting: Cost,
    pub hoisted_use: Cost,
    /// For a register that must survive a call.
    pub save: Cost,
    /// Where registers are short: for the value, and for each use away from its definition.
    pub spill: Cost,
    pub reload: Cost,
}

/// Which tiles can be rooted at a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Root {
    Constant(u8),
    Address,
    Op(Op, u8),
}

/// An index into [`TileSet::tiles`]. It is a plain integer because the released interface has it as one.
pub(crate) type TileIndex = u16;

/// A target's tiles, indexed by root for the matcher and by opcode for the lifter.
pub struct TileSet {
    pub machine: Machine,
    pub tiles: Vec<Tile>,
    by_root: FxHashMap<Root, Vec<TileIndex>>,
    by_opcode: FxHashMap<String, Vec<TileIndex>>,
}

impl TileSet {
    pub fn new(machine: Machine, tiles: Vec<Tile>) -> TileSet {
        let (mut by_root, mut by_opcode) = <(FxHashMap<_, Vec<_>>, FxHashMap<_, Vec<_>>)>::default();
        for (tile, index) in tiles.iter().zip(0..) {
            by_opcode.entry(tile.opcode.clone()).or_default().push(index);
            let root = match tile.pattern {
                _ if tile.lift_only => continue,
                Pattern::Op(op, width, _) => Root::Op(op, width),
                Pattern::Immediate(width) | Pattern::Number(width, _) => Root::Constant(width),
                Pattern::Address | Pattern::Register(..) => Root::Address,
            };
            by_root.entry(root).or_default().push(index);
        }
        TileSet { machine, tiles, by_root, by_opcode }
    }

    pub fn tile(&self, index: TileIndex) -> &Tile {
        &self.tiles[usize::from(index)]
    }

    pub fn rooted_at(&self, root: Root) -> &[TileIndex] {
        self.by_root.get(&root).map_or(&[], Vec::as_slice)
    }

    pub fn of_opcode(&self, opcode: &str) -> &[TileIndex] {
        self.by_opcode.get(opcode).map_or(&[], Vec::as_slice)
    }
}
