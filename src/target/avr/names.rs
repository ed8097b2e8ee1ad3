//! What the names of AVR's opcodes say, and the opcodes and registers that new code is made of.

use crate::llvm::mir::{Opcode, Reg};
use crate::llvm::{PerArchitecture, Table};

/// What decides the size of an instruction once it is expanded.
#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    /// A pseudo-instruction that always becomes this many bytes.
    Expands(u16),
    /// A 16-bit load or store through Y or Z, and the operand that has its displacement, if one does.
    WordAccess(Option<usize>),
    /// A 16-bit `and` or `or` with a constant. A byte that has this value needs no instruction.
    Mask(u8),
    /// A 16-bit shift by a constant.
    Shift(Shift),
    /// An arithmetic shift of a byte by six or seven places.
    ByteShift,
    ZeroExtend,
    SignExtend,
    FrameAddress,
    /// `adiw`, whose sign is 1, or `sbiw`.
    AddWord(i64),
    /// The store of an outgoing argument of this many bytes.
    Argument(i64),
    /// A 16-bit atomic load, whose result must not overwrite its pointer.
    AtomicWordLoad,
    Other,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shift {
    Logical,
    Arithmetic,
}

pub static OPS: Table<Opcode, Op> = Table::new(|_, name| match name {
    "LSLWHiRd" | "LSRWLoRd" | "ASRWLoRd" => Op::Expands(2),
    "ADDWRdRr" | "ADCWRdRr" | "SUBWRdRr" | "SBCWRdRr" | "SUBIWRdK" | "SBCIWRdK" | "ANDWRdRr" | "ORWRdRr"
    | "EORWRdRr" | "COMWRd" | "CPWRdRr" | "CPCWRdRr" | "LDIWRdK" | "LSLWRd" | "LSRWRd" | "ASRWRd" | "LDWRdPtrPi"
    | "LDWRdPtrPd" | "STWPtrPiRr" | "STWPtrPdRr" | "INWRdA" | "OUTWARr" | "ROLBRdR1" | "ROLBRdR17" => Op::Expands(4),
    "NEGWRd" | "RORBRd" | "LSLBNRd" | "LSRBNRd" => Op::Expands(6),
    "LDSWRdK" | "STSWKRr" => Op::Expands(8),
    "LDWRdPtr" | "STWPtrRr" => Op::WordAccess(None),
    "LDDWRdPtrQ" => Op::WordAccess(Some(2)),
    "STDWPtrQRr" => Op::WordAccess(Some(1)),
    "ANDIWRdK" => Op::Mask(0xff),
    "ORIWRdK" => Op::Mask(0),
    "LSLWNRd" | "LSRWNRd" => Op::Shift(Shift::Logical),
    "ASRWNRd" => Op::Shift(Shift::Arithmetic),
    "ASRBNRd" => Op::ByteShift,
    "ZEXT" => Op::ZeroExtend,
    "SEXT" => Op::SignExtend,
    "FRMIDX" => Op::FrameAddress,
    "ADIWRdK" => Op::AddWord(1),
    "SBIWRdK" => Op::AddWord(-1),
    "STDSPQRr" => Op::Argument(1),
    "STDWSPQRr" => Op::Argument(2),
    "AtomicLoad16" => Op::AtomicWordLoad,
    _ => Op::Other,
});

/// A register's number, or that of a pair's low one. LLVM's own number for a pair is half of that.
pub static NUMBERS: Table<Reg, u8> =
    Table::new(|_, name| name.rsplit('R').next().and_then(|digits| digits.parse().ok()).unwrap_or(32));

pub struct Named {
    /// r0 to r31.
    pub bytes: [Reg; 32],
    /// Those that start at an even register.
    pub pairs: [Reg; 16],
    pub y: Reg,
    pub z: Reg,
    pub stack_pointer: Reg,
    pub flags: Reg,
    pub kill: Opcode,
    pub push: Opcode,
    pub pop: Opcode,
    pub add_word: Opcode,
    /// `subi` and `sbci` on a pair.
    pub subtract_pair: Opcode,
    pub read_stack_pointer: Opcode,
    pub write_stack_pointer: Opcode,
}

pub static NAMED: PerArchitecture<Named> = PerArchitecture::new(|names| {
    let register = |name: &str| names.register(name).expect("AVR has the register");
    let opcode = |name| names.opcode(name).expect("AVR has the opcode");
    Named {
        bytes: std::array::from_fn(|number| register(&format!("R{number}"))),
        pairs: std::array::from_fn(|half| register(&format!("R{}R{}", 2 * half + 1, 2 * half))),
        y: register("R29R28"),
        z: register("R31R30"),
        stack_pointer: register("SP"),
        flags: register("SREG"),
        kill: opcode("KILL"),
        push: opcode("PUSHRr"),
        pop: opcode("POPRd"),
        add_word: opcode("ADIWRdK"),
        subtract_pair: opcode("SUBIWRdK"),
        read_stack_pointer: opcode("SPREAD"),
        write_stack_pointer: opcode("SPWRITE"),
    }
});
