//! The registers that `-mcnf-ipra` shares out, for each target where it is offered.

/// A calling convention is a *level*: the number of rungs, from the first, that a call may destroy. The
/// registers that results come in are on no rung, and are free in every function.
pub struct Ladder {
    /// LLVM's class that has every rung.
    pub class: &'static str,
    /// The last is the frame pointer, which every function preserves.
    pub rungs: &'static [&'static str],
    /// The platform's level.
    pub platform: u32,
    /// The level that the arguments of a typical call need.
    pub arguments: u32,
    /// Opcodes that call, or jump to, the symbol in their first operand with nothing in between.
    pub direct_calls: &'static [&'static str],
}

/// Arguments come first. R11 is the last to be freed, since prologues and thunks use it unasked.
const X86_64: Ladder = Ladder {
    class: "GR64",
    rungs: &["RDI", "RSI", "R8", "R9", "R10", "R11", "R15", "R14", "R13", "R12", "RBX", "RBP"],
    platform: 6,
    arguments: 2,
    direct_calls: &["CALL64pcrel32", "TCRETURNdi64"],
};

const I386: Ladder = Ladder {
    class: "GR32",
    rungs: &["EBX", "EDI", "ESI", "EBP"],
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

impl Ladder {
    pub fn of(triple: &str) -> Option<&'static Ladder> {
        match triple.split('-').next()? {
            "x86_64" | "amd64" if !triple.ends_with("x32") => Some(&X86_64),
            "i386" | "i486" | "i586" | "i686" => Some(&I386),
            _ => None,
        }
    }

    pub fn height(&self) -> u32 {
        self.rungs.len() as u32
    }
}
