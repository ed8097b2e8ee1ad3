//! What the integration tests share: the tools, the targets, and compiling, linking and running.
//!
//! A helper that fails panics with the command line and the tool's complaint.

#[path = "../../src/bin/mcnf/targets.rs"]
mod targets;

pub use targets::{BARE_METAL, HOSTED, Target, emulator};

use object::{Object, ObjectSection};
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// The plugin that this test binary was built with. `cargo test` leaves it beside the binary, under `deps/`.
pub fn plugin() -> PathBuf {
    let path = std::env::current_exe().unwrap().with_file_name("libmcnf.so");
    assert!(path.is_file(), "{} is missing", path.display());
    path
}

/// One of LLVM 22's tools, by its plain name: `llc`, `clang`.
pub fn llvm(tool: &str) -> Command {
    Command::new(Path::new(env!("MCNF_LLVM_BINDIR")).join(tool))
}

/// The `mcnf` command.
pub fn mcnf() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mcnf"));
    if std::env::var_os("MCNF_CACHE").is_none() {
        command.env("MCNF_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"));
    }
    command
}

/// `llc -O2` with the plugin loaded. It changes nothing until a flag asks for it.
pub fn llc() -> Command {
    let mut command = llvm("llc");
    command.arg("-load").arg(plugin()).arg("-O2");
    command
}

/// Stock clang for `target`, without position-independent code.
pub fn clang(target: &Target) -> Command {
    let mut command = llvm("clang");
    command.args(target.clang_flags()).arg("-fno-pic");
    command
}

/// The flags that make clang load the plugin and hand `backend_flags` to LLVM.
pub fn clang_plugin_flags(backend_flags: &[&str]) -> Vec<String> {
    let passed = backend_flags.iter().flat_map(|&flag| ["-mllvm".to_owned(), flag.to_owned()]);
    std::iter::once(format!("-fpass-plugin={}", plugin().display())).chain(passed).collect()
}

pub fn target(name: &str) -> &'static Target {
    Target::all().find(|target| target.name == name).unwrap_or_else(|| panic!("there is no target {name}"))
}

/// A path within the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Runs a command, whatever its exit status.
pub fn output(command: &mut Command) -> Output {
    command.output().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}; try scripts/setup test"))
}

/// Runs a command that must succeed, and returns its standard output.
pub fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = output(command);
    assert!(status.success(), "{command:?} ended with {status}\n{}", String::from_utf8_lossy(&stderr));
    String::from_utf8_lossy(&stdout).into_owned()
}

/// Runs a command that must fail, and returns its standard error.
pub fn fail(command: &mut Command) -> String {
    let Output { status, stderr, .. } = output(command);
    assert!(!status.success(), "{command:?} succeeded");
    String::from_utf8_lossy(&stderr).into_owned()
}

/// The command that runs a linked program, under qemu-user if need be. Wrong code may loop, so it gets two minutes.
pub fn runner(target: &Target, executable: &Path) -> Command {
    let mut command = Command::new("timeout");
    command.arg("120").args(emulator(target.triple)).arg(executable);
    command
}

/// The sum of an object file's `.text*` sections.
pub fn text_size(object: &Path) -> u64 {
    let bytes = fs::read(object).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    let code = file.sections().filter(|section| section.name().is_ok_and(|name| name.starts_with(".text")));
    code.map(|section| section.size()).sum()
}

/// A temporary directory to build in. Each step's output gets a name of its own.
pub struct Scratch(tempfile::TempDir);

impl Default for Scratch {
    fn default() -> Scratch {
        Scratch(tempfile::tempdir().unwrap())
    }
}

impl Scratch {
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the directories that lead to it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    /// Runs a tool that must succeed with `-o` and a new file, and returns that file.
    pub fn produce(&self, command: &mut Command, suffix: &str) -> PathBuf {
        let path = tempfile::Builder::new().suffix(suffix).tempfile_in(&self.0).unwrap().path().to_owned();
        succeed(command.arg("-o").arg(&path));
        path
    }

    /// Compiles C or C++ to bitcode.
    pub fn bitcode(&self, target: &Target, source: &Path, flags: &[&str]) -> PathBuf {
        self.produce(clang(target).args(flags).args(["-c", "-emit-llvm"]).arg(source), ".bc")
    }

    /// Compiles IR with [`llc`]. No flags give stock's code.
    pub fn object(&self, ir: &Path, flags: &[&str]) -> PathBuf {
        self.produce(llc().args(flags).arg("-filetype=obj").arg(ir), ".o")
    }

    /// Links statically. `inputs` are objects and flags, such as `-lstdc++`.
    pub fn link(&self, target: &Target, inputs: &[impl AsRef<OsStr>]) -> PathBuf {
        self.produce(clang(target).args(["-static", "-fuse-ld=lld"]).args(inputs).arg("-lm"), ".exe")
    }

    /// Links and runs a program that must succeed, and returns what it printed.
    pub fn run(&self, target: &Target, inputs: &[impl AsRef<OsStr>]) -> String {
        succeed(runner(target, &self.link(target, inputs)).current_dir(&self.0))
    }
}
