//! Compiles a unit under a configuration and measures the result. `corpus` and `compare` both stand on this.
//!
//! Every figure but the plugin's own statistics is taken in the same way whatever the allocator: sizes from the
//! object file, spills and moves from the listing, time and memory from the operating system.

mod configuration;
mod execute;
mod frames;
mod jobs;
mod listing;
mod sizes;
mod statistics;

pub use configuration::Configuration;
pub use execute::{Behaviour, Launch, link};
pub use frames::Frames;
pub use jobs::Jobs;
pub use listing::Traffic;
pub use statistics::{Proof, Statistics};

use crate::locate;
use crate::process::{self, Finished, Usage};
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Something that compiles to one object file.
#[derive(Clone, Debug)]
pub enum Unit {
    /// IR for `llc -O2`, with further flags for it.
    Ir { path: PathBuf, flags: Vec<String> },
    /// A source file for clang, which then hosts the plugin itself.
    Source { directory: PathBuf, path: PathBuf, flags: Vec<String> },
}

/// One function of an object file.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Function {
    pub bytes: u64,
    pub traffic: Option<Traffic>,
    pub statistics: Option<Statistics>,
}

/// Figures that add up over object files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    pub text_bytes: u64,
    pub unwind_bytes: u64,
    #[serde(flatten)]
    pub usage: Usage,
    pub traffic: Option<Traffic>,
    pub fallbacks: usize,
    pub proof: Option<Proof>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measurement {
    pub totals: Totals,
    pub functions: BTreeMap<String, Function>,
    /// Empty unless the unit was made by [`Unit::with_frames`].
    pub frames: Frames,
}

impl<'a> std::iter::Sum<&'a Totals> for Totals {
    fn sum<I: Iterator<Item = &'a Totals>>(parts: I) -> Totals {
        let mut sum = Totals::default();
        for part in parts {
            sum.text_bytes += part.text_bytes;
            sum.unwind_bytes += part.unwind_bytes;
            sum.usage.add(part.usage);
            sum.fallbacks += part.fallbacks;
            part.traffic.into_iter().for_each(|traffic| sum.traffic.get_or_insert_default().add(traffic));
            part.proof.into_iter().for_each(|proof| sum.proof.get_or_insert_default().add(proof));
        }
        sum
    }
}

impl Unit {
    /// Writes `object` and measures it. The plugin's statistics go beside it.
    pub fn compile(&self, configuration: &Configuration, object: &Path) -> Result<Measurement> {
        let statistics_file = object.with_extension("jsonl");
        let mut flags = Vec::new();
        if configuration.needs_plugin() {
            fs::write(&statistics_file, "")?;
            flags.push(path_flag("-mcnf-stats=", &statistics_file));
        }
        let Finished { usage, stderr, .. } =
            process::run(self.command(configuration, Output::Object, &flags)?.arg("-o").arg(object))?;
        let sizes = sizes::read(object)?;
        let mut totals = Totals { text_bytes: sizes.text, unwind_bytes: sizes.unwind, usage, ..Totals::default() };
        let sized = sizes.functions.into_iter().map(|(name, bytes)| (name, Function { bytes, ..Function::default() }));
        let mut functions: BTreeMap<String, Function> = sized.collect();
        for (name, statistics) in statistics::read(&statistics_file)? {
            let function = functions.entry(name).or_default();
            totals.fallbacks += usize::from(statistics.fallback.is_some());
            if let Some(proof) = statistics.proof(function.bytes) {
                totals.proof.get_or_insert_default().add(proof);
            }
            function.statistics = Some(statistics);
        }
        Ok(Measurement { totals, functions, frames: frames::read(self, object, &stderr)? })
    }

    /// What a user's compile takes. [`Unit::compile`] asks for statistics, and they ask for the lower bound.
    pub fn time(&self, configuration: &Configuration) -> Result<Usage> {
        let scratch = scratch()?;
        let mut command = self.command(configuration, Output::Object, &[])?;
        Ok(process::run(command.arg("-o").arg(scratch.path().join("timed.o")))?.usage)
    }

    /// Compiles once more, to the assembly file `path`. Counts spills, reloads and moves into `measurement`, and
    /// returns each function's listing.
    pub fn list(
        &self,
        configuration: &Configuration,
        extra_flags: &[OsString],
        path: &Path,
        measurement: &mut Measurement,
    ) -> Result<BTreeMap<String, String>> {
        process::run(self.command(configuration, Output::Assembly, extra_flags)?.arg("-o").arg(path))?;
        let assembly = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        let listings = listing::split(&String::from_utf8_lossy(&assembly));
        let total = measurement.totals.traffic.insert(Traffic::default());
        for (name, text) in &listings {
            let traffic = Traffic::of(text);
            total.add(traffic);
            if let Some(function) = measurement.functions.get_mut(name) {
                function.traffic = Some(traffic);
            }
        }
        Ok(listings)
    }

    /// The compiler's command line, short of the output file.
    pub fn command(&self, configuration: &Configuration, output: Output, extra: &[OsString]) -> Result<Command> {
        let plugin = configuration.needs_plugin().then(locate::plugin).transpose()?;
        let backend_flags = configuration.backend_flags().into_iter().map(OsString::from).chain(extra.iter().cloned());
        let is_object = matches!(output, Output::Object);
        let mut command;
        match self {
            Unit::Ir { path, flags } => {
                command = locate::llvm("llc");
                command.args(plugin.map(|plugin| path_flag("-load=", &plugin))).args(backend_flags);
                command.args(["-O2", if is_object { "-filetype=obj" } else { "-filetype=asm" }]).args(flags).arg(path);
            }
            Unit::Source { directory, path, flags } => {
                command = locate::llvm("clang");
                command.current_dir(directory).args(plugin.map(|plugin| path_flag("-fpass-plugin=", &plugin)));
                command.args(backend_flags.flat_map(|flag| ["-mllvm".into(), flag]));
                command.arg(if is_object { "-c" } else { "-S" }).args(flags).arg(path);
            }
        }
        // The configuration alone decides what the plugin does.
        command.env_remove("MCNF_FLAGS");
        Ok(command)
    }
}

#[derive(Clone, Copy)]
pub enum Output {
    Object,
    Assembly,
}

/// Runs a compile that may have the machine verifier on, with further flags. LLVM's outliner makes right code that the
/// verifier objects to, after any allocator. So that case is verified without the outliner, and built unverified.
pub fn despite_the_outliner<T>(compile: impl Fn(Option<&str>) -> Result<T>) -> Result<T> {
    match compile(None) {
        Err(error) if error.to_string().contains("# After Machine Outliner") => {
            compile(Some("-enable-machine-outliner=never"))?;
            compile(Some("-verify-machineinstrs=false"))
        }
        outcome => outcome,
    }
}

/// `prefix` and `path` as one argument, whatever bytes the path has.
pub fn path_flag(prefix: &str, path: &Path) -> OsString {
    let mut flag = OsString::from(prefix);
    flag.push(path);
    flag
}

/// A directory for intermediate files, removed on drop.
pub fn scratch() -> Result<tempfile::TempDir> {
    tempfile::Builder::new().prefix("mcnf-").tempdir().context("cannot make a temporary directory")
}
