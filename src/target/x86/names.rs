//! What the names of x86's opcodes, registers and classes say.

use crate::llvm::mir::{Opcode, Reg, RegClass};
use crate::llvm::{Architecture, Names, Table};

pub struct OpcodeFacts {
    /// The first number in the name, which for integer instructions is the bits of the operands. Zero if it has none.
    pub width: u32,
    pub pseudo: Option<Pseudo>,
    /// The opcode that the encoder is given in place of this one.
    pub encoded_as: Option<Opcode>,
    pub shortening: Option<Shortening>,
    pub is_x87: bool,
    pub is_lea: bool,
    /// It is `lea` with a 64-bit result, which takes a REX prefix.
    pub is_wide_lea: bool,
    /// It defines the pointer to the arguments.
    pub is_argument_pointer: bool,
    pub constant: Option<Constant>,
    pub as_lea: Option<AsLea>,
    /// The same operation with an immediate in place of its last register.
    pub with_immediate: Option<Opcode>,
}

pub static OPCODES: Table<Opcode, OpcodeFacts> = Table::new(|names, name| OpcodeFacts {
    width: parse_name(name).1,
    pseudo: Pseudo::named(name),
    encoded_as: match name {
        "TCRETURNmi" => names.opcode("JMP32m"),
        "TCRETURNmi64" => names.opcode("JMP64m"),
        _ => name.strip_suffix("_DB").and_then(|name| names.opcode(&name.replace("ADD", "OR"))),
    },
    shortening: Shortening::named(name),
    is_x87: name.contains("_Fp"),
    is_lea: name.starts_with("LEA"),
    is_wide_lea: name == "LEA64r",
    is_argument_pointer: matches!(name, "PLEA32r" | "PLEA64r"),
    constant: Constant::named(name),
    as_lea: AsLea::named(names, name),
    with_immediate: with_immediate(names, name),
});

/// Splits a name such as `ADD32ri` into `ADD`, 32 and `ri`.
fn parse_name(name: &str) -> (&str, u32, &str) {
    let (operation, rest) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
    let (width, shape) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
    (operation, width.parse().unwrap_or(0), shape)
}

fn is_arithmetic(operation: &str) -> bool {
    matches!(operation, "ADD" | "ADC" | "SUB" | "SBB" | "AND" | "OR" | "XOR" | "CMP")
}

/// A pseudo-instruction that expands to one known sequence.
#[derive(Clone, Copy)]
pub enum Pseudo {
    /// It takes this many bytes with any register.
    Flat(u16),
    /// It takes this many, and a REX prefix for the newer registers.
    General(u16),
    /// It takes this many without AVX.
    Vector(u16),
    /// `xor`, and then `inc` or `dec`.
    PlusOrMinusOne,
    Return,
    CallFrame,
    EhReturn,
}

impl Pseudo {
    fn named(name: &str) -> Option<Pseudo> {
        Some(match name {
            "MOV32r0" | "SETB_C32r" | "TCRETURNri" | "TCRETURNri64" => Pseudo::General(2),
            "MOV32r1" | "MOV32r_1" => Pseudo::PlusOrMinusOne,
            "MOV32ImmSExti8" | "MOV64ImmSExti8" => Pseudo::General(3),
            "MOV32ri64" => Pseudo::General(5),
            "SETB_C64r" => Pseudo::Flat(3),
            "V_SET0" | "FsFLD0SS" | "FsFLD0SD" | "FsFLD0SH" | "FsFLD0F128" | "AVX_SET0" => Pseudo::Vector(3),
            "V_SETALLONES" | "AVX2_SETALLONES" => Pseudo::Vector(4),
            "RET" => Pseudo::Return,
            "TCRETURNdi" | "TCRETURNdi64" => Pseudo::Flat(5),
            "MOVPC32r" => Pseudo::Flat(6),
            "ADJCALLSTACKDOWN32" | "ADJCALLSTACKDOWN64" | "ADJCALLSTACKUP32" | "ADJCALLSTACKUP64" => Pseudo::CallFrame,
            // These name a register that their encoding has no place for, which the encoder cannot take.
            "EH_RETURN" | "EH_RETURN64" => Pseudo::EhReturn,
            // A branch, and a store of each of the eight vector argument registers.
            "VASTART_SAVE_XMM_REGS" => Pseudo::Flat(60),
            "INLINEASM" | "INLINEASM_BR" | "STATEPOINT" | "STACKMAP" | "PATCHPOINT" => Pseudo::Flat(5),
            _ => return None,
        })
    }
}

/// The shorter equivalents that LLVM may lower an instruction to.
#[derive(Clone, Copy)]
pub enum Shortening {
    /// It may have a form with a one-byte immediate, and one for the accumulator.
    Immediate {
        has_byte_form: bool,
        has_accumulator_form: bool,
    },
    ShiftByOne,
    /// i386 has `inc` and `dec` in one byte.
    Increment,
    /// `cbw`, `cwde` or `cdqe`.
    ExtendAccumulator,
    /// i386 moves between the accumulator, in this operand, and an absolute address without ModRM.
    AbsoluteMove(u8),
}

