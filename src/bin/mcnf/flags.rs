//! `mcnf flags`: what to paste into each host, quoted for a shell.

use crate::{locate, process};
use anyhow::{Context, Result, anyhow, ensure};
use clap::ValueEnum;
use mcnf::options::{self, Options};
use std::path::Path;
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Arguments {
    host: Host,
    /// More of the plugin's flags, such as -mcnf-guard or -regalloc=ssa.
    #[arg(allow_hyphen_values = true)]
    flags: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Host {
    /// Arguments for clang and clang++, also as a distributed ThinLTO back end.
    #[value(alias = "clang++")]
    Clang,
    /// Arguments for llc.
    Llc,
    /// Arguments for the clang that links with -flto.
    #[value(alias = "lld")]
    Lto,
    /// Arguments for the clang that links with -flto=thin, with or without a cache.
    Thinlto,
    /// Arguments for a clang under ccache.
    Ccache,
    /// Arguments for a clang under distcc.
    Distcc,
    /// Variables for make and for configure scripts.
    Make,
    /// Arguments for cmake.
    Cmake,
    /// Variables for cargo on stable Rust, which has lld generate the code.
    #[value(alias = "rust")]
    Cargo,
    /// Variables for cargo on nightly Rust, which has rustc load the plugin.
    CargoNightly,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let words = words(arguments.host, &arguments.flags)?;
    process::print(&format!("{}\n", join(&words)))?;
    Ok(ExitCode::SUCCESS)
}

/// The arguments, or the `NAME=value` pairs, that make `host` use the plugin.
pub fn words(host: Host, extra: &[String]) -> Result<Vec<String>> {
    let recipe = Recipe::new(extra)?;
    let plugin = &recipe.plugin;
    let tool = |name| text(Path::new(locate::llvm(name).get_program()));
    // ccache hashes the file that -fplugin names, but not the one that -fpass-plugin names.
    let cacheable = || recipe.for_clang("-fplugin");
    Ok(match host {
        Host::Clang => recipe.for_clang("-fpass-plugin"),
        Host::Llc => recipe.after(format!("-load={plugin}")),
        Host::Lto => recipe.for_linker(),
        Host::Thinlto => recipe.stamped()?.for_linker(),
        Host::Ccache => cacheable(),
        Host::Distcc => recipe.stamped()?.for_clang("-fpass-plugin"),
        // In the compiler's name, the flags leave a project's CFLAGS as they are.
        Host::Make => {
            let command = |name| Ok::<_, anyhow::Error>(join(&[vec![tool(name)?], cacheable()].concat()));
            vec![format!("CC={}", command("clang")?), format!("CXX={}", command("clang++")?)]
        }
        Host::Cmake => vec![
            format!("-DCMAKE_C_COMPILER={}", tool("clang")?),
            format!("-DCMAKE_CXX_COMPILER={}", tool("clang++")?),
            format!("-DCMAKE_C_FLAGS_INIT={}", join(&cacheable())),
            format!("-DCMAKE_CXX_FLAGS_INIT={}", join(&cacheable())),
        ],
        Host::Cargo => {
            let linker = ["-Clinker-plugin-lto".into(), format!("-Clinker={}", tool("clang")?)];
            let arguments = recipe.stamped()?.for_linker().into_iter().map(|word| format!("-Clink-arg={word}"));
            vec![rust_flags(linker.into_iter().chain(arguments).collect())?]
        }
        Host::CargoNightly => {
            // Cargo sees neither the plugin nor its variable, so a flag that it does see changes with both.
            let flags = join(&recipe.stamped()?.flags);
            let marker = format!("-Cmetadata=mcnf-{:016x}", xxhash_rust::xxh3::xxh3_64(flags.as_bytes()));
            let load = rust_flags(vec![format!("-Zllvm-plugins={plugin}"), marker])?;
            vec![load, format!("{}={flags}", options::ENVIRONMENT)]
        }
    })
}

struct Recipe {
    plugin: String,
    flags: Vec<String>,
}

impl Recipe {
    fn new(extra: &[String]) -> Result<Recipe> {
        let mut options = Options::default();
        options.set_all(&join(extra)).map_err(|complaint| anyhow!(complaint))?;
        let default = options.allocator.is_none().then(|| "-regalloc=mcnf".to_owned());
        let given = extra.iter().map(|flag| format!("-{}", flag.trim_start_matches('-')));
        Ok(Recipe { plugin: text(&locate::plugin()?)?, flags: default.into_iter().chain(given).collect() })
    }

    fn stamped(&self) -> Result<Recipe> {
        let stamp = mcnf::stamp::of(self.plugin.as_ref()).with_context(|| format!("cannot read {}", self.plugin))?;
        let flags = [self.flags.clone(), vec![format!("-mcnf-stamp={stamp}")]].concat();
        Ok(Recipe { plugin: self.plugin.clone(), flags })
    }

    fn after(&self, load: String) -> Vec<String> {
        [vec![load], self.flags.clone()].concat()
    }

    /// A plain -mllvm would also reach the assembler, which loads no plugin, and draw a warning when clang links.
    fn for_clang(&self, load: &str) -> Vec<String> {
        let passed = self.flags.iter().flat_map(|flag| ["-Xclang=-mllvm".into(), format!("-Xclang={flag}")]);
        [format!("{load}={}", self.plugin)].into_iter().chain(passed).collect()
    }

    fn for_linker(&self) -> Vec<String> {
        let pass = |flag: String| match flag.contains(',') {
            true => vec!["-Xlinker".into(), format!("-mllvm={flag}")],
            false => vec![format!("-Wl,-mllvm,{flag}")],
        };
        let passed = self.after(format!("-load={}", self.plugin)).into_iter().flat_map(pass);
        ["-fuse-ld=lld".into()].into_iter().chain(passed).collect()
    }
}

fn rust_flags(flags: Vec<String>) -> Result<String> {
    let spaced = flags.iter().find(|flag| flag.contains(char::is_whitespace));
    ensure!(spaced.is_none(), "RUSTFLAGS cannot hold the space in {}", spaced.map_or("", String::as_str));
    Ok(format!("RUSTFLAGS={}", flags.join(" ")))
}

fn text(path: &Path) -> Result<String> {
    path.to_str().map(str::to_owned).with_context(|| format!("the path {} is not UTF-8", path.display()))
}

fn join(words: &[String]) -> String {
    words.iter().map(|word| quote(word)).collect::<Vec<_>>().join(" ")
}

/// Quotes only where a shell needs it, so that `$(mcnf flags clang)` works, and only after the first `=`, so that a
/// variable's assignment stays one.
fn quote(word: &str) -> String {
    let is_plain = |text: &str| text.chars().all(|c| c.is_alphanumeric() || "-_+=,./:@".contains(c));
    let quoted = |text: &str| format!("'{}'", text.replace('\'', r"'\''"));
    match word.split_once('=') {
        _ if is_plain(word) && !word.is_empty() => word.to_owned(),
        Some((name, value)) if is_plain(name) => format!("{name}={}", quoted(value)),
        _ => quoted(word),
    }
}
