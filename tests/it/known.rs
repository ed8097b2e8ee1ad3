//! Tries each row of the tables of what is safe, against LLVM itself.

#[allow(dead_code)]
#[path = "../../src/target/known.rs"]
mod tables;

use crate::support::{Scratch, llc, output, succeed};
use tables::{Copies, LIMITS, WIDENINGS};

/// A machine, and the MIR for its return.
struct Machine {
    architecture: &'static str,
    flags: &'static str,
    exit: &'static str,
}

const fn machine(architecture: &'static str, flags: &'static str, exit: &'static str) -> Machine {
    Machine { architecture, flags, exit }
}

const I386: Machine = machine("i386", "-mtriple=i686", "RET 0");
const X86_64: Machine = machine("x86_64", "-mtriple=x86_64 -mcpu=skx", "RET 0");
const ARM: Machine = machine("arm", "-mtriple=armv7a-none-eabihf -mattr=+neon", "BX_RET 14, $noreg");
const AVR: Machine = machine("avr", "-mtriple=avr -mcpu=atmega328p", "RET implicit $r1");

/// A value of the class arrives in `register`, and is wanted there again each time that all of `destroyed` have been.
/// It is so often that a move is cheaper than a reload even if the register has to be saved.
fn displaced(machine: &Machine, class: &str, register: &str, destroyed: &[String]) -> String {
    let clobbers: String =
        destroyed.iter().map(|reg| format!(", 12, implicit-def dead early-clobber ${reg}")).collect();
    let start = format!("liveins: ${register}\n%0:{} = COPY ${register}\n", class.to_lowercase());
    let round = format!("INLINEASM &\"\", 1{clobbers}\n${register} = COPY %0\n");
    let body = format!("{start}{}{}, implicit ${register}", round.repeat(4), machine.exit).replace('\n', "\n    ");
    format!("---\nname: f\ntracksRegLiveness: true\nbody: |\n  bb.0:\n    {body}\n...\n")
}

fn compiler(scratch: &Scratch, machine: &Machine, mir: &str) -> std::process::Command {
    let mut command = llc();
    command.args(machine.flags.split(' ')).args(["-regalloc=mcnf", "-mcnf-strict", "-mcnf-objective=speed"]);
    command.args(["-start-before=machine-scheduler", "-o=-"]).arg(scratch.write("f.mir", mir));
    command
}

fn numbered(prefix: &str, numbers: std::ops::Range<u32>) -> Vec<String> {
    numbers.map(|number| format!("{prefix}{number}")).collect()
}

fn named(names: &str) -> Vec<String> {
    names.split(' ').map(String::from).collect()
}

/// A narrow class for each wide one, with all of its registers.
fn narrow(wide: &str) -> (Machine, &'static str, Vec<String>) {
    match wide {
        "GR8" => (I386, "GR8_ABCD_L", named("al bl cl dl")),
        "GR16" => (X86_64, "GR16_ABCD", named("ax bx cx dx")),
        "GR32" => (X86_64, "GR32_ABCD", named("eax ebx ecx edx")),
        "GR64" => (X86_64, "GR64_ABCD", named("rax rbx rcx rdx")),
        "FR32X" => (X86_64, "FR32", numbered("xmm", 0..16)),
        "FR64X" => (X86_64, "FR64", numbered("xmm", 0..16)),
        "VR128X" => (X86_64, "VR128", numbered("xmm", 0..16)),
        "VR256X" => (X86_64, "VR256", numbered("ymm", 0..16)),
        "GPR" => (ARM, "tGPR", numbered("r", 0..8)),
        "SPR" => (ARM, "SPR_8", numbered("s", 0..16)),
        "DPR" => (ARM, "DPR_VFP2", numbered("d", 0..16)),
        "QPR" => (ARM, "QPR_VFP2", numbered("q", 0..8)),
        "GPR8" => (AVR, "LD8", numbered("r", 16..32)),
        "DREGS" => (AVR, "IWREGS", named("r25r24 r27r26 r29r28 r31r30")),
        _ => panic!("{wide} has no test"),
    }
}

