//! The machines that the fuzzer compiles for, and how each one's programs are linked and run.

use crate::targets::{self, HOSTED, Target};
use crate::{avr, locate};

/// A name for many machines at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Group {
    /// The seven targets of `targets::HOSTED`.
    Main,
    Subtargets,
    /// Architectures that have no cost model of their own.
    Generic,
}

impl Group {
    pub const ALL: [Group; 3] = [Group::Main, Group::Subtargets, Group::Generic];

    pub fn name(self) -> &'static str {
        match self {
            Group::Main => "all",
            Group::Subtargets => "subtargets",
            Group::Generic => "generic",
        }
    }

    /// A machine's share of the programs, relative to others.
    pub fn weight(self) -> usize {
        match self {
            Group::Main => 4,
            Group::Subtargets => 2,
            Group::Generic => 1,
        }
    }
}

/// What a program is linked with.
#[derive(Clone, Copy)]
pub enum Library {
    /// The C and C++ libraries of the main target of this name, for which the harness is compiled too.
    Of(&'static str),
    /// `freestanding.c`, which has no unwinder, so nothing is thrown.
    Freestanding,
    /// avr-libc and avr-gcc's helpers, which have no unwinder and no arithmetic on doubles.
    Avr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Runner {
    /// This computer or qemu-user, as they are.
    Plain,
    /// qemu-user with this `-cpu`.
    Cpu(&'static str),
    /// This computer, if `/proc/cpuinfo` has all these flags.
    Host(&'static str),
    /// As `Plain`, once `ndd.rs` has replaced the instructions that need APX.
    WithoutNdd,
    /// This board of qemu-system-arm, if that is installed.
    Board(&'static str),
    /// simavr, if that is installed.
    Simavr,
    Nothing,
}

/// How much of the back end passes the machine verifier in stock LLVM.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verifier {
    Throughout,
    UntilAllocated,
    Off,
}

#[derive(Clone, Copy)]
pub struct Machine {
    pub name: &'static str,
    pub triple: &'static str,
    /// What clang needs besides `--target`.
    flags: &'static [&'static str],
    /// What llc needs that the IR does not say.
    pub llc_flags: &'static [&'static str],
    pub group: Group,
    pub library: Library,
    pub runner: Runner,
    pub verifier: Verifier,
    /// Whether instructions or the library do arithmetic on floats and doubles.
    pub has_floats: bool,
}

type Flags = &'static [&'static str];

const X86_64: &str = "x86_64-linux-gnu";
const AARCH64: &str = "aarch64-linux-gnu";
const RISCV32: &str = "riscv32-unknown-elf";
const RISCV64: &str = "riscv64-linux-gnu";
const ARM_MAX: Runner = Runner::Cpu("max");

/// qemu-user 7.2 aborts on its M-profile CPUs, so their code runs on an A-profile one unless it needs MVE.
const SUBTARGETS: &[Machine] = &[
    hosted("avx2", X86_64, &["-march=x86-64-v3", "-maes", "-msha"], "x86-64", Runner::Host("avx2 bmi2 aes sha_ni")),
    hosted("avx512", X86_64, &["-march=x86-64-v4"], "x86-64", Runner::Host("avx512vl avx512bw avx512dq avx512cd")),
    hosted("apx", X86_64, &["-march=x86-64-v3", "-mapxf"], "x86-64", Runner::Host("apx_f")),
    hosted("apx-ndd", X86_64, &["-mapx-features=ndd"], "x86-64", Runner::WithoutNdd)
        .with_llc_flags(&["-show-mc-encoding"]),
    hosted("cortex-m0", "thumbv6m-none-eabi", &["-mcpu=cortex-m0"], "thumb1", ARM_MAX),
    hosted("cortex-m0-xo", "thumbv6m-none-eabi", &["-mcpu=cortex-m0", "-mexecute-only"], "thumb1", ARM_MAX),
    hosted("cortex-m33", "thumbv8m.main-none-eabihf", &["-mcpu=cortex-m33"], "thumb2", ARM_MAX),
    hosted("cortex-m33-xo", "thumbv8m.main-none-eabihf", &["-mcpu=cortex-m33", "-mexecute-only"], "thumb2", ARM_MAX),
    hosted(
        "cortex-m33-pac",
        "thumbv8m.main-none-eabihf",
        &["-mcpu=cortex-m33", "-mbranch-protection=pac-ret"],
        "thumb2",
        ARM_MAX,
    ),
    bare("cortex-m55", "thumbv8.1m.main-none-eabihf", &["-mcpu=cortex-m55"], Runner::Board("mps3-an547")),
    hosted("arm-crypto", "armv7a-linux-gnueabihf", &["-march=armv8-a", "-mfpu=crypto-neon-fp-armv8"], "arm", ARM_MAX),
    hosted("aarch64-crypto", AARCH64, &["-march=armv8.2-a+aes+sha2+sha3"], "aarch64", ARM_MAX),
    hosted("sve", AARCH64, &["-march=armv9-a"], "aarch64", Runner::Cpu("max,sve-default-vector-length=32")),
    hosted("sve2p1", AARCH64, &["-march=armv9-a+sve2p1"], "aarch64", Runner::Nothing),
    hosted("rvv", RISCV64, &["-march=rv64gcv"], "riscv64", Runner::Cpu("rv64,v=true,vlen=128,vext_spec=v1.0")),
    // Relaxation would hide what a far jump does to its scratch register.
    bare("rv32imac", RISCV32, &["-march=rv32imac", "-mno-relax"], Runner::Plain).without_floats(),
    bare("zdinx", RISCV32, &["-march=rv32imac_zdinx"], Runner::Cpu("rv32,f=false,d=false,zfinx=true,zdinx=true")),
    bare("zcmp", RISCV32, &["-march=rv32imac_zcb_zcmp"], Runner::Nothing),
];

const MIPS: Flags = &["-mno-abicalls", "-G0"];
/// The back end never aligns the stack, yet counts on a local's alignment unless it is told so.
const AVR: Flags = &["-mmcu=atmega1284p", "-Xclang", "-default-function-attr", "-Xclang", "no-realign-stack"];

/// lld cannot link for M68k or Xtensa, so their emulators go unused. Stock's loop passes crash on AVR's shift
/// loops, and its vector code for VE fails the verifier.
const GENERIC: &[Machine] = &[
    bare("mips", "mips-linux-gnu", MIPS, Runner::Plain),
    bare("mipsel", "mipsel-linux-gnu", MIPS, Runner::Plain),
    bare("mips64el", "mips64el-linux-gnuabi64", MIPS, Runner::Plain),
    bare("powerpc", "powerpc-linux-gnu", &[], Runner::Plain),
    bare("ppc64", "powerpc64-linux-musl", &[], Runner::Plain),
    bare("ppc64le", "powerpc64le-linux-gnu", &[], Runner::Plain),
    bare("s390x", "s390x-linux-gnu", &["-march=z13"], Runner::Plain),
    bare("sparc64", "sparc64-linux-gnu", &[], Runner::Plain),
    bare("loongarch64", "loongarch64-linux-gnu", &["-mno-lsx"], Runner::Plain),
    bare("hexagon", "hexagon-linux-musl", &["-mcpu=hexagonv67", "-G0"], Runner::Plain)
        .without_floats()
        .with_llc_flags(&["-mcpu=hexagonv67", "-hexagon-small-data-threshold=0"]),
    bare("sparc", "sparc-linux-gnu", &[], Runner::Nothing),
    bare("xtensa", "xtensa", &[], Runner::Nothing),
    bare("msp430", "msp430", &[], Runner::Nothing),
    bare("xcore", "xcore", &[], Runner::Nothing),
    Machine { library: Library::Avr, ..bare("avr", "avr", AVR, Runner::Simavr) }
        .without_floats()
        .with_llc_flags(&["-mcpu=atmega1284p", "-disable-lsr"])
        .verified(Verifier::UntilAllocated),
    bare("ve", "ve", &[], Runner::Nothing).with_llc_flags(&["-mattr=-vpu"]).verified(Verifier::UntilAllocated),
    bare("lanai", "lanai", &[], Runner::Nothing).verified(Verifier::Off),
    bare("m68k", "m68k-linux-gnu", &[], Runner::Nothing).verified(Verifier::Off),
];

const fn bare(name: &'static str, triple: &'static str, flags: Flags, runner: Runner) -> Machine {
    let (group, library, verifier) = (Group::Main, Library::Freestanding, Verifier::Throughout);
    Machine { name, triple, flags, llc_flags: &[], group, library, runner, verifier, has_floats: true }
}

const fn hosted(name: &'static str, triple: &'static str, flags: Flags, main: &'static str, runner: Runner) -> Machine {
    Machine { library: Library::Of(main), ..bare(name, triple, flags, runner) }
}

impl Machine {
    const fn without_floats(self) -> Machine {
        Machine { has_floats: false, ..self }
    }

