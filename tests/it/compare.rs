//! `mcnf compare`: its figures, its inputs good and bad, and `--run`.

use crate::support::{Scratch, fail, llvm, mcnf, output, succeed, target, text_size};
use serde_json::{Value, json};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

/// Keeps more values alive across calls than any target has registers for.
pub const PRESSURE: &str = r#"
__attribute__((noinline)) unsigned step(unsigned x) { static volatile unsigned seed = 7; return x * 31 + seed; }
unsigned churn(unsigned n) {
#define EACH(F) F(1, 0) F(2, 1) F(3, 2) F(4, 3) F(5, 4) F(6, 5) F(7, 6) F(8, 7) F(9, 8) F(10, 9) F(11, 10) F(12, 11) \
  F(13, 12) F(14, 13)
#define DECLARE(i, j) unsigned v##i = step(v##j);
#define UPDATE(i, j) v##i += v##j & 1 ? step(v##j) : v##j >> 3;
#define MIX(i, j) ^ v##i
  unsigned v0 = n;
  EACH(DECLARE)
  for (; v0; v0--) { EACH(UPDATE) }
  return 0 EACH(MIX);
}
"#;
const MAIN: &str = r#"
int printf(const char *, ...);
unsigned churn(unsigned);
int main(int count, char **words) { printf("%u %s\n", churn(50), words[count - 1]); }
"#;

fn compare(scratch: &Scratch, arguments: &[&str]) -> Command {
    let mut command = mcnf();
    command.current_dir(scratch.path("")).arg("compare").args(arguments);
    command
}

/// Compares two files, with an llc under which linear scan allocates `hard.ll` in the flow allocator's place.
pub fn with_takeover(scratch: &Scratch) -> Command {
    scratch.write("easy.ll", "define i32 @easy(i32 %x) { ret i32 %x }");
    scratch.write("hard.ll", "define i32 @tight(i32 %x) { ret i32 %x }");
    let script = format!(
        r#"#!/bin/bash
for word; do
  [[ -f $word ]] && grep -q @tight "$word" && set -- "${{@/#-regalloc=mcnf/-regalloc=linear-scan}}"
done
exec {:?} "$@"
"#,
        llvm("llc").get_program()
    );
    std::fs::set_permissions(scratch.write("llc", script), PermissionsExt::from_mode(0o755)).unwrap();
    let mut command = compare(scratch, &["-c", "linear-scan", "-c", "mcnf", "easy.ll", "hard.ll"]);
    command.env("MCNF_LLVM_BINDIR", scratch.path(""));
    command
}

/// The report, and the messages. The command must fail exactly if the report has problems.
fn report(command: &mut Command) -> (Value, String) {
    let result = output(command);
    let errors = String::from_utf8(result.stderr).unwrap();
    let report: Value = serde_json::from_slice(&result.stdout).expect(&errors);
    assert_eq!(result.status.success(), report["problems"] == json!([]), "{errors}");
    (report, errors)
}

fn column(rows: &Value, key: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[key].clone()).collect()
}

fn assert_says(errors: &str, phrases: &[&str]) {
    phrases.iter().for_each(|phrase| assert!(errors.contains(phrase), "no {phrase:?} in:\n{errors}"));
}

#[test]
fn sizes_are_those_of_llc_run_by_hand() {
    let scratch = Scratch::default();
    let source = scratch.write("a.c", PRESSURE);
    for name in ["x86-64", "thumb2"] {
        let (report, _) = report(&mut compare(&scratch, &["--json", "-t", name, "a.c"]));
        let rows = &report["configurations"];
        assert_eq!(column(rows, "name"), json!(["greedy", "basic", "pbqp", "linear-scan", "mcnf"]));
        let bitcode = scratch.bitcode(target(name), &source, &["-Oz"]);
        let flags: [&[&str]; 5] =
            [&[], &["-regalloc=basic"], &["-regalloc=pbqp"], &["-regalloc=linear-scan"], &["-regalloc=mcnf"]];
        assert_eq!(column(rows, "text_bytes"), json!(flags.map(|flags| text_size(&scratch.object(&bitcode, flags)))));
        assert_eq!(column(rows, "fallbacks"), json!([0, 0, 0, 0, 0]));
        for traffic in column(rows, "traffic").as_array().unwrap() {
            assert!(["spills", "reloads"].iter().all(|key| traffic[key].as_u64().unwrap() > 0), "{traffic}");
        }
        assert!(rows[0]["traffic"]["moves"].as_u64().unwrap() > 0);
        assert_eq!((&rows[3]["proof"], &rows[4]["proof"]["functions"]), (&Value::Null, &json!(2)));
    }
}

