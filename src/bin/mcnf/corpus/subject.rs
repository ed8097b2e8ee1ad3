//! One program for one target: its cached bitcode, profile and driver, and how it is linked and run.
//!
//! The driver is always the work of stock clang, or of avr-gcc, and an object of its own, so it is in no measured size.

use super::cache::Cache;
use super::programs::{Language, Program};
use super::{Arguments, Host, fetch, rust};
use crate::avr::{self, Board};
use crate::locate;
use crate::measure::{self, Configuration, Launch, Measurement, Unit};
use crate::process::{self, Finished};
use crate::targets::{self, Target};
use anyhow::{Context, Result, ensure};
use std::ffi::OsString;
use std::fs;
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Ample under an emulator or a profiler on a busy machine; only wrong code meets it.
const TIMEOUT: Duration = Duration::from_secs(300);

pub struct Subject<'a> {
    pub program: &'static Program,
    pub target: &'static Target,
    pub arguments: &'a Arguments,
    pub cache: &'a Cache,
    /// The compiler's version, which is part of every key.
    pub compiler: &'a str,
}

impl Subject<'_> {
    /// What the configurations compile: the linked bitcode for llc, or each source file for clang.
    pub fn units(&self) -> Result<Vec<Unit>> {
        let mut flags = self.flags(&self.arguments.level);
        if self.arguments.profile {
            flags.push(format!("-fprofile-use={}", self.profile()?.display()));
        }
        flags.extend(self.arguments.debug_info.then(|| "-g".into()));
        let units = match self.arguments.host {
            Host::Llc => {
                let linked = self.bitcode(&flags)?;
                let path = if self.arguments.whole_program { self.internalised(&linked)? } else { linked };
                vec![Unit::Ir { path, flags: self.target.llc_flags() }]
            }
            Host::Clang => self.source_units(&flags)?,
        };
        Ok(units.into_iter().map(Unit::with_frames).collect())
    }

    pub fn can_run(&self) -> bool {
        self.target.is_hosted() || self.target.is_avr()
    }

    /// Stock's build of `unit`, from the cache if it is there.
    pub fn cached_stock(&self, unit: &Unit, stock: &Configuration, object: &Path) -> Result<Measurement> {
        let entry = self.entry("stock", (format!("{unit:?}"), stock.backend_flags()), |entry| {
            let measurement = unit.compile(stock, &entry.join("stock.o"))?;
            Ok(fs::write(entry.join("measurement.json"), serde_json::to_vec(&measurement)?)?)
        })?;
        fs::copy(entry.join("stock.o"), object)?;
        Ok(serde_json::from_slice(&fs::read(entry.join("measurement.json"))?)?)
    }

    /// Links `inputs`, which are objects and flags, with the workload's driver.
    pub fn link(&self, inputs: &[impl AsRef<std::ffi::OsStr>], executable: &Path) -> Result<()> {
        let mut all: Vec<OsString> = inputs.iter().map(OsString::from).collect();
        all.push(self.driver()?.into());
        all.extend(self.program.link_flags.iter().map(OsString::from));
        match self.program.language {
            Language::C => {}
            Language::Cxx => all.push("-lstdc++".into()),
            Language::Rust => all.push(self.rust_library()?.into()),
        }
        if self.target.is_avr() {
            return self.board()?.link(&all, executable);
        }
        measure::link(&self.target.clang_flags(), &all, executable)
    }

    /// Runs the workload in a new, empty directory: under `wrapper` if there is one, else as the target needs.
    pub fn run(&self, executable: &Path, mut wrapper: Vec<OsString>) -> Result<Finished> {
        if self.target.is_avr() {
            wrapper.extend(self.board()?.launcher());
        } else {
            wrapper.extend(targets::emulator(self.target.triple).map(OsString::from));
        }
        let scratch = measure::scratch()?;
        let directory = Some(scratch.path().to_owned());
        let finished = Launch { wrapper, directory, timeout: TIMEOUT, ..Launch::default() }.run(executable)?;
        ensure!(finished.status.success(), "the workload failed ({}){}", finished.status, finished.complaint());
        Ok(finished)
    }

    fn flags(&self, level: &str) -> Vec<String> {
        let mut flags = self.target.clang_flags();
        flags.extend([format!("-O{level}"), "-fno-pic".into(), "-w".into()]);
        flags.extend(self.program.sources.flags.iter().map(|&flag| flag.into()));
        flags.extend(self.program.avr_flags.iter().filter(|_| self.target.is_avr()).map(|&flag| flag.into()));
        flags
    }

    fn source_units(&self, flags: &[String]) -> Result<Vec<Unit>> {
        let directory = fetch::sources(self.cache, &self.program.sources)?;
        let unit = |path| Unit::Source { directory: directory.clone(), path, flags: flags.to_vec() };
        Ok(self.program.sources.list(&directory)?.into_iter().map(unit).collect())
    }

    /// Runs stock clang on each source file, and returns the outputs, which are in `directory`.
    fn compile_sources(&self, flags: &[String], directory: &Path) -> Result<Vec<PathBuf>> {
        let compile = |(index, unit): (usize, Unit)| {
            let output = directory.join(format!("{index}.o"));
            let mut clang = unit.command(&Configuration::stock(), measure::Output::Object, &[])?;
            process::run(clang.arg("-o").arg(&output)).map(|_| output)
        };
        let outputs: Result<_> = self.source_units(flags)?.into_iter().enumerate().map(compile).collect();
        let set = match self.target {
            target if target.is_hosted() => "test",
            target if target.is_avr() => "avr",
            _ => "bare-metal",
        };
        outputs.with_context(|| format!("cannot compile the sources (`scripts/setup {set}` installs the headers)"))
    }

    fn bitcode(&self, flags: &[String]) -> Result<PathBuf> {
        let Arguments { level, debug_info, .. } = self.arguments;
        let make = |entry: &Path| {
            let scratch = measure::scratch()?;
            let modules = if self.program.language == Language::Rust {
                let package = fetch::sources(self.cache, &self.program.sources)?.join(self.program.sources.root);
                rust::modules(&package, level, *debug_info, scratch.path())?
            } else {
                self.compile_sources(&[flags, &["-emit-llvm".into()]].concat(), scratch.path())?
            };
            process::run(locate::llvm("llvm-link").args(modules).arg("-o").arg(entry.join("linked.bc"))).map(drop)
        };
        let kind = format!("bitcode-O{level}");
        let entry = match self.program.language {
            Language::Rust => self.entry(&kind, (flags, rust::version()?), make),
            Language::C | Language::Cxx => self.entry(&kind, flags, make),
        };
        Ok(entry?.join("linked.bc"))
    }

    /// The module with nothing visible but `main` and what the driver needs.
    fn internalised(&self, linked: &Path) -> Result<PathBuf> {
        let driver = self.driver()?;
        let entry = self.entry("whole", (linked, &driver), |entry| {
            let needed = process::run(locate::llvm("llvm-nm").args(["--undefined-only", "-j"]).arg(&driver))?.stdout;
            fs::write(entry.join("visible"), [b"main\n", &needed[..]].concat())?;
            let mut opt = locate::llvm("opt");
            opt.current_dir(entry).args(["-passes=internalize,globaldce", "-internalize-public-api-file=visible"]);
            process::run(opt.arg(std::path::absolute(linked)?).args(["-o", "whole.bc"])).map(drop)
        })?;
        Ok(entry.join("whole.bc"))
    }

    /// The profile of an instrumented stock build on the workload.
    fn profile(&self) -> Result<PathBuf> {
        let flags = self.flags(&self.arguments.level);
        let entry = self.entry("profile", (&flags, self.program.workload), |entry| {
            let scratch = measure::scratch()?;
            let (executable, raw) = (scratch.path().join("instrumented"), scratch.path().join("raw"));
            let instrument = "-fprofile-generate";
            let mut inputs = self.compile_sources(&[&flags[..], &[instrument.into()]].concat(), scratch.path())?;
            inputs.push(instrument.into());
            self.link(&inputs, &executable)?;
            self.run(&executable, vec!["env".into(), measure::path_flag("LLVM_PROFILE_FILE=", &raw)])?;
            let mut merge = locate::llvm("llvm-profdata");
            process::run(merge.arg("merge").arg(raw).arg("-o").arg(entry.join("workload.profdata"))).map(drop)
        });
        Ok(entry.context("cannot make a profile")?.join("workload.profdata"))
    }

    fn driver(&self) -> Result<PathBuf> {
        // LLVM's AVR back end has too many faults of its own to be trusted with the checks.
        let flags = if self.target.is_avr() { vec!["-std=gnu11".into(), "-Os".into()] } else { self.flags("2") };
        let entry = self.entry("driver", (&flags, self.program.workload), |entry| {
            fetch::write(self.program.workload, entry)?;
            let mut compiler = if self.target.is_avr() { avr::gcc() } else { locate::llvm("clang") };
            compiler.current_dir(fetch::sources(self.cache, &self.program.sources)?).args(&flags).args(["-I.", "-c"]);
            process::run(compiler.arg(entry.join(self.program.driver())).arg("-o").arg(entry.join("driver.o")))
                .map(drop)
        })?;
        Ok(entry.join("driver.o"))
    }

    fn rust_library(&self) -> Result<PathBuf> {
        let write = |entry: &Path| rust::write_standard_library(&entry.join("std.a"));
        Ok(self.cache.entry("rust-std", rust::version()?, write)?.join("std.a"))
    }

    fn board(&self) -> Result<Board> {
        self.cache.entry("avr-board", avr::SOURCES, |entry| Board::build(entry).map(drop)).map(Board)
    }

    fn entry(&self, kind: &str, key: impl Hash, make: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let label = format!("{kind}-{}-{}", self.target.name, self.program.name);
        self.cache.entry(&label, (self.compiler, &self.program.sources, key), make)
    }
}
