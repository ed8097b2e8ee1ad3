//! `mcnf corpus`, on its smallest program.

use crate::support::{fail, mcnf, succeed};
use serde_json::{Value, json};

fn littlefs(arguments: &[&str]) -> Value {
    serde_json::from_str(&succeed(mcnf().args(["corpus", "--json", "-p", "littlefs"]).args(arguments))).unwrap()
}

#[test]
fn builds_and_runs_natively_and_under_qemu() {
    let report = littlefs(&["-t", "x86-64,thumb2", "-c", "basic"]);
    assert_eq!(report["targets"].as_array().unwrap().len(), 2);
    for target in report["targets"].as_array().unwrap() {
        let builds = &target["programs"][0]["builds"];
        let sizes = [0, 1].map(|index| builds[index]["text_bytes"].as_f64().unwrap());
        assert!(sizes[0] > 15000.0 && sizes[0] != sizes[1]);
        assert!((target["summary"][1]["ratios"]["size"].as_f64().unwrap() - sizes[1] / sizes[0]).abs() < 1e-9);
        assert_eq!(builds[1]["behaviour"], json!({"verdict": "same"}));

        let [stock, basic] = [0, 1].map(|index| &builds[index]["frames"]);
        assert!(builds[0]["unwind_bytes"].as_u64().unwrap() >= 8 * stock["functions"].as_u64().unwrap());
        assert!(stock["functions"].as_u64().unwrap() > 50 && stock["larger"] == 0);
        let worst = &basic["excesses"][0];
        assert!(worst["bytes"].as_u64().unwrap() > worst["stock_bytes"].as_u64().unwrap(), "basic spills more");
        assert_eq!(&target["groups"][0]["summary"][1]["frames"], basic);
    }
}

#[test]
fn avr_says_which_tools_it_lacks() {
    let errors = fail(mcnf().env("PATH", "/nonexistent").args(["corpus", "-t", "avr", "-c", "basic"]));
    assert!(errors.contains("avr-gcc") && errors.contains("scripts/setup avr"), "{errors}");
}

#[test]
fn mcnf_passes_the_verifier_and_behaves_on_every_target() {
    for level in ["-Oz", "-O2"] {
        let report = littlefs(&[level, "-t", "all", "--verify"]);
        assert_eq!(report["targets"].as_array().unwrap().len(), 7);
        for target in report["targets"].as_array().unwrap() {
            let ours = &target["programs"][0]["builds"][1];
            assert_eq!(ours["behaviour"], json!({"verdict": "same"}), "{level} {}", target["target"]);
            assert!(ours["proof"]["functions"].as_u64().unwrap() > 50, "the plugin did the work");
        }
    }
}

#[test]
fn variables_are_covered_about_as_well_as_stocks() {
    let report = littlefs(&["-t", "x86-64,thumb2", "--debug-info", "--no-run"]);
    for target in report["targets"].as_array().unwrap() {
        let coverage = [0, 1].map(|index| target["programs"][0]["builds"][index]["coverage"].as_f64().unwrap());
        assert!(coverage[0] > 0.5 && coverage[1] > 0.98 * coverage[0], "{} {coverage:?}", target["target"]);
    }
}

#[test]
fn a_whole_program_loses_what_the_workload_never_calls() {
    let stock = |flags: &[&str]| {
        let report = littlefs(&[&["-c", "basic"], flags].concat());
        report["targets"][0]["programs"][0]["builds"][0]["text_bytes"].as_u64().unwrap()
    };
    assert!(stock(&["--whole-program"]) < stock(&[]));
}

#[test]
fn a_failed_build_is_named_and_fails_the_command() {
    let errors =
        fail(mcnf().args(["corpus", "-p", "littlefs", "--no-run", "--reuse-stock", "-c", "basic,-no-such-flag"]));
    assert!(errors.contains("littlefs for x86-64 with basic,-no-such-flag: llc failed"), "{errors}");
}

#[test]
fn speed_is_not_measured_under_an_emulator() {
    let errors = fail(mcnf().args(["corpus", "-t", "riscv64", "-c", "basic", "--cachegrind"]));
    assert!(errors.contains("need a native target, not riscv64"), "{errors}");
}

#[test]
fn clang_hosts_the_plugin_and_cachegrind_counts_the_run() {
    let report = littlefs(&["--host", "clang", "--cachegrind", "--time", "2", "-c", "mcnf,iterations=0"]);
    let builds = &report["targets"][0]["programs"][0]["builds"];
    assert!(builds[1]["proof"]["functions"].as_u64().unwrap() > 50, "the plugin did the work");
    assert_eq!(builds[1]["behaviour"], json!({"verdict": "same"}));
    assert!(builds[1]["executed"]["reads"].as_u64().unwrap() > 1_000_000);
    assert!(builds[1]["frames"]["functions"].as_u64().unwrap() > 50, "clang lists the frames too");
    assert_ne!(builds[0]["executed"], builds[1]["executed"]);
    assert_eq!(builds[1]["run_seconds"].as_array().unwrap().len(), 2);
}
