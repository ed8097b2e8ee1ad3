//! x86 instructions that can stand in for others. Unlike a size, a mistake here is wrong code.

use super::X86;
use super::size::{is_arithmetic, parse_name};
use crate::llvm::mir::Piece::{self, Immediate, Keep, NoRegister};
use crate::llvm::mir::{Inst, Kind, Recipe};
use smallvec::smallvec;

impl X86<'_> {
    /// A two-address addition or small shift as `lea`. The caller knows that the flags are dead.
    pub(super) fn as_lea(&self, inst: &Inst) -> Option<Recipe> {
        let (operation, width, shape) = parse_name(inst.name.trim_end_matches("_DB"));
        let name = match (width, self.is_64_bit) {
            (32, false) => "LEA32r",
            (32, true) => "LEA64_32r",
            (64, true) => "LEA64r",
            _ => return None,
        };
        let source = |index: u8| {
            let operand = inst.operands.get(usize::from(index)).filter(|o| o.reg.is_virtual() && !o.is_undef)?;
            Some(if name == "LEA64_32r" && operand.kind == Kind::Register {
                Piece::Outright(index)
            } else {
                Keep(index)
            })
        };
        let small = |value: i64| i32::try_from(value).ok().map(i64::from);
        let (base, scale, index, displacement) = match (operation, shape) {
            ("ADD", "rr") => (source(1)?, 1, source(2)?, 0),
            ("ADD", "ri" | "ri32") => (source(1)?, 1, NoRegister, small(inst.immediate(2)?)?),
            ("SUB", "ri" | "ri32") => (source(1)?, 1, NoRegister, small(inst.immediate(2)?.checked_neg()?)?),
            ("INC", "r") => (source(1)?, 1, NoRegister, 1),
            ("DEC", "r") => (source(1)?, 1, NoRegister, -1),
            ("SHL", "ri") if matches!(inst.immediate(2)?, 2 | 3) => {
                (NoRegister, 1 << inst.immediate(2)?, source(1)?, 0)
            }
            _ => return None,
        };
        let pieces = smallvec![Keep(0), base, Immediate(scale), index, Immediate(displacement), NoRegister];
        Some(Recipe { opcode: self.function.opcode_named(name)?, pieces })
    }

    /// The instruction with its last operand, a register that holds a constant, as an immediate.
    pub(super) fn as_immediate(&self, inst: &Inst, operand: usize, definition: &Inst) -> Option<Recipe> {
        let (operation, width, shape) = parse_name(inst.name);
        let has_immediate_form = match shape {
            "rr" => is_arithmetic(operation) || matches!(operation, "TEST" | "MOV"),
            "mr" => is_arithmetic(operation) || matches!(operation, "TEST" | "MOV"),
            "r" => operation == "PUSH" && width >= 32,
            _ => false,
        };
        let is_high_byte = self.function.sub_register_offset(inst.operands[operand].sub_register) != 0;
        if !has_immediate_form || operand + 1 != inst.explicit().len() || is_high_byte {
            return None;
        }
        let name = format!("{operation}{width}{}i{}", &shape[..shape.len() - 1], if width == 64 { "32" } else { "" });
        let mut pieces: smallvec::SmallVec<_> = (0..operand as u8).map(Keep).collect();
        pieces.push(self.constant_operand(definition, width)?);
        Some(Recipe { opcode: self.function.opcode_named(&name)?, pieces })
    }

    /// The low `width` bits of what `definition` computes, if an immediate can hold them.
    fn constant_operand(&self, definition: &Inst, width: u32) -> Option<Piece> {
        let value = match definition.name {
            "MOV32r0" => 0,
            "MOV32r1" => 1,
            "MOV32r_1" => -1,
            "MOV8ri" | "MOV16ri" | "MOV32ri" | "MOV32ri64" | "MOV64ri32" | "MOV32ImmSExti8" | "MOV64ImmSExti8" => {
                match definition.immediate(1) {
                    Some(value) => value,
                    None => return self.symbol_operand(definition, width),
                }
            }
            _ => return None,
        };
        let written = parse_name(definition.name).1;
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
        let fits = match definition.name {
            "MOV32ri" => width == 32,
            "MOV32ri64" => width == 64 && self.function.is_low_address(definition, 1),
            "MOV64ri32" => width == 64,
            _ => false,
        };
        (fits && symbol.kind == Kind::Symbol && symbol.target_flags == 0).then_some(Piece::Constant(1))
    }
}
