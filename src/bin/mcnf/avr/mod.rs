//! Links programs for the AVR and runs them in simavr. `corpus` and `fuzz` both stand on this.
//!
//! The simulator is `simulator.c`, built on simavr's library: the `simavr` command gives no exit status, rewrites what
//! a program prints, and answers a crash by waiting for a debugger. `console.c` is its other half, in each program.

use crate::targets::AVR_MCU;
use crate::{locate, measure, process};
use anyhow::{Context, Result, ensure};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const PORTS: (&str, &str) = ("ports.h", include_str!("ports.h"));
const SIMULATOR: (&str, &str) = ("simulator.c", include_str!("simulator.c"));
const CONSOLE: (&str, &str) = ("console.c", include_str!("console.c"));
/// All that a [`Board`] is made from.
pub const SOURCES: [(&str, &str); 3] = [PORTS, SIMULATOR, CONSOLE];

/// The simulator fills the whole data address space with RAM, and the stack starts at its top.
const MEMORY: [&str; 2] = ["-Wl,--defsym=__stack=0xffff", "-Wl,--defsym=__DATA_REGION_LENGTH__=0xff00"];
const ADVICE: &str = "`scripts/setup avr` installs simavr, avr-gcc and avr-libc";

/// avr-gcc, which has the start-up code, the linker and the arithmetic helpers that LLVM lacks for this target.
pub fn gcc() -> Command {
    let mut gcc = Command::new("avr-gcc");
    gcc.arg(format!("-mmcu={AVR_MCU}"));
    gcc
}

/// Fails, with advice, if a tool or a library that a [`Board`] needs is missing.
pub fn require_tools() -> Result<()> {
    let has = |mut compiler: Command, header: &str| {
        process::run(compiler.args(["-E", "-xc", "-include", header, "-o", "/dev/null", "-"])).is_ok()
    };
    ensure!(has(gcc(), "avr/io.h"), "avr-gcc or avr-libc is not installed ({ADVICE})");
    ensure!(has(locate::llvm("clang"), "simavr/sim_avr.h"), "simavr's library is not installed ({ADVICE})");
    Ok(())
}

/// A directory with the simulator and the console, compiled.
pub struct Board(pub PathBuf);

impl Board {
    pub fn build(directory: &Path) -> Result<Board> {
        require_tools()?;
        SOURCES.iter().try_for_each(|(name, text)| fs::write(directory.join(name), text))?;
        let mut clang = locate::llvm("clang");
        clang.current_dir(directory).args(["-O1", SIMULATOR.0, "-lsimavr", "-o", "simulator"]);
        process::run(&mut clang).context("cannot build the simulator")?;
        process::run(gcc().current_dir(directory).args(["-std=gnu11", "-Os", "-c", CONSOLE.0]))?;
        Ok(Board(directory.into()))
    }

    /// `inputs` are objects and linker flags.
    pub fn link(&self, inputs: &[impl AsRef<OsStr>], executable: &Path) -> Result<()> {
        let mut gcc = gcc();
        gcc.args(MEMORY).args(inputs).arg(self.0.join("console.o")).arg("-lm");
        process::run(gcc.arg(measure::path_flag("-o", executable))).context("cannot link").map(drop)
    }

    /// The words that go before a program's path to run it.
    pub fn launcher(&self) -> Vec<OsString> {
        vec![self.0.join("simulator").into(), AVR_MCU.into()]
    }
}
