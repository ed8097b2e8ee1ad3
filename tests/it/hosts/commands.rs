//! `mcnf flags`, `mcnf doctor`, and the ways of installing that need no new build.

use super::project::Project;
use crate::support::{Scratch, fail, mcnf, output, plugin, repository, succeed};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

#[test]
fn flags_survive_a_path_that_needs_quotes() {
    let project = Project::new();
    let odd = project.scratch.write("it's, $odd/plugin.so", project.read("plugin.so"));
    for script in [
        r#"eval "clang-22 -O2 main.c util.c $(mcnf flags clang)""#,
        r#"eval "clang-22 -O2 -flto main.c util.c $(mcnf flags lto)""#,
    ] {
        assert!(project.allocates(project.shell(script).env("MCNF_PLUGIN", &odd)));
    }
    assert!(fail(mcnf().args(["flags", "cargo"]).env("MCNF_PLUGIN", &odd)).contains("cannot hold the space"));
}

#[test]
fn flags_are_checked_and_may_name_another_allocator() {
    assert!(fail(mcnf().args(["flags", "llc", "-mcnf-threads=0"])).contains("expected a number from 1"));
    assert_eq!(
        succeed(mcnf().args(["flags", "llc", "-regalloc=ssa"])),
        format!("-load={} -regalloc=ssa\n", plugin().display())
    );
}

fn diagnosis(variable: &str, value: impl AsRef<std::ffi::OsStr>) -> String {
    let finished = output(mcnf().arg("doctor").env(variable, value));
    assert_eq!(finished.status.code(), Some(1));
    String::from_utf8(finished.stdout).unwrap()
}

#[test]
fn the_doctor_names_the_cure() {
    assert!(succeed(mcnf().arg("doctor")).contains("ok    linking with LTO"));
    let scratch = Scratch::default();
    let old = scratch.write("clang", "#!/bin/sh\necho Debian clang version 14.0.6\n");
    fs::set_permissions(old, fs::Permissions::from_mode(0o755)).unwrap();
    let report = diagnosis("MCNF_LLVM_BINDIR", scratch.path(""));
    for part in ["it has LLVM 14.0.6", "apt-get install clang-22", "ld.lld is not installed", "apt-get install lld-22"]
    {
        assert!(report.contains(part), "{report}");
    }
    assert!(diagnosis("MCNF_PLUGIN", scratch.write("empty.so", "")).contains("FAIL  compiling"));
    assert!(diagnosis("MCNF_PLUGIN", scratch.path("missing.so")).contains("FAIL  plugin"));
    assert!(diagnosis("MCNF_FLAGS", "-mcnf-fast").contains("there is no flag -mcnf-fast"));
}

#[test]
fn the_binaries_that_cargo_installs_are_enough() {
    let scratch = Scratch::default();
    fs::copy(env!("CARGO_BIN_EXE_libmcnf-22"), scratch.path("libmcnf-22")).unwrap();
    succeed(Command::new("cp").arg(env!("CARGO_BIN_EXE_mcnf")).arg(scratch.path("")));
    assert!(succeed(Command::new(scratch.path("mcnf")).arg("doctor")).contains("/libmcnf-22\n"));
    assert!(succeed(&mut Command::new(env!("CARGO_BIN_EXE_libmcnf-22"))).contains("mcnf flags"));
}

#[test]
fn an_installed_prefix_can_be_moved_and_uninstalled() {
    let scratch = Scratch::default();
    let install = |arguments: &[&str]| {
        let mut command = Command::new(repository("scripts/install"));
        command.current_dir(scratch.path("")).env("CARGO_TARGET_DIR", "built").arg("--no-build").args(arguments);
        command
    };
    fs::create_dir_all(scratch.path("built/release")).unwrap();
    symlink(env!("CARGO_BIN_EXE_mcnf"), scratch.path("built/release/mcnf")).unwrap();
    symlink(env!("CARGO_BIN_EXE_mcnf-random-ir"), scratch.path("built/release/mcnf-random-ir")).unwrap();
    let files = |prefix| succeed(Command::new("find").arg(scratch.path(prefix)).args(["-type", "f"]));
    assert!(fail(&mut install(&["--prefix=a prefix"])).contains("libmcnf.so is missing"));
    assert_eq!(files("a prefix"), "");

    symlink(plugin(), scratch.path("built/release/libmcnf.so")).unwrap();
    succeed(&mut install(&["--prefix", "a prefix"]));
    fs::rename(scratch.path("a prefix"), scratch.path("moved")).unwrap();
    assert!(succeed(Command::new(scratch.path("moved/bin/mcnf")).arg("doctor")).contains("moved/lib/libmcnf-22.so"));
    succeed(&mut install(&["--prefix", "moved", "--uninstall"]));
    assert_eq!(files("moved"), "");
}
