//! Makes, compiles and runs one batch of programs, and judges what became of it.
//!
//! The reference is stock LLVM at `-O0`. A kind of failure that stock shows at `-O2` too is not counted as the plugin's.

use super::Arguments;
use crate::locate;
use crate::measure::{self, Behaviour, Configuration, Launch};
use crate::process::{self, Finished};
use crate::targets::{self, Target};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::mem::discriminant;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const HARNESS: &str = include_str!("harness.c");
const GENERATOR: &str = "mcnf-random-ir";
const CSMITH_OPTIONS: [&str; 6] = ["--no-packed-struct", "--no-argc", "--max-funcs", "4", "--max-block-depth", "4"];
const CSMITH_HEADERS: &str = "-isystem/usr/include/csmith";
/// A Csmith program need not end. One that takes stock longer than this is left out.
const REFERENCE_TIME: Duration = Duration::from_secs(2);
const RUN_TIME: Duration = Duration::from_secs(10);
/// The exit status of `timeout` when it has stopped its command.
const TIMED_OUT: i32 = 124;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Source {
    Ir,
    Csmith,
}

/// Programs that are compiled as one module.
#[derive(Clone)]
pub struct Batch {
    pub seeds: Vec<u32>,
    /// The value of `-stress-regalloc`, or 0 for none.
    pub stress: u32,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    /// Stock gives nothing to compare with, or fails in the same way.
    Skipped(String),
    Failed(String),
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    /// A crash, a fallback or a complaint of the verifier.
    #[error("{0}")]
    Build(String),
    #[error("wrong code: {0}")]
    Behaviour(String),
}

/// What the batches for one target share.
pub struct Bench {
    pub target: &'static Target,
    source: Source,
    clang_flags: Vec<String>,
    compile_seconds: u32,
    directory: tempfile::TempDir,
}

/// A batch's IR, in a directory for all that is built from it.
pub struct Case<'a> {
    bench: &'a Bench,
    batch: &'a Batch,
    directory: tempfile::TempDir,
}

impl Bench {
    pub fn new(target: &'static Target, arguments: &Arguments) -> Result<Bench> {
        let (source, compile_seconds) = (arguments.source, arguments.compile_limit);
        let clang_flags = [&target.clang_flags(), &["-fno-pic".into()][..], &arguments.clang_flags].concat();
        let bench = Bench { target, source, clang_flags, compile_seconds, directory: tempfile::tempdir()? };
        if source == Source::Ir {
            let path = |name| bench.directory.path().join(name);
            fs::write(path("harness.c"), HARNESS)?;
            process::run(
                bench
                    .clang()
                    .args(["-O1", "-c", "-emit-llvm"])
                    .arg(path("harness.c"))
                    .arg("-o")
                    .arg(path("harness.bc")),
            )?;
            process::run(bench.clang().args(["-O1", "-c"]).arg(path("harness.bc")).arg("-o").arg(path("harness.o")))?;
        }
        Ok(bench)
    }

    fn clang(&self) -> Command {
        let mut clang = locate::llvm("clang");
        clang.args(&self.clang_flags);
        clang
    }

    pub fn generate<'a>(&'a self, batch: &'a Batch) -> Result<Case<'a>> {
        let case = Case { bench: self, batch, directory: tempfile::tempdir()? };
        let seeds = batch.seeds.iter().map(u32::to_string);
        if self.source == Source::Ir {
            let generator = std::env::current_exe()?.with_file_name(GENERATOR);
            process::run(
                Command::new(generator).arg(self.directory.path().join("harness.bc")).arg(case.ir()).args(seeds),
            )?;
            return Ok(case);
        }
        let source = case.path("program.c");
        let mut csmith = Command::new("csmith");
        csmith.current_dir(&case.directory).args(CSMITH_OPTIONS).arg("--seed").args(seeds);
        process::run(csmith.arg("-o").arg(&source))?;
        // Without inlining, less of the program is folded away.
        let styles: [&[&str]; 5] =
            [&["-Oz"], &["-O2"], &["-Oz", "-g"], &["-O1", "-fno-inline"], &["-Os", "-fno-inline"]];
        let style = styles[batch.seeds[0] as usize % styles.len()];
        process::run(
            self.clang()
                .args(style)
                .args([CSMITH_HEADERS, "-w", "-S", "-emit-llvm"])
                .arg(source)
                .arg("-o")
                .arg(case.ir()),
        )?;
        Ok(case)
    }
}

impl Batch {
    /// llc's arguments but for the files.
    pub fn llc_arguments(&self, configuration: &Configuration) -> Result<Vec<String>> {
        let mut arguments = vec!["-O2".to_owned(), "-verify-machineinstrs".to_owned()];
        if configuration.needs_plugin() {
            arguments.push(format!("-load-pass-plugin={}", locate::plugin()?.display()));
        }
        arguments.extend(configuration.clone().with("-mcnf-strict").backend_flags());
        arguments.extend((self.stress > 0).then(|| format!("-stress-regalloc={}", self.stress)));
        Ok(arguments)
    }
}

