//! Builds the C++ shim against LLVM 22 and generates the Rust side of its header.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const LLVM_MAJOR: &str = "22";

fn main() {
    println!("cargo:rerun-if-changed=cpp-shim");
    println!("cargo:rerun-if-env-changed=LLVM_CONFIG");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let llvm_config = match find_llvm_config() {
        Ok(path) => path,
        Err(message) => return println!("cargo::error={message}"),
    };
    let ask = |flag: &str| query(&llvm_config, flag).unwrap_or_else(|| panic!("{llvm_config} {flag} failed"));
    println!("cargo:rustc-env=MCNF_LLVM_VERSION={}", ask("--version"));
    println!("cargo:rustc-env=MCNF_LLVM_BINDIR={}", ask("--bindir"));
    // Clippy links nothing.
    if !cfg!(clippy) {
        build_shim(&out, &ask("--includedir"), &ask("--cxxflags"));
    }
    link_binary_as_plugin(&out);
    // Only the fuzzer's generator links libLLVM, so that `mcnf` starts on a machine that lacks it.
    let libraries = ask("--libdir");
    for argument in [format!("-L{libraries}"), format!("-Wl,-rpath,{libraries}"), format!("-lLLVM-{LLVM_MAJOR}")] {
        println!("cargo:rustc-link-arg-bin=mcnf-random-ir={argument}");
    }

    bindgen::builder()
        .header("cpp-shim/mcnf.h")
        .allowlist_item("(mcnf|Mcnf|MCNF).*")
        .blocklist_function("mcnf_rs_.*")
        .default_enum_style(bindgen::EnumVariation::NewType { is_bitfield: false, is_global: false })
        .derive_default(true)
        .layout_tests(false)
        .generate()
        .expect("cannot read cpp-shim/mcnf.h; on Debian, install libclang-22-dev")
        .write_to_file(out.join("shim.rs"))
        .expect("cannot write the bindings");
}

/// Links the shim into the plugin alone, and without libLLVM: the host that loads the plugin supplies those symbols.
fn build_shim(out: &Path, include: &str, flags: &str) {
    let entries = fs::read_dir("cpp-shim").expect("cpp-shim is missing").map(|entry| entry.expect("unreadable").path());
    let mut sources: Vec<PathBuf> = entries.filter(|path| path.extension().is_some_and(|e| e == "cpp")).collect();
    sources.sort();
    // Nearly all of a file's compile time goes to LLVM's headers, so the files are compiled as one.
    let whole = out.join("shim.cpp");
    let includes: String = sources.iter().map(|path| format!("#include \"{}\"\n", path.display())).collect();
    fs::write(&whole, includes).expect("cannot write the shim's source");
    let mut build = cc::Build::new();
    build
        .cpp(true)
        .cargo_metadata(false)
        .debug(false)
        .opt_level(1)
        .file(whole)
        .include(".")
        .flag("-isystem")
        .flag(include);
    for flag in flags.split_whitespace().filter(|flag| !flag.starts_with("-I")) {
        build.flag(flag);
    }
    build.define("MCNF_VERSION", concat!('"', env!("CARGO_PKG_VERSION"), '"'));
    build.flag("-fno-rtti").compile("mcnf_shim");
    let archive = out.join("libmcnf_shim.a");
    for argument in ["-Wl,--whole-archive", &archive.to_string_lossy(), "-Wl,--no-whole-archive", "-lstdc++"] {
        println!("cargo:rustc-cdylib-link-arg={argument}");
        println!("cargo:rustc-link-arg-bin=libmcnf-{LLVM_MAJOR}={argument}");
    }
}

/// Makes a shared library of the binary target that carries the plugin through `cargo install`.
fn link_binary_as_plugin(out: &Path) {
    let exports = out.join("exports.map");
    fs::write(&exports, "{ global: llvmGetPassPluginInfo; local: *; };").expect("cannot write the list of exports");
    for argument in ["-shared", "-Wl,--entry=mcnf_when_run", &format!("-Wl,--version-script={}", exports.display())] {
        println!("cargo:rustc-link-arg-bin=libmcnf-{LLVM_MAJOR}={argument}");
    }
}

fn find_llvm_config() -> Result<String, String> {
    let is_right = |path: &str| query(path, "--version").is_some_and(|v| v.split('.').next() == Some(LLVM_MAJOR));
    if let Ok(path) = env::var("LLVM_CONFIG") {
        return match is_right(&path) {
            true => Ok(path),
            false => Err(format!("LLVM_CONFIG is {path}, which is not the llvm-config of LLVM {LLVM_MAJOR}")),
        };
    }
    let candidates = ["llvm-config-22", "/usr/lib/llvm-22/bin/llvm-config", "llvm-config"];
    candidates.into_iter().find(|path| is_right(path)).map(String::from).ok_or_else(|| {
        "LLVM 22 was not found. On Debian, install llvm-22-dev, clang-22, libclang-22-dev and lld-22; \
         elsewhere set LLVM_CONFIG to its llvm-config"
            .into()
    })
}

fn query(llvm_config: &str, flag: &str) -> Option<String> {
    let output = Command::new(llvm_config).arg(flag).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
