//! Reads a `compile_commands.json`, in either of its forms, into flags that clang can use to make bitcode.
//!
//! The commands in it are never run, and no flag that would write into the user's build tree is kept.

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use std::path::{Path, PathBuf};

const LAUNCHERS: [&str; 4] = ["ccache", "sccache", "distcc", "icecc"];
const DROPPED: [&str; 12] =
    ["-c", "-S", "-E", "--", "-M", "-MM", "-MD", "-MMD", "-MP", "-MG", "--coverage", "-ftest-coverage"];
/// These take a value, joined to them or as the next word.
const DROPPED_WITH_VALUE: [&str; 7] = ["-o", "--output", "-MF", "-MT", "-MQ", "-MJ", "--serialize-diagnostics"];
const DROPPED_PREFIXES: [&str; 11] = [
    "-Wp,-M",
    "-flto",
    "-ffat-lto-objects",
    "-save-temps",
    "--save-temps",
    "-ftime-trace",
    "-fstack-usage",
    "-gsplit-dwarf",
    "-fsave-optimization-record",
    "-fmodule-output",
    "-fplugin=",
];

#[derive(Deserialize)]
struct Record {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Entry {
    pub directory: PathBuf,
    pub file: PathBuf,
    pub flags: Vec<String>,
}

/// Each entry, or what is wrong with it. A relative `directory` is taken from `base`.
pub fn parse(text: &str, base: &Path) -> Result<Vec<Result<Entry>>> {
    let values: Vec<serde_json::Value> = serde_json::from_str(text).context("it is not a compilation database")?;
    ensure!(!values.is_empty(), "it lists no files");
    let numbered = |(index, value)| entry(value, base).with_context(|| format!("entry {}", index + 1));
    Ok(values.into_iter().enumerate().map(numbered).collect())
}

fn entry(value: serde_json::Value, base: &Path) -> Result<Entry> {
    let record: Record = serde_json::from_value(value)?;
    let words = match (record.arguments, record.command) {
        (Some(arguments), _) => arguments,
        (None, Some(command)) => shlex::split(&command).context("a quotation mark in its command is not closed")?,
        (None, None) => bail!("it has neither `arguments` nor `command`"),
    };
    let directory = base.join(record.directory);
    let file = directory.join(record.file);
    let mut words = words.into_iter().skip_while(|word| LAUNCHERS.contains(&file_name(word)));
    let mut flags = implied_by(file_name(&words.next().context("its command is empty")?));
    while let Some(word) = words.next() {
        if word == "-mllvm" {
            // A build that already uses the plugin is compared as if it did not.
            let is_ours = |flag: &String| flag.contains("-regalloc=") || flag.contains("-mcnf-");
            flags.extend(words.next().filter(|flag| !is_ours(flag)).into_iter().flat_map(|flag| [word.clone(), flag]));
        } else if DROPPED_WITH_VALUE.contains(&word.as_str()) {
            words.next();
        } else if !is_dropped(&word) && !same_file(&directory.join(&word), &file) {
            flags.push(word);
        }
    }
    Ok(Entry { directory, file, flags })
}

fn is_dropped(word: &str) -> bool {
    let loads_us = word.starts_with("-fpass-plugin=") && word.contains("mcnf");
    let mut prefixes = DROPPED_PREFIXES.iter().chain(&DROPPED_WITH_VALUE);
    loads_us || DROPPED.contains(&word) || prefixes.any(|prefix| word.starts_with(prefix))
}

/// What a compiler's name says: `arm-none-eabi-g++` has a target and a language.
fn implied_by(compiler: &str) -> Vec<String> {
    let unversioned = compiler.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.' || c == '-');
    let (prefix, driver) = unversioned.rsplit_once('-').unwrap_or(("", unversioned));
    let target = prefix.contains('-').then(|| format!("--target={prefix}"));
    driver.ends_with("++").then(|| "--driver-mode=g++".to_owned()).into_iter().chain(target).collect()
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

fn same_file(a: &Path, b: &Path) -> bool {
    a == b || a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn flags(command: &str) -> Vec<String> {
        entry(json!({"directory": "b", "file": "a.c", "command": command}), Path::new("/p")).unwrap().flags
    }

    #[test]
    fn keeps_what_shapes_code_and_drops_what_writes_files() {
        let command =
            r#"ccache /usr/bin/cc -DN="\"a b\"" -MD -MT a.o -MFa.d -Wp,-MMD,x -Os -flto=thin -o a.o -c ./a.c"#;
        assert_eq!(flags(command), ["-DN=\"a b\"", "-Os"]);
    }

    #[test]
    fn a_build_that_uses_the_plugin_still_has_a_stock_baseline() {
        let command = "clang -fpass-plugin=/x/libmcnf.so -mllvm -regalloc=mcnf -mllvm -enable-ipra -c a.c";
        assert_eq!(flags(command), ["-mllvm", "-enable-ipra"]);
    }

    #[test]
    fn reads_target_and_language_from_the_compilers_name() {
        assert_eq!(flags("/opt/arm-none-eabi-g++-12.2 a.c"), ["--driver-mode=g++", "--target=arm-none-eabi"]);
        assert_eq!(flags("clang-22 a.c"), [""; 0]);
    }

    #[test]
    fn a_bad_entry_leaves_the_others() {
        let text = json!([{"file": "a.c"}, {"directory": "/d", "file": "b.c", "arguments": ["cc", "b.c"]}]).to_string();
        let entries = parse(&text, Path::new("/p")).unwrap();
        assert_eq!(format!("{:#}", entries[0].as_ref().unwrap_err()), "entry 1: missing field `directory`");
        assert_eq!(entries[1].as_ref().unwrap().file, Path::new("/d/b.c"));
    }
}
