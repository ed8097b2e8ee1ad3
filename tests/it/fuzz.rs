//! `mcnf fuzz`: seeded runs on every machine, what its programs contain, and proof that it notices faults.

use crate::support::{Scratch, fail, llvm, mcnf, output, succeed};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Runs the fuzzer, which must find nothing, and returns its table.
fn table(arguments: &str) -> String {
    let scratch = Scratch::default();
    let ended = output(mcnf().args(["fuzz", "-j1", "--keep"]).arg(scratch.path("kept")).args(arguments.split(' ')));
    let report = String::from_utf8_lossy(&ended.stdout);
    assert!(ended.status.success(), "{report}{}", String::from_utf8_lossy(&ended.stderr));
    report.into_owned()
}

fn passes(arguments: &str) -> u32 {
    table(arguments).lines().filter_map(|row| row.split_whitespace().nth(1)?.parse::<u32>().ok()).sum()
}

#[test]
fn random_ir_behaves_as_stock_on_the_main_targets() {
    assert!(passes("-t all -n 140 --stress 0,5") >= 135);
}

#[test]
fn random_ir_behaves_as_stock_on_the_subtargets() {
    assert!(passes("-t subtargets -n 85") >= 80);
}

#[test]
fn generic_targets_run_or_are_said_not_to() {
    let table = table("-t generic -n 54");
    let row = |name: &str| table.lines().find(|row| row.split(' ').next() == Some(name)).unwrap();
    for name in "mips mipsel mips64el powerpc ppc64 ppc64le s390x sparc64 loongarch64 hexagon".split(' ') {
        assert_eq!(row(name).split_whitespace().collect::<Vec<_>>(), [name, "3", "0", "0"]);
    }
    assert!(row("msp430").ends_with("only verified") && row("lanai").ends_with("only compiled"), "{table}");
}

#[test]
fn csmith_programs_behave_as_stock_on_the_main_targets() {
    assert!(passes("--source csmith -t all -n 7 -s 1") >= 6);
}

#[test]
fn csmith_needs_a_c_library() {
    let complaint = fail(mcnf().args(["fuzz", "--source", "csmith", "-t", "mips"]));
    assert!(complaint.contains("mips has no C library"), "{complaint}");
}

/// The IR of 40 programs with these features, for the machine that clang's flags describe.
fn programs(scratch: &Scratch, flags: &str, features: &str) -> PathBuf {
    let source = scratch.write("template.c", "int main(void) { return 0; }");
    let template =
        scratch.produce(llvm("clang").args(flags.split(' ')).args(["-O1", "-c", "-emit-llvm"]).arg(source), ".bc");
    let ir = scratch.path("programs.ll");
    let mut generator = Command::new(env!("CARGO_BIN_EXE_mcnf-random-ir"));
    succeed(generator.args(["--features", features]).arg(template).arg(&ir).args((0..40).map(|seed| seed.to_string())));
    ir
}

#[test]
fn each_feature_appears_only_when_it_is_allowed() {
    let scratch = Scratch::default();
    let text = |features| {
        std::fs::read_to_string(programs(&scratch, "--target=x86_64 -march=x86-64-v4 -maes", features)).unwrap()
    };
    let plain = text("none");
    let marks: [(&str, &[&str]); 10] = [
        ("exceptions", &["catch ptr null", "cleanup", "resume "]),
        ("frames", &["alloca i8, i32 %", "align 32"]),
        ("conventions", &["win64cc", "preserve_nonecc"]),
        ("exceptions,conventions", &["invoke tailcc"]),
        ("assembly", &["=&", ",rm", "={e", "~{ebx}"]),
        ("vectors", &["<16 x i1>", "masked.store"]),
        ("intrinsics", &["aesni"]),
        ("loops", &["\nloop"]),
        ("idioms", &["!absolute_symbol"]),
        ("repeats", &["@repeat_"]),
    ];
    for (features, marks) in marks {
        let text = text(features);
        for mark in marks {
            assert!(text.contains(mark) && !plain.contains(mark), "{features}: {mark}");
        }
    }
}

