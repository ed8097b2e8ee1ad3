//! Links object files, runs the result natively or under qemu-user, and compares its behaviour with stock's.

use crate::locate;
use crate::process::{self, Finished};
use anyhow::{Context, Result, bail};
use serde::Serialize;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Links statically, so that an emulator needs no root directory. `inputs` are objects and linker flags.
pub fn link(target_flags: &[String], inputs: &[impl AsRef<OsStr>], executable: &Path) -> Result<()> {
    let mut clang = locate::llvm("clang");
    clang.args(target_flags).args(["-static", "-fuse-ld=lld", "-Qunused-arguments"]).args(inputs);
    process::run(clang.args(["-lm", "-o"]).arg(executable)).context("cannot link").map(drop)
}

/// How to start a linked program.
#[derive(Clone, Default)]
pub struct Launch {
    /// An emulator or profiler, with its arguments.
    pub wrapper: Vec<OsString>,
    pub arguments: Vec<OsString>,
    pub stdin: Option<PathBuf>,
    /// Where it runs. The default is the current directory.
    pub directory: Option<PathBuf>,
    pub timeout: Duration,
}

impl Launch {
    /// Fails if the program cannot start or runs out of time. Any other end is its behaviour.
    pub fn run(&self, executable: &Path) -> Result<Finished> {
        const TIMED_OUT: [Option<i32>; 2] = [Some(124), Some(137)];
        const NOT_FOUND: Option<i32> = Some(127);
        let mut command = Command::new("timeout");
        command.args(["--foreground", "--kill-after=2", &self.timeout.as_secs().to_string()]);
        command.args(&self.wrapper).arg(executable).args(&self.arguments);
        if let Some(directory) = &self.directory {
            command.current_dir(directory);
        }
        let open = |path: &PathBuf| File::open(path).with_context(|| format!("cannot read {}", path.display()));
        let stdin = self.stdin.as_ref().map(open).transpose()?.map_or_else(Stdio::null, Stdio::from);
        let start = Instant::now();
        let finished = process::capture(&mut command, stdin)?;
        if TIMED_OUT.contains(&finished.status.code()) && start.elapsed() >= self.timeout {
            bail!("the program was stopped after {} s", self.timeout.as_secs());
        }
        if let Some(wrapper) = self.wrapper.first()
            && finished.status.code() == NOT_FOUND
            && finished.stderr.starts_with(b"timeout: ")
        {
            bail!("the tool {} is not installed", wrapper.display());
        }
        Ok(finished)
    }
}

/// How a run compares with that of stock's build.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case", tag = "verdict", content = "detail")]
pub enum Behaviour {
    Same,
    Differs(String),
}

impl Behaviour {
    pub fn of(run: &Finished, stock: &Finished) -> Behaviour {
        if run.status != stock.status {
            return Behaviour::Differs(format!("it ended with {}, and stock's with {}", run.status, stock.status));
        }
        for (stream, ours, theirs) in [("output", &run.stdout, &stock.stdout), ("error", &run.stderr, &stock.stderr)] {
            if ours != theirs {
                let common = ours.iter().zip(theirs).take_while(|(a, b)| a == b);
                let line = 1 + common.filter(|&(&byte, _)| byte == b'\n').count();
                return Behaviour::Differs(format!("its standard {stream} differs from stock's at line {line}"));
            }
        }
        Behaviour::Same
    }

    pub fn word(&self) -> String {
        if *self == Behaviour::Same { "same" } else { "DIFFERS" }.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(script: &str) -> Result<Finished> {
        let arguments = vec!["-c".into(), script.into()];
        Launch { arguments, timeout: Duration::from_secs(60), ..Launch::default() }.run(Path::new("/bin/sh"))
    }

    #[test]
    fn notices_each_kind_of_difference() {
        let stock = shell("echo a; echo b").unwrap();
        let verdict = |script| format!("{:?}", Behaviour::of(&shell(script).unwrap(), &stock));
        assert_eq!(verdict("printf 'a\\nb\\n'"), "Same");
        assert!(verdict("echo a; echo c").contains("output differs from stock's at line 2"));
        assert!(verdict("echo a; echo b; echo c >&2").contains("standard error"));
        assert!(verdict("echo a; echo b; exit 3").contains("status: 3"));
    }

    #[test]
    fn names_a_missing_emulator() {
        let launch = Launch { wrapper: vec!["qemu-none".into()], ..Launch::default() };
        let error = launch.run(Path::new("/bin/true")).err().unwrap();
        assert_eq!(error.to_string(), "the tool qemu-none is not installed");
    }
}
