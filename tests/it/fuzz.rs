//! `mcnf fuzz`: a seeded run on every target, and proof that it notices wrong code.

use crate::support::{Scratch, fail, mcnf, output, succeed};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;

/// Runs the fuzzer, which must find nothing, and returns how many programs passed.
fn passes(arguments: &str) -> u32 {
    let scratch = Scratch::default();
    let ended = output(mcnf().args(["fuzz", "-j1", "--keep"]).arg(scratch.path("kept")).args(arguments.split(' ')));
    let report = String::from_utf8_lossy(&ended.stdout);
    assert!(ended.status.success(), "{report}{}", String::from_utf8_lossy(&ended.stderr));
    report.lines().filter_map(|row| row.split_whitespace().nth(1)?.parse::<u32>().ok()).sum()
}

#[test]
fn random_ir_behaves_as_stock_on_every_target() {
    assert!(passes("-n 140 --stress 0,5") >= 135);
}

#[test]
fn csmith_programs_behave_as_stock_on_every_target() {
    assert!(passes("--source csmith -n 7 -s 1") >= 6);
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
        assert_eq!(passes(&format!("-t riscv64 --stress 4 -n 1 -s {seed}")), 1);
    }
}

#[test]
fn the_selector_leaves_room_among_a_calls_arguments() {
    assert_eq!(passes("-t x86-64 --stress 6 -n 1 -s 44831"), 1);
}

#[test]
fn a_compile_that_never_ends_is_a_finding() {
    let scratch = Scratch::default();
    let script = "#!/bin/sh\ncase \"$*\" in *-regalloc=*) exec sleep 600;; esac\nexec \"$REAL_LLC\" \"$@\"\n";
    fail(fuzzer_with_llc(&scratch, script).args(["--compile-limit", "5"]));
    let report = std::fs::read_to_string(scratch.path("kept/x86-64-ir-1/mcnf.txt")).unwrap();
    assert!(report.starts_with("llc was stopped after 5 s"), "{report}");
}

/// The command for one program, with a script in place of llc. Findings go to `kept`.
fn fuzzer_with_llc(scratch: &Scratch, script: &str) -> Command {
    let tools = Path::new(env!("MCNF_LLVM_BINDIR"));
    let llc = scratch.write("tools/llc", script);
    std::fs::set_permissions(llc, PermissionsExt::from_mode(0o755)).unwrap();
    symlink(tools.join("clang"), scratch.path("tools/clang")).unwrap();
    let mut command = mcnf();
    command.env("MCNF_LLVM_BINDIR", scratch.path("tools")).env("REAL_LLC", tools.join("llc"));
    command.args(["fuzz", "-t", "x86-64", "-s", "1", "-n", "1", "--keep"]).arg(scratch.path("kept"));
    command
}

#[test]
fn wrong_code_is_found_and_kept_with_its_command() {
    // An llc that turns each xor into an or, whenever the plugin is asked for.
    let scratch = Scratch::default();
    let script = "#!/bin/sh\ncase \"$*\" in *-regalloc=*) for a; do case $a in *.ll) ir=$a;; esac; done\n\
                  cp \"$ir\" \"$ir.good\"; sed -i 's/= xor /= or /' \"$ir\";; esac\n\
                  \"$REAL_LLC\" \"$@\" && if [ -n \"$ir\" ]; then mv \"$ir.good\" \"$ir\"; fi\n";
    fail(&mut fuzzer_with_llc(&scratch, script));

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
