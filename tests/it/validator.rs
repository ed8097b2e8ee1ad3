//! The validator, against faults that `tests/seeding/seed.cpp` puts into real machine code after write-back.
//!
//! Whether a fault matters is decided by running it, and so by nothing that the validator is made of.

use crate::support::{self, Scratch, Target, clang, llvm, output, plugin, repository, runner, succeed, target};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::OnceLock;

const KINDS: [&str; 6] = ["register", "slot", "drop", "misplace", "fold", "flags"];
const FUNCTIONS: [&str; 2] = ["crowded", "mixed"];
const ALLOCATORS: [&str; 3] = ["mcnf", "ssa", "linear-scan"];

fn seeder() -> &'static Path {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    BUILT.get_or_init(|| {
        let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join("libseed.so");
        let flags = succeed(llvm("llvm-config").arg("--cxxflags"));
        let mut command = llvm("clang++");
        command.args(flags.split_whitespace()).args(["-fno-rtti", "-shared", "-fPIC", "-o"]).arg(&library);
        succeed(command.arg(repository("tests/seeding/seed.cpp")));
        library
    })
}

#[derive(Debug)]
struct Fault {
    kind: &'static str,
    seed: usize,
}

impl Fault {
    fn function(&self) -> &'static str {
        FUNCTIONS[self.seed % FUNCTIONS.len()]
    }

    fn flags(&self) -> [String; 6] {
        [
            format!("-fault={}", self.kind),
            format!("-fault-seed={}", self.seed),
            format!("-fault-function={}", self.function()),
            format!("-regalloc={}", ALLOCATORS[self.seed % ALLOCATORS.len()]),
            "-mcnf-iterations=1".into(),
            "-mcnf-strict".into(),
        ]
    }
}

struct Bench {
    target: &'static Target,
    scratch: Scratch,
    subject: PathBuf,
    main: PathBuf,
}

impl Bench {
    fn new(name: &str, level: &str) -> Bench {
        let (target, scratch) = (target(name), Scratch::default());
        let subject = scratch.bitcode(target, &repository("tests/seeding/subject.c"), &[level, "-fno-vectorize"]);
        let main = scratch.produce(clang(target).args(["-O1", "-c"]).arg(repository("tests/seeding/main.c")), ".o");
        Bench { target, scratch, subject, main }
    }

    /// Passes run in the order in which their plugins are loaded.
    fn compile(&self, fault: &Fault, plugins: [&Path; 2]) -> Output {
        let mut command = llvm("llc");
        command.args(plugins.map(|plugin| format!("-load={}", plugin.display()))).args(fault.flags());
        command.args(["-O2", "-filetype=obj", "-o"]).arg(self.scratch.path("subject.o"));
        output(command.arg(&self.subject))
    }

    fn run(&self, object: &Path) -> Output {
        let executable = self.scratch.link(self.target, &[object, &self.main]);
        let ran = output(runner(self.target, &executable).current_dir(self.scratch.path("")));
        std::fs::remove_file(executable).unwrap();
        ran
    }

    /// What was seeded, if the program then behaves otherwise.
    fn harm(&self, fault: &Fault, expected: &[u8]) -> Option<String> {
        let compiled = self.compile(fault, [&plugin(), seeder()]);
        let seeded = String::from_utf8_lossy(&compiled.stderr).into_owned();
        let is_built = compiled.status.success() && seeded.starts_with("seeded");
        (is_built && self.run(&self.scratch.path("subject.o")).stdout != expected).then_some(seeded)
    }

    fn refuses(&self, fault: &Fault) -> bool {
        let compiled = self.compile(fault, [seeder(), &plugin()]);
        !compiled.status.success() && String::from_utf8_lossy(&compiled.stderr).contains("the validator refuses")
    }
}

/// `MCNF_FAULTS` says how many faults of each kind to try.
fn harmful_faults_are_refused(name: &str, level: &str, kinds: &[&'static str]) {
    let count = std::env::var("MCNF_FAULTS").map_or(8, |count| count.parse().unwrap());
    let bench = Bench::new(name, level);
    let expected = bench.run(&bench.scratch.object(&bench.subject, &[])).stdout;
    let (mut harmful, mut missed) = (0, Vec::new());
    for &kind in kinds {
        let before = harmful;
        for fault in (0..count).map(|seed| Fault { kind, seed }) {
            let Some(seeded) = bench.harm(&fault, &expected) else { continue };
            harmful += 1;
            missed.extend((!bench.refuses(&fault)).then(|| format!("{fault:?} {seeded}")));
        }
        assert!(harmful > before, "no fault of the kind `{kind}` did harm on {name}");
    }
    println!("{name}: {} faults, {harmful} harmful, {} missed\n{}", count * kinds.len(), missed.len(), missed.concat());
    assert!(missed.len() * 100 <= harmful);
}

#[test]
fn seeded_faults_on_x86_64() {
    harmful_faults_are_refused("x86-64", "-O2", &KINDS);
}

#[test]
fn seeded_faults_on_i386() {
    harmful_faults_are_refused("i386", "-Oz", &KINDS);
}

#[test]
fn seeded_faults_on_thumb1() {
    harmful_faults_are_refused("thumb1", "-Oz", &["register", "slot", "drop", "misplace", "flags"]);
}

#[test]
fn seeded_faults_on_aarch64() {
    harmful_faults_are_refused("aarch64", "-O2", &KINDS[..4]);
}

#[test]
fn seeded_faults_on_riscv64() {
    harmful_faults_are_refused("riscv64", "-Oz", &KINDS[..4]);
}

#[test]
fn a_refusal_is_one_line_that_says_what_to_do_and_leaves_no_object() {
    let bench = Bench::new("x86-64", "-O2");
    let (fault, object) = (Fault { kind: "drop", seed: 0 }, bench.scratch.path("subject.o"));
    let clang = |further: &[&str]| {
        let mut command: Command = clang(bench.target);
        command.args([seeder(), &plugin()].map(|plugin| format!("-fplugin={}", plugin.display())));
        let flags =
            fault.flags().into_iter().filter(|flag| flag != "-mcnf-strict").chain(further.iter().map(|&f| f.into()));
        command.args(flags.flat_map(|flag| ["-mllvm".into(), flag])).args(["-O2", "-c", "-o"]).arg(&object);
        command.arg(&bench.subject);
        command
    };
    let from_llc = bench.compile(&fault, [seeder(), &plugin()]);
    assert!(!from_llc.status.success() && !object.exists());
    for complaint in [String::from_utf8(from_llc.stderr).unwrap(), support::fail(&mut clang(&[]))] {
        let lines: Vec<&str> = complaint.lines().filter(|line| !line.starts_with("seeded")).collect();
        let says = |words: &str| lines[0].contains(words);
        assert!(lines.len() == 1 && says("mcnf: in crowded: the validator refuses `"), "{complaint}");
        assert!(says("-mcnf-reject=crowded") && !object.exists(), "{complaint}");
    }
    succeed(&mut clang(&["-mcnf-reject=crowded"]));
}