impl Case<'_> {
    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn ir(&self) -> PathBuf {
        self.path("program.ll")
    }

    /// One verdict for each configuration.
    pub fn judge(&self, configurations: &[Configuration]) -> Result<Vec<Verdict>> {
        let reference = match self.reference()? {
            Ok(reference) => reference,
            Err(fault) => return Ok(vec![Verdict::Skipped(format!("stock at -O0: {fault}")); configurations.len()]),
        };
        let verdict = |configuration| {
            let Some(ours) = self.fault(configuration, &reference)? else { return Ok(Verdict::Passed) };
            Ok(match self.fault(&Configuration::stock(), &reference)? {
                Some(stock) if discriminant(&stock) == discriminant(&ours) => {
                    Verdict::Skipped(format!("stock at -O2: {stock}"))
                }
                _ => Verdict::Failed(ours.to_string()),
            })
        };
        configurations.iter().map(verdict).collect()
    }

    fn reference(&self) -> Result<Result<Finished, Fault>> {
        let patience = if self.bench.source == Source::Csmith { REFERENCE_TIME } else { RUN_TIME };
        Ok(self.run(&["-O0".into()], patience)?.and_then(|run| match run.status.success() {
            true => Ok(run),
            false => Err(Fault::Behaviour(format!("it ended with {}", run.status))),
        }))
    }

    fn fault(&self, configuration: &Configuration, reference: &Finished) -> Result<Option<Fault>> {
        Ok(
            match self
                .run(&self.batch.llc_arguments(configuration)?, RUN_TIME)?
                .map(|run| Behaviour::of(&run, reference))
            {
                Ok(Behaviour::Same) => None,
                Ok(Behaviour::Differs(how)) => Some(Fault::Behaviour(how)),
                Err(fault) => Some(fault),
            },
        )
    }

    /// The outer error is this machine's fault, not the compiler's.
    fn run(&self, llc_arguments: &[String], timeout: Duration) -> Result<Result<Finished, Fault>> {
        let object = measure::despite_the_outliner(|flag| self.compile(llc_arguments, flag));
        let executable = match object.and_then(|object| self.link(&object)) {
            Ok(executable) => executable,
            Err(error) => return Ok(Err(Fault::Build(format!("{error:#}")))),
        };
        let started = Instant::now();
        match self.launch(timeout).run(&executable) {
            Err(error) if started.elapsed() >= timeout => Ok(Err(Fault::Behaviour(error.to_string()))),
            other => other.map(Ok),
        }
    }

    fn compile(&self, llc_arguments: &[String], further: Option<&str>) -> Result<PathBuf> {
        let object = self.path("program.o");
        // A few programs send one of stock LLVM's own passes into an endless loop.
        let mut llc = Command::new("timeout");
        let limit = self.bench.compile_seconds;
        llc.arg(limit.to_string()).arg(locate::llvm("llc").get_program()).args(llc_arguments).args(further);
        let ended = process::capture(llc.arg("-filetype=obj").arg(self.ir()).arg("-o").arg(&object), Stdio::null())?;
        ensure!(ended.status.code() != Some(TIMED_OUT), "llc was stopped after {limit} s");
        ensure!(ended.status.success(), "llc failed ({}){}", ended.status, ended.complaint());
        Ok(object)
    }

    fn link(&self, object: &Path) -> Result<PathBuf> {
        let executable = self.path("program");
        let harness = (self.bench.source == Source::Ir).then(|| self.bench.directory.path().join("harness.o"));
        let inputs: Vec<PathBuf> = harness.into_iter().chain([object.to_owned()]).collect();
        measure::link(&self.bench.clang_flags, &inputs, &executable).map(|()| executable)
    }

    fn launch(&self, timeout: Duration) -> Launch {
        let wrapper = targets::emulator(self.bench.target.triple).into_iter().map(Into::into).collect();
        Launch { wrapper, directory: Some(self.directory.path().into()), timeout, ..Launch::default() }
    }

    /// Copies the sources to `directory`.
    pub fn keep(&self, directory: &Path) -> Result<()> {
        let copy = || -> std::io::Result<()> {
            fs::create_dir_all(directory)?;
            fs::copy(self.ir(), directory.join("program.ll"))?;
            match self.bench.source {
                Source::Ir => fs::write(directory.join("harness.c"), HARNESS),
                Source::Csmith => fs::copy(self.path("program.c"), directory.join("program.c")).map(drop),
            }
        };
        copy().with_context(|| format!("cannot write to {}", directory.display()))
    }
}
