//! The timers and the trace. `tests/expected` has whole traces.

use crate::support::{Scratch, llc, output, repository, target};

/// The object and the standard error of a compile of several functions.
fn compile(flags: &[&str]) -> (Vec<u8>, String) {
    let scratch = Scratch::default();
    let bitcode = scratch.bitcode(target("x86-64"), &repository("tests/released/subject.c"), &["-Oz"]);
    let finished = output(llc().args(["-regalloc=mcnf", "-filetype=obj", "-o=-"]).args(flags).arg(bitcode));
    assert!(finished.status.success(), "{finished:?}");
    (finished.stdout, String::from_utf8(finished.stderr).unwrap())
}

#[test]
fn time_passes_lists_each_phase() {
    let (_, report) = compile(&["-time-passes"]);
    let phases = report.split("mcnf phases").nth(1).and_then(|rest| rest.split("  Total\n").next()).unwrap();
    for phase in ["Select", "Read the code", "Lower", "first allocation", "Improve", "Check", "Write back", "Validate"]
    {
        assert!(phases.contains(phase), "{phase}: {report}");
    }
}

#[test]
fn the_trace_has_only_the_named_functions_once_each_and_changes_no_code() {
    for trials in [&[][..], &["-mcnf-guard"], &["-mcnf-ipra"]] {
        let (object, trace) = compile(&[trials, &["-mcnf-trace=first,sec*"]].concat());
        let traced = trace.lines().filter_map(|line| line.strip_prefix("mcnf trace of ")?.split(' ').next());
        assert_eq!(traced.collect::<Vec<_>>(), ["first", "second"], "{trials:?}");
        assert_eq!(object, compile(trials).0);
    }
}

#[test]
fn a_trace_that_finds_nothing_says_so() {
    let (_, trace) = compile(&["-mcnf-trace=absent"]);
    assert_eq!(trace, "mcnf: -mcnf-trace=absent: the plugin allocated no such function in this module\n");
}

#[test]
fn a_pipeline_that_runs_twice_remembers_nothing_of_the_first_module() {
    let scratch = Scratch::default();
    let bitcode = scratch.bitcode(target("thumb2"), &repository("examples/huffman.c"), &["-Oz", "-mcpu=cortex-m4"]);
    for flag in ["-mcnf-strict", "-mcnf-guard"] {
        let object =
            |more: &[&str]| std::fs::read(scratch.object(&bitcode, &[&["-regalloc=mcnf", flag], more].concat()));
        assert_eq!(object(&["-compile-twice"]).unwrap(), object(&[]).unwrap());
    }
}

#[test]
fn the_guards_trials_do_not_use_up_the_warning_of_a_fallback() {
    let (_, errors) = compile(&["-mcnf-guard", "-mcnf-isel=llvm", "-mcnf-reject=first"]);
    assert!(errors.contains("first is left to the greedy allocator"), "{errors}");
}
