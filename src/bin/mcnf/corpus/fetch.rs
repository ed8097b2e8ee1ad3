//! Gets a program's sources through cargo, from whichever registry cargo is set up to use.

use super::cache::Cache;
use super::programs::Sources;
use crate::{measure, process};
use anyhow::{Context, Result};
use serde::Deserialize;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Package {
    name: String,
    manifest_path: PathBuf,
}

/// The directory that holds the sources.
pub fn sources(cache: &Cache, sources: &Sources) -> Result<PathBuf> {
    let Sources { package, version, root, .. } = *sources;
    let fetch = |entry: &Path| copy_tree(&download(package, version)?.join(root), entry);
    let entry = cache.entry(&format!("source-{package}"), (version, root), fetch);
    entry.with_context(|| format!("cannot fetch {package} {version}"))
}

/// Has cargo unpack the crate, as the dependency of an empty project. Nothing of the crate is built or run.
fn download(package: &str, version: &str) -> Result<PathBuf> {
    let project = measure::scratch()?;
    let manifest = format!(
        "[package]\nname = 'fetch'\nedition = '2021'\n[lib]\npath = 'lib.rs'\n[workspace]\n\
         [dependencies]\n{package} = {{ version = '={version}', default-features = false }}\n"
    );
    fs::write(project.path().join("Cargo.toml"), manifest)?;
    fs::write(project.path().join("lib.rs"), "")?;
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(["metadata", "--format-version=1", "--manifest-path"]).arg(project.path().join("Cargo.toml"));
    let metadata: Metadata = serde_json::from_slice(&process::run(&mut cargo)?.stdout)?;
    let found = metadata.packages.into_iter().find(|found| found.name == package).context("cargo did not list it")?;
    Ok(found.manifest_path.with_file_name(""))
}

fn copy_tree(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in from.read_dir().with_context(|| format!("cannot list {}", from.display()))? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            copy_tree(&entry.path(), &to.join(entry.file_name()))?;
        } else {
            fs::copy(entry.path(), to.join(entry.file_name()))?;
        }
    }
    Ok(())
}
