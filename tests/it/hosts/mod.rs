//! Each host's recipe, and how each host reports a mistake.

mod caches;
mod commands;
mod project;

use crate::support::{Scratch, repository, succeed, target};
use project::{Project, WRONG_VALUE, assert_one_line};
use std::sync::LazyLock;

/// What `./prog; ./prog++` prints when stock clang builds them at -O0.
static EXPECTED: LazyLock<[String; 2]> = LazyLock::new(|| {
    let project = Project::new();
    ["clang-22 main.c util.c; ./a.out", "clang++-22 main.cpp; ./a.out"].map(|script| project.run(script))
});

const RUST: [&str; 2] = ["Rust", "Rust with -Zllvm-plugins"];
const COMPILERS: [&str; 6] = ["clang and clang++", "llc", "Full LTO", "ThinLTO", RUST[0], RUST[1]];

#[test]
fn clang_works_at_every_level() {
    let project = Project::new();
    for level in ["-O0", "-O1", "-O2", "-O3", "-Os", "-Oz", "-Og"] {
        let functions = project.build(project.recipe("clang and clang++").env("CFLAGS", level));
        assert_eq!(functions.iter().filter(|name| *name == "main").count(), if level == "-O0" { 0 } else { 2 });
        assert_eq!(project.run("./prog; ./prog++"), EXPECTED.concat(), "{level}");
    }
    project.run("clang-22 -c util.c -o stock.o; clang-22 $(mcnf flags clang) -c util.c; cmp stock.o util.o");
}

#[test]
fn lld_works_with_parallel_back_ends() {
    for heading in ["Full LTO", "ThinLTO"] {
        let project = Project::new();
        assert!(project.allocates(project.recipe(heading).env("LDFLAGS", "-Wl,--thinlto-jobs=4")));
        assert_eq!(project.run("./prog"), EXPECTED[0]);
    }
}

#[test]
fn make_and_cmake_build_c_cpp_and_assembly() {
    for (heading, directory) in [("make", "."), ("CMake", "build")] {
        let project = Project::new();
        let functions = project.build(&mut project.recipe(heading));
        assert!(["mix", "_ZL4stepj"].iter().all(|name| functions.contains(&name.to_string())), "{functions:?}");
        assert_eq!(project.run(&format!("cd {directory}; ./prog; ./prog++")), EXPECTED.concat());
    }
}

#[test]
fn cargo_builds_and_rebuilds_for_a_new_plugin() {
    let expected = Project::new().run("rustc src/main.rs; ./main");
    for heading in RUST {
        let project = Project::new();
        assert!(project.allocates(&mut project.recipe(heading)), "{heading}");
        assert_eq!(project.run("target/release/prog"), expected);
        assert!(!project.allocates(&mut project.recipe(heading)));
        project.change_plugin();
        assert!(project.allocates(&mut project.recipe(heading)));
    }
}

#[test]
fn the_guard_works_in_every_host() {
    for heading in COMPILERS {
        let project = Project::new();
        succeed(project.recipe(heading).env("EXTRA", "-mcnf-guard"));
        let lines = project.run(r#"grep '"function":"mix"' stats"#);
        assert!(
            lines.lines().count() == 1 && lines.contains("\"winner\"") && !lines.contains("bytes\":null"),
            "{lines}"
        );
    }
}

#[test]
fn a_wrong_value_an_unwritable_file_and_a_strict_failure_are_one_line_in_every_host() {
    for heading in COMPILERS {
        let project = Project::new();
        assert_one_line(project.recipe(heading).env("EXTRA", WRONG_VALUE), "-mcnf-iterations=many: expected a number");
        assert_one_line(project.recipe(heading).env("STATS", "main.c/stats"), "mcnf: cannot write the stats to");
        assert_one_line(project.recipe(heading).env("EXTRA", "-mcnf-reject=mix"), "which -mcnf-strict forbids");
    }
}

#[test]
fn objects_are_the_same_across_runs_threads_and_vector_paths() {
    let scratch = Scratch::default();
    let paths = mcnf::flow::kernel::Simd::available().into_iter().map(|(name, _)| format!("-mcnf-simd={name}"));
    let variants: Vec<String> =
        [1, 2, 5].map(|count| format!("-mcnf-threads={count}")).into_iter().chain(paths).collect();
    for (name, level) in [("x86-64", "-O2"), ("i386", "-Oz"), ("thumb2", "-Oz"), ("riscv64", "-Oz")] {
        let bitcode = scratch.bitcode(target(name), &repository("examples/huffman.c"), &[level]);
        let object = |flag| std::fs::read(scratch.object(&bitcode, &["-regalloc=mcnf", "-mcnf-strict", flag])).unwrap();
        let first = object("-mcnf-threads=1");
        variants.iter().for_each(|flag| assert!(object(flag) == first, "{name} with {flag}"));
    }
}
