//! Finds the plugin and LLVM's tools. Nothing else in the command knows where they are.

use anyhow::{Context, Result};
use std::env;
use std::path::PathBuf;
use std::process::Command;

const PLUGIN_FILE: &str = "libmcnf.so";

/// The plugin's absolute path: `MCNF_PLUGIN` if set, else the library built with this executable.
pub fn plugin() -> Result<PathBuf> {
    if let Some(path) = env::var_os("MCNF_PLUGIN").map(PathBuf::from) {
        return path.canonicalize().with_context(|| format!("MCNF_PLUGIN is {}", path.display()));
    }
    let executable = env::current_exe().context("cannot find this executable")?;
    let beside = executable.with_file_name(PLUGIN_FILE);
    // In a build tree, `cargo test` refreshes only the copy under deps/.
    let candidates = [executable.with_file_name("deps").join(PLUGIN_FILE), beside.clone()];
    let found = candidates.into_iter().find(|path| path.is_file());
    found.with_context(|| format!("the plugin {} is missing: build it, or set MCNF_PLUGIN", beside.display()))
}

/// One of LLVM's tools, from `MCNF_LLVM_BINDIR` if set, else from the LLVM that the plugin was built against.
pub fn llvm(tool: &str) -> Command {
    let directory = env::var_os("MCNF_LLVM_BINDIR").unwrap_or_else(|| env!("MCNF_LLVM_BINDIR").into());
    let directory = PathBuf::from(directory);
    Command::new(std::path::absolute(&directory).unwrap_or(directory).join(tool))
}
