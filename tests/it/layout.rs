//! Keeps the library to the layout of `docs/architecture.md`.

use crate::support::repository;
use std::fs;
use std::path::{Path, PathBuf};

/// Each folder may import from those after it.
const FOLDERS: [&str; 10] =
    ["plugin", "passes", "validate", "target", "llvm", "testing", "solvers", "check", "model", "support"];

fn may_import(folder: &str, imported: &str) -> bool {
    let rank = |name| FOLDERS.iter().position(|&known| known == name);
    match folder {
        // It must share nothing with the code that it checks.
        "validate" => ["validate", "llvm", "support"].contains(&imported),
        _ => rank(imported) >= rank(folder),
    }
}

fn files_under(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// Without comments, and without the module of tests at its end.
fn code(source: &str) -> String {
    let is_tests = |pair: &[&str]| pair[0] == "#[cfg(test)]" && pair[1].ends_with('{');
    let lines: Vec<&str> = source.lines().collect();
    let end = lines.windows(2).position(is_tests).unwrap_or(lines.len());
    lines[..end].iter().filter(|line| !line.trim_start().starts_with("//")).copied().collect::<Vec<_>>().join("\n")
}

/// The imports that the file `src/{path}` may not have. A path through a re-export of `lib.rs` is one, and so is a
/// group such as `crate::{a, b}`, or a chain of `super`s that leaves the folder.
fn forbidden_imports(path: &str, source: &str) -> Vec<String> {
    let (folder, code) = (path.split('/').next().unwrap(), code(source));
    let first_word = |rest: &str| rest.chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect::<String>();
    let mut found: Vec<String> =
        code.split("crate::").skip(1).map(first_word).filter(|imported| !may_import(folder, imported)).collect();
    let depth = path.trim_end_matches("/mod.rs").split('/').count();
    found.extend(code.contains(&"super::".repeat(depth)).then(|| "super".into()));
    found
}

#[test]
fn imports_go_only_downwards() {
    let source = repository("src");
    for file in FOLDERS.iter().flat_map(|folder| files_under(&source.join(folder))) {
        let path = file.strip_prefix(&source).unwrap().to_str().unwrap();
        // Unit tests use the builders and the checker, wherever they are.
        if !path.ends_with("/tests.rs") && !path.contains("/tests/") {
            assert_eq!(forbidden_imports(path, &fs::read_to_string(&file).unwrap()), [""; 0], "in src/{path}");
        }
    }
}

#[test]
fn each_way_of_importing_upwards_is_seen() {
    assert_eq!(forbidden_imports("solvers/a.rs", "use crate::model::A;\nuse crate::plugin::options;"), ["plugin"]);
    assert_eq!(forbidden_imports("passes/a.rs", "fn f() { crate::problem::g() }"), ["problem"]);
    assert_eq!(forbidden_imports("validate/a.rs", "use crate::target::Target;"), ["target"]);
    assert_eq!(forbidden_imports("llvm/a.rs", "use crate::{model, plugin};"), [""]);
    assert_eq!(forbidden_imports("llvm/a.rs", "use super::super::plugin;"), ["super"]);
    assert_eq!(forbidden_imports("llvm/mod.rs", "use super::plugin;"), ["super"]);
    assert_eq!(forbidden_imports("model/a.rs", "#[cfg(test)]\nmod tests;\nuse crate::check;"), ["check"]);
}

#[test]
fn the_library_has_no_other_folder() {
    let names = fs::read_dir(repository("src")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let others: Vec<String> = names.filter(|name| !FOLDERS.contains(&&**name) && name != "bin").collect();
    assert_eq!(others, ["lib.rs"]);
}

#[test]
fn one_file_has_thread_local_state() {
    let mut files = [files_under(&repository("src")), files_under(&repository("cpp-shim"))].concat();
    files.retain(|file| fs::read_to_string(file).unwrap().contains("thread_local"));
    assert_eq!(files, [repository("cpp-shim/plugin.cpp")]);
}
