//! Turns the paths on the command line into a list of files to compile.
//!
//! An input that cannot be used becomes a message that names it, and takes nothing else with it.

use super::database;
use super::report::Messages;
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};

const DATABASE: &str = "compile_commands.json";
const SOURCE_EXTENSIONS: [&str; 9] = ["c", "i", "cc", "cp", "cpp", "cxx", "c++", "C", "ii"];

#[derive(Debug, PartialEq, Eq, Hash, Clone)]
pub struct Input {
    /// What the reports call it.
    pub name: String,
    /// Absolute.
    pub path: PathBuf,
    pub kind: Kind,
}

#[derive(Debug, PartialEq, Eq, Hash, Clone)]
pub enum Kind {
    Ir,
    Source,
    /// A source file with the directory and flags that a compilation database gives it.
    Listed {
        directory: PathBuf,
        flags: Vec<String>,
    },
}

/// The inputs in the order given, each once, and each with a name of its own.
pub fn gather(paths: &[PathBuf], messages: &mut Messages) -> Vec<Input> {
    let mut inputs = Vec::new();
    for path in paths {
        match expand(path, messages) {
            Ok(found) => inputs.extend(found),
            Err(error) => messages.problem(&path.display().to_string(), None, &error),
        }
    }
    let mut seen = std::collections::HashSet::new();
    inputs.retain(|input| seen.insert((input.path.clone(), input.kind.clone())));
    let mut uses = std::collections::HashMap::new();
    for input in &mut inputs {
        let count = uses.entry(input.name.clone()).and_modify(|count| *count += 1).or_insert(1);
        if *count > 1 {
            input.name = format!("{} ({count})", input.name);
        }
    }
    inputs
}

fn expand(given: &Path, messages: &mut Messages) -> Result<Vec<Input>> {
    let mut path = std::path::absolute(given)?;
    if path.is_dir() {
        path.push(DATABASE);
        ensure!(path.is_file(), "it is a directory without a {DATABASE}");
    }
    let bytes = std::fs::read(&path).context("cannot read it")?;
    ensure!(!decode(&bytes).trim().is_empty(), "it is empty");
    let kind = match extension(&path) {
        "json" => return listed(given, &path, &decode(&bytes), messages),
        "ll" | "bc" => Kind::Ir,
        _ if super::bitcode::is_bitcode(&bytes) => Kind::Ir,
        other if SOURCE_EXTENSIONS.contains(&other) => Kind::Source,
        _ => bail!("it is not C, C++, .ll, .bc or a {DATABASE}"),
    };
    Ok(vec![Input { name: given.display().to_string(), path, kind }])
}

fn listed(given: &Path, path: &Path, text: &str, messages: &mut Messages) -> Result<Vec<Input>> {
    let mut entries = Vec::new();
    for entry in database::parse(text, &path.with_file_name(""))? {
        match entry {
            Ok(entry) if is_compiled_source(&entry) => entries.push(entry),
            Ok(entry) => messages.note(format!("{} is left out: it is not C or C++ code", entry.file.display())),
            Err(error) => messages.problem(&given.display().to_string(), None, &error),
        }
    }
    let first = entries.first().context("it lists no C or C++ file")?.file.clone();
    let is_common = |root: &&Path| entries.iter().all(|entry| entry.file.starts_with(root));
    let root = first.ancestors().skip(1).find(is_common).unwrap_or(Path::new(""));
    let input = |database::Entry { directory, file, flags }| {
        let name = file.strip_prefix(root).unwrap_or(&file).display().to_string();
        Input { name, path: file, kind: Kind::Listed { directory, flags } }
    };
    Ok(entries.into_iter().map(input).collect())
}

/// Neither another language nor a precompiled header.
fn is_compiled_source(entry: &database::Entry) -> bool {
    let is_header = entry.flags.iter().any(|flag| matches!(flag.trim_start_matches("-x"), "c-header" | "c++-header"));
    SOURCE_EXTENSIONS.contains(&extension(&entry.file)) && !is_header
}

fn extension(path: &Path) -> &str {
    path.extension().and_then(|extension| extension.to_str()).unwrap_or_default()
}

/// A file's text, in the encoding that its byte-order mark names, and without the mark.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&rest.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_order_mark_is_understood() {
        for bytes in [&b"\xc3\xa9"[..], b"\xef\xbb\xbf\xc3\xa9", b"\xff\xfe\xe9\0", b"\xfe\xff\0\xe9"] {
            assert_eq!(decode(bytes), "é");
        }
    }
}
