//! The classic allocators on real instruction sets.

use crate::support::{Scratch, target};

const PROGRAM: &str = r#"
#include <stdio.h>
typedef unsigned long long wide;
__attribute__((noinline)) static wide step(wide x) { return x * 6364136223846793005ull + 1442695040888963407ull; }
int main(int count, char **arguments) {
    wide a = count, b = 2, c = 3, d = 4;
    unsigned char low = 5;
    double sum = 0;
    for (int i = 0; i < 50; i++) {
        for (int j = 0; j < i; j++) a ^= step(b + j) >> 11, low += a;
        switch (a & 3) {
        case 0: b = step(c) + low; break;
        case 1: c = step(d) << (low & 31); break;
        default: d += step(a) / (b | 1);
        }
        sum += (double)(unsigned)c / (i + 1);
    }
    printf("%llx %llx %llx %llx %d %.0f\n", a, b, c, d, low, sum);
}
"#;

#[test]
fn each_compiles_a_program_that_behaves_as_stocks_does() {
    let scratch = Scratch::default();
    for target in ["x86-64", "i386", "thumb1", "thumb2"].map(target) {
        let bitcode = scratch.bitcode(target, &scratch.write("program.c", PROGRAM), &["-Oz"]);
        let expected = scratch.run(target, &[scratch.object(&bitcode, &[])]);
        for (name, ..) in mcnf::classic::ALL {
            let flags = [&format!("-regalloc={name}"), "-mcnf-strict", "-verify-machineinstrs"];
            assert_eq!(scratch.run(target, &[scratch.object(&bitcode, &flags)]), expected, "{name}");
        }
    }
}

/// Folding the second source of a commuted `shld` makes LLVM commute it back, into a `shrd` that writes memory.
#[test]
fn a_double_shift_never_reads_memory_and_writes_an_untied_register() {
    let scratch = Scratch::default();
    let source = scratch.write("f.c", "unsigned f(unsigned long long x) { return (x + 1) >> 11; }");
    let dumps = scratch.path("dumps");
    let flags = ["-regalloc=ssa", &format!("-mcnf-dump={}", dumps.display())];
    scratch.object(&scratch.bitcode(target("i386"), &source, &["-Oz"]), &flags);
    let problem = mcnf::dump::read(&dumps.read_dir().unwrap().next().unwrap().unwrap().path()).unwrap();
    let shift = problem.insts.keys().rfind(|&inst| problem.operands_of(inst).len() == 3).unwrap();
    for form in problem.forms_of(shift) {
        assert!(form.places[0].has_home() || !form.ties.is_empty(), "{form:?}");
    }
}
