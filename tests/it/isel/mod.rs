//! The instruction selector, through llc.

mod tiles;

use crate::support::{self, Scratch, llc, repository, succeed, text_size};
use mcnf::stats::Record;
use std::path::{Path, PathBuf};

const TARGETS: [&str; 4] = ["x86-64", "i386", "thumb2", "riscv64"];
const NOLTIS: &str = "-mcnf-isel=noltis";
const OURS: [&str; 3] = ["-regalloc=mcnf", "-mcnf-iterations=2", "-mcnf-strict"];

fn shapes(scratch: &Scratch, target: &str, flags: &[&str]) -> PathBuf {
    scratch.bitcode(support::target(target), &repository("tests/it/isel/shapes.c"), &[flags, &["-fwrapv"]].concat())
}

/// The instructions of one function.
fn listing(ir: &Path, function: &str, flags: &[&str]) -> Vec<String> {
    let text = succeed(llc().args(flags).args(["-o", "-"]).arg(ir));
    let lines = text.lines().skip_while(|line| !line.starts_with(&format!("{function}:")));
    let body = lines.take_while(|line| !line.starts_with(".Lfunc_end"));
    body.filter(|line| line.starts_with('\t') && !line.starts_with("\t.")).map(str::to_owned).collect()
}

fn count(listing: &[String], text: &str) -> usize {
    listing.iter().filter(|line| line.contains(text)).count()
}