#[test]
fn compiler_flags_reach_clang_and_llc() {
    let scratch = Scratch::default();
    let source = scratch.write("a.c", "extern int table[]; int get(int i) { return table[i] * FACTOR; }");
    let flags = ["-O2", "-DFACTOR=77", "-fPIC"];
    let (report, _) = report(compare(&scratch, &["--json", "-t", "i386", "-c", "greedy", "a.c", "--"]).args(flags));
    let object = scratch.produce(crate::support::clang(target("i386")).args(flags).arg("-c").arg(source), ".o");
    assert_eq!(report["configurations"][0]["text_bytes"], text_size(&object));
}

#[test]
fn the_text_lists_the_functions_that_change() {
    let scratch = Scratch::default();
    scratch.write("a.cpp", PRESSURE);
    let text = succeed(&mut compare(&scratch, &["-t", "i386", "-c", "fast", "a.cpp"]));
    assert_says(&text, &["1 file, 2 functions", "Functions that lose most with fast", "churn(unsigned int)"]);
}

#[test]
fn functions_left_to_linear_scan_are_counted_and_named() {
    let scratch = Scratch::default();
    let (report, _) = report(with_takeover(&scratch).arg("--json"));
    assert_eq!(column(&report["configurations"], "left_to_linear_scan"), json!([[], [], [1]]));
    assert_eq!(report["functions"][1]["name"], "tight");

    let text = succeed(&mut with_takeover(&scratch));
    let (overview, list) = text.split_once("Left to linear scan by mcnf (1)").expect(&text);
    assert_says(overview, &["by linear scan"]);
    assert!(list.contains("tight") && list.contains("hard.ll") && !list.contains("easy"), "{text}");
    assert!(!succeed(&mut compare(&scratch, &["-c", "linear-scan", "-c", "mcnf", "hard.ll"])).contains("linear scan"));
}

#[test]
fn each_bad_input_is_named_and_the_rest_stands() {
    let scratch = Scratch::default();
    let good = scratch.write("good.c", PRESSURE);
    let mut bitcode = std::fs::read(scratch.bitcode(target("x86-64"), &good, &["-Oz"])).unwrap();
    scratch.write("cut.bc", &bitcode[..200]);
    // The producer's name is in six-bit characters from bit 134 on. This makes "LLVM22" into "LLVM32".
    bitcode[(134 + 4 * 6) / 8] ^= 1 << ((134 + 4 * 6) % 8);
    scratch.write("newer.bc", bitcode);
    let bad = [
        ("broken.c", "int f( {"),
        ("empty.c", "\u{feff}\r\n"),
        ("bad.ll", "define"),
        ("none.json", "[]"),
        ("a.txt", "a"),
    ];
    bad.iter().for_each(|(name, text)| drop(scratch.write(name, text)));
    let mut command = compare(&scratch, &["--json", "-c", "basic", "good.c", "absent.c", "cut.bc", "newer.bc", "."]);
    let (report, errors) = report(command.args(bad.map(|(name, _)| name)));
    assert_eq!(column(&report["files"], "name"), json!(["good.c"]));
    #[rustfmt::skip]
    assert_says(&errors, &[
        "absent.c: cannot read it", "cut.bc: llc failed", "newer.bc: it is bitcode from LLVM 32", "a.txt: it is not C",
        "broken.c: it does not compile", "empty.c: it is empty", "bad.ll: llc failed", "none.json: it lists no files",
        ".: it is a directory without",
    ]);
}

#[test]
fn a_missing_tool_or_plugin_is_named_and_the_rest_stands() {
    let scratch = Scratch::default();
    scratch.write("a.c", PRESSURE);
    scratch.write("b.ll", "define i32 @f(i32 %x) { ret i32 %x }");
    std::os::unix::fs::symlink(llvm("llc").get_program(), scratch.path("llc")).unwrap();
    let mut command = compare(&scratch, &["--json", "-c", "basic", "-c", "mcnf", "a.c", "b.ll"]);
    let (report, errors) = report(command.env("MCNF_LLVM_BINDIR", scratch.path("")).env("MCNF_PLUGIN", "absent.so"));
    assert_says(&errors, &["a.c: the tool ", "clang is not installed", "b.ll with mcnf: MCNF_PLUGIN is absent.so"]);
    assert_eq!(column(&report["configurations"], "failed_files"), json!([0, 0, 1]));
    assert_eq!(column(&report["configurations"], "size_ratio"), json!([1.0, 1.0, null]));
}

#[test]
fn input_without_code_is_an_error() {
    let scratch = Scratch::default();
    scratch.write("data.c", "int x = 1;");
    assert_says(&fail(&mut compare(&scratch, &["-c", "basic", "data.c"])), &["data.c: it holds no code"]);
}

