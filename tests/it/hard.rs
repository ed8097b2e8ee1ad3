//! Inputs that have broken other allocators, from `tests/hard`. None may fall back or upset the machine verifier, and
//! each that can run must print what stock LLVM's `-O0` build prints.

use crate::support::{self, Scratch, Target, clang, clang_plugin_flags, fail, llc, llvm, runner, succeed, target};
use std::path::PathBuf;
use std::process::Command;

const PORTABLE: [&str; 6] = ["control.c", "calls.c", "frames.c", "numbers.c", "assembly.c", "exceptions.cpp"];
const CHECKED: [&str; 3] = ["-regalloc=mcnf", "-mcnf-strict", "-verify-machineinstrs"];

pub fn input(name: &str) -> PathBuf {
    support::repository("tests/hard").join(name)
}

/// Some of the inputs, for a machine that can run them.
struct Program<'a> {
    target: &'a Target,
    machine_flags: &'a str,
    sources: &'a [&'a str],
    /// The CPU for qemu to emulate, if its default will not do.
    emulated: Option<&'a str>,
}

impl<'a> Program<'a> {
    fn new(name: &str, machine_flags: &'a str, sources: &'a [&'a str]) -> Program<'a> {
        Program { target: target(name), machine_flags, sources, emulated: None }
    }

    fn prints(&self, flags: &str, plugin_flags: &[String]) -> String {
        let scratch = Scratch::default();
        let mut command = clang(self.target);
        command.args(self.machine_flags.split_whitespace()).args(flags.split_whitespace()).args(plugin_flags);
        command.args(self.sources.iter().chain(&["support.c"]).map(|name| input(name)));
        // The address sanitizer cannot be linked statically.
        command.args((!flags.contains("=address")).then_some("-static")).args([
            "-fno-crash-diagnostics",
            "-no-pie",
            "-Qunused-arguments",
        ]);
        let executable = scratch.produce(command.args(["-fuse-ld=lld", "-lstdc++", "-lm"]), ".exe");
        let mut run = runner(self.target, &executable);
        succeed(run.envs(self.emulated.map(|cpu| ("QEMU_CPU", cpu))).env("ASAN_OPTIONS", "detect_leaks=0"))
    }

    /// Each build is an allocator and clang's flags.
    fn behaves_as_stock(&self, builds: &[(&str, &str)]) {
        let expected = self.prints("-O0", &[]);
        assert!(expected.lines().count() >= self.sources.len(), "{expected}");
        for (allocator, flags) in builds {
            let plugin_flags = clang_plugin_flags(&[&format!("-regalloc={allocator}"), CHECKED[1], CHECKED[2]]);
            assert_eq!(self.prints(flags, &plugin_flags), expected, "{} with {allocator} {flags}", self.target.name);
        }
    }
}

/// Every portable input: for size, for speed, with all that takes registers away, and under a classic allocator.
fn portable_inputs_behave(name: &str, machine_flags: &str, reserving: &str, classic: &str) {
    let hardened = format!("-Os -g -fPIC -fno-omit-frame-pointer -fstack-protector-all {reserving}");
    let builds = [("mcnf", "-Oz"), ("mcnf", "-O2"), ("mcnf", &hardened), (classic, "-O1")];
    Program::new(name, machine_flags, &PORTABLE).behaves_as_stock(&builds);
}

#[test]
fn portable_inputs_on_x86_64() {
    portable_inputs_behave("x86-64", "", "-fcf-protection -mcmodel=large", "chaitin-briggs");
}

#[test]
fn portable_inputs_on_i386() {
    portable_inputs_behave("i386", "", "", "linear-scan");
}

#[test]
fn portable_inputs_on_arm() {
    portable_inputs_behave("arm", "", "", "iterated-coalescing");
}

#[test]
fn portable_inputs_on_thumb1() {
    portable_inputs_behave("thumb1", "", "", "priority");
}

#[test]
fn portable_inputs_on_thumb2() {
    portable_inputs_behave("thumb2", "", "", "loop-split");
}

#[test]
fn portable_inputs_on_aarch64() {
    portable_inputs_behave("aarch64", "", "-mbranch-protection=standard -fglobal-isel", "ssa");
}

/// Stock's outliner fails the verifier on these inputs.
#[test]
fn portable_inputs_on_riscv64() {
    portable_inputs_behave("riscv64", "-mno-outline", "-msave-restore", "chaitin-briggs");
}

#[test]
fn sanitizers() {
    let sources = ["control.c", "frames.c", "exceptions.cpp"];
    Program::new("x86-64", "", &sources).behaves_as_stock(&[("mcnf", "-O1 -fsanitize=address,bounds,null")]);
    for (triple, sanitizer) in [("x86_64", "memory"), ("aarch64", "hwaddress"), ("riscv64", "thread")] {
        compiles("foreign.c", &format!("--target={triple}-linux-gnu -fsanitize={sanitizer},kcfi -mno-outline"));
    }
}

#[test]
fn vector_code() {
    let both = [("mcnf", "-Oz"), ("mcnf", "-O2")];
    let machines = [
        ("thumb2", "-mfpu=neon", None),
        ("aarch64", "", None),
        ("aarch64", "-march=armv8.2-a+sve", Some("max,sve-default-vector-length=16")),
        ("riscv64", "-march=rv64gcv -mno-outline", Some("rv64,v=true,vlen=128,vext_spec=v1.0")),
    ];
    for (name, flags, emulated) in machines {
        Program { emulated, ..Program::new(name, flags, &["vectors.c"]) }.behaves_as_stock(&both);
    }
    compiles("vectors.c", "--target=thumbv8.1m.main-none-eabihf -mcpu=cortex-m55");
}

/// qemu has no AVX-512, so the code runs only where this machine has it.
#[test]
fn avx512_masks() {
    let features = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    for name in ["x86-64", "i386"] {
        match features.contains("avx512bw") {
            true => Program::new(name, "-mavx512bw", &["vectors.c"]).behaves_as_stock(&[("mcnf", "-O2")]),
            false => drop(compiles("vectors.c", &format!("--target={} -mavx512bw", target(name).triple))),
        }
    }
}

fn compiler(source: &str, flags: &str) -> Command {
    let mut command = llvm("clang");
    command.args(flags.split(' ')).args(["-ffreestanding", "-w", "-S", "-o-"]).arg(input(source));
    command.args(clang_plugin_flags(&CHECKED));
    command
}

/// For what cannot run here. Returns the listings for size and for speed.
fn compiles(source: &str, flags: &str) -> [String; 2] {
    ["-Oz", "-O2"].map(|level| succeed(compiler(source, flags).arg(level)))
}

#[test]
fn windows_funclets() {
    for architecture in ["x86_64", "i686", "aarch64"] {
        let flags = format!("--target={architecture}-windows-msvc -fexceptions");
        assert!(compiles("exceptions.cpp", &flags).iter().all(|listing| listing.contains("__CxxFrameHandler")));
        compiles("structured.c", &flags);
    }
}

#[test]
fn interrupt_handlers() {
    let x86 = ["x86_64 -mgeneral-regs-only", "i686 -mgeneral-regs-only"];
    for machine in x86.iter().chain(&["armv7a-none-eabi", "thumbv6m-none-eabi", "thumbv7m-none-eabi", "riscv32"]) {
        compiles("interrupt.c", &format!("--target={machine}"));
    }
}

#[test]
fn tile_shapes_are_stored_before_the_configuration_is_loaded() {
    for listing in compiles("tiles.c", "--target=x86_64-linux-gnu -march=sapphirerapids") {
        let before = &listing[..listing.find("ldtilecfg").unwrap()];
        let stores = |opcode: &str| before.lines().filter(|line| line.contains(opcode) && line.ends_with(')')).count();
        assert!(stores("movb\t%") >= 3 && stores("movw\t%") >= 3, "{listing}");
    }
}

#[test]
fn registers_that_the_user_reserves_stay_unused() {
    let cases = [
        ("aarch64", "x20", ["x20", "w20"]),
        ("thumbv7m", "r9", ["r9"; 2]),
        ("thumbv6m", "r9", ["r9"; 2]),
        ("riscv64", "x18", ["s2"; 2]),
    ];
    for (architecture, register, names) in cases {
        let is_named =
            |listing: &String| listing.split(|c: char| !c.is_alphanumeric()).any(|word| names.contains(&word));
        let flags = format!("--target={architecture}-none-elf -mno-outline");
        assert!(compiles("foreign.c", &flags).iter().any(is_named), "{architecture} never uses {register}");
        assert!(!compiles("foreign.c", &format!("{flags} -ffixed-{register}")).iter().any(is_named), "{architecture}");
    }
}

/// A three-address instruction whose source is folded can turn into one that updates the slot in place.
#[test]
fn apx_three_address_forms() {
    compiles("foreign.c", "--target=x86_64-linux-gnu -mapxf");
}

#[test]
fn assembly_that_cannot_be_satisfied_gets_the_usual_diagnostic() {
    let scratch = Scratch::default();
    let operands: Vec<String> = (0..29).map(|index| format!("\"r\"(p[{index}])")).collect();
    let source = scratch.write("greedy.c", format!("void f(int *p) {{ asm(\"\" :: {}); }}", operands.join(",")));
    for name in ["x86-64", "i386", "thumb1", "arm"] {
        let mut command = clang(target(name));
        let complaint = fail(command.args(["-O2", "-S", "-o-"]).arg(&source).args(clang_plugin_flags(&CHECKED[..1])));
        assert!(complaint.contains("greedy.c:1:"), "{complaint}");
        assert!(complaint.contains("error: inline assembly requires more registers than available"), "{complaint}");
        assert!(!complaint.contains("PLEASE submit"), "{complaint}");
    }
}

#[test]
fn undefined_uses_of_one_register_read_the_same_bits() {
    let mut command = llc();
    let listing =
        succeed(command.args(CHECKED).args(["-start-after=machine-scheduler", "-o=-"]).arg(input("undefined.mir")));
    let operands = listing.lines().find_map(|line| line.trim().strip_prefix("xorl")).unwrap();
    let (source, destination) = operands.trim().split_once(", ").unwrap();
    assert_eq!(source, destination, "{listing}");
}

#[test]
fn the_address_of_a_jump_tables_entry_is_not_spilled() {
    let mut command = llc();
    let listing =
        succeed(command.args(CHECKED).args(["-start-after=machine-scheduler", "-o=-"]).arg(input("jump-table.mir")));
    assert!(listing.contains("tbb"), "{listing}");
}

#[test]
fn no_spill_code_comes_between_a_load_exclusive_and_its_store() {
    for triple in ["aarch64-none-elf", "armv7a-none-eabi", "thumbv7a-none-eabi"] {
        for listing in compiles("exclusives.c", &format!("--target={triple}")) {
            let has = |line: &str, words: &[&str]| words.iter().any(|word| line.contains(word));
            let stretches: Vec<&str> =
                listing.split("\tldrex").flat_map(|part| part.split("\tldaxr")).skip(1).collect();
            assert!(stretches.len() >= 4 && listing.contains("Spill"), "{listing}");
            for stretch in stretches {
                let mut inside = stretch.lines().take_while(|line| !has(line, &["strex", "stlxr", "clrex"]));
                assert!(!inside.any(|line| has(line, &["Spill", "Reload"])), "{triple}: {stretch}");
            }
        }
    }
}

/// LLVM borrows r12 there to keep the flags while it builds the guard's address.
#[test]
fn execute_only_thumb1_code_survives_its_stack_protector() {
    let (scratch, host) = (Scratch::default(), target("thumb1"));
    let support = scratch.produce(clang(host).arg("-c").arg(input("support.c")), ".o");
    let prints = |level: &str, plugin_flags: &[String]| {
        let mut command = llvm("clang");
        command.args(["--target=thumbv6m-none-eabi", "-mexecute-only", "-fstack-protector-strong", "-c", level]);
        scratch.run(host, &[&scratch.produce(command.args(plugin_flags).arg(input("protected.c")), ".o"), &support])
    };
    let expected = prints("-O0", &[]);
    for level in ["-Os", "-O2"] {
        assert_eq!(prints(level, &clang_plugin_flags(&CHECKED)), expected, "{level}");
    }
}

/// This solver commits to a register at a join before it knows whether any successor wants the value there.
#[test]
fn no_value_is_reloaded_for_nothing() {
    let scratch = Scratch::default();
    let ir = scratch.bitcode(target("aarch64"), &input("control.c"), &["-O2"]);
    let flags = ["-mcnf-solver=simultaneous", "-stop-after=virtregrewriter", "-o=-"];
    let code = succeed(llc().args(CHECKED).args(flags).arg(ir));
    let reloads: Vec<&str> = code.lines().filter(|line| line.contains("= LDR") && line.contains("%stack.")).collect();
    assert!(!reloads.is_empty() && !reloads.iter().any(|line| line.contains("dead ")), "{reloads:#?}");
}
