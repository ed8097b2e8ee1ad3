//! Recognises an instruction as one of the target's tiles. Anything that a tile does not describe exactly is refused.

use super::facts::{Facts, Place};
use super::tile_id::TileId;
use crate::llvm::mir::{Inst, Kind, Operand, Reg};
use crate::llvm::{Function, Global};
use crate::solvers::tiling::dag::{Constant, wrap};
use crate::solvers::tiling::tile::{Base, Binding, Coding, Slot, Tile, TileSet};
use indexmap::IndexSet;

#[derive(Clone, Copy)]
pub struct Decoded {
    pub tile: TileId,
    pub result: Option<Reg>,
    pub binding: Binding<Reg>,
}

pub struct Decoder<'a> {
    pub function: &'a Function,
    pub tiles: &'a TileSet,
    /// Numbers the symbols.
    pub globals: IndexSet<Global>,
}

impl Decoder<'_> {
    /// Volatile and atomic accesses are not [plain](Function::is_plain), so they stay as they are.
    pub fn decode(&mut self, facts: &Facts, place: Place) -> Option<Decoded> {
        let (inst, tiles) = (facts.insts[place], self.tiles);
        let known = TileId::of_opcode(tiles, inst.name);
        let is_implied = |operand: &Operand| {
            operand.reg.is_physical()
                && (Some(operand.reg) == facts.flags && operand.is_def || self.function.register(operand.reg).reserved)
        };
        if known.len() == 0
            || !inst.operands[inst.explicit().len()..].iter().all(is_implied)
            || !self.function.is_plain(inst.handle)
        {
            return None;
        }
        let mut suitable = known.filter(|index| index.tile(tiles).flags.meets(facts.places[place].flags));
        suitable.find_map(|index| self.as_tile(inst, index))
    }

    fn as_tile(&mut self, inst: &Inst, index: TileId) -> Option<Decoded> {
        let tile = index.tile(self.tiles);
        if tile.slots.len() != inst.explicit().len() {
            return None;
        }
        let mut decoded = Decoded { tile: index, result: None, binding: Binding::default() };
        let Binding { registers, immediate, address } = &mut decoded.binding;
        let (mut scale, mut is_relative) = (1, false);
        for (at, (slot, operand)) in tile.slots.iter().zip(&inst.operands).enumerate() {
            let is_absent = operand.kind == Kind::Register && operand.reg == Reg::NONE;
            match *slot {
                Slot::Result => decoded.result = Some(variable(operand)?),
                Slot::Scratch(_) => return None,
                Slot::Register(number) => {
                    let reg = variable(operand)?;
                    if *registers[usize::from(number)].get_or_insert(reg) != reg {
                        return None;
                    }
                }
                Slot::Immediate => *immediate = self.immediate(tile, inst, at)?,
                Slot::Base | Slot::Index if is_absent => {}
                Slot::Base if operand.kind == Kind::FrameObject => address.base = Base::Frame(operand.value as i32),
                Slot::Base if self.is(operand, self.tiles.machine.program_counter) => is_relative = true,
                Slot::Base => address.base = Base::Register(variable(operand)?),
                Slot::Index => address.index = Some((variable(operand)?, 1)),
                Slot::Scale => scale = u8::try_from(operand.as_immediate()?).ok()?,
                Slot::ScaleLog2 => scale = 1u8.checked_shl(operand.as_immediate()?.try_into().ok()?)?,
                Slot::Offset => address.displacement = self.constant(inst, at)?,
                Slot::NegatedOffset => address.displacement.value = operand.as_immediate()?.checked_neg()?,
                Slot::Literal(value) if operand.as_immediate() == Some(value) => {}
                Slot::NoRegister if is_absent => {}
                Slot::Physical(name) if self.is(operand, Some(name)) => {}
                Slot::Literal(_) | Slot::NoRegister | Slot::Physical(_) => return None,
            }
        }
        if !tile.modes.is_empty() {
            address.index = address.index.map(|(index, _)| (index, scale));
            address.displacement.value = wrap(address.displacement.value, self.tiles.machine.pointer_width);
            if is_relative != self.tiles.machine.is_relative(address) || tile.mode(address).is_none() {
                return None;
            }
        }
        Some(decoded)
    }

    fn is(&self, operand: &Operand, name: Option<&str>) -> bool {
        operand.reg.is_physical() && Some(self.function.register(operand.reg).name) == name
    }

    fn constant(&mut self, inst: &Inst, at: usize) -> Option<Constant> {
        let Operand { kind, value, .. } = inst.operands[at];
        if kind == Kind::Immediate {
            return Some(Constant::number(value));
        }
        let symbol = self.globals.insert_full(self.function.plain_global(inst, at)?).0;
        Some(Constant { symbol: Some(symbol as u32), value })
    }

    fn immediate(&mut self, tile: &Tile, inst: &Inst, at: usize) -> Option<Constant> {
        let (immediate, width) = (tile.immediate?, tile.pattern.immediate_width()?);
        let written = self.constant(inst, at)?;
        let value = if written.symbol.is_some() { written.value } else { immediate.value(written.value, width) };
        let constant = Constant { value, ..written };
        // LLVM writes a narrow number with either extension.
        let is_number = matches!(immediate.coding, Coding::Plain | Coding::Complement);
        let expected = if is_number { wrap(written.value, width) } else { written.value };
        (tile.immediate_operand(constant)? == expected).then_some(constant)
    }
}

/// The whole of a virtual register that has a value.
pub fn variable(operand: &Operand) -> Option<Reg> {
    (operand.reg.is_virtual() && operand.sub_register == 0 && !operand.is_undef).then_some(operand.reg)
}