#[test]
fn awkward_paths_and_encodings_work_in_both_forms_of_database() {
    let scratch = Scratch::default();
    let windows = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    scratch.write("mon café/é 1.c", windows("#include <é.h>\nint f(void) { return sizeof NAME + N; }\n"));
    scratch.write("mon café/in clude/é.h", "#define N 3\n");
    scratch.write("mon café/-b.ll", windows("define i32 @g(i32 %x) {\n  ret i32 %x\n}\n"));
    let database = json!([
        {"directory": scratch.path("mon café"), "file": "é 1.c",
         "command": r#"gcc -I"in clude" -DNAME="\"a b\"" -fconserve-stack -MD -MF deps.d -o "é 1.o" -c 'é 1.c'"#},
        {"directory": ".", "file": "é 1.c", "arguments": ["cc", "-I", "in clude", "-DNAME=\"c\"", "-c", "é 1.c"]},
        {"directory": ".", "file": "start.S", "arguments": ["cc", "-c", "start.S"]},
    ]);
    scratch.write("mon café/compile_commands.json", windows(&serde_json::to_string_pretty(&database).unwrap()));
    let (report, errors) = report(&mut compare(&scratch, &["--json", "-c", "basic", "mon café", "mon café/-b.ll"]));
    assert_eq!(report["problems"], json!([]));
    assert_eq!(column(&report["files"], "name"), json!(["é 1.c", "é 1.c (2)", "mon café/-b.ll"]));
    assert_says(&errors, &["clang does not know -fconserve-stack", "start.S is left out"]);
    assert_eq!(scratch.path("mon café").read_dir().unwrap().count(), 4, "nothing is written into the project");
}

#[test]
fn a_cmake_project_is_compared_and_each_of_its_programs_run() {
    let scratch = Scratch::default();
    scratch.write("a project/lib.c", PRESSURE);
    scratch.write("a project/one.c", MAIN);
    scratch.write("a project/two.cpp", "int main() { try { throw STATUS; } catch (int status) { return status; } }");
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(p C CXX)\nadd_library(lib lib.c)\n\
        add_executable(one one.c)\nadd_executable(two two.cpp)\ntarget_compile_definitions(two PRIVATE STATUS=3)\n";
    scratch.write("a project/CMakeLists.txt", lists);
    let mut cmake = Command::new("cmake");
    cmake.current_dir(scratch.path("")).env_remove("CC").env_remove("CXX").args(["-S", "a project", "-B", "build"]);
    succeed(cmake.args(["-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", "-DCMAKE_BUILD_TYPE=MinSizeRel"]));
    let (report, errors) = report(&mut compare(&scratch, &["--json", "--run", "-c", "mcnf", "build"]));
    assert_eq!(column(&report["files"], "name"), json!(["lib.c", "one.c", "two.cpp"]));
    assert_eq!(report["configurations"][1]["behaviour"], json!({"verdict": "same"}));
    assert_says(&errors, &["stock's build of two.cpp ends with exit status: 3"]);
}

#[test]
fn foreign_bitcode_runs_under_its_emulator() {
    let scratch = Scratch::default();
    let bitcode = scratch.bitcode(target("thumb2"), &scratch.write("a.c", [PRESSURE, MAIN].concat()), &["-Oz"]);
    let (report, errors) = report(compare(&scratch, &["--json", "--run", "--arg", "-x", "-c", "basic"]).arg(bitcode));
    assert_eq!((&report["configurations"][1]["behaviour"], &*errors), (&json!({"verdict": "same"}), ""));
}

#[test]
fn a_build_that_behaves_otherwise_is_caught() {
    let scratch = Scratch::default();
    // This program prints where it comes after `churn`, which depends on the size of `churn`.
    let main =
        r#"int printf(const char *, ...); int main(void) { printf("%d\n", (int)((char *)main - (char *)churn)); }"#;
    scratch.write("a.c", [PRESSURE, main].concat());
    let (report, errors) = report(&mut compare(&scratch, &["--json", "--run", "-c", "fast", "a.c"]));
    assert_eq!(report["configurations"][1]["behaviour"]["verdict"], "differs");
    assert_says(&errors, &["a.c with fast: its standard output differs from stock's at line 1"]);
}

#[test]
fn a_program_that_cannot_be_judged_says_why() {
    let scratch = Scratch::default();
    let cases = [
        ("int f(void) { return 1; }", "no input defines main"),
        ("int g(void); int main(void) { return g(); }", "undefined symbol: g"),
        (
            "int printf(const char *, ...), getpid(void); int main(void) { printf(\"%d\", getpid()); }",
            "two runs differ",
        ),
    ];
    for (source, complaint) in cases {
        scratch.write("a.c", source);
        let (report, errors) = report(&mut compare(&scratch, &["--json", "--run", "-c", "basic", "a.c"]));
        assert_says(&errors, &[complaint]);
        assert_eq!(column(&report["configurations"], "behaviour"), json!([null, null]));
    }
}