#[test]
fn a_value_waits_in_each_listed_widening() {
    let scratch = Scratch::default();
    for row in WIDENINGS {
        let (machine, class, registers) = narrow(row.class);
        assert!(row.architectures.contains(&machine.architecture));
        let mir = displaced(&machine, class, &registers[0], &registers);
        let moves = |flags: &[&str]| {
            let mut command = compiler(&scratch, &machine, &mir);
            let code = succeed(command.args(flags).args(["-verify-machineinstrs", "-stop-after=virtregrewriter"]));
            !code.contains("%stack.")
        };
        assert!(moves(&[]), "{class} is spilled");
        succeed(compiler(&scratch, &machine, &mir).arg("-filetype=obj"));
        assert!(row.unless.is_none_or(|feature| !moves(&[&format!("-mattr=+{feature}")])), "{class} is widened");
    }
}

/// For the first class of each row: a machine that has it, its name in MIR, and one of its registers.
fn limited(class: &'static str) -> (Machine, &'static str, &'static str) {
    let aarch64 = machine("aarch64", "-mtriple=aarch64 -mattr=+sme2,+sve2p1,+ls64", "RET_ReallyLR implicit $xzr");
    let mips = |flags| machine("mips", flags, "RetRA implicit $zero");
    match class {
        "VK1PAIR" => (X86_64, "VK16PAIR", "k2_k3"),
        "LOW32_ADDR_ACCESS" => (X86_64, class, "eax"),
        "PPR2" => (aarch64, class, "p0_p1"),
        "GPR64x8Class" => (aarch64, class, "x0_x1_x2_x3_x4_x5_x6_x7"),
        "PPRorPNR" => (aarch64, class, "p0"),
        "ZPR2Strided" => (aarch64, "ZPR2StridedOrContiguous", "z0_z1"),
        "GPRPair" => (machine("riscv64", "-mtriple=riscv64", "PseudoRET implicit $x0"), class, "x10_x11"),
        "HI32DSP" => (mips("-mtriple=mips -mattr=+dsp"), class, "hi1"),
        "FGR64CC" => (mips("-mtriple=mips -mcpu=mips32r6"), class, "d0_64"),
        "ModRegs" => (machine("hexagon", "-mtriple=hexagon", "PS_jmpret undef $r31, implicit-def $pc"), class, "m0"),
        "FCCRegs" => (machine("sparcv9", "-mtriple=sparcv9", "RETL 8"), class, "fcc0"),
        "BR" => (machine("xtensa", "-mtriple=xtensa -mattr=+bool", "RET implicit undef $a0"), class, "b0"),
        "FPDR" => (machine("m68k", "-mtriple=m68k -mattr=+isa-68881", "RET 0"), "FPDR64", "fp0"),
        _ => panic!("{class} has no test"),
    }
}

#[test]
fn a_limited_class_is_neither_copied_nor_spilled_against_its_row() {
    let scratch = Scratch::default();
    for row in LIMITS {
        let (machine, class, register) = limited(row.classes[0]);
        assert!(row.architectures.contains(&machine.architecture));
        let mir = displaced(&machine, class, register, &[register.into()]);
        let compiled = output(compiler(&scratch, &machine, &mir).arg("-stop-after=virtregrewriter"));
        let [code, complaint] = [compiled.stdout, compiled.stderr].map(|text| String::from_utf8(text).unwrap());
        let (is_copied, is_spilled) = (code.contains("COPY"), code.contains("%stack."));
        match (row.copies, row.spills) {
            (Copies::None, false) => assert!(complaint.contains("needs the greedy allocator"), "{class}: {complaint}"),
            (Copies::None, true) => assert!(is_spilled && !is_copied, "{class}: {code}{complaint}"),
            _ => assert!(is_copied && !is_spilled, "{class}: {code}{complaint}"),
        }
    }
}
