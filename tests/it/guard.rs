//! `-mcnf-guard`.

use crate::support::{Scratch, fail, llc, llvm, output, repository, succeed, target, text_size};
use mcnf::stats::{Record, Verdict, Winner};
use object::{Object, ObjectSection, ObjectSymbol};
use serde_json::Value;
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

fn winners_bytes(verdict: Verdict) -> Option<u64> {
    if verdict.winner == Winner::Stock { verdict.stock_bytes } else { verdict.plugin_bytes }
}

/// The lines of the stats, with the keys that a `Record` lacks.
fn contests(scratch: &Scratch, ir: &Path, flags: &[&str]) -> (PathBuf, Vec<Value>) {
    let stats = scratch.write("stats", "");
    let object = scratch.object(ir, &[flags, &[&format!("-mcnf-stats={}", stats.display())]].concat());
    (object, fs::read_to_string(stats).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect())
}

#[test]
fn stock_wins_just_where_the_code_or_the_code_with_its_unwind_data_would_grow() {
    let (scratch, mut has_lost_by_unwind_data) = (Scratch::default(), false);
    for name in ["x86-64", "i386"] {
        let ir = scratch.bitcode(target(name), &repository("examples/huffman.c"), &["-Oz", "-fno-inline"]);
        for line in contests(&scratch, &ir, &["-regalloc=ssa", "-mcnf-guard"]).1 {
            let [stock, plugin] = ["stock_bytes", "plugin_bytes"].map(|key| line["guard"][key].as_u64().unwrap());
            let [stock_unwind, unwind] = ["stock", "plugin"].map(|key| line["unwind_bytes"][key].as_u64().unwrap());
            let grows = plugin + unwind > stock + stock_unwind;
            assert_eq!(line["guard"]["winner"] == "stock", plugin > stock || grows, "{line}");
            has_lost_by_unwind_data |= grows && plugin <= stock;
        }
    }
    assert!(has_lost_by_unwind_data);
}

#[test]
fn the_unwind_tables_are_divided_among_the_functions() {
    let scratch = Scratch::default();
    for name in ["x86-64", "i386", "thumb2", "riscv64"] {
        let ir = scratch.bitcode(target(name), &repository("tests/costs/members.cpp"), &["-O1"]);
        let (_, lines) = contests(&scratch, &ir, &["-regalloc=linear-scan", "-mcnf-guard"]);
        let measured: u64 = lines.iter().map(|line| line["unwind_bytes"]["stock"].as_u64().unwrap()).sum();
        let bytes = fs::read(scratch.object(&ir, &[])).unwrap();
        let file = object::File::parse(&*bytes).unwrap();
        let is_unwind = |name: &str| [".eh_frame", ".gcc_except", ".ARM.ex"].iter().any(|it| name.starts_with(it));
        let all: u64 = file.sections().filter(|it| it.name().is_ok_and(is_unwind)).map(|it| it.size()).sum();
        // The rest is the entry that the functions share.
        assert!((all - 40..=all).contains(&measured), "{name}: {measured} of {all}");
    }
}

#[test]
fn with_stack_no_frame_is_larger_than_stocks() {
    let (scratch, thumb) = (Scratch::default(), target("thumb2"));
    let ir = scratch.bitcode(thumb, &repository("tests/costs/derived.c"), &["-Os"]);
    let frames = |flags: &[&str]| -> Vec<u64> {
        let object = scratch.object(&ir, &[flags, &["-stack-size-section"]].concat());
        let table = succeed(llvm("llvm-readelf").arg("--stack-sizes").arg(object));
        table.split_whitespace().filter_map(|word| word.parse().ok()).collect()
    };
    let [stock, unguarded, guarded] =
        [&[][..], &["-regalloc=linear-scan"], &["-regalloc=linear-scan", "-mcnf-guard=stack"]].map(frames);
    let grows = |frames: &[u64]| frames.iter().zip(&stock).any(|(ours, stock)| ours > stock);
    assert!(grows(&unguarded) && !grows(&guarded), "{stock:?} {unguarded:?} {guarded:?}");
    let (_, lines) = contests(&scratch, &ir, &["-regalloc=linear-scan", "-mcnf-guard=stack"]);
    let measured = |key: &str| lines.iter().map(|line| line["frame_bytes"][key].as_u64().unwrap()).collect::<Vec<_>>();
    assert_eq!((measured("stock"), measured("plugin")), (stock, unguarded));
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
            assert_eq!(Some(after[&function]), winners_bytes(verdict), "{function}");
            assert!(after[&function] <= before[&function], "{function}");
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
    let measured: Option<u64> = verdicts.map(winners_bytes).sum();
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
    for (flag, reason) in [
        ("-mtriple=arm64-apple-macosx", "only ELF"),
        ("-stop-after=virtregrewriter", "the host runs"),
        ("-mtriple=powerpc64-linux-gnu", "under this ABI"),
    ] {
        let mut command = llc();
        command.args(["-regalloc=mcnf", "-mcnf-guard", flag, "-o", "-"]).arg(&ir);
        let (finished, message) = (output(&mut command), format!("mcnf: -mcnf-guard cannot work here: {reason}"));
        assert!(finished.status.success() && String::from_utf8_lossy(&finished.stderr).contains(&message));
        assert!(fail(command.arg("-mcnf-strict")).contains(&message));
    }
}
