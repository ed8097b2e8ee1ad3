//! `-mcnf-stamp`: a hash of the plugin's file, for caches and remote compilers that see only a command line.
//!
//! The plugin refuses any stamp but its own, so two commands with the same stamp ran the same plugin.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// The file that the host loaded.
pub(crate) static LOADED: OnceLock<PathBuf> = OnceLock::new();

pub fn of(plugin: &Path) -> io::Result<String> {
    Ok(format!("{:016x}", xxhash_rust::xxh3::xxh3_64(&std::fs::read(plugin)?)))
}

pub(crate) fn require(stamp: &str) -> Result<(), String> {
    let plugin = LOADED.get().ok_or("only a loaded plugin has a stamp")?;
    match of(plugin) {
        Ok(own) if own == stamp => Ok(()),
        Ok(own) => Err(format!("{} is another build, with the stamp {own}; run `mcnf flags` again", plugin.display())),
        Err(error) => Err(format!("cannot read {}: {error}", plugin.display())),
    }
}
