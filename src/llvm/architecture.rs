//! Which machine a function is compiled for.

/// LLVM's architectures, as far as the plugin tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    I386,
    X86_64,
    /// The 32-bit architecture, in any of its instruction sets.
    Arm,
    ArmBigEndian,
    AArch64,
    AArch64BigEndian,
    /// AArch64 with 32-bit pointers.
    AArch64Ilp32,
    RiscV32,
    RiscV64,
    Avr,
    M68k,
    Other,
}

impl Architecture {
    /// Takes LLVM's canonical name, which is `i386` for a triple that starts with `i686`.
    pub(super) fn named(name: &str) -> Architecture {
        match name {
            "i386" => Architecture::I386,
            "x86_64" => Architecture::X86_64,
            "arm" | "thumb" => Architecture::Arm,
            "armeb" | "thumbeb" => Architecture::ArmBigEndian,
            "aarch64" => Architecture::AArch64,
            "aarch64_be" => Architecture::AArch64BigEndian,
            "aarch64_32" => Architecture::AArch64Ilp32,
            "riscv32" => Architecture::RiscV32,
            "riscv64" => Architecture::RiscV64,
            "avr" => Architecture::Avr,
            "m68k" => Architecture::M68k,
            _ => Architecture::Other,
        }
    }

    pub fn is_x86(self) -> bool {
        matches!(self, Architecture::I386 | Architecture::X86_64)
    }
}

/// A target triple as it was written.
///
/// The `target-lexicon` crate does not parse these, since it rejects triples that LLVM accepts, such as
/// `i486-unknown-linux-gnu` and `x86_64-w64-mingw32`.
#[derive(Clone, Copy)]
pub struct Triple<'a>(pub &'a str);

impl Triple<'_> {
    fn mentions(self, words: &[&str]) -> bool {
        words.iter().any(|word| self.0.contains(word))
    }

    /// False for GPUs and virtual machines, whose back ends allocate in their own ways or not at all.
    pub fn is_cpu(self) -> bool {
        !["amdgcn", "r600", "nvptx", "spir", "dxil", "wasm"].iter().any(|prefix| self.0.starts_with(prefix))
    }

    /// i386, or x86-64 with 64-bit pointers, if the triple has one of their usual spellings.
    pub fn plain_x86(self) -> Option<Architecture> {
        match self.0.split('-').next()? {
            "x86_64" | "amd64" if !self.0.ends_with("x32") => Some(Architecture::X86_64),
            "i386" | "i486" | "i586" | "i686" => Some(Architecture::I386),
            _ => None,
        }
    }

    /// On x86: pointers have another width than the machine's addresses.
    pub fn has_mixed_widths(self) -> bool {
        self.mentions(&["x32", "code16"])
    }

    pub fn is_coff(self) -> bool {
        self.mentions(&["windows", "uefi", "cygwin", "mingw"])
    }

    pub fn is_apple(self) -> bool {
        self.mentions(&["apple"])
    }
}