#[test]
fn subtargets_get_their_special_registers_and_instructions() {
    let marks: [(&str, &[&str]); 6] = [
        ("--target=x86_64 -march=x86-64-v4", &["kmov", "%zmm"]),
        ("--target=aarch64 -march=armv9-a+sve2p1+aes", &["aese", "whilelt\t{ p", "str\tp"]),
        ("--target=thumbv8.1m.main-none-eabihf -mcpu=cortex-m55", &["dlstp", "vpst", "vld40"]),
        ("--target=riscv64 -march=rv64gcv", &["m8", "v0.t"]),
        ("--target=riscv32 -march=rv32imac_zdinx", &["fadd.d\ta"]),
        ("--target=thumbv6m-none-eabi -mexecute-only", &[":upper8_15:"]),
    ];
    for (flags, marks) in marks {
        let scratch = Scratch::default();
        let listing = succeed(llvm("llc").arg("-o=-").arg(programs(&scratch, flags, "vectors,intrinsics,loops")));
        marks.iter().for_each(|mark| assert!(listing.contains(mark), "{flags}: {mark}"));
    }
}

#[test]
fn the_classic_allocators_pass_too() {
    let all = "-c linear-scan -c chaitin-briggs -c iterated-coalescing -c priority -c loop-split -c ssa";
    assert_eq!(passes(&format!("-n 12 -s 1000 -t i386,thumb2,riscv64 {all}")), 12);
}

/// In the first the arguments fill every register of a class. In the second the flow allocator's evictions never end.
#[test]
fn programs_that_once_fell_back() {
    for seed in [275, 10271] {
        assert_eq!(passes(&format!("-t riscv64 --features none --stress 4 -n 1 -s {seed}")), 1);
    }
}

#[test]
fn the_selector_leaves_room_among_a_calls_arguments() {
    assert_eq!(passes("-t x86-64 --features none --stress 6 -n 1 -s 44831"), 1);
}

#[test]
fn a_compile_that_never_ends_is_a_finding() {
    let scratch = Scratch::default();
    let script = "#!/bin/sh\ncase \"$*\" in *-regalloc=*) exec sleep 600;; esac\nexec \"$REAL_LLC\" \"$@\"\n";
    fail(fuzzer_with_llc(&scratch, script, ONE_PROGRAM).args(["--compile-limit", "5"]));
    let report = std::fs::read_to_string(scratch.path("kept/x86-64-ir-1/mcnf.txt")).unwrap();
    assert!(report.starts_with("llc was stopped after 5 s"), "{report}");
}

const ONE_PROGRAM: &str = "-t x86-64 -s 1 -n 1";

/// The command, with a script in place of llc. Findings go to `kept`.
fn fuzzer_with_llc(scratch: &Scratch, script: &str, arguments: &str) -> Command {
    let tools = Path::new(env!("MCNF_LLVM_BINDIR"));
    let llc = scratch.write("tools/llc", script);
    std::fs::set_permissions(llc, PermissionsExt::from_mode(0o755)).unwrap();
    for tool in ["clang", "ld.lld", "llvm-mc", "llvm-objdump"] {
        symlink(tools.join(tool), scratch.path("tools").join(tool)).unwrap();
    }
    let mut command = mcnf();
    command.env("MCNF_LLVM_BINDIR", scratch.path("tools")).env("REAL_LLC", tools.join("llc"));
    command.args(["fuzz", "-j1", "--keep"]).arg(scratch.path("kept")).args(arguments.split(' '));
    command
}

/// An llc that changes its input with sed whenever its arguments contain `when`.
fn editing_llc(when: &str, edit: &str) -> String {
    format!(
        "#!/bin/sh\ncase \"$*\" in *{when}*) for a; do case $a in *.ll) ir=$a;; esac; done\n\
         cp \"$ir\" \"$ir.good\"; sed -i '{edit}' \"$ir\";; esac\n\
         \"$REAL_LLC\" \"$@\"; status=$?\n\
         if [ -n \"$ir\" ]; then mv \"$ir.good\" \"$ir\"; fi; exit $status\n"
    )
}

