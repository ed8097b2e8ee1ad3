//! What is known about LLVM's register classes beyond what it states. The tests include this file, and try each row.
//!
//! By default a value stays in the class that LLVM gave it, and is copied and spilled as greedy would do it.

/// Values of a narrower class may wait in this one, if it is the class that LLVM itself would widen theirs to.
pub struct SafeWidening {
    pub architectures: &'static [&'static str],
    pub class: &'static str,
    /// It is not safe with this feature.
    pub unless: Option<&'static str>,
}

const X86: &[&str] = &["i386", "x86_64"];
const ARM: &[&str] = &["arm", "armeb", "thumb", "thumbeb"];
const AARCH64: &[&str] = &["aarch64", "aarch64_be", "aarch64_32"];

const fn widening(architectures: &'static [&'static str], class: &'static str) -> SafeWidening {
    SafeWidening { architectures, class, unless: None }
}

/// APX's further registers are barred from some relocations and addresses, which no operand's class says.
const fn general(class: &'static str) -> SafeWidening {
    SafeWidening { architectures: X86, class, unless: Some("egpr") }
}

pub const WIDENINGS: &[SafeWidening] = &[
    // Not on x86-64, where `ah` cannot be copied to a register that needs a REX prefix.
    widening(&["i386"], "GR8"),
    general("GR16"),
    general("GR32"),
    general("GR64"),
    widening(&["x86_64"], "FR32X"),
    widening(&["x86_64"], "FR64X"),
    widening(&["x86_64"], "VR128X"),
    widening(&["x86_64"], "VR256X"),
    widening(ARM, "GPR"),
    widening(ARM, "SPR"),
    widening(ARM, "DPR"),
    widening(ARM, "QPR"),
    widening(&["avr"], "GPR8"),
    widening(&["avr"], "DREGS"),
];

/// A class with one of these in its name is never widened, because a later pass relies on it.
pub const NEVER_WIDENED: &[&str] = &[
    // x86's prologue and epilogue use the register that points to the arguments.
    "ArgRef", // The counter of a low-overhead loop must stay in `lr` for the whole loop, and `-pg` passes the return address there.
    "GPRlr",
];

/// Which copies between two registers of a class LLVM gets right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Copies {
    All,
    /// It copies the members of a tuple in an order that can overwrite the source.
    Disjoint,
    None,
}

/// Classes that LLVM's hooks crash on, or make wrong code for. A row covers each class whose name starts so.
pub struct Limit {
    pub architectures: &'static [&'static str],
    pub classes: &'static [&'static str],
    pub copies: Copies,
    pub spills: bool,
}

const fn no_copies(architectures: &'static [&'static str], classes: &'static [&'static str]) -> Limit {
    Limit { architectures, classes, copies: Copies::None, spills: true }
}

const fn no_spills(architectures: &'static [&'static str], classes: &'static [&'static str]) -> Limit {
    Limit { architectures, classes, copies: Copies::All, spills: false }
}

const fn neither(architectures: &'static [&'static str], classes: &'static [&'static str]) -> Limit {
    Limit { architectures, classes, copies: Copies::None, spills: false }
}

const MIPS: &[&str] = &["mips", "mipsel", "mips64", "mips64el"];
const SPARC: &[&str] = &["sparc", "sparcel", "sparcv9"];

pub const LIMITS: &[Limit] = &[
    no_copies(X86, &["VK1PAIR", "VK2PAIR", "VK4PAIR", "VK8PAIR", "VK16PAIR"]),
    // These would be spilled as half-precision numbers.
    no_spills(X86, &["LOW32_ADDR_ACCESS"]),
    no_copies(AARCH64, &["PPR2"]),
    neither(AARCH64, &["GPR64x8Class"]),
    no_spills(AARCH64, &["PPRorPNR"]),
    Limit { architectures: AARCH64, classes: &["ZPR2Strided", "ZPR4Strided"], copies: Copies::Disjoint, spills: true },
    // The spill code is that of RV32, and keeps half of each register.
    no_spills(&["riscv64"], &["GPRPair"]),
    neither(MIPS, &["HI32DSP", "LO32DSP"]),
    no_spills(MIPS, &["FGR64CC", "MSA128F16"]),
    no_copies(&["hexagon"], &["ModRegs"]),
    neither(SPARC, &["FCCRegs"]),
    neither(&["xtensa"], &["BR", "MR"]),
    neither(&["m68k"], &["FPDR"]),
];

/// Registers that a move or a spill may overwrite where they are reserved: the architectures, the register, and the
/// only opcode that relies on it, if not all its readers do.
pub type ScratchRow = (&'static [&'static str], &'static str, Option<&'static str>);

pub const SCRATCH_REGISTERS: &[ScratchRow] = &[
    // A slot beyond a short offset is reached with the flags kept in r0, where a product also arrives.
    (&["avr"], "R0", None),
    // It stands in for r0 on the reduced core, which is the only one to reserve it.
    (&["avr"], "R16", None),
    // Before the Pentium Pro, an x87 comparison leaves its result in the status word.
    (X86, "FPSW", Some("FNSTSW16r")),
];

/// The same for registers that LLVM's own code does not spare, so that there may be no allocation that does. Every M68k
/// move sets the flags, and LLVM puts the copies for phis between a comparison and its branch.
pub const UNSPARED_REGISTERS: &[ScratchRow] = &[(&["m68k"], "CCR", None)];

/// Where one of these is reserved it is a frame pointer or a base pointer, and an operand of assembly can displace it.
pub const FRAME_BASES: &[(&[&str], &str)] = &[(X86, "EBX"), (X86, "ESI"), (X86, "EBP")];

/// LLVM may reserve a register of this class and leave its parts allocatable, as it does RISC-V's base pointer where
/// floating-point values live in general registers.
pub const RESERVED_WITHOUT_PARTS: &[(&[&str], &str)] = &[(&["riscv32", "riscv64"], "GPR")];

/// LLVM's frame code tests only the `first` register, since greedy takes none of the `later` ones before it.
pub struct StandIn {
    pub architectures: &'static [&'static str],
    pub first: &'static str,
    /// The start of their names, and their numbers.
    pub later: &'static [(&'static str, &'static [u8])],
    pub test: FrameTest,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FrameTest {
    /// A function without calls gets a simpler frame unless it uses the register.
    Leaf,
    /// The registers share a slot, which has a place of its own only if that one is saved.
    Saved,
}

pub const STAND_INS: &[StandIn] = &[
    // A leaf has no register window, so these would be its caller's or its arguments.
    StandIn {
        architectures: SPARC,
        first: "L0",
        later: &[("L", &[1, 2, 3, 4, 5, 6, 7]), ("O", &[0, 1, 2, 3, 4, 5, 7])],
        test: FrameTest::Leaf,
    },
    StandIn {
        architectures: &["ve"],
        first: "SX18",
        later: &[("SX", &[19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33])],
        test: FrameTest::Leaf,
    },
    // Otherwise the condition register is saved in the slot of r31 or f31.
    StandIn {
        architectures: &["powerpc", "powerpcle"],
        first: "CR2",
        later: &[("CR", &[3, 4])],
        test: FrameTest::Saved,
    },
];
