//! Where the plugin does not allocate, the output is stock's. Targets without a cost model get correct code.

use crate::hard::input;
use crate::support::{HOSTED, Scratch, clang, fail, llc, llvm, output, succeed, target};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Every CPU architecture of LLVM 22 that has no cost model, and the others' rarer variants.
const OTHER_CPUS: [&str; 27] = [
    "avr",
    "bpfel",
    "hexagon",
    "lanai",
    "loongarch32",
    "loongarch64",
    "m68k",
    "mips",
    "mips -mips16",
    "mips -mmicromips",
    "mips64el",
    "msp430",
    "powerpc",
    "powerpc64le",
    "powerpc64-ibm-aix",
    "s390x",
    "sparc",
    "sparcv9",
    "ve",
    "xcore",
    "xtensa",
    "aarch64_be",
    "arm64_32-apple-watchos",
    "armeb",
    "i386 -m16",
    "riscv32 -march=rv32ec -mabi=ilp32e",
    "x86_64-linux-gnux32",
];

fn stock(ir: &Path) -> Command {
    let mut command = llvm("llc");
    command.args(["-O2", "-o=-"]).arg(ir);
    command
}

fn foreign_ir(scratch: &Scratch, machine: &str) -> PathBuf {
    let mut command = llvm("clang");
    command.args(format!("--target={machine} -Os -w -c -emit-llvm").split(' ')).arg(input("foreign.c"));
    scratch.produce(&mut command, ".bc")
}

#[test]
fn other_cpus_get_code_that_passes_the_verifier() {
    let scratch = Scratch::default();
    for machine in OTHER_CPUS {
        let ir = foreign_ir(&scratch, machine);
        let stats = scratch.path(&format!("{machine}.jsonl"));
        let compile = |flags: &[&str]| {
            let mut command = llc();
            command.args(["-regalloc=mcnf", "-mcnf-strict", "-o=-"]).arg(format!("-mcnf-stats={}", stats.display()));
            succeed(command.args(flags).arg(&ir))
        };
        // These back ends have passes of their own that upset the verifier: two before allocation, two after.
        match machine {
            "lanai" | "m68k" => compile(&[]),
            "avr" | "ve" => compile(&["-verify-machineinstrs", "-stop-after=virtregrewriter"]) + &compile(&[]),
            _ => compile(&["-verify-machineinstrs"]),
        };
        assert!(std::fs::read_to_string(stats).unwrap().contains("\"crowded\""), "{machine}");
    }
}

#[test]
fn gpus_and_webassembly_compile_as_stock_does() {
    let scratch = Scratch::default();
    let kernel = "void @f(ptr addrspace(1) %p, i32 %a) {\n  %b = mul i32 %a, %a\n  \
                  store i32 %b, ptr addrspace(1) %p\n  ret void\n}\n";
    let gpus =
        [("amdgcn-amd-amdhsa", "amdgpu"), ("r600", "amdgpu"), ("nvptx64-nvidia-cuda", "ptx"), ("spirv64", "spir")];
    let gpus = gpus.map(|(triple, kind)| {
        scratch.write(&format!("{triple}.ll"), format!("target triple = \"{triple}\"\ndefine {kind}_kernel {kernel}"))
    });
    for ir in gpus.into_iter().chain(["wasm32", "wasm64"].map(|triple| foreign_ir(&scratch, triple))) {
        let cpu = ir.ends_with("r600.ll").then_some("-mcpu=redwood");
        let ours = output(llc().args(["-regalloc=mcnf", "-mcnf-strict", "-o=-"]).args(cpu).arg(&ir));
        assert_eq!(String::from_utf8_lossy(&ours.stderr), "", "{}", ir.display());
        assert_eq!(String::from_utf8_lossy(&ours.stdout), succeed(stock(&ir).args(cpu)));
    }
}

/// The rejected functions go through lowering, which tries out changes on them, and through the solver.
#[test]
fn an_idle_plugin_and_a_fallback_both_give_stocks_code() {
    let scratch = Scratch::default();
    for target in &HOSTED {
        for source in ["numbers.c", "exceptions.cpp"] {
            let ir = scratch.bitcode(target, &input(source), &["-Oz"]);
            let expected = succeed(&mut stock(&ir));
            assert!(succeed(llc().arg("-o=-").arg(&ir)) == expected, "{} {source}", target.name);
            let rejected = output(
                llc()
                    .args(["-regalloc=mcnf", "-mcnf-iterations=0", "-mcnf-isel=llvm", "-mcnf-reject=*", "-o=-"])
                    .arg(&ir),
            );
            assert!(rejected.stdout == expected.as_bytes(), "{} {source}", target.name);
            let warnings = String::from_utf8_lossy(&rejected.stderr);
            assert!(
                warnings.matches("mcnf: ").count() == 1 && warnings.contains("is left to the greedy allocator"),
                "{warnings}"
            );
        }
    }
}

#[test]
fn a_value_that_is_undefined_on_some_path_leaves_no_trace_in_a_fallback() {
    let flags = ["-start-after=machine-scheduler", "-verify-machineinstrs", "-o=-"];
    let compile = |extra: &[&str]| succeed(llc().args(flags).args(extra).arg(input("partly-defined.mir")));
    assert_eq!(compile(&["-regalloc=mcnf", "-mcnf-isel=llvm", "-mcnf-reject=*"]), compile(&[]));
    compile(&["-regalloc=mcnf", "-mcnf-strict"]);
}

#[test]
fn strict_makes_a_fallback_an_error_that_names_the_function() {
    let scratch = Scratch::default();
    let ir = scratch.produce(clang(target("x86-64")).args(["-O2", "-c", "-emit-llvm"]).arg(input("foreign.c")), ".bc");
    let complaint = fail(llc().args(["-regalloc=mcnf", "-mcnf-strict", "-mcnf-reject=wi*,rea", "-o=-"]).arg(ir));
    assert!(complaint.lines().count() == 1 && complaint.contains("wide needs the greedy allocator"), "{complaint}");
}

#[test]
fn a_function_with_too_much_live_is_left_to_greedy() {
    let (values, blocks) = (1500, 1400);
    let mut ir = String::from("define void @vast(ptr %p, i1 %c) {\n");
    ir.extend((0..values).map(|value| format!("  %v{value} = load volatile i64, ptr %p\n")));
    for step in 0..blocks / 2 {
        ir += &format!("  br i1 %c, label %a{step}, label %b{step}\na{step}:\n  store volatile i64 0, ptr %p\n");
        ir += &format!("  br label %b{step}\nb{step}:\n  store volatile i64 1, ptr %p\n");
    }
    ir.extend((0..values).map(|value| format!("  store volatile i64 %v{value}, ptr %p\n")));
    let scratch = Scratch::default();
    let flags = ["-mtriple=x86_64-linux-gnu", "-regalloc=mcnf", "-mcnf-strict", "-filetype=null"];
    let complaint = fail(llc().args(flags).arg(scratch.write("vast.ll", ir + "  ret void\n}\n")));
    assert!(complaint.contains("vast needs") && complaint.contains("more than 2000000 times"), "{complaint}");
}
