//! What the command knows of a program: where its sources come from, and how and for what it is built.

use anyhow::{Context, Result};
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

/// Names and texts.
pub type Files = &'static [(&'static str, &'static str)];

/// A set of programs that has a mean of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    /// The seven C programs.
    Classic,
    /// C++, Rust and firmware.
    Wide,
}

impl Group {
    pub const ALL: [Group; 2] = [Group::Classic, Group::Wide];

    pub const fn name(self) -> &'static str {
        match self {
            Group::Classic => "classic",
            Group::Wide => "wide",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Cxx,
    Rust,
}

/// The targets that a program can be built for.
#[derive(Clone, Copy, Debug)]
pub enum Reach {
    Linux,
    /// Linux and the 32-bit microcontrollers.
    Firmware,
    Everywhere,
    Avr,
}

#[derive(Clone, Copy, Debug)]
pub enum Origin {
    Crate,
    /// The upstream archive of a source package.
    Debian,
    /// The additions are a Rust package, and cargo fetches what its manifest names.
    Manifest,
}

#[derive(Debug)]
pub struct Sources {
    pub origin: Origin,
    pub package: &'static str,
    pub version: &'static str,
    /// The directory within the package.
    pub root: &'static str,
    /// Files, and directories whose C files are all taken.
    pub files: &'static [&'static str],
    /// Files of those directories that are not taken.
    pub except: &'static [&'static str],
    pub flags: &'static [&'static str],
    /// Files of `corpus/` that are laid among the sources: a configuration, or uses of a library of templates.
    pub additions: Files,
}

impl Hash for Sources {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.package, self.version, self.root, self.files, self.flags).hash(state);
        Hash::hash_slice(self.except, state);
        Hash::hash_slice(self.additions, state);
    }
}

#[derive(Debug)]
pub struct Program {
    pub name: &'static str,
    pub group: Group,
    pub language: Language,
    pub sources: Sources,
    pub reach: Reach,
    /// The files of `corpus/` that make its workload.
    pub workload: Files,
    /// What clang needs for AVR besides the sources' flags.
    pub avr_flags: &'static [&'static str],
    pub link_flags: &'static [&'static str],
}

impl Program {
    /// The workload's file that has `main`.
    pub fn driver(&self) -> String {
        format!("{}.{}", self.name, if self.language == Language::Cxx { "cpp" } else { "c" })
    }
}

impl Sources {
    /// The source files, relative to `root` and in a fixed order, since the order of linking decides the layout.
    pub fn list(&self, root: &Path) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for &name in self.files {
            if Path::new(name).extension().is_some() {
                files.push(name.into());
                continue;
            }
            let directory = root.join(name);
            for entry in directory.read_dir().with_context(|| format!("cannot list {}", directory.display()))? {
                let path = entry?.path();
                if path.extension().is_some_and(|extension| extension == "c") {
                    files.push(path.strip_prefix(root)?.to_owned());
                }
            }
        }
        files.retain(|file| !self.except.iter().any(|name| file.ends_with(name)));
        files.sort();
        Ok(files)
    }
}
