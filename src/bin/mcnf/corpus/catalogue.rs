//! The corpus: real programs from published crates and Debian's source packages, each with a workload of our own.

use super::programs::{Group, Language, Origin, Program, Reach, Sources};

/// The names and texts of files in `corpus/`.
macro_rules! files {
    ($($file:literal),*) => {
        &[$(($file, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/", $file)))),*]
    };
}

const CRATE: Sources = Sources {
    origin: Origin::Crate,
    package: "",
    version: "",
    root: ".",
    files: &[],
    except: &[],
    flags: &[],
    additions: &[],
};
const DEBIAN: Sources = Sources { origin: Origin::Debian, ..CRATE };

const CLASSIC: Program = Program {
    name: "",
    group: Group::Classic,
    language: Language::C,
    sources: CRATE,
    reach: Reach::Linux,
    workload: &[],
    avr_flags: &[],
    link_flags: &[],
};
const WIDE: Program = Program { group: Group::Wide, ..CLASSIC };

pub static PROGRAMS: [Program; 13] = [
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
            ..CRATE
        },
        workload: files!("workload.h", "bzip2.c"),
        // The program has a main of its own, which the driver calls.
        link_flags: &["-Wl,--wrap=main"],
        ..CLASSIC
    },
    Program {
        name: "zlib",
        sources: Sources {
            package: "libz-sys",
            version: "1.1.33",
            root: "src/zlib",
            files: &["."],
            flags: &["-DHAVE_UNISTD_H"],
            ..CRATE
        },
        workload: files!("workload.h", "zlib.c"),
        ..CLASSIC
    },
    Program {
        name: "lua",
        sources: Sources { package: "lua-src", version: "551.1.1", root: "lua-5.4.9", files: &["."], ..CRATE },
        workload: files!("workload.h", "lua.c", "workload.lua"),
        ..CLASSIC
    },
    Program {
        name: "lz4",
        sources: Sources { package: "lz4-sys", version: "1.11.1", root: "liblz4/lib", files: &["."], ..CRATE },
        reach: Reach::Firmware,
        workload: files!("workload.h", "lz4.c"),
        ..CLASSIC
    },
    Program {
        name: "littlefs",
        sources: Sources {
            package: "littlefs2-sys",
            version: "0.4.0",
            root: "littlefs",
            files: &["lfs.c", "lfs_util.c"],
            additions: files!("littlefs/avr.h"),
            ..CRATE
        },
        reach: Reach::Everywhere,
        workload: files!("workload.h", "littlefs.c"),
        avr_flags: &["-includelittlefs/avr.h"],
        ..CLASSIC
    },
    Program {
        name: "zstd",
        sources: Sources {
            package: "zstd-sys",
            version: "2.2.0",
            root: "zstd/lib",
            files: &["common", "compress", "decompress"],
            flags: &["-DZSTD_DISABLE_ASM"],
            ..CRATE
        },
        workload: files!("workload.h", "zstd.c"),
        ..CLASSIC
    },
    Program {
        name: "sqlite",
        sources: Sources {
            package: "libsqlite3-sys",
            version: "0.41.0",
            root: "sqlite3",
            files: &["sqlite3.c"],
            flags: &["-DSQLITE_THREADSAFE=0", "-DSQLITE_OMIT_LOAD_EXTENSION"],
            ..CRATE
        },
        workload: files!("workload.h", "sqlite.c", "workload.sql"),
        ..CLASSIC
    },
    Program {
        name: "fmt",
        language: Language::Cxx,
        sources: Sources {
            package: "fmtlib",
            version: "9.1.0+ds1",
            files: &["src/format.cc", "src/os.cc", "fmt/uses.cpp"],
            flags: &["-std=c++17", "-Iinclude"],
            additions: files!("fmt/uses.h", "fmt/uses.cpp"),
            ..DEBIAN
        },
        workload: files!("workload.h", "fmt.cpp"),
        ..WIDE
    },
    Program {
        name: "muparser",
        language: Language::Cxx,
        sources: Sources {
            package: "muparser",
            version: "2.3.3",
            files: &[
                "src/muParser.cpp",
                "src/muParserBase.cpp",
                "src/muParserBytecode.cpp",
                "src/muParserCallback.cpp",
                "src/muParserDLL.cpp",
                "src/muParserError.cpp",
                "src/muParserInt.cpp",
                "src/muParserTokenReader.cpp",
            ],
            flags: &["-std=c++17", "-Iinclude", "-DMUPARSER_DLL", "-DMUPARSER_STATIC", "-DNDEBUG"],
            ..DEBIAN
        },
        workload: files!("workload.h", "muparser.cpp"),
        ..WIDE
    },
    Program {
        name: "serde-json",
        language: Language::Rust,
        sources: Sources {
            origin: Origin::Manifest,
            package: "serde-json",
            root: "serde-json",
            additions: files!("serde-json/manifest.toml", "serde-json/lib.rs"),
            ..CRATE
        },
        workload: files!("workload.h", "serde-json.c"),
        ..WIDE
    },
    Program {
        name: "lwip",
        sources: Sources {
            package: "lwip",
            version: "2.1.3+dfsg1",
            root: "src",
            files: &["core", "core/ipv4", "core/ipv6", "netif/ethernet.c"],
            flags: &["-Iinclude", "-Ilwip"],
            additions: files!("lwip/lwipopts.h", "lwip/arch/cc.h"),
            ..DEBIAN
        },
        reach: Reach::Firmware,
        workload: files!("workload.h", "lwip.c"),
        ..WIDE
    },
    Program {
        name: "mbedtls",
        sources: Sources {
            package: "mbedtls",
            version: "2.28.3",
            files: &["library"],
            flags: &["-Iinclude", "-Imbedtls", "-DMBEDTLS_CONFIG_FILE=<firmware.h>"],
            additions: files!("mbedtls/firmware.h"),
            ..DEBIAN
        },
        reach: Reach::Firmware,
        workload: files!("workload.h", "mbedtls.c"),
        ..WIDE
    },
    Program {
        name: "avr-libc",
        sources: Sources {
            package: "avr-libc",
            version: "2.0.0+Atmel3.6.2",
            root: "libc/avr-libc",
            files: &["libc/stdio", "libc/stdlib", "libc/time"],
            // Only GCC accepts these.
            except: &["abs.c", "labs.c", "atexit.c"],
            flags: &[
                "-Icommon",
                "-ffreestanding",
                "-DPRINTF_LEVEL=PRINTF_FLT",
                "-DSCANF_LEVEL=SCANF_FLT",
                "-includeavr-libc/clang.h",
            ],
            additions: files!("avr-libc/clang.h"),
            ..DEBIAN
        },
        reach: Reach::Avr,
        workload: files!("workload.h", "avr-libc.c"),
        ..WIDE
    },
];
