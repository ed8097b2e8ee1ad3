//! Compares the plugin's output with what is stored in `tests/expected`. `scripts/update-expected` rewrites that.

use crate::support::{HOSTED, clang, clang_plugin_flags, mcnf, output, repository, succeed, target};
use expect_test::expect_file;
use serde_json::Value;
use std::fmt::Write;
use std::fs;
use std::path::Path;

/// Each line of the form `// CHECK listing thumb2 -Oz` adds a part to the file's expected output. `trace` in place of
/// `listing` gives the allocation. Flags that begin with `-mcnf-` or `-regalloc=` go to the plugin, the rest to clang.
fn run_checks(file: &Path) -> String {
    let mut text = String::new();
    for check in fs::read_to_string(file).unwrap().lines().filter_map(|line| line.strip_prefix("// CHECK ")) {
        let [kind, name, flags @ ..] = &check.split(' ').collect::<Vec<_>>()[..] else { panic!("{check}") };
        let (mut ours, theirs): (Vec<&str>, _) =
            flags.iter().partition(|flag| flag.starts_with("-mcnf-") || flag.starts_with("-regalloc="));
        ours.extend(["-mcnf-strict", "-verify-machineinstrs", "-mcnf-trace=*"]);
        ours.extend((!check.contains("-regalloc=")).then_some("-regalloc=mcnf"));
        let mut command = clang(target(name));
        command.args(clang_plugin_flags(&ours)).args(theirs).args(["-ffreestanding", "-fno-verbose-asm", "-S", "-o-"]);
        let finished = output(command.arg(file));
        let [listing, trace] = [finished.stdout, finished.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(finished.status.success(), "{}: {check}\n{trace}", file.display());
        let part = match *kind {
            "listing" => instructions(&listing),
            "trace" => trace,
            _ => panic!("{}: a check is `listing` or `trace`, and not `{kind}`", file.display()),
        };
        writeln!(text, "==== {check}\n{part}").unwrap();
    }
    assert!(!text.is_empty(), "{} has no CHECK line", file.display());
    text.trim_end().to_owned() + "\n"
}

/// A listing's labels and instructions, without directives.
fn instructions(listing: &str) -> String {
    let is_code = |line: &&str| line.starts_with(".LBB") || !line.trim().is_empty() && !line.trim().starts_with('.');
    listing.lines().filter(is_code).map(|line| line.replace('\t', " ") + "\n").collect()
}

#[test]
fn small_inputs_give_the_expected_listings_and_allocations() {
    let files = fs::read_dir(repository("tests/expected")).unwrap().map(|entry| entry.unwrap().path());
    let inputs: Vec<_> = files.filter(|path| path.extension().is_some_and(|suffix| suffix == "c")).collect();
    assert!(!inputs.is_empty());
    for input in inputs {
        expect_file![input.with_extension("txt")].assert_eq(&run_checks(&input));
    }
}

#[test]
fn the_corpus_has_the_expected_sizes() {
    let mut table =
        String::from("Bytes of .text. Where stock's have changed, so have LLVM or the C library's headers.\n\n");
    table += "level  target   program     stock    mcnf   change\n";
    for (level, targets, count) in [("-Oz", "all", HOSTED.len()), ("-O2", "x86-64", 1)] {
        let mut command = mcnf();
        command.args(["corpus", "--json", "--no-run", "-p", "bzip2,zlib,littlefs", "-t", targets, level]);
        let report: Value = serde_json::from_str(&succeed(&mut command)).unwrap();
        assert_eq!(report["targets"].as_array().unwrap().len(), count);
        for target in report["targets"].as_array().unwrap() {
            for program in target["programs"].as_array().unwrap() {
                let [target, name] = [&target["target"], &program["program"]].map(|name| name.as_str().unwrap());
                let [stock, ours] = [0, 1].map(|index| program["builds"][index]["text_bytes"].as_f64().unwrap());
                let change = (ours / stock - 1.0) * 100.0;
                writeln!(table, "{level:<7}{target:<9}{name:<9}{stock:>8}{ours:>8}{change:>+8.2}%").unwrap();
            }
        }
    }
    expect_file![repository("tests/expected/sizes.txt")].assert_eq(&table);
}
