//! Gets a program's sources: through cargo, from whichever registry it is set up to use, or through apt.

use super::apt;
use super::cache::Cache;
use super::programs::{Files, Origin, Sources};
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

/// The directory that holds the sources, with their additions.
pub fn sources(cache: &Cache, sources: &Sources) -> Result<PathBuf> {
    let Sources { origin, package, version, root, additions, .. } = *sources;
    let fetch = |entry: &Path| match origin {
        Origin::Crate => copy_tree(&download(package, version)?.join(root), entry),
        Origin::Debian => {
            let tree = measure::scratch()?;
            apt::unpack(package, version, tree.path())?;
            copy_tree(&tree.path().join(root), entry)
        }
        Origin::Manifest => Ok(()),
    };
    let fetched = cache.entry(&format!("source-{package}"), (version, root), fetch);
    let fetched = fetched.with_context(|| format!("cannot fetch {package} {version}"))?;
    if additions.is_empty() {
        return Ok(fetched);
    }
    let complete = |entry: &Path| copy_tree(&fetched, entry).and_then(|()| write(additions, entry));
    cache.entry(&format!("completed-{package}"), (&fetched, additions), complete)
}

pub fn write(files: Files, directory: &Path) -> Result<()> {
    for (name, text) in files {
        let path = directory.join(name);
        fs::create_dir_all(path.with_file_name(""))?;
        fs::write(path, text)?;
    }
    Ok(())
}

pub fn cargo() -> Command {
    Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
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
    let mut cargo = cargo();
    cargo.args(["metadata", "--format-version=1", "--manifest-path"]).arg(project.path().join("Cargo.toml"));
    let metadata: Metadata = serde_json::from_slice(&process::run(&mut cargo)?.stdout)?;
    let found = metadata.packages.into_iter().find(|found| found.name == package).context("cargo did not list it")?;
    Ok(found.manifest_path.with_file_name(""))
}

pub fn copy_tree(from: &Path, to: &Path) -> Result<()> {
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
