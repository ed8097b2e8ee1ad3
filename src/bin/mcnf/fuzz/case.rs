//! Compiles and runs one batch of programs. The reference is stock LLVM at `-O0`, for the machine or its stand-in.

use super::bench::{Bench, Source};
use super::machines::{Runner, Verifier};
use super::verdict::{self, Fault, FaultKind, Verdict};
use super::{encodings, ndd, retarget};
use crate::locate;
use crate::measure::{self, Behaviour, Configuration};
use crate::process::{self, Finished};
use anyhow::{Context, Result, bail};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// A Csmith program need not end. One that takes stock longer than this is left out.
const REFERENCE_TIME: Duration = Duration::from_secs(2);
const RUN_TIME: Duration = Duration::from_secs(10);
/// The exit status of `timeout` when it has stopped its command.
const TIMED_OUT: i32 = 124;

/// Programs that are compiled as one module.
#[derive(Clone)]
pub struct Batch {
    pub seeds: Vec<u32>,
    /// The value of `-stress-regalloc`, or 0 for none.
    pub stress: u32,
}

/// A batch's IR, in a directory for all that is built from it.
///
/// An error from its methods that is a [`Fault`] is the compiler's, and any other is this computer's.
pub struct Case<'a> {
    pub bench: &'a Bench<'a>,
    pub batch: &'a Batch,
    directory: tempfile::TempDir,
}

impl<'a> Case<'a> {
    pub fn generate(bench: &'a Bench, batch: &'a Batch) -> Result<Case<'a>> {
        let case = Case { bench, batch, directory: measure::scratch()? };
        bench.generate(&batch.seeds, &case.ir())?;
        Ok(case)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    fn ir(&self) -> PathBuf {
        self.path("program.ll")
    }

    fn stock_arguments(&self, level: &str) -> Vec<String> {
        [level].iter().chain(self.bench.machine.llc_flags).map(|&flag| flag.to_owned()).collect()
    }

    /// llc's arguments but for the files.
    pub fn llc_arguments(&self, configuration: &Configuration) -> Result<Vec<String>> {
        let verifier = match self.bench.machine.verifier {
            Verifier::UntilAllocated if self.bench.can_run() => Verifier::Off,
            other => other,
        };
        self.arguments_with(configuration, verifier)
    }

    fn arguments_with(&self, configuration: &Configuration, verifier: Verifier) -> Result<Vec<String>> {
        let mut arguments = self.stock_arguments("-O2");
        arguments.extend((verifier != Verifier::Off).then(|| "-verify-machineinstrs".into()));
        arguments.extend((verifier == Verifier::UntilAllocated).then(|| "-stop-after=virtregrewriter".into()));
        if configuration.needs_plugin() {
            arguments.push(format!("-load-pass-plugin={}", locate::plugin()?.display()));
        }
        arguments.extend(configuration.clone().with("-mcnf-strict").backend_flags());
        arguments.extend((self.batch.stress > 0).then(|| format!("-stress-regalloc={}", self.batch.stress)));
        Ok(arguments)
    }

    /// One verdict for each configuration. A batch without a reference is still compiled and verified.
    pub fn judge(&self, configurations: &[Configuration]) -> Result<Vec<Verdict>> {
        let reference = self.bench.can_run().then(|| separate(self.reference())).transpose()?;
        let (expected, success) = match &reference {
            Some(Err(fault)) => (None, Verdict::Skipped(format!("stock at -O0: {fault}"))),
            Some(Ok(run)) => (Some(run), Verdict::Passed),
            None => (None, Verdict::Passed),
        };
        let verdict = |configuration| match separate(self.check(configuration, expected))? {
            Ok(()) => Ok(success.clone()),
            Err(fault) => self.blame(&fault, expected),
        };
        configurations.iter().map(verdict).collect()
    }

    fn blame(&self, ours: &Fault, expected: Option<&Finished>) -> Result<Verdict> {
        let has_foreign_invoke = verdict::has_foreign_invoke(&fs::read_to_string(self.ir())?);
        Ok(match separate(self.check(&Configuration::stock(), expected))? {
            Err(stock) if ours.kind.is_excused_by(stock.kind, has_foreign_invoke) => {
                Verdict::Skipped(format!("stock at -O2: {stock}"))
            }
            _ => Verdict::Failed(ours.to_string()),
        })
    }

    fn reference(&self) -> Result<Finished> {
        if let Some(bench) = &self.bench.stand_in {
            let case = Case { bench, batch: self.batch, directory: measure::scratch()? };
            fs::write(case.ir(), retarget::to(bench.machine.triple, &fs::read_to_string(self.ir())?))?;
            return case.reference();
        }
        let patience = if self.bench.arguments.source == Source::Csmith { REFERENCE_TIME } else { RUN_TIME };
        let mut arguments = self.stock_arguments("-O0");
        // GlobalISel, which is AArch64's selector at this level, gets some variable-length arrays wrong.
        arguments.push("-global-isel=false".into());
        // The attribute changes no result, but adds a call after each invoke, and stock then sets a handler's phis late.
        let plain = self.path("reference.ll");
        fs::write(&plain, fs::read_to_string(self.ir())?.replace("\"aarch64_za_state_agnostic\"", ""))?;
        let run = self.run(&self.compile(&plain, &arguments)?, patience)?;
        if !run.status.success() {
            bail!(wrong_code(format!("it ended with {}", run.status)));
        }
        Ok(run)
    }