const XOR_TO_OR: &str = "s/= xor /= or /";

/// What the fuzzer prints, with a script in place of llc.
fn report_with_llc(script: &str, arguments: &str) -> String {
    String::from_utf8(output(&mut fuzzer_with_llc(&Scratch::default(), script, arguments)).stdout).unwrap()
}

#[test]
fn wrong_code_is_noticed_by_every_way_of_running() {
    for name in ["apx-ndd", "cortex-m0", "sve", "zdinx", "s390x"] {
        let report = report_with_llc(&editing_llc("-regalloc=", XOR_TO_OR), &format!("-t {name} -s 1 -n 1"));
        assert!(report.contains("wrong code"), "{report}");
    }
}

/// `scripts/setup test` does not install the simulator.
#[test]
fn avr_is_simulated_or_is_said_not_to_be() {
    let script = editing_llc("-regalloc=", XOR_TO_OR);
    let ended = output(&mut fuzzer_with_llc(&Scratch::default(), &script, "-t avr -s 1 -n 1"));
    let is_missing = String::from_utf8_lossy(&ended.stderr).contains("scripts/setup avr");
    let report = String::from_utf8_lossy(&ended.stdout);
    assert!(report.contains(if is_missing { "only verified" } else { "avr-ir-1: wrong code" }), "{report}");
}

#[test]
fn exceptions_reach_both_catches_and_cleanups() {
    let trap = "call void @llvm.trap()";
    for edit in [format!("s/call void @__cxa_end_catch()/{trap}/"), format!("s/^  resume /  {trap}\\n&/")] {
        for name in ["x86-64", "cortex-m0"] {
            let report = report_with_llc(
                &editing_llc("-regalloc=", &edit),
                &format!("-t {name} -s 11 -n 1 --features exceptions"),
            );
            assert!(report.contains("wrong code: it ended with signal"), "{edit}: {report}");
        }
    }
}

#[test]
fn stocks_wrong_code_is_no_excuse_around_a_foreign_invoke() {
    let verdict = |features| {
        report_with_llc(&editing_llc("-O2", XOR_TO_OR), &format!("-v -t x86-64 -s 53 -n 1 --features {features}"))
    };
    assert!(verdict("exceptions").contains("is skipped: stock at -O2: wrong code"));
    assert!(verdict("exceptions,conventions").contains("repeat:"));
}

#[test]
fn the_validators_error_is_a_finding_even_if_stock_fails_too() {
    let script = "#!/bin/sh\necho 'error: mcnf: f is wrong; -mcnf-reject=f avoids this' >&2\nexit 1\n";
    assert!(report_with_llc(script, ONE_PROGRAM).contains("repeat:"));
    assert!(!report_with_llc(&script.replace("-mcnf-reject", ""), ONE_PROGRAM).contains("repeat:"));
}

#[test]
fn wrong_code_is_found_and_kept_with_its_command() {
    let scratch = Scratch::default();
    fail(&mut fuzzer_with_llc(&scratch, &editing_llc("-regalloc=", XOR_TO_OR), ONE_PROGRAM));

    let report = std::fs::read_to_string(scratch.path("kept/x86-64-ir-1/mcnf.txt")).unwrap();
    assert!(report.starts_with("wrong code"), "{report}");
    assert!(scratch.path("kept/x86-64-ir-1/program.ll").is_file());
    let repeat = report.lines().find_map(|line| line.strip_prefix("  repeat:  mcnf ")).unwrap();
    succeed(mcnf().args(repeat.split(' ')));
}

#[test]
fn the_command_does_not_need_llvm_to_start() {
    let libraries = succeed(Command::new("ldd").arg(env!("CARGO_BIN_EXE_mcnf")));
    assert!(libraries.contains("libc.so") && !libraries.contains("LLVM"), "{libraries}");
}
