//! Finds the plugin and LLVM's tools. Nothing else in the command knows where they are.

use anyhow::{Context, Result};
use std::env;
use std::path::PathBuf;
use std::process::Command;

/// Where the plugin may be, from this executable's directory.
const PLUGIN_PLACES: [&str; 4] = [
    // In a build tree, `cargo test` refreshes only the copy under deps/.
    "deps/libmcnf.so",
    "libmcnf.so",
    // After `cargo install`, and after scripts/install.
    "libmcnf-22",
    "../lib/libmcnf-22.so",
];

/// The plugin's absolute path: `MCNF_PLUGIN` if set, else the library built or installed with this executable.
pub fn plugin() -> Result<PathBuf> {
    if let Some(path) = env::var_os("MCNF_PLUGIN").map(PathBuf::from) {
        return path.canonicalize().with_context(|| format!("MCNF_PLUGIN is {}", path.display()));
    }
    let executable = env::current_exe().context("cannot find this executable")?;
    let found = PLUGIN_PLACES.iter().find_map(|place| executable.with_file_name(place).canonicalize().ok());
    found
        .with_context(|| format!("the plugin is missing beside {}: build it, or set MCNF_PLUGIN", executable.display()))
}

/// `MCNF_LLVM_BINDIR` if set, else the tools of the LLVM that the plugin was built against.
pub fn llvm_directory() -> PathBuf {
    let directory = env::var_os("MCNF_LLVM_BINDIR").unwrap_or_else(|| env!("MCNF_LLVM_BINDIR").into());
    std::path::absolute(&directory).unwrap_or(directory.into())
}

/// One of LLVM's tools.
pub fn llvm(tool: &str) -> Command {
    Command::new(llvm_directory().join(tool))
}

pub fn is_on_path(tool: &str) -> bool {
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).any(|directory| directory.join(tool).is_file())
}
