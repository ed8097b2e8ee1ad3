//! The targets that have a short name, and how to compile and run for each. The tests include this file too.

/// A machine to compile for.
#[derive(Debug, PartialEq, Eq)]
pub struct Target {
    pub name: &'static str,
    pub triple: &'static str,
    /// What clang needs besides `--target`.
    pub flags: &'static [&'static str],
}

const fn target(name: &'static str, triple: &'static str, flags: &'static [&'static str]) -> Target {
    Target { name, triple, flags }
}

/// Linux targets, whose programs can be linked and run.
pub static HOSTED: [Target; 7] = [
    target("x86-64", "x86_64-linux-gnu", &[]),
    target("i386", "i686-linux-gnu", &["-msse2"]),
    target("arm", "armv7a-linux-gnueabihf", &["-marm"]),
    target("thumb1", "armv6-linux-gnueabi", &["-mthumb", "-mfloat-abi=soft"]),
    target("thumb2", "armv7a-linux-gnueabihf", &["-mthumb"]),
    target("aarch64", "aarch64-linux-gnu", &[]),
    target("riscv64", "riscv64-linux-gnu", &["-march=rv64gc"]),
];

const ARM_PICOLIBC: &str = "-isystem/usr/lib/picolibc/arm-none-eabi/include";
const RISCV_PICOLIBC: &str = "-isystem/usr/lib/picolibc/riscv64-unknown-elf/include";

/// Microcontrollers, compiled against picolibc's headers and measured for size only.
pub static BARE_METAL: [Target; 3] = [
    target("cortex-m0", "thumbv6m-none-eabi", &["-mcpu=cortex-m0", ARM_PICOLIBC]),
    target("cortex-m4f", "thumbv7em-none-eabihf", &["-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", ARM_PICOLIBC]),
    target("rv32imac", "riscv32-unknown-elf", &["-march=rv32imac", "-mabi=ilp32", RISCV_PICOLIBC]),
];

/// Its 128 KB are the most flash that 16-bit code pointers reach.
pub const AVR_MCU: &str = "atmega1284p";

/// Compiled against avr-libc, and run in simavr.
pub static AVR: Target = target("avr", "avr", &["-mmcu=atmega1284p"]);

impl Target {
    pub fn all() -> impl Iterator<Item = &'static Target> {
        HOSTED.iter().chain(&BARE_METAL).chain([&AVR])
    }

    pub fn is_hosted(&self) -> bool {
        HOSTED.contains(self)
    }

    pub fn is_avr(&self) -> bool {
        *self == AVR
    }

    /// What llc needs that the IR does not say. AVR's back end ignores the CPU that a function names.
    pub fn llc_flags(&self) -> Vec<String> {
        self.is_avr().then(|| format!("-mcpu={AVR_MCU}")).into_iter().collect()
    }

    pub fn clang_flags(&self) -> Vec<String> {
        let rest = self.flags.iter().map(|&flag| flag.to_owned());
        std::iter::once(format!("--target={}", self.triple)).chain(rest).collect()
    }
}

/// The qemu-user program that runs code for `triple`, or `None` if this machine runs it itself.
pub fn emulator(triple: &str) -> Option<String> {
    let architecture = match triple.split('-').next().unwrap_or_default() {
        "i386" | "i486" | "i586" | "i686" => "i386",
        "arm64" => "aarch64",
        arm if arm.starts_with("arm") || arm.starts_with("thumb") => "arm",
        "powerpc" => "ppc",
        "powerpc64" => "ppc64",
        "powerpc64le" => "ppc64le",
        other => other,
    };
    let host = std::env::consts::ARCH;
    let is_native = architecture == host || (architecture, host) == ("i386", "x86_64");
    (!is_native).then(|| format!("qemu-{architecture}"))
}
