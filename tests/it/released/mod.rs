//! Holds the interface of the first release, commit 837f165. That release wrote the files in `tests/released`, and they
//! are never rewritten.

mod paths;

use crate::support::{Scratch, clang, clang_plugin_flags, llc, mcnf, output, plugin, repository, succeed, target};
use mcnf::stats::Record;
use serde_json::Value;
use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

fn released(name: &str) -> PathBuf {
    repository("tests/released").join(name)
}

/// Every path to a value in some JSON, such as `files[].name`, with the value's type. A null has none.
fn keys(json: &str) -> BTreeSet<(String, &'static str)> {
    fn walk(path: String, value: &Value, found: &mut BTreeSet<(String, &'static str)>) {
        let kind = match value {
            Value::Null => "",
            Value::Bool(_) => "boolean",
            Value::Number(_) => "number",
            Value::String(_) => "string",
            Value::Array(items) => {
                items.iter().for_each(|item| walk(format!("{path}[]"), item, found));
                "array"
            }
            Value::Object(fields) => {
                fields.iter().for_each(|(key, field)| walk(format!("{path}.{key}"), field, found));
                "object"
            }
        };
        found.extend([(path.clone(), ""), (path, kind)]);
    }
    let mut found = BTreeSet::new();
    serde_json::Deserializer::from_str(json)
        .into_iter()
        .for_each(|value| walk(".".into(), &value.unwrap(), &mut found));
    found
}

fn has_the_keys_of(stored: &str, current: &str) {
    let (old, new) = (keys(&fs::read_to_string(released(stored)).unwrap()), keys(current));
    assert!(old.len() > 30);
    assert!(old.is_subset(&new), "these keys of {stored} are gone: {:?}", old.difference(&new));
}

#[test]
fn the_stats_keep_their_keys() {
    let scratch = Scratch::default();
    let stats = format!("-mcnf-stats={}", scratch.path("stats").display());
    let flags = clang_plugin_flags(&["-regalloc=mcnf", "-mcnf-guard", &stats]);
    scratch.produce(clang(target("x86-64")).args(flags).args(["-Oz", "-c"]).arg(released("subject.c")), ".o");
    has_the_keys_of("stats.jsonl", &fs::read_to_string(scratch.path("stats")).unwrap());
}

#[test]
fn the_commands_keep_their_keys() {
    let run = |arguments: &str| succeed(mcnf().current_dir(released("")).args(arguments.split(' ')));
    has_the_keys_of("solve.jsonl", &run("solve --json dumps"));
    has_the_keys_of("compare.json", &run("compare subject.c --run --json -c mcnf"));
    has_the_keys_of("corpus.json", &run("corpus -p littlefs --json --counts"));
}

#[test]
fn stored_stats_open_whole() {
    for line in fs::read_to_string(released("stats.jsonl")).unwrap().lines() {
        let again = serde_json::to_value(serde_json::from_str::<Record>(line).unwrap()).unwrap();
        let stored: Value = serde_json::from_str(line).unwrap();
        stored.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&again[key], value, "{key}"));
    }
}

#[test]
fn stored_dumps_open_whole() {
    for name in ["aarch64", "i686", "thumbv7m"] {
        let path = released(&format!("dumps/{name}.mcnf"));
        let again = serde_json::to_value(mcnf::dump::read(&path).unwrap()).unwrap();
        let stored: Value = serde_json::from_str(fs::read_to_string(path).unwrap().lines().nth(1).unwrap()).unwrap();
        stored.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&again[key], value, "{name}: {key}"));
    }
}

#[test]
fn the_commands_keep_their_options() {
    for line in fs::read_to_string(released("commands.txt")).unwrap().lines().filter(|line| !line.starts_with('#')) {
        let [command, option, values @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let help = succeed(mcnf().args([command, "-h"]));
        let words = |line: &str| line.split([' ', ',', ']']).filter(|w| !w.is_empty()).map(String::from).collect();
        let mut entries = help.lines().filter(|line| line.starts_with(' ')).map(words);
        let entry: Option<Vec<String>> = entries.find(|words: &Vec<_>| words.iter().take(2).any(|word| word == option));
        assert!(entry.is_some_and(|entry| values.iter().all(|&value| entry.contains(&value.into()))), "{line}\n{help}");
    }
}

#[test]
fn each_flag_is_taken_on_the_command_line_and_from_the_environment() {
    let scratch = Scratch::default();
    let bitcode = scratch.bitcode(target("x86-64"), &released("subject.c"), &["-Oz"]);
    let stamp = mcnf::stamp::of(&plugin()).unwrap();
    let flags = [
        ("regalloc", "mcnf linear-scan chaitin-briggs iterated-coalescing priority loop-split ssa"),
        ("mcnf-solver", "progressive hybrid iterative simultaneous"),
        ("mcnf-isel", "auto llvm noltis cse-all cse-leaves cse-none munch"),
        ("mcnf-objective", "auto size speed"),
        ("mcnf-iterations", "0"),
        ("mcnf-gap", "2.5 5%"),
        ("mcnf-time-limit", "0 100"),
        ("mcnf-threads", "2"),
        ("mcnf-simd", "scalar"),
        ("mcnf-strict", " true 1 false 0"),
        ("mcnf-guard", " true 1 false 0"),
        ("mcnf-ipra", " true 1 false 0 save-free"),
        ("mcnf-reject", "absent,other*"),
        ("mcnf-stamp", &stamp),
        ("mcnf-stats", "stats"),
        ("mcnf-dump", "dumps"),
    ];
    for (name, value) in flags.iter().flat_map(|(name, values)| values.split(' ').map(move |value| (name, value))) {
        let flag = if value.is_empty() { format!("-{name}") } else { format!("-{name}={value}") };
        let line = if *name == "regalloc" { flag } else { format!("-regalloc=mcnf {flag}") };
        let compile = |command: &mut std::process::Command| {
            let finished = output(command.current_dir(scratch.path("")).arg("-o=-").arg(&bitcode));
            assert!(finished.status.success() && finished.stderr.is_empty(), "{line}: {finished:?}");
            finished.stdout
        };
        assert_eq!(compile(llc().args(line.split(' '))), compile(llc().env("MCNF_FLAGS", &line)), "{line}");
    }
}

#[test]
fn the_passes_keep_their_names() {
    let scratch = Scratch::default();
    let file = scratch.bitcode(target("x86-64"), &released("subject.c"), &["-Oz"]);
    let mut command = llc();
    command.args(["-regalloc=mcnf", "-mcnf-ipra", "-debug-pass=Arguments", "-o=-"]);
    let passes = String::from_utf8(output(command.arg(file)).stderr).unwrap();
    for name in ["trials", "select", "setjmp", "conventions", "bindings", "allocate", "audit"] {
        assert!(passes.contains(&format!(" -mcnf-{name}")), "{name}: {passes}");
    }
}
