//! `-mcnf-dump`, `mcnf solve`, and the stored formats.

use crate::support::{Scratch, fail, llc, mcnf, repository, succeed, target};
use mcnf::stats::Record;

#[test]
fn a_dump_replays_to_the_cost_that_the_plugin_found() {
    let scratch = Scratch::default();
    let (dumps, stats) = (scratch.path("new/dumps"), scratch.path("stats"));
    let flags = [format!("-mcnf-dump={}", dumps.display()), format!("-mcnf-stats={}", stats.display())];
    for body in ["g(a) + g(b) * a", "a - b"] {
        let source = format!("int g(int); __attribute__((used)) static int f(int a, int b) {{ return {body}; }}");
        let bitcode = scratch.bitcode(target("i386"), &scratch.write("f.c", source), &["-Oz"]);
        scratch.object(&bitcode, &["-regalloc=mcnf", "-mcnf-strict", &flags[0], &flags[1]]);
    }
    let figures = |lines: String| {
        let records = lines.lines().map(|line| serde_json::from_str::<Record>(line).unwrap());
        let mut figures: Vec<_> = records.map(|record| (record.cost.unwrap(), record.lower_bound)).collect();
        figures.sort();
        figures
    };
    let replayed = figures(succeed(mcnf().args(["solve", "--json"]).arg(&dumps)));
    assert_eq!(replayed.len(), 2);
    assert_eq!(replayed, figures(std::fs::read_to_string(stats).unwrap()));
    assert!(succeed(mcnf().arg("solve").arg(&dumps)).contains("2 functions"));
}

#[test]
fn a_dump_that_cannot_be_written_is_an_error() {
    let scratch = Scratch::default();
    let bitcode = scratch.bitcode(target("x86-64"), &scratch.write("f.c", "int f(int a) { return a; }"), &["-Oz"]);
    let flag = format!("-mcnf-dump={}", scratch.write("file", "").display());
    assert!(fail(llc().args(["-regalloc=mcnf", &flag, "-o", "-"]).arg(bitcode)).contains("cannot write a dump"));
}

#[test]
fn the_stored_version_1_dump_still_solves() {
    let solve = |flags: &[&str]| succeed(mcnf().arg("solve").arg(repository("tests/fixtures/v1.mcnf")).args(flags));
    assert!(solve(&[]).contains("iteration  cost  lower bound"));
    assert!(solve(&["--allocator", "linear-scan"]).contains("linear-scan: cost"));
}

#[test]
fn the_stored_version_1_stats_still_read() {
    let line = std::fs::read_to_string(repository("tests/fixtures/v1-stats.jsonl")).unwrap();
    let stored: serde_json::Value = serde_json::from_str(&line).unwrap();
    let current = serde_json::to_value(serde_json::from_str::<Record>(&line).unwrap()).unwrap();
    stored.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&current[key], value, "{key}"));
}

#[test]
fn solve_names_what_is_wrong() {
    let scratch = Scratch::default();
    let foreign = scratch.write("notes.txt", "hello");
    assert!(fail(mcnf().arg("solve").arg(&foreign)).contains("notes.txt: it is not a dump"));
    assert!(fail(mcnf().arg("solve").arg(scratch.path("missing"))).contains("No such file"));
    assert!(fail(mcnf().args(["solve", "--solver", "fast"]).arg(&foreign)).contains("--solver=fast: expected one of"));
}
