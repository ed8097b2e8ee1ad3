//! `-mcnf-ipra`: local functions get conventions of their own, and nothing else can tell.

use crate::support::{Scratch, Target, clang, llc, output, plugin, repository, succeed, target};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

const IPRA: [&str; 3] = ["-regalloc=mcnf", "-mcnf-ipra", "-verify-machineinstrs"];

fn source(name: &str) -> PathBuf {
    repository("tests/fixtures/ipra").join(name)
}

fn calls(scratch: &Scratch, target: &Target, flags: &[&str]) -> PathBuf {
    scratch.bitcode(target, &source("calls.cpp"), &[&["-O2", "-w"], flags].concat())
}

/// Runs builds of `calls.cpp` with stock's build of `main.cpp`.
fn bench<'a>(scratch: &'a Scratch, target: &'a Target) -> impl Fn(&Path, &[String]) -> String + 'a {
    let main = scratch.produce(clang(target).args(["-O2", "-c"]).arg(source("main.cpp")), ".o");
    move |calls, flags| {
        let mut inputs: Vec<OsString> = vec![calls.into(), main.clone().into(), "-lstdc++".into(), "-flto".into()];
        inputs.extend(flags.iter().map(OsString::from));
        scratch.run(target, &inputs)
    }
}

fn assembly(ir: &Path, flags: &[&str]) -> String {
    succeed(llc().args(flags).arg("-o=-").arg(ir))
}

/// How many registers a function saves. A local function's name is mangled.
fn saves(assembly: &str, function: &str) -> usize {
    let is_label = |line: &str| {
        line.ends_with(&format!("# @{function}")) || line.contains(&format!("L{}{function}m:", function.len()))
    };
    let body: Vec<&str> =
        assembly.lines().skip_while(|line| !is_label(line)).take_while(|l| !l.contains(".cfi_endproc")).collect();
    assert!(!body.is_empty(), "there is no {function}");
    body.iter().filter(|line| line.contains(".cfi_offset")).count()
}

#[test]
fn saves_move_out_of_local_functions_only() {
    let scratch = Scratch::default();
    let ir = calls(&scratch, target("x86-64"), &[]);
    let (plain, shared) = (assembly(&ir, &IPRA[..1]), assembly(&ir, &IPRA));
    let change = |function| (saves(&plain, function), saves(&shared, function));
    for function in ["crowded", "keeps_values_in_scratch_registers"] {
        assert!(change(function).1 + 2 <= change(function).0, "{function}: {:?}", change(function));
    }
    assert!(change("saves_for_its_callee").1 > change("saves_for_its_callee").0);
    for function in ["crowded_and_visible", "crowded_by_pointer", "tail_of_visible"] {
        assert!(change(function).0 >= 4 && change(function).1 == change(function).0, "{function}");
    }
    assert_eq!(shared, assembly(&ir, &IPRA), "the output is the same on every run");
}

#[test]
fn recursion_tail_calls_unwinding_and_setjmp_stay_right() {
    let scratch = Scratch::default();
    let variants: [(&[&str], &[&str]); 7] = [
        (&[], &["-mcnf-strict"]),
        (&[], &["-mcnf-strict", "-mcnf-ipra=save-free"]),
        (&[], &["-mcnf-reject=*"]),
        (&[], &["-mcnf-strict", "-code-model=large"]),
        (&["-Oz"], &["-mcnf-strict"]),
        (&["-fPIC", "-fno-omit-frame-pointer", "-fstack-clash-protection"], &["-mcnf-strict", "-relocation-model=pic"]),
        (&["-g", "-fzero-call-used-regs=all-gpr"], &["-mcnf-strict"]),
    ];
    for (target, variants) in [(target("x86-64"), &variants[..]), (target("i386"), &variants[..3])] {
        let run = bench(&scratch, target);
        let expected = run(&scratch.object(&calls(&scratch, target, &[]), &["-O0"]), &[]);
        for (front_end, back_end) in variants {
            let object = scratch.object(&calls(&scratch, target, front_end), &[&IPRA, *back_end].concat());
            assert_eq!(run(&object, &[]), expected, "{} {front_end:?} {back_end:?}", target.name);
        }
    }
}

#[test]
fn link_time_optimisation_makes_more_functions_local() {
    let (scratch, target) = (Scratch::default(), target("x86-64"));
    let run = bench(&scratch, target);
    let ir = calls(&scratch, target, &["-flto"]);
    let flags = [format!("-load={}", plugin().display()), IPRA[0].into(), IPRA[1].into(), "-mcnf-strict".into()];
    let flags = flags.map(|flag| format!("-Wl,-mllvm,{flag}"));
    assert_eq!(run(&ir, &flags), run(&ir, &[]));
    let listing = |flags: &[String]| {
        let output = scratch.path("listing");
        let mut link = clang(target);
        link.args(["-flto", "-fuse-ld=lld", "-Wl,--lto-emit-asm,-u,entries"]).args(flags).arg(&ir);
        succeed(link.arg("-o").arg(&output));
        std::fs::read_to_string(output.with_extension("lto.s")).unwrap()
    };
    assert!(saves(&listing(&flags), "crowded_and_visible") < saves(&listing(&flags[..2]), "crowded_and_visible"));
}

#[test]
fn where_it_does_nothing_it_says_so_in_one_line() {
    let scratch = Scratch::default();
    let ir = scratch.write(
        "two.ll",
        "define internal i32 @local(i32 %a) {\n  ret i32 %a\n}\n\
         define i32 @visible(i32 %a) {\n  %b = call i32 @local(i32 %a)\n  %c = add i32 %a, %b\n  ret i32 %c\n}\n",
    );
    let x86 = "-mtriple=x86_64-linux-gnu";
    let cases: [(&[&str], &str); 6] = [
        (&["-mtriple=aarch64-linux-gnu", IPRA[0]], "is not offered on aarch64"),
        (&["-mtriple=x86_64-pc-windows-msvc", IPRA[0]], "is not offered on x86_64-pc-windows"),
        (&[x86], "without -regalloc=mcnf"),
        (&[x86, IPRA[0], "-mcnf-guard"], "under -mcnf-guard"),
        (&[x86, IPRA[0], "-enable-ipra"], "beside LLVM's -enable-ipra"),
        (&[x86, IPRA[0], "-stop-after=virtregrewriter"], "only a part"),
    ];
    for (flags, reason) in cases {
        let asked = output(llc().args(flags).args(["-mcnf-ipra", "-o=-"]).arg(&ir));
        let warnings = String::from_utf8_lossy(&asked.stderr);
        assert!(asked.status.success() && warnings.lines().count() == 1 && warnings.contains(reason), "{warnings}");
        assert_eq!(String::from_utf8_lossy(&asked.stdout), assembly(&ir, flags), "{flags:?}");
    }
}

#[test]
fn a_local_function_that_llvm_calls_by_name_keeps_the_platforms_convention() {
    let (scratch, target) = (Scratch::default(), target("x86-64"));
    let ir = scratch.bitcode(target, &source("library-call.c"), &["-O2", "-fno-builtin", "-w"]);
    assert_eq!(scratch.run(target, &[scratch.object(&ir, &IPRA)]), "1 2 3 4 5\n");
}