    fn check(&self, configuration: &Configuration, expected: Option<&Finished>) -> Result<()> {
        // A compile that stops after allocation leaves nothing to run, so it is one of its own.
        if self.bench.machine.verifier == Verifier::UntilAllocated && self.bench.can_run() {
            self.compile(&self.ir(), &self.arguments_with(configuration, Verifier::UntilAllocated)?)?;
        }
        let object = self.compile(&self.ir(), &self.llc_arguments(configuration)?)?;
        if self.bench.machine.is_thumb()
            && let Some(instruction) = encodings::unpredictable(&object)?
        {
            bail!(Fault::new(FaultKind::Encoding, format!("an unpredictable instruction: {instruction}")));
        }
        if let Some(expected) = expected
            && let Behaviour::Differs(how) = Behaviour::of(&self.run(&object, RUN_TIME)?, expected)
        {
            bail!(wrong_code(how));
        }
        Ok(())
    }

    fn compile(&self, ir: &Path, arguments: &[String]) -> Result<PathBuf> {
        let (machine, object) = (&self.bench.machine, self.path("program.o"));
        // Some back ends that nothing here runs cannot write object files either.
        let wants_listing = matches!(machine.runner, Runner::WithoutNdd | Runner::Nothing);
        let (kind, output) = if wants_listing { ("asm", self.path("program.s")) } else { ("obj", object.clone()) };
        measure::despite_the_outliner(|flag| self.llc(ir, arguments, flag, kind, &output))?;
        if machine.runner != Runner::WithoutNdd {
            return Ok(output);
        }
        fs::write(&output, ndd::lower(&fs::read_to_string(&output)?))?;
        let mut assembler = locate::llvm("llvm-mc");
        assembler.args(["-filetype=obj", "-triple", machine.triple]).arg(output).arg("-o").arg(&object);
        process::run(&mut assembler).map_err(|error| Fault::new(FaultKind::Encoding, error))?;
        Ok(object)
    }

    fn llc(
        &self,
        ir: &Path,
        arguments: &[String],
        further: Option<&str>,
        file_type: &str,
        output: &Path,
    ) -> Result<()> {
        // A few programs send one of stock LLVM's own passes into an endless loop.
        let mut llc = Command::new("timeout");
        let limit = self.bench.arguments.compile_limit;
        llc.arg(limit.to_string()).arg(locate::llvm("llc").get_program()).args(arguments).args(further);
        llc.arg(format!("-filetype={file_type}")).arg(ir).arg("-o").arg(output);
        // Naming the functions in a stack dump takes longer than the compile.
        let ended = process::capture(llc.env("LLVM_DISABLE_SYMBOLIZATION", "1"), Stdio::null())?;
        if ended.status.code() == Some(TIMED_OUT) {
            bail!(Fault::new(FaultKind::EndlessCompile, format!("llc was stopped after {limit} s")));
        }
        let kind = FaultKind::of_compile(&String::from_utf8_lossy(&ended.stderr), ended.status.code() == Some(1));
        if kind == FaultKind::Invalid || !ended.status.success() {
            bail!(Fault::new(kind, format!("llc failed ({}){}", ended.status, ended.complaint())));
        }
        Ok(())
    }

    fn run(&self, object: &Path, timeout: Duration) -> Result<Finished> {
        let executable = self.path("program");
        self.bench.link(object, &executable).map_err(|error| Fault::new(FaultKind::Link, format!("{error:#}")))?;
        let started = Instant::now();
        match self.bench.launch(self.directory.path(), timeout).run(&executable) {
            Err(error) if started.elapsed() >= timeout => bail!(wrong_code(error.to_string())),
            other => other,
        }
    }

    /// Copies the sources to `directory`.
    pub fn keep(&self, directory: &Path) -> Result<()> {
        let copy = || -> std::io::Result<()> {
            fs::create_dir_all(directory)?;
            fs::copy(self.ir(), directory.join("program.ll"))?;
            match self.bench.arguments.source {
                Source::Ir => self
                    .bench
                    .runtime_sources()
                    .iter()
                    .try_for_each(|(name, text)| fs::write(directory.join(name), text)),
                Source::Csmith => fs::copy(self.path("program.c"), directory.join("program.c")).map(drop),
            }
        };
        copy().with_context(|| format!("cannot write to {}", directory.display()))
    }
}

fn wrong_code(how: String) -> Fault {
    Fault::new(FaultKind::Behaviour, format!("wrong code: {how}"))
}

/// Tells the compiler's faults, which are inside, from this computer's.
fn separate<T>(outcome: Result<T>) -> Result<Result<T, Fault>> {
    match outcome {
        Ok(value) => Ok(Ok(value)),
        Err(error) => error.downcast().map(Err),
    }
}
