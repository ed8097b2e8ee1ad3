//! What the user pays besides the allocation's own bytes: stack, unwind data, and what later passes would have saved.

use crate::support::{HOSTED, Scratch, clang, clang_plugin_flags, repository, target};
use object::{Object, ObjectSection};
use std::fs;
use std::path::PathBuf;

#[derive(Debug)]
struct Paid {
    /// Code and unwind data.
    bytes: u64,
    largest_frame: u64,
}

fn build(scratch: &Scratch, source: &str, name: &str, flags: &[String]) -> (PathBuf, Paid) {
    let mut command = clang(target(name));
    command.args(flags).args(["-c", "-fstack-usage"]).arg(repository("tests/costs").join(source));
    let object = scratch.produce(&mut command, ".o");
    let contents = fs::read(&object).unwrap();
    let file = object::File::parse(&*contents).unwrap();
    let counts = |name: &str| [".text", ".eh_frame", ".gcc_except", ".ARM.ex"].iter().any(|it| name.starts_with(it));
    let bytes = file.sections().filter(|section| section.name().is_ok_and(counts)).map(|section| section.size()).sum();
    let usage = fs::read_to_string(object.with_extension("su")).unwrap();
    let frames = usage.lines().map(|line| line.split('\t').nth(1).unwrap().parse().unwrap());
    (object, Paid { bytes, largest_frame: frames.max().unwrap() })
}

fn with_plugin(flags: &[String]) -> Vec<String> {
    [flags, &clang_plugin_flags(&["-regalloc=mcnf", "-mcnf-strict", "-verify-machineinstrs"])].concat()
}

/// Stock's, and then the plugin's.
fn paid(source: &str, name: &str, level: &str) -> [Paid; 2] {
    let (scratch, flags) = (Scratch::default(), [level.to_owned()]);
    [&flags[..], &with_plugin(&flags)].map(|flags| build(&scratch, source, name, flags).1)
}

fn is_no_worse(source: &str, name: &str, level: &str) {
    let [stock, ours] = paid(source, name, level);
    assert!(ours.bytes <= stock.bytes && ours.largest_frame <= stock.largest_frame, "{name}: {ours:?}, {stock:?}");
}

#[test]
fn the_addresses_of_members_are_computed_again_and_not_spilled() {
    for (name, level) in [("x86-64", "-O2"), ("x86-64", "-Oz"), ("aarch64", "-Oz"), ("thumb2", "-Oz")] {
        is_no_worse("members.cpp", name, level);
    }
}

#[test]
fn recomputed_addresses_are_right_on_every_target() {
    let (scratch, flags) = (Scratch::default(), ["-Os".to_owned()]);
    for target in &HOSTED {
        let [stock, ours] =
            [&flags[..], &with_plugin(&flags)].map(|it| build(&scratch, "derived.c", target.name, it).0);
        assert_eq!(scratch.run(target, &[ours]), scratch.run(target, &[stock]), "{}", target.name);
    }
}

#[test]
fn no_byte_of_code_is_bought_with_several_of_unwind_data() {
    is_no_worse("pushed-constant.c", "x86-64", "-Oz");
}

#[test]
fn a_register_is_not_saved_for_a_few_prefixes() {
    is_no_worse("spare-save.c", "x86-64", "-Oz");
}

#[test]
fn runs_of_loads_and_stores_still_merge() {
    ["thumb2", "arm"].into_iter().for_each(|name| is_no_worse("runs.c", name, "-Oz"));
}

#[test]
fn code_that_differs_only_in_its_constants_is_still_outlined() {
    let [stock, ours] = paid("near-repeats.c", "riscv64", "-Oz");
    assert!(ours.bytes < stock.bytes && ours.largest_frame <= stock.largest_frame + 16, "{ours:?}, {stock:?}");
}

#[test]
fn a_tiny_function_saves_no_register_that_it_can_do_without() {
    is_no_worse("narrow-scratch.c", "x86-64", "-O2");
}

#[test]
fn the_selector_shares_nothing_where_it_would_be_spilled() {
    let (scratch, flags) = (Scratch::default(), with_plugin(&["-Oz".into(), "-fpic".into()]));
    let without = [&flags[..], &["-mllvm".into(), "-mcnf-isel=llvm".into()]].concat();
    let [selected, plain] = [flags, without].map(|flags| build(&scratch, "crowd.c", "i386", &flags).1);
    assert!(selected.bytes <= plain.bytes, "{selected:?}, {plain:?}");
}
