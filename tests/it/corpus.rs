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
    }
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
    assert_ne!(builds[0]["executed"], builds[1]["executed"]);
    assert_eq!(builds[1]["run_seconds"].as_array().unwrap().len(), 2);
}
