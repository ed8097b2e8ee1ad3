//! The length of an x86 instruction for each choice of registers.
//!
//! LLVM's encoder gives the length with neutral registers. The rules here add what other registers cost, and take off
//! what LLVM saves when it lowers an instruction to its shortest equivalent, which happens after the encoder's input.

use super::names::{Pseudo, Shortening};
use super::{LEGACY, X86};
use crate::llvm::mir::{Inst, Kind, Opcode, Operand, Reg, RegClass};
use crate::target::{Context, Encoding, Encodings, FrameFacts, Numbers, Price};
use smallvec::{SmallVec, smallvec};

const ACCUMULATOR: Numbers = 1;
/// As a base these need a SIB byte.
const LIKE_RSP: Numbers = 1 << 4 | 1 << 12;
/// As a base these need a displacement, even of zero.
const LIKE_RBP: Numbers = 1 << 5 | 1 << 13;
/// Stands for a symbol's address, or an offset that does not fit a byte.
const LARGE: i64 = 0x1000_0000;

/// An address is five operands.
#[derive(Clone, Copy)]
struct Address<'a> {
    first: usize,
    base: &'a Operand,
    scale: i64,
    index: &'a Operand,
    displacement: &'a Operand,
    segment: Reg,
}

fn address_of(inst: &Inst) -> Option<Address<'_>> {
    inst.explicit().windows(5).enumerate().find_map(|(first, window)| {
        let [base, scale, index, displacement, segment] = window else { return None };
        let shaped = matches!(base.kind, Kind::Register | Kind::FrameObject)
            && !base.is_def
            && index.kind == Kind::Register
            && displacement.kind != Kind::Register
            && segment.kind == Kind::Register;
        let scale = scale.as_immediate().filter(|_| shaped)?;
        Some(Address { first, base, scale, index, displacement, segment: segment.reg })
    })
}

fn variables(inst: &Inst) -> impl Iterator<Item = u8> + Clone {
    inst.explicit().iter().zip(0..).filter(|(operand, _)| operand.reg.is_virtual()).map(|(_, index)| index)
}

/// Doubles the encodings: one set within the limit, and one that pays for leaving it.
fn surcharge(encodings: &mut Encodings, operands: impl IntoIterator<Item = u8> + Clone, cheap: Numbers, bytes: u16) {
    for index in 0..encodings.len() {
        encodings.push(encodings[index].clone().limited(operands.clone(), cheap));
        encodings[index].bytes += bytes;
    }
}

