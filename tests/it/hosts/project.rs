//! A copy of the sample project, in which the recipes of docs/hosts.md are run as they stand there.

use crate::support::{Scratch, fail, plugin, repository, succeed};
use mcnf::stats::Record;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

/// Stands in for the command. It adds the flags that show who did the work, and spoils a value on request.
const WRAPPER: &str = r#"#!/bin/sh
"$REAL" "$@" -mcnf-strict -mcnf-stats="$STATS" $EXTRA | sed 's/iterations=4242/iterations=many/'
"#;
pub const WRONG_VALUE: &str = "-mcnf-iterations=4242";

pub struct Project {
    pub scratch: Scratch,
}

impl Project {
    pub fn new() -> Project {
        let scratch = Scratch::default();
        succeed(Command::new("cp").arg("-r").arg(repository("tests/hosts/.")).arg(scratch.path("")));
        scratch.write("Cargo.toml", "[package]\nname = 'prog'\nedition = '2024'\n[workspace]\n");
        scratch.write("stats", "");
        scratch.write("bin/mcnf", WRAPPER);
        fs::copy(plugin(), scratch.path("plugin.so")).unwrap();
        // distccd runs the compiler as another user.
        for (name, mode) in [("", 0o755), ("plugin.so", 0o755), ("bin/mcnf", 0o755), ("stats", 0o666)] {
            fs::set_permissions(scratch.path(name), fs::Permissions::from_mode(mode)).unwrap();
        }
        Project { scratch }
    }

    pub fn shell(&self, script: &str) -> Command {
        let path = |name| self.scratch.path(name);
        let mut shell = Command::new("bash");
        shell.args(["-ec", script]).current_dir(path("")).env_clear();
        shell.envs(std::env::vars().filter(|(name, _)| name.starts_with("RUSTUP_") || name == "HOME"));
        shell.env("PATH", format!("{}:{}", path("bin").display(), std::env::var("PATH").unwrap()));
        shell.env("REAL", env!("CARGO_BIN_EXE_mcnf")).env("MCNF_PLUGIN", path("plugin.so")).env("STATS", path("stats"));
        shell.env("CCACHE_DIR", path("ccache")).env("DISTCC_DIR", path("")).env("CFLAGS", "-O2");
        shell
    }

    pub fn recipe(&self, heading: &str) -> Command {
        let page = fs::read_to_string(repository("docs/hosts.md")).unwrap();
        let (_, section) = page.split_once(&format!("\n## {heading}\n")).expect(heading);
        let mut shell = self.shell(section.split_once("```sh\n").unwrap().1.split_once("```").unwrap().0);
        shell.envs(heading.contains("-Z").then_some(("RUSTC_BOOTSTRAP", "1")));
        shell
    }

    pub fn run(&self, script: &str) -> String {
        succeed(&mut self.shell(script))
    }

    /// Runs a build, and returns the functions that the plugin allocated in it.
    pub fn build(&self, command: &mut Command) -> Vec<String> {
        let stats = self.scratch.write("stats", "");
        succeed(command);
        let lines = fs::read_to_string(stats).unwrap();
        let records = lines.lines().map(|line| serde_json::from_str::<Record>(line).unwrap());
        records.filter(|record| record.allocator == "mcnf").map(|record| record.function).collect()
    }

    /// Whether the plugin allocated the sample's main piece of work.
    pub fn allocates(&self, command: &mut Command) -> bool {
        self.build(command).contains(&"mix".to_owned())
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.scratch.path(name)).unwrap()
    }

    pub fn change_plugin(&self) {
        fs::OpenOptions::new().append(true).open(self.scratch.path("plugin.so")).unwrap().write_all(b"new").unwrap();
    }
}

/// The command must fail without a crash report, and say `expected` on exactly one line.
pub fn assert_one_line(command: &mut Command, expected: &str) {
    let errors = fail(command);
    assert_eq!(errors.lines().filter(|line| line.contains(expected)).count(), 1, "{command:?}\n{errors}");
    for mark in ["PLEASE", "Stack dump", "signal", "SIGSEGV", "panicked", "LLVM ERROR"] {
        assert!(!errors.contains(mark), "{command:?}\n{errors}");
    }
}