    const fn with_llc_flags(self, llc_flags: Flags) -> Machine {
        Machine { llc_flags, ..self }
    }

    const fn verified(self, verifier: Verifier) -> Machine {
        Machine { verifier, ..self }
    }

    pub fn all() -> impl Iterator<Item = Machine> {
        let main = HOSTED.iter().map(|it| hosted(it.name, it.triple, it.flags, it.name, Runner::Plain));
        let of =
            |group, machines: &'static [Machine]| machines.iter().map(move |&machine| Machine { group, ..machine });
        main.chain(of(Group::Subtargets, SUBTARGETS)).chain(of(Group::Generic, GENERIC))
    }

    /// A little-endian machine whose back end can be trusted, to run the programs of one whose back end cannot.
    pub fn stand_in() -> Machine {
        hosted("x86-64", X86_64, &[], "x86-64", Runner::Plain)
    }

    pub fn clang_flags(&self) -> Vec<String> {
        Target { name: self.name, triple: self.triple, flags: self.flags }.clang_flags()
    }

    /// The main target whose libraries it uses.
    pub fn host(&self) -> Option<&'static Target> {
        let Library::Of(name) = self.library else { return None };
        HOSTED.iter().find(|target| target.name == name)
    }

    /// Whether the C library's headers suit it, as Csmith's programs need.
    pub fn has_headers(&self) -> bool {
        self.host().is_some_and(|host| host.triple == self.triple)
    }

    pub fn is_thumb(&self) -> bool {
        self.triple.starts_with("thumb") || self.flags.contains(&"-mthumb")
    }

    /// The words that go before a program's path to run it, or `None` if this computer cannot.
    pub fn launcher(&self) -> Option<Vec<String>> {
        let emulator = targets::emulator(self.triple);
        match self.runner {
            Runner::Plain | Runner::WithoutNdd => Some(emulator.into_iter().collect()),
            Runner::Cpu(cpu) => emulator.map(|emulator| vec![emulator, "-cpu".into(), cpu.into()]),
            Runner::Host(flags) => (emulator.is_none() && host_has(flags)).then(Vec::new),
            Runner::Board(board) => locate::is_on_path("qemu-system-arm").then(|| {
                let words = format!("qemu-system-arm -M {board} -display none -nic none -semihosting -kernel");
                words.split(' ').map(str::to_owned).collect()
            }),
            Runner::Simavr => avr::require_tools().is_ok().then(Vec::new),
            Runner::Nothing => None,
        }
    }
}

fn host_has(flags: &str) -> bool {
    let description = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    flags.split(' ').all(|flag| description.split_whitespace().any(|word| word == flag))
}