impl X86<'_> {
    pub(super) fn sizes(&self, inst: &Inst, context: Context) -> Encodings {
        if let Some(price) = self.pseudo_price(inst) {
            return price.encodings((price.surcharge > 0).then_some(0));
        }
        let opcode = self.facts(inst).encoded_as.unwrap_or(inst.opcode);
        let address = address_of(inst);
        let mut operands = self.neutral_operands(inst, opcode, address, context);
        let code = self.function.encode(opcode, &operands);
        if code.is_empty() {
            return smallvec![Encoding::of(self.x87_or_unknown(inst, address))];
        }
        let (saving, short_form) = self.shortening(inst, address);
        let lea = address.filter(|_| !context.flags_live_after && self.facts(inst).is_lea);
        let bytes =
            lea.and_then(|address| self.rewritten_lea(inst, address, &operands)).unwrap_or(code.len() as u16) - saving;
        let mut encodings: Encodings = smallvec![Encoding::of(bytes)];
        if let Some(address) = address.filter(|address| address.base.reg.is_virtual()) {
            let sib = if address.index.reg == Reg::NONE { LIKE_RSP } else { 0 };
            let displacement = if address.displacement.as_immediate() == Some(0) { LIKE_RBP } else { 0 };
            surcharge(&mut encodings, [address.first as u8], !(sib | displacement), 1);
        }
        let is_prefix = |byte: &&u8| matches!(byte, 0x26 | 0x2e | 0x36 | 0x3e | 0x64..=0x67 | 0xf0 | 0xf2 | 0xf3);
        let lead = code.iter().find(|byte| !is_prefix(byte)).copied().unwrap_or_default();
        if let Some(address) = lea {
            encodings.extend(self.lea_as_add(inst, address));
        }
        match lead {
            _ if !self.is_64_bit => {}
            0x40..=0x4f | 0xc4 | 0xd5 => {}
            // A later pass re-encodes many EVEX instructions as VEX if their registers allow.
            0x62 => encodings.push(Encoding::of(bytes - 1).limited(variables(inst), 0xffff)),
            0xc5 => {
                let lengthens = |&index: &u8| self.lengthens(opcode, &mut operands, index.into(), code.len());
                let sensitive: SmallVec<[u8; 4]> = variables(inst).filter(lengthens).collect();
                surcharge(&mut encodings, sensitive, LEGACY, 1);
            }
            _ => surcharge(&mut encodings, variables(inst), LEGACY, 1),
        }
        encodings.extend(short_form.map(|form| Encoding { bytes: bytes - form.bytes, ..form }));
        encodings
    }

    /// Pseudo-instructions that expand to one known sequence.
    fn pseudo_price(&self, inst: &Inst) -> Option<Price> {
        Some(match self.facts(inst).pseudo? {
            Pseudo::Flat(bytes) => Price::flat(bytes),
            Pseudo::Vector(_) if self.has_avx => Price::flat(4),
            Pseudo::General(bytes) | Pseudo::Vector(bytes) => self.with_rex(bytes),
            Pseudo::PlusOrMinusOne => self.with_rex(3 + u16::from(self.is_64_bit)),
            Pseudo::Return => Price::flat(if inst.immediate(0) == Some(0) { 1 } else { 3 }),
            Pseudo::CallFrame => Price::flat(self.call_frame_bytes(inst)),
            Pseudo::EhReturn => Price::flat(3 + u16::from(self.is_64_bit)),
        })
    }

    fn x87_or_unknown(&self, inst: &Inst, address: Option<Address>) -> u16 {
        let is_x87 = self.facts(inst).is_x87;
        match address {
            Some(_) if is_x87 => 4,
            None if is_x87 => 2,
            _ => 4,
        }
    }

    /// The operands with registers that cost nothing extra, and with likely values for addresses.
    fn neutral_operands(
        &self,
        inst: &Inst,
        opcode: Opcode,
        address: Option<Address>,
        context: Context,
    ) -> SmallVec<[Operand; 8]> {
        let neutral = |(index, operand): (usize, &Operand)| match operand.kind {
            Kind::Register if operand.reg.is_virtual() => {
                let class = self.function.opcode_class(opcode, index).unwrap_or(self.function.class_of(operand.reg));
                Operand::register(self.member_numbered(class, 1))
            }
            Kind::Register | Kind::Immediate => *operand,
            Kind::FrameObject => Operand::register(self.function.info.frame_register),
            _ => Operand::immediate(LARGE),
        };
        let mut operands: SmallVec<[Operand; 8]> = inst.explicit().iter().enumerate().map(neutral).collect();
        if let Some(address) = address.filter(|address| address.base.kind == Kind::FrameObject) {
            operands[address.first + 3].value += self.frame_offset(address.base.value as i32, context);
        }
        operands
    }

    /// The member of a class that has this encoding, or else its first.
    fn member_numbered(&self, class: RegClass, encoding: u16) -> Reg {
        let mut members = self.function.class(class).registers();
        let first = members.clone().next().unwrap_or_default();
        members.find(|&member| self.function.register(member).encoding == encoding).unwrap_or(first)
    }

    /// Whether the lowest local is likely to need no displacement.
    fn starts_at_stack_pointer(&self, facts: &FrameFacts) -> bool {
        let info = &self.function.info;
        let has_arguments = info.reserves_call_frame && facts.argument_bytes > 0;
        self.is_64_bit && info.has_calls && !info.has_frame_pointer && !has_arguments
    }

    fn frame_offset(&self, object: i32, context: Context) -> i64 {
        let facts = context.frame;
        match usize::try_from(object) {
            Ok(local) => match facts.local_offsets.get(local) {
                Some(0) if self.starts_at_stack_pointer(facts) => 0,
                Some(&offset) => offset.clamp(1, LARGE as u64) as i64,
                None => 8,
            },
            Err(_) => {
                let offset = self.function.frame_object(object).map_or(0, |fixed| fixed.offset);
                let below = if self.function.info.has_frame_pointer { 0 } else { facts.local_bytes + 8 * self.word() };
                offset + self.word() as i64 + below.min(LARGE as u64) as i64
            }
        }
    }

    /// Whether an extended register in this operand turns a two-byte VEX prefix into a three-byte one.
    fn lengthens(&self, opcode: Opcode, operands: &mut [Operand], index: usize, length: usize) -> bool {
        let Some(class) = self.function.opcode_class(opcode, index) else { return false };
        let neutral = std::mem::replace(&mut operands[index].reg, self.member_numbered(class, 9));
        let longer = self.function.encode(opcode, operands).len() > length;
        operands[index].reg = neutral;
        longer
    }

    /// The bytes that lowering always saves, and an encoding whose `bytes` are a further saving on its conditions.
    fn shortening(&self, inst: &Inst, address: Option<Address>) -> (u16, Option<Encoding>) {
        let facts = self.facts(inst);
        let (Some(shortening), width) = (facts.shortening, facts.width) else { return (0, None) };
        let last = inst.explicit().last().and_then(Operand::as_immediate);
        let fits_byte = last.is_some_and(|value| i8::try_from(value).is_ok());
        let byte_saving = if width == 16 { 1 } else { 3 };
        let in_accumulator =
            |operands: &[u8], saving| Encoding::of(saving).limited(operands.iter().copied(), ACCUMULATOR);
        match shortening {
            Shortening::Immediate { has_byte_form: true, .. } if fits_byte => (byte_saving, None),
            Shortening::Immediate { has_accumulator_form: true, .. } => (0, Some(in_accumulator(&[0], 1))),
            Shortening::ShiftByOne if last == Some(1) => (1, None),
            Shortening::Increment if !self.is_64_bit => (1, None),
            Shortening::ExtendAccumulator => (0, Some(in_accumulator(&[0, 1], if width == 64 { 1 } else { 2 }))),
            Shortening::AbsoluteMove(operand) if !self.is_64_bit && address.is_some_and(is_absolute) => {
                (0, Some(in_accumulator(&[operand], 1)))
            }
            _ => (0, None),
        }
    }

    /// The length of a `lea` that later passes turn into a move, or split into a shorter `lea` and an addition.
    fn rewritten_lea(&self, inst: &Inst, address: Address, operands: &[Operand]) -> Option<u16> {
        let wide = u16::from(self.facts(inst).is_wide_lea);
        if address.base.kind == Kind::FrameObject && address.index.reg == Reg::NONE {
            return (operands[address.first + 3].value == 0).then_some(2 + wide);
        }
        self.split_addition(inst, address).map(|addition| 3 + wide + addition)
    }

    /// On processors where a `lea` of three terms is slow, the length of the addition that is split off it.
    fn split_addition(&self, inst: &Inst, address: Address) -> Option<u16> {
        let has_three_terms = address.base.reg != Reg::NONE && address.index.reg != Reg::NONE;
        let displacement = address.displacement.as_immediate().filter(|&value| value != 0 && has_three_terms)?;
        self.function
            .has_feature("slow-3ops-lea")
            .then(|| u16::from(self.facts(inst).is_wide_lea) + self.addition(displacement))
    }

    fn addition(&self, immediate: i64) -> u16 {
        match immediate {
            1 | -1 => 1 + u16::from(self.is_64_bit),
            -128..=127 => 3,
            _ => 6,
        }
    }

    /// A later pass turns `lea` into `add`, `inc` or `dec` when the result overwrites a source and the flags are dead.
    fn lea_as_add(&self, inst: &Inst, address: Address) -> Encodings {
        let wide = u16::from(self.facts(inst).is_wide_lea);
        let (Some(displacement), 1, Reg::NONE, true) =
            (address.displacement.as_immediate(), address.scale, address.segment, address.base.reg.is_virtual())
        else {
            return Encodings::new();
        };
        let onto = |source: u8, bytes: u16| Encoding::of(wide + bytes).tied(0, source);
        match (address.index.reg, displacement) {
            (Reg::NONE, _) => smallvec![onto(1, self.addition(displacement)), onto(1, 5).limited([0], ACCUMULATOR)],
            (_, 0) => smallvec![onto(1, 2), onto(3, 2)],
            _ => {
                let addition = self.split_addition(inst, address);
                addition.into_iter().flat_map(|addition| [1, 3].map(|source| onto(source, 2 + addition))).collect()
            }
        }
    }
}

fn is_absolute(address: Address) -> bool {
    address.base.kind == Kind::Register && address.base.reg == Reg::NONE && address.index.reg == Reg::NONE
}
