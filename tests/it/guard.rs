//! `-mcnf-guard`.

use crate::support::{Scratch, fail, llc, output, repository, target, text_size};
use mcnf::stats::{Record, Winner};
use object::{Object, ObjectSymbol};
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Poor enough to lose some functions, and good enough to win others.
const WEAK: [&str; 3] = ["-regalloc=mcnf", "-mcnf-iterations=0", "-mcnf-strict"];

fn sizes(object: &Path) -> HashMap<String, u64> {
    let bytes = fs::read(object).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    file.symbols().map(|symbol| (symbol.name().unwrap().to_owned(), symbol.size())).collect()
}

fn guarded(scratch: &Scratch, ir: &Path, flags: &[&str]) -> (PathBuf, Vec<Record>) {
    let stats = scratch.write("stats", "");
    let object = scratch.object(ir, &[flags, &["-mcnf-guard", &format!("-mcnf-stats={}", stats.display())]].concat());
    (object, fs::read_to_string(stats).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect())
}

#[test]
fn each_function_has_the_size_of_its_winner() {
    let (scratch, x86) = (Scratch::default(), target("x86-64"));
    let mut winners = Vec::new();
    let (classic, selector_alone) = (["-regalloc=linear-scan", "-mcnf-isel=munch"], ["-mcnf-isel=cse-none"]);
    for (level, flags) in [("-Oz", &WEAK[..]), ("-O2", &WEAK), ("-Oz", &classic), ("-Oz", &selector_alone)] {
        let ir = scratch.bitcode(x86, &repository("examples/huffman.c"), &[level, "-fno-inline"]);
        let (stock, (object, records)) = (scratch.object(&ir, &[]), guarded(&scratch, &ir, flags));
        let (before, after) = (sizes(&stock), sizes(&object));
        assert!(!records.is_empty());
        for Record { function, allocator, guard, isel, .. } in records {
            let verdict = guard.unwrap();
            assert_eq!(verdict.stock_bytes, Some(before[&function]), "{function}");
            assert_eq!(Some(after[&function]), verdict.stock_bytes.min(verdict.plugin_bytes), "{function}");
            assert_eq!(verdict.winner == Winner::Stock, allocator == "greedy");
            assert!(verdict.winner == Winner::Plugin || isel.is_none());
            winners.push(verdict.winner);
        }
        assert_eq!(scratch.run(x86, &[object]), scratch.run(x86, &[stock]));
    }
    assert!(winners.contains(&Winner::Stock) && winners.contains(&Winner::Plugin));
}

#[test]
fn a_module_does_not_grow_under_the_outliner() {
    let scratch = Scratch::default();
    for target in ["thumb2", "aarch64", "riscv64"].map(target) {
        let ir = scratch.bitcode(target, &repository("examples/huffman.c"), &["-Oz"]);
        let (stock, (object, _)) = (scratch.object(&ir, &[]), guarded(&scratch, &ir, &["-regalloc=linear-scan"]));
        assert!(text_size(&object) <= text_size(&stock));
        assert_eq!(scratch.run(target, &[object]), scratch.run(target, &[stock]));
    }
}

#[test]
fn a_function_in_several_sections_is_measured_whole() {
    let scratch = Scratch::default();
    let ir = scratch.bitcode(target("x86-64"), &repository("tests/hosts/util.c"), &["-O2"]);
    let (object, records) = guarded(&scratch, &ir, &["-regalloc=mcnf", "-basic-block-sections=all"]);
    let verdicts = records.iter().map(|record| record.guard.unwrap());
    let measured: Option<u64> = verdicts.map(|verdict| verdict.stock_bytes.min(verdict.plugin_bytes)).sum();
    assert_eq!(measured, Some(text_size(&object)));
}

const ODD_NAMES: &str = r#"target triple = "x86_64-linux-gnu"
define private i32 @hidden(i32 %a) { ret i32 %a }
define i32 @"\01exact"(i32 %a) { call void asm sideeffect ".warning \22once\22", ""() ret i32 %a }
define internal i32 @0(i32 %a) { ret i32 %a }
"#;

#[test]
fn private_functions_are_measured_and_nameless_ones_go_to_stock() {
    let scratch = Scratch::default();
    let (_, records) = guarded(&scratch, &scratch.write("odd.ll", ODD_NAMES), &WEAK);
    let winners: Vec<_> = records.iter().map(|record| record.guard.unwrap().winner).collect();
    assert_eq!(winners, [Winner::Plugin, Winner::Plugin, Winner::Stock]);
}

#[test]
fn trials_leave_no_diagnostics_remarks_or_dumps() {
    let scratch = Scratch::default();
    let mut command = llc();
    command.current_dir(scratch.path("")).args(WEAK).arg(scratch.write("odd.ll", ODD_NAMES));
    let finished = output(command.args(["-mcnf-guard", "-mcnf-dump=dumps", "-pass-remarks=mcnf", "-filetype=obj"]));
    let errors = String::from_utf8(finished.stderr).unwrap();
    assert_eq!((errors.matches(": once").count(), errors.matches("remark").count()), (1, 2), "{errors}");
    assert_eq!(scratch.path("dumps").read_dir().unwrap().count(), 2);
}

#[test]
fn a_host_that_cannot_guard_says_so() {
    let scratch = Scratch::default();
    let ir = scratch.write("f.ll", "define i32 @f(i32 %a) { ret i32 %a }");
    for (flag, reason) in
        [("-mtriple=arm64-apple-macosx", "only ELF"), ("-stop-after=virtregrewriter", "the host runs")]
    {
        let mut command = llc();
        command.args(["-regalloc=mcnf", "-mcnf-guard", flag, "-o", "-"]).arg(&ir);
        let (finished, message) = (output(&mut command), format!("mcnf: -mcnf-guard cannot work here: {reason}"));
        assert!(finished.status.success() && String::from_utf8_lossy(&finished.stderr).contains(&message));
        assert!(fail(command.arg("-mcnf-strict")).contains(&message));
    }
}
