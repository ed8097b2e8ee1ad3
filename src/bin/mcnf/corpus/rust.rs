//! Has cargo turn a Rust program into bitcode, one module for each crate, which llc then compiles as it does C's.
//!
//! The standard library comes compiled. It is linked from an archive, like the C library, and is in no size.

use super::fetch;
use crate::process;
use anyhow::{Context, Result};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Naming the target keeps the flags from the build scripts and the macros, and their output apart.
const TRIPLE: &str = "x86_64-unknown-linux-gnu";
/// With one unit for each crate, the bitcode is what rustc would have made the crate's object from.
const FLAGS: &str = "--emit=llvm-bc -Ccodegen-units=1 -Crelocation-model=static -Awarnings";

fn rustc() -> Command {
    Command::new(std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()))
}

pub fn version() -> Result<Vec<u8>> {
    Ok(process::run(rustc().arg("--version"))?.stdout)
}

/// Builds the package in `sources` under `scratch`, and returns its crates' modules in a fixed order.
pub fn modules(sources: &Path, level: &str, debug_info: bool, scratch: &Path) -> Result<Vec<PathBuf>> {
    fetch::copy_tree(sources, scratch)?;
    // Under its real name the manifest would make `cargo package` leave its folder out of mcnf's own crate.
    fs::rename(scratch.join("manifest.toml"), scratch.join("Cargo.toml"))?;
    let mut cargo = fetch::cargo();
    cargo.args(["build", "--quiet", "--release", "--jobs=1", "--target", TRIPLE]);
    cargo.arg("--manifest-path").arg(scratch.join("Cargo.toml")).arg("--target-dir").arg(scratch.join("target"));
    cargo.env("CARGO_ENCODED_RUSTFLAGS", FLAGS.replace(' ', "\x1f")).env("CARGO_INCREMENTAL", "0");
    cargo.env("CARGO_PROFILE_RELEASE_OPT_LEVEL", level).env("CARGO_PROFILE_RELEASE_DEBUG", debug_info.to_string());
    process::run(&mut cargo)?;
    let outputs = scratch.join("target").join(TRIPLE).join("release/deps");
    let listing = outputs.read_dir().with_context(|| format!("cannot list {}", outputs.display()))?;
    let mut modules: Vec<PathBuf> = listing.map(|entry| Ok(entry?.path())).collect::<Result<_>>()?;
    modules.retain(|path| path.extension().is_some_and(|extension| extension == "bc"));
    modules.sort();
    Ok(modules)
}

/// Writes the standard library, with the allocator's entry points, as the static library of an empty crate.
pub fn write_standard_library(archive: &Path) -> Result<()> {
    let mut rustc = rustc();
    rustc.args(["--crate-type=staticlib", "--crate-name=runtime", "--target", TRIPLE, "-", "-o"]);
    process::run(rustc.arg(archive)).map(drop)
}