impl Shortening {
    fn named(name: &str) -> Option<Shortening> {
        let (operation, width, shape) = parse_name(name.trim_end_matches("_DB"));
        let immediate =
            |has_byte_form, has_accumulator_form| Shortening::Immediate { has_byte_form, has_accumulator_form };
        Some(match (operation, shape) {
            (_, "ri" | "ri32") if is_arithmetic(operation) => immediate(width > 8, true),
            (_, "mi" | "mi32") if is_arithmetic(operation) => immediate(width > 8, false),
            ("IMUL", "rri" | "rri32" | "rmi" | "rmi32") | ("PUSH", "i" | "i32") => immediate(true, false),
            ("TEST", "ri" | "ri32") => immediate(false, true),
            ("SHL" | "SHR" | "SAR" | "ROL" | "ROR" | "RCL" | "RCR", "ri" | "mi") => Shortening::ShiftByOne,
            ("INC" | "DEC", "r") if width > 8 => Shortening::Increment,
            _ if matches!(name, "MOVSX16rr8" | "MOVSX32rr16" | "MOVSX64rr32") => Shortening::ExtendAccumulator,
            ("MOV", "rm") => Shortening::AbsoluteMove(0),
            ("MOV", "mr") => Shortening::AbsoluteMove(5),
            _ => return None,
        })
    }
}

/// How an instruction puts a constant in a general register.
#[derive(Clone, Copy, PartialEq)]
pub enum Constant {
    /// It makes this number with `xor`, and so writes the flags.
    Xor(i64),
    /// It pushes and pops its operand.
    PushPop,
    /// It moves its operand to a byte or a half.
    Narrow,
    /// It moves its operand, which may be an address, and extends it to the register's width by the sign if at all.
    Move,
    /// It moves 32 bits to a 64-bit register, and extends them by zeros.
    ZeroExtended,
}

impl Constant {
    fn named(name: &str) -> Option<Constant> {
        Some(match name {
            "MOV32r0" => Constant::Xor(0),
            "MOV32r1" => Constant::Xor(1),
            "MOV32r_1" => Constant::Xor(-1),
            "MOV32ImmSExti8" | "MOV64ImmSExti8" => Constant::PushPop,
            "MOV8ri" | "MOV16ri" => Constant::Narrow,
            "MOV32ri" | "MOV64ri32" => Constant::Move,
            "MOV32ri64" => Constant::ZeroExtended,
            _ => return None,
        })
    }
}

/// A two-address instruction that `lea` can stand in for.
#[derive(Clone, Copy)]
pub struct AsLea {
    pub lea: Opcode,
    pub sum: Sum,
    /// The `lea` names the 64-bit registers around its 32-bit sources.
    pub widens_sources: bool,
}

#[derive(Clone, Copy)]
pub enum Sum {
    AddRegister,
    AddImmediate,
    SubImmediate,
    /// It adds this number.
    Step(i64),
    ShiftLeft,
}

impl AsLea {
    fn named(names: Names, name: &str) -> Option<AsLea> {
        let (operation, width, shape) = parse_name(name.trim_end_matches("_DB"));
        let sum = match (operation, shape) {
            ("ADD", "rr") => Sum::AddRegister,
            ("ADD", "ri" | "ri32") => Sum::AddImmediate,
            ("SUB", "ri" | "ri32") => Sum::SubImmediate,
            ("INC", "r") => Sum::Step(1),
            ("DEC", "r") => Sum::Step(-1),
            ("SHL", "ri") => Sum::ShiftLeft,
            _ => return None,
        };
        let (lea, widens_sources) = match (width, names.architecture() == Architecture::X86_64) {
            (32, false) => ("LEA32r", false),
            (32, true) => ("LEA64_32r", true),
            (64, true) => ("LEA64r", false),
            _ => return None,
        };
        Some(AsLea { lea: names.opcode(lea)?, sum, widens_sources })
    }
}

fn with_immediate(names: Names, name: &str) -> Option<Opcode> {
    let (operation, width, shape) = parse_name(name);
    let kept = match shape {
        "rr" | "mr" if is_arithmetic(operation) || matches!(operation, "TEST" | "MOV") => &shape[..1],
        "r" if operation == "PUSH" && width >= 32 => "",
        _ => return None,
    };
    names.opcode(&format!("{operation}{width}{kept}i{}", if width == 64 { "32" } else { "" }))
}

pub struct RegisterFacts {
    pub is_flags: bool,
    /// It is a byte register that exists only with a REX prefix, and has the encoding of one of AH to BH.
    pub is_rex_byte: bool,
    /// If it is callee-saved, the prologue saves it with `push`.
    pub is_pushed: bool,
}

pub static REGISTERS: Table<Reg, RegisterFacts> = Table::new(|_, name| RegisterFacts {
    is_flags: name == "EFLAGS",
    is_rex_byte: matches!(name, "SPL" | "BPL" | "SIL" | "DIL"),
    is_pushed: name.starts_with(['R', 'E']),
});

#[derive(Clone, Copy)]
pub enum File {
    General,
    X87,
    Other,
}

pub static FILES: Table<RegClass, File> = Table::new(|_, name| match name {
    _ if name.starts_with("GR") || name.starts_with("LOW32") => File::General,
    _ if name.starts_with("RFP") => File::X87,
    _ => File::Other,
});