fn stats(scratch: &Scratch, ir: &Path, flags: &[&str]) -> Vec<Record> {
    let path = scratch.write("stats.jsonl", "");
    scratch.object(ir, &[flags, &[&format!("-mcnf-stats={}", path.display())]].concat());
    std::fs::read_to_string(path).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn every_algorithm_keeps_the_program_and_noltis_shrinks_it() {
    let mut algorithms = vec!["noltis", "cse-all", "cse-leaves", "cse-none", "munch"];
    algorithms.extend(cfg!(feature = "exact").then_some("exact"));
    for name in TARGETS {
        let (scratch, target) = (Scratch::default(), support::target(name));
        let expected = scratch.run(target, &[scratch.object(&shapes(&scratch, name, &["-O0"]), &[])]);
        let ir = shapes(&scratch, name, &["-Oz"]);
        let build = |algorithm: &str| {
            let flags = [&format!("-mcnf-isel={algorithm}"), "-verify-machineinstrs", "-enable-machine-outliner=never"];
            scratch.object(&ir, &[&OURS[..], &flags].concat())
        };
        for algorithm in &algorithms {
            assert_eq!(scratch.run(target, &[build(algorithm)]), expected, "{algorithm} on {name}");
        }
        assert!(text_size(&build("noltis")) < text_size(&build("llvm")), "{name}");
    }
}

#[test]
fn it_works_with_greedy_and_on_position_independent_code() {
    for name in TARGETS {
        let (scratch, target) = (Scratch::default(), support::target(name));
        let ir = shapes(&scratch, name, &["-Os", "-fPIC"]);
        let run = |flag| {
            let flags = [flag, "-relocation-model=pic", "-verify-machineinstrs", "-mcnf-strict"];
            let object = scratch.object(&ir, &flags);
            // The linker refuses an absolute address in a shared library.
            scratch.produce(support::clang(target).args(["-shared", "-nostdlib", "-fuse-ld=lld"]).arg(&object), ".so");
            scratch.run(target, &[object])
        };
        assert_eq!(run(NOLTIS), run("-mcnf-isel=llvm"), "{name}");
    }
}

#[test]
fn shared_nodes_are_computed_once() {
    let scratch = Scratch::default();
    let ir = shapes(&scratch, "x86-64", &["-Oz"]);
    let occurrences = |function, text| [&[][..], &[NOLTIS]].map(|flags| count(&listing(&ir, function, flags), text));
    assert_eq!(occurrences("one_mask", "$305419896"), [5, 1]);
    assert_eq!(occurrences("far_fields", "30")[1], 1);
    assert_eq!(occurrences("append", "incq\t"), [0, 1]);
    assert_eq!(occurrences("single_bits", "\tbt"), [0, 3]);
}

#[test]
fn volatile_and_atomic_accesses_stay_as_they_are() {
    let scratch = Scratch::default();
    let ir = shapes(&scratch, "x86-64", &["-Oz"]);
    for function in ["volatiles", "atomics"] {
        let accesses = |flags: &[&str]| {
            let lines =
                listing(&ir, function, flags).into_iter().filter(|line| line.contains('(') && !line.contains("lea"));
            lines.map(|line| line.split_whitespace().next().unwrap().to_owned()).collect::<Vec<_>>()
        };
        assert!(accesses(&[]).len() >= 3);
        assert_eq!(accesses(&[NOLTIS]), accesses(&[]));
    }
}

#[test]
fn a_load_is_not_folded_past_a_store() {
    let scratch = Scratch::default();
    let code = listing(&shapes(&scratch, "x86-64", &["-Oz"]), "store_between", &[NOLTIS]);
    assert_eq!((count(&code, "(%rdi)"), count(&code, "incl\t(")), (2, 0));
}

#[test]
fn new_instructions_keep_their_locations_and_memory_references() {
    let scratch = Scratch::default();
    let ir = shapes(&scratch, "x86-64", &["-Oz", "-g"]);
    let mir = succeed(llc().args([NOLTIS, "-stop-before=init-undef", "-o", "-"]).arg(&ir));
    let append = mir.lines().find(|line| line.contains("INC64m")).unwrap();
    assert!(["debug-location", "(store (s64)", "(load (s64)"].iter().all(|part| append.contains(part)), "{append}");
}

#[test]
fn debug_information_does_not_change_what_is_selected() {
    for name in TARGETS {
        let scratch = Scratch::default();
        let selected = |flags: &[&str]| {
            let records = stats(&scratch, &shapes(&scratch, name, flags), &[NOLTIS, "-verify-machineinstrs"]);
            records
                .into_iter()
                .filter_map(|record| record.isel)
                .map(|isel| (isel.emitted, isel.cost))
                .collect::<Vec<_>>()
        };
        assert_eq!(selected(&["-Oz", "-g"]), selected(&["-Oz"]), "{name}");
    }
}

#[test]
fn it_is_the_default_for_size_and_each_function_has_one_line() {
    let scratch = Scratch::default();
    let ir = shapes(&scratch, "x86-64", &["-Oz"]);
    for flags in [&OURS[..], &[NOLTIS]] {
        let records = stats(&scratch, &ir, flags);
        let reports: Vec<_> = records.iter().map(|record| record.isel.as_ref().unwrap()).collect();
        assert_eq!(records.iter().filter(|record| record.function == "append").count(), 1);
        assert!(reports.iter().all(|report| report.algorithm == "noltis" && report.cost <= report.llvm_cost));
        let (lifted, all) =
            reports.iter().fold((0, 0), |sum, report| (sum.0 + report.lifted, sum.1 + report.instructions));
        assert!(lifted * 10 >= all * 7 && lifted < all);
    }
    for other in ["-mcnf-isel=llvm", "-mcnf-objective=speed"] {
        assert!(stats(&scratch, &ir, &[&OURS[..], &[other]].concat()).iter().all(|record| record.isel.is_none()));
    }
    assert!(stats(&scratch, &ir, &["-regalloc=ssa"]).iter().all(|record| record.isel.is_none()));
}

#[test]
fn an_unknown_selector_is_refused_with_the_known_ones() {
    let complaint = support::fail(llc().arg("-mcnf-isel=burs"));
    assert!(complaint.contains("-mcnf-isel=burs: expected one of auto, llvm, noltis"), "{complaint}");
}
