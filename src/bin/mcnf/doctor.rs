//! `mcnf doctor`: finds what keeps the plugin from working here, and says how to fix it.

use crate::flags::{self, Host};
use crate::{locate, measure, process};
use anyhow::{Context, Result, anyhow, ensure};
use mcnf::options::{ENVIRONMENT, Options};
use std::process::{Command, ExitCode};

const BUILT_FOR: &str = env!("MCNF_LLVM_VERSION");
const SAMPLE: &str = "int g(int); int f(int a) { return g(a) + a; }\n";

/// LLVM's tools, and the Debian packages that hold them, less the version.
const TOOLS: [(&str, &str); 3] = [("clang", "clang"), ("llc", "llvm"), ("ld.lld", "lld")];

#[derive(clap::Args)]
pub struct Arguments {}

#[derive(Default)]
struct Report {
    text: String,
    failures: usize,
}

impl Report {
    /// Something that has to hold.
    fn require(&mut self, subject: &str, outcome: Result<String>, fix: &str) {
        self.failures += usize::from(outcome.is_err());
        self.add("FAIL", subject, outcome, fix);
    }

    fn add(&mut self, mark: &str, subject: &str, outcome: Result<String>, fix: &str) {
        self.text += &match outcome {
            Ok(finding) => format!("ok    {subject}: {finding}\n"),
            Err(error) => format!("{mark}  {subject}: {error:#}\n      cure: {fix}\n"),
        };
    }
}

pub fn run(_: &Arguments) -> Result<ExitCode> {
    let mut report = Report::default();
    let major = BUILT_FOR.split('.').next().unwrap_or_default();
    let rebuild = format!("build and install mcnf again, against the LLVM {major} that you compile with");
    report.require("plugin", locate::plugin().map(|path| path.display().to_string()), &rebuild);
    for (tool, package) in TOOLS {
        let fix =
            format!("apt-get install {package}-{major}, or set MCNF_LLVM_BINDIR to the tools of LLVM {BUILT_FOR}");
        report.require(tool, matching_version(&mut locate::llvm(tool)), &fix);
    }
    if let Some(line) = std::env::var_os(ENVIRONMENT) {
        let line = line.to_string_lossy();
        let outcome = Options::default().set_all(&line).map_err(|complaint| anyhow!(complaint));
        report.require(ENVIRONMENT, outcome.map(|()| format!("every compile gets {line}")), "correct or unset it");
    }
    if report.failures == 0 {
        report.require("compiling", allocates(Host::Clang, &["-c"]), &rebuild);
        report.require("linking with LTO", allocates(Host::Lto, &["-flto", "-fPIC", "-shared", "-nostdlib"]), &rebuild);
    }
    let bare = format!("name the one in {} instead", locate::llvm_directory().display());
    let rust = "for Rust, choose with rustup a toolchain that has this LLVM";
    for (tool, fix) in [("clang", &*bare), ("llc", &bare), ("rustc", rust)] {
        let mut command = Command::new(tool);
        if locate::is_on_path(tool) {
            let outcome = matching_version(command.args((tool == "rustc").then_some("--verbose")));
            report.add("note", &format!("{tool} on the PATH"), outcome, fix);
        }
    }
    process::print(&report.text)?;
    Ok(if report.failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The tool's LLVM version, if the plugin can be loaded into it.
fn matching_version(tool: &mut Command) -> Result<String> {
    let banner = process::run(tool.arg("--version"))?.stdout;
    let version = llvm_version(&String::from_utf8_lossy(&banner)).context("it does not say which LLVM it is")?;
    let is_same_series = version.split('.').take(2).eq(BUILT_FOR.split('.').take(2));
    ensure!(is_same_series, "it has LLVM {version}, and the plugin was built for LLVM {BUILT_FOR}");
    Ok(format!("LLVM {version}"))
}

fn llvm_version(banner: &str) -> Option<String> {
    let (_, rest) = ["LLVM version", "clang version", "LLD"].iter().find_map(|label| banner.split_once(label))?;
    let digits = rest.trim_start_matches([':', ' ']).chars().take_while(|&c| c.is_ascii_digit() || c == '.');
    Some(digits.collect::<String>()).filter(|version| !version.is_empty())
}

/// Builds a function by the host's recipe, and makes sure that the plugin had a hand in it.
fn allocates(host: Host, arguments: &[&str]) -> Result<String> {
    let scratch = measure::scratch()?;
    let path = |name| scratch.path().join(name);
    std::fs::write(path("sample.c"), SAMPLE)?;
    let recipe = flags::words(host, &["-mcnf-strict".into(), "-mcnf-stats=stats".into()])?;
    let mut clang = locate::llvm("clang");
    process::run(clang.current_dir(&scratch).args(recipe).args(arguments).args(["-O2", "sample.c"]))?;
    ensure!(path("stats").is_file(), "the plugin was not asked to allocate");
    Ok("the plugin allocates registers".into())
}
