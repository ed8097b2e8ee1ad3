//! x86 instructions that can stand in for others. Unlike a size, a mistake here is wrong code.

use super::X86;
use super::names::{AsLea, Constant, Sum};
use crate::llvm::mir::Piece::{self, Immediate, Keep, NoRegister};
use crate::llvm::mir::{Inst, Kind, Recipe};
use smallvec::smallvec;

impl X86<'_> {
    /// A two-address addition or small shift as `lea`. The caller knows that the flags are dead.
    pub(super) fn as_lea(&self, inst: &Inst) -> Option<Recipe> {
        let AsLea { lea, sum, widens_sources } = self.facts(inst).as_lea?;
        let source = |index: u8| {
            let operand = inst.operands.get(usize::from(index)).filter(|o| o.reg.is_virtual() && !o.is_undef)?;
            Some(if widens_sources && operand.kind == Kind::Register { Piece::Physical(index) } else { Keep(index) })
        };
        let small = |value: i64| i32::try_from(value).ok().map(i64::from);
        let (base, scale, index, displacement) = match sum {
            Sum::AddRegister => (source(1)?, 1, source(2)?, 0),
            Sum::AddImmediate => (source(1)?, 1, NoRegister, small(inst.immediate(2)?)?),
            Sum::SubImmediate => (source(1)?, 1, NoRegister, small(inst.immediate(2)?.checked_neg()?)?),
            Sum::Step(step) => (source(1)?, 1, NoRegister, step),
            Sum::ShiftLeft if matches!(inst.immediate(2)?, 2 | 3) => {
                (NoRegister, 1 << inst.immediate(2)?, source(1)?, 0)
            }
            _ => return None,
        };
        let pieces = smallvec![Keep(0), base, Immediate(scale), index, Immediate(displacement), NoRegister];
        Some(Recipe { opcode: lea, pieces })
    }

    /// The instruction with its last operand, a register that holds a constant, as an immediate.
    pub(super) fn as_immediate(&self, inst: &Inst, operand: usize, definition: &Inst) -> Option<Recipe> {
        let (opcode, width) = (self.facts(inst).with_immediate?, self.facts(inst).width);
        let is_high_byte = self.function.sub_register_offset(inst.operands[operand].sub_register) != 0;
        if operand + 1 != inst.explicit().len() || is_high_byte {
            return None;
        }
        let mut pieces: smallvec::SmallVec<_> = (0..operand as u8).map(Keep).collect();
        pieces.push(self.constant_operand(definition, width)?);
        Some(Recipe { opcode, pieces })
    }

    /// The low `width` bits of what `definition` computes, if an immediate can hold them.
    fn constant_operand(&self, definition: &Inst, width: u32) -> Option<Piece> {
        let value = match (self.facts(definition).constant?, definition.immediate(1)) {
            (Constant::Xor(value), _) | (_, Some(value)) => value,
            (_, None) => return self.symbol_operand(definition, width),
        };
        let written = self.facts(definition).width;
        // A write to a byte or a half leaves the rest of a wider variable undefined, and not always at its low end.
        if written < 32 && (width > written || definition.operands[0].sub_register != 0) {
            return None;
        }
        let value = if written == 32 { i64::from(value as u32) } else { value };
        let value = value << (64 - width) >> (64 - width);
        i32::try_from(value).is_ok().then_some(Immediate(value))
    }

    /// An absolute address. Where it is known to be below 2 GiB, either extension gives the same 64 bits.
    fn symbol_operand(&self, definition: &Inst, width: u32) -> Option<Piece> {
        let symbol = &definition.operands[1];
        let facts = self.facts(definition);
        let fits = match facts.constant? {
            Constant::Move => width == facts.width,
            Constant::ZeroExtended => width == 64 && self.function.is_low_address(definition, 1),
            _ => false,
        };
        (fits && symbol.kind == Kind::Symbol && symbol.target_flags == 0).then_some(Piece::Constant(1))
    }
}
