//! The corpus: real C programs that come inside published crates, each with a workload of our own.

use anyhow::{Context, Result};
use std::path::{Path, PathBuf};

#[derive(Debug, Hash)]
pub struct Sources {
    pub package: &'static str,
    pub version: &'static str,
    /// The directory within the crate.
    pub root: &'static str,
    /// Files, and directories whose C files are all taken.
    pub files: &'static [&'static str],
    pub flags: &'static [&'static str],
}

#[derive(Debug)]
pub struct Program {
    pub name: &'static str,
    pub sources: Sources,
    /// Needs no operating system.
    pub bare_metal: bool,
    /// The files of `corpus/` that make its workload. `NAME.c` is the driver.
    pub workload: &'static [(&'static str, &'static str)],
    pub link_flags: &'static [&'static str],
}

macro_rules! workload {
    ($($file:literal),*) => {
        &[$(($file, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/", $file)))),*]
    };
}

pub static PROGRAMS: [Program; 7] = [
    Program {
        name: "bzip2",
        sources: Sources {
            package: "bzip2-sys",
            version: "0.1.13",
            root: "bzip2-1.0.8",
            files: &[
                "blocksort.c",
                "bzip2.c",
                "bzlib.c",
                "compress.c",
                "crctable.c",
                "decompress.c",
                "huffman.c",
                "randtable.c",
            ],
            flags: &[],
        },
        bare_metal: false,
        workload: workload!("workload.h", "bzip2.c"),
        // The program has a main of its own, which the driver calls.
        link_flags: &["-Wl,--wrap=main"],
    },
    Program {
        name: "zlib",
        sources: Sources {
            package: "libz-sys",
            version: "1.1.33",
            root: "src/zlib",
            files: &["."],
            flags: &["-DHAVE_UNISTD_H"],
        },
        bare_metal: false,
        workload: workload!("workload.h", "zlib.c"),
        link_flags: &[],
    },
    Program {
        name: "lua",
        sources: Sources { package: "lua-src", version: "551.1.1", root: "lua-5.4.9", files: &["."], flags: &[] },
        bare_metal: false,
        workload: workload!("workload.h", "lua.c", "workload.lua"),
        link_flags: &[],
    },
    Program {
        name: "lz4",
        sources: Sources { package: "lz4-sys", version: "1.11.1", root: "liblz4/lib", files: &["."], flags: &[] },
        bare_metal: true,
        workload: workload!("workload.h", "lz4.c"),
        link_flags: &[],
    },
    Program {
        name: "littlefs",
        sources: Sources {
            package: "littlefs2-sys",
            version: "0.4.0",
            root: "littlefs",
            files: &["lfs.c", "lfs_util.c"],
            flags: &[],
        },
        bare_metal: true,
        workload: workload!("workload.h", "littlefs.c"),
        link_flags: &[],
    },
    Program {
        name: "zstd",
        sources: Sources {
            package: "zstd-sys",
            version: "2.2.0",
            root: "zstd/lib",
            files: &["common", "compress", "decompress"],
            flags: &["-DZSTD_DISABLE_ASM"],
        },
        bare_metal: false,
        workload: workload!("workload.h", "zstd.c"),
        link_flags: &[],
    },
    Program {
        name: "sqlite",
        sources: Sources {
            package: "libsqlite3-sys",
            version: "0.41.0",
            root: "sqlite3",
            files: &["sqlite3.c"],
            flags: &["-DSQLITE_THREADSAFE=0", "-DSQLITE_OMIT_LOAD_EXTENSION"],
        },
        bare_metal: false,
        workload: workload!("workload.h", "sqlite.c", "workload.sql"),
        link_flags: &[],
    },
];

impl Sources {
    /// The C files, relative to `root` and in a fixed order, since the order of linking decides the layout.
    pub fn list(&self, root: &Path) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for &name in self.files {
            if name.ends_with(".c") {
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
        files.sort();
        Ok(files)
    }
}
