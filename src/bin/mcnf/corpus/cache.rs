//! A directory of things that are costly to make and depend only on their key.
//!
//! An entry appears whole or not at all, and is made once however many processes ask for it at the same time.

use anyhow::{Context, Result};
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

/// Changes with the layout or the meaning of any entry.
const FORMAT: &str = "v1";

pub struct Cache {
    root: PathBuf,
}

impl Cache {
    /// `MCNF_CACHE`, or `mcnf` in the user's cache directory.
    pub fn open() -> Result<Cache> {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let user = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
        let root = variable("MCNF_CACHE").or_else(|| Some(user?.join("mcnf")));
        Cache::at(&root.context("there is no home directory for the cache: set MCNF_CACHE")?)
    }

    fn at(directory: &Path) -> Result<Cache> {
        let root = std::path::absolute(directory)?.join(FORMAT);
        fs::create_dir_all(&root).with_context(|| format!("cannot make the cache {}", root.display()))?;
        Ok(Cache { root })
    }

    /// The entry's directory. If it is not there yet, `make` fills an empty one.
    pub fn entry(&self, label: &str, key: impl Hash, make: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let mut hasher = DefaultHasher::new();
        key.hash(&mut hasher);
        let name = format!("{label}-{:016x}", hasher.finish());
        let entry = self.root.join(&name);
        if entry.is_dir() {
            return Ok(entry);
        }
        let unwritable = || format!("cannot write to the cache {}", self.root.display());
        let lock = File::create(self.root.join(format!(".{name}.lock"))).with_context(unwritable)?;
        lock.lock().with_context(unwritable)?;
        if !entry.is_dir() {
            // Only the lock's holder uses this name, so anything here was left by a run that did not finish.
            let partial = self.root.join(format!(".{name}.partial"));
            if partial.exists() {
                fs::remove_dir_all(&partial).with_context(unwritable)?;
            }
            fs::create_dir(&partial).with_context(unwritable)?;
            make(&partial)?;
            fs::rename(&partial, &entry).with_context(unwritable)?;
        }
        Ok(entry)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::{AtomicUsize, Ordering};

    #[test]
    fn rivals_make_an_entry_once() {
        let directory = tempfile::tempdir().unwrap();
        let made = AtomicUsize::new(0);
        let make = |path: &Path| Ok(fs::write(path.join("n"), made.fetch_add(1, Ordering::SeqCst).to_string())?);
        let read = || fs::read(Cache::at(directory.path()).unwrap().entry("a", 1, make).unwrap().join("n")).unwrap();
        std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| assert_eq!(read(), b"0")))));
        assert_eq!(made.into_inner(), 1);
    }

    #[test]
    fn a_failure_leaves_nothing_to_find() {
        let directory = tempfile::tempdir().unwrap();
        let cache = Cache::at(directory.path()).unwrap();
        let fail = |path: &Path| {
            fs::write(path.join("half"), "")?;
            anyhow::bail!("interrupted")
        };
        assert!(cache.entry("a", 1, fail).is_err());
        assert!(!cache.entry("a", 1, |_| Ok(())).unwrap().join("half").exists());
    }
}
