//! The registers that `-mcnf-ipra` shares out, for each target where it is offered.

use crate::llvm::mir::{Inst, Opcode};
use crate::llvm::{Architecture, Function, Table, Triple};

/// A calling convention is a *level*: how many of the shared registers, from the first, a call may destroy. The
/// registers that results come in are not shared, and are free in every function.
pub struct RegisterOrder {
    /// The last is the frame pointer, which every function preserves.
    pub registers: &'static [&'static str],
    /// The platform's level.
    pub platform: u32,
    /// The level that the arguments of a typical call need.
    pub arguments: u32,
    /// Opcodes that call, or jump to, the symbol in their first operand with nothing in between.
    direct_calls: &'static [&'static str],
}

/// Arguments come first. R11 is the last to be freed, since prologues and thunks use it unasked.
const X86_64: RegisterOrder = RegisterOrder {
    registers: &["RDI", "RSI", "R8", "R9", "R10", "R11", "R15", "R14", "R13", "R12", "RBX", "RBP"],
    platform: 6,
    arguments: 2,
    direct_calls: &["CALL64pcrel32", "TCRETURNdi64"],
};

const I386: RegisterOrder = RegisterOrder {
    registers: &["EBX", "EDI", "ESI", "EBP"],
    platform: 0,
    arguments: 0,
    direct_calls: &["CALLpcrel32", "TCRETURNdi"],
};

/// Attributes that add code which assumes the platform's convention, or that change it.
pub const UNUSUAL_ATTRIBUTES: [&str; 14] = [
    "naked",
    "returns_twice",
    "speculative_load_hardening",
    "fn_ret_thunk_extern",
    "no_caller_saved_registers",
    "no_callee_saved_registers",
    "zero-call-used-regs",
    "split-stack",
    "fentry-call",
    "function-instrument",
    "xray-instruction-threshold",
    "patchable-function",
    "patchable-function-entry",
    "patchable-function-prefix",
];
/// Features that do the same.
pub const UNUSUAL_FEATURES: [&str; 2] = ["lvi-cfi", "ppx"];

/// Where `-mcnf-ipra` is offered, in words.
pub const OFFERED: &str = "x86-64 and i386 with ELF";

impl RegisterOrder {
    pub fn of(triple: &str) -> Option<&'static RegisterOrder> {
        RegisterOrder::of_architecture(Triple(triple).plain_x86()?)
    }

    fn of_architecture(architecture: Architecture) -> Option<&'static RegisterOrder> {
        match architecture {
            Architecture::X86_64 => Some(&X86_64),
            Architecture::I386 => Some(&I386),
            _ => None,
        }
    }

    pub fn count(&self) -> u32 {
        self.registers.len() as u32
    }
}

/// Whether the instruction calls, or jumps to, the symbol in its first operand with nothing in between.
pub fn is_direct_call(function: &Function, inst: &Inst) -> bool {
    static DIRECT: Table<Opcode, bool> = Table::new(|names, name| {
        RegisterOrder::of_architecture(names.architecture()).is_some_and(|order| order.direct_calls.contains(&name))
    });
    *DIRECT.get(function, inst.opcode)
}
