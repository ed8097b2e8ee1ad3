//! What `-regalloc=mcnf` does to real code, and what it reports.

use crate::support::{HOSTED, Scratch, llc, output, plugin, repository, succeed, target, text_size};
use mcnf::stats::Record;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const MCNF: [&str; 3] = ["-regalloc=mcnf", "-mcnf-strict", "-verify-machineinstrs"];

fn example(scratch: &Scratch, name: &str, level: &str) -> PathBuf {
    scratch.bitcode(target(name), &repository("examples/huffman.c"), &[level])
}

fn stats(scratch: &Scratch, ir: &Path, flags: &[&str]) -> Vec<Record> {
    let path = scratch.write("stats.jsonl", "");
    scratch.object(ir, &[&MCNF[..], flags, &[&format!("-mcnf-stats={}", path.display())]].concat());
    fs::read_to_string(path).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The instructions that mcnf gives some C, with single spaces.
fn listing(name: &str, level: &str, source: &str) -> Vec<String> {
    let scratch = Scratch::default();
    let ir = scratch.bitcode(target(name), &scratch.write("input.c", source), &[level]);
    let text = succeed(llc().args(MCNF).args(["-asm-verbose=false", "-o", "-"]).arg(ir));
    let code = text.lines().filter(|line| line.starts_with('\t') && !line.starts_with("\t."));
    code.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn the_example_is_smaller_and_behaves_on_every_target() {
    let scratch = Scratch::default();
    for target in &HOSTED {
        let ir = example(&scratch, target.name, "-Oz");
        let [stock, ours] = [&[][..], &MCNF].map(|flags| scratch.object(&ir, flags));
        assert!(text_size(&ours) < text_size(&stock), "{}", target.name);
        assert_eq!(scratch.run(target, &[ours]), scratch.run(target, &[stock]), "{}", target.name);
    }
}

#[test]
fn the_demo_prints_both_sizes() {
    let printed = succeed(Command::new(repository("scripts/demo")).env("MCNF_PLUGIN", plugin()));
    let size =
        |name| printed.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse::<u32>().ok());
    assert!(size("mcnf").unwrap() < size("stock").unwrap(), "{printed}");
    assert_eq!(printed.matches("got them back").count(), 2);
}

#[test]
fn more_iterations_never_cost_more_and_the_bound_stays_below() {
    let scratch = Scratch::default();
    let ir = example(&scratch, "i386", "-Oz");
    let runs = ["0", "3", "60"].map(|count| stats(&scratch, &ir, &[&format!("-mcnf-iterations={count}")]));
    for pair in runs.windows(2) {
        for (less, more) in pair[0].iter().zip(&pair[1]) {
            assert!(more.cost <= less.cost && less.lower_bound <= more.lower_bound && more.lower_bound <= more.cost);
        }
    }
    let total = |records: &[Record]| records.iter().map(|record| record.cost.unwrap()).sum::<i64>();
    assert!(total(&runs[2]) < total(&runs[0]));
}

#[test]
fn a_gap_or_a_time_limit_ends_the_search_early() {
    let scratch = Scratch::default();
    let ir = example(&scratch, "x86-64", "-Oz");
    let endless = "-mcnf-iterations=4000000000";
    assert!(stats(&scratch, &ir, &[endless, "-mcnf-gap=50"]).iter().all(|record| record.gap_percent.unwrap() <= 50.0));
    assert!(
        stats(&scratch, &ir, &[endless, "-mcnf-time-limit=1"]).iter().all(|record| record.iterations < 4_000_000_000)
    );
}

#[test]
fn the_objective_follows_the_function_unless_it_is_given() {
    use mcnf::problem::Objective::{Size, Speed};
    let scratch = Scratch::default();
    for (level, flag, expected) in
        [("-Os", "auto", Size), ("-O2", "auto", Speed), ("-O2", "size", Size), ("-Oz", "speed", Speed)]
    {
        let records = stats(&scratch, &example(&scratch, "x86-64", level), &[&format!("-mcnf-objective={flag}")]);
        assert!(
            !records.is_empty() && records.iter().all(|record| record.objective == Some(expected)),
            "{level} {flag}"
        );
    }
}

#[test]
fn a_remark_gives_cost_bound_and_gap() {
    let scratch = Scratch::default();
    let ir = example(&scratch, "x86-64", "-Oz");
    let record = stats(&scratch, &ir, &[]).remove(0);
    let said = output(llc().args(MCNF).args(["-pass-remarks=mcnf", "-filetype=null"]).arg(ir)).stderr;
    let expected = format!(
        "{}: cost {} bytes, lower bound {}, gap {:.1}% (the model's cost, before later passes)",
        record.function,
        record.cost.unwrap(),
        record.lower_bound.unwrap(),
        record.gap_percent.unwrap()
    );
    assert!(String::from_utf8_lossy(&said).contains(&expected), "{}", String::from_utf8_lossy(&said));
}

#[test]
fn predicted_sizes_are_near_the_encoded_ones() {
    let scratch = Scratch::default();
    for target in &HOSTED {
        let ir = example(&scratch, target.name, "-Oz");
        let summary = succeed(Command::new(repository("scripts/accuracy")).env("MCNF_PLUGIN", plugin()).arg(ir));
        let error: f64 = summary.split_whitespace().last().unwrap().trim_end_matches('%').parse().unwrap();
        assert!(error.abs() < 5.0, "{}: {summary}", target.name);
    }
}

#[test]
fn a_byte_is_never_taken_from_a_register_that_has_none_on_i386() {
    let source = "int g(int); int f(int n, unsigned char *p) {
        unsigned a = g(1), b = g(2), c = g(3);
        while (g(n)) { p[0] = a; p[1] = b; p[2] = c; a += g(a); b += g(b); c += g(c); }
        return a + b + c; }";
    let code = listing("i386", "-Oz", source);
    assert!(code.iter().any(|line| line.starts_with("movb")));
    assert!(!code.iter().any(|line| ["%sil", "%dil", "%bpl"].iter().any(|name| line.contains(name))), "{code:#?}");
}

#[test]
fn spill_code_keeps_out_from_between_two_stack_adjustments() {
    let code = listing("i386", "-Oz", "int g(int, int); int f(void) { int a = g(1, 2); return g(3, 4) + a; }");
    let calls: Vec<usize> = (0..code.len()).filter(|&at| code[at].starts_with("call")).collect();
    let adjustments = code[calls[0]..calls[1]].iter().filter(|line| line.ends_with(", %esp")).count();
    assert!(adjustments <= 1, "{code:#?}");
}

#[test]
fn a_fast_path_saves_no_registers() {
    let source = "void slow(long *); long f(long *p, long n) {
        if (__builtin_expect(p[0] < n, 0)) slow(p), slow(p + n);
        return p[1] + n; }";
    let code = listing("x86-64", "-O2", source);
    let first = |prefix: &str| code.iter().position(|line| line.starts_with(prefix)).unwrap();
    assert!(first("j") < first("push"), "{code:#?}");
}

fn count(code: &[String], text: &str) -> usize {
    code.iter().filter(|line| line.contains(text)).count()
}

#[test]
fn of_a_register_and_a_stack_slot_that_cost_the_same_the_register_wins() {
    let source = "int g(int); int f(int a, int b, int c) { g(0); g(a); g(b); g(c); g(a); g(b); return g(c) + 1; }";
    for name in ["arm", "thumb2"] {
        let code = listing(name, "-Oz", source);
        assert_eq!(count(&code, "[sp"), 0, "{code:#?}");
    }
}

#[test]
fn registers_ascend_where_that_merges_loads() {
    let source = "int f(int *p) { int a = p[0], b = p[1], c = p[2], d = p[3]; return d - (c * b ^ a); }";
    let code = listing("arm", "-Oz", source);
    assert_eq!(count(&code, "ldm"), 1, "{code:#?}");
}

#[test]
fn spills_that_are_reloaded_together_lie_side_by_side() {
    let source = r#"void g(long, long); void f(volatile long *p) {
        long a = *p, b = *p, c = *p, d = *p, e = *p, f = *p;
        asm volatile("" ::: "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13", "x14",
            "x15", "x16", "x17", "x18", "x19", "x20", "x21", "x22", "x23", "x24", "x25", "x26", "x27", "x28", "x30");
        for (int round = 0; round < 9; round++) g(a, d), g(b, e), g(c, f); }"#;
    let code = listing("aarch64", "-Oz", source);
    assert!(count(&code, "ldp x0, x1,") + count(&code, "ldp x1, x0,") >= 2, "{code:#?}");
}

/// The instructions from the target of the last conditional jump up to that jump.
fn last_loop(name: &str, source: &str) -> Vec<String> {
    let scratch = Scratch::default();
    let flags = ["-O2", "-fno-unroll-loops", "-fno-vectorize", "-fno-slp-vectorize"];
    let ir = scratch.bitcode(target(name), &scratch.write("input.c", source), &flags);
    let text = succeed(llc().args(MCNF).args(["-asm-verbose=false", "-o", "-"]).arg(ir));
    let (before, jump) = text.rsplit_once("\tjne\t").unwrap();
    let (_, body) = before.split_once(&format!("{}:\n", jump.lines().next().unwrap())).unwrap();
    body.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn a_loop_just_over_the_register_count_has_one_memory_operand_and_no_copies() {
    let source =
        "unsigned f(unsigned n, unsigned a, unsigned b, unsigned c, unsigned d, unsigned e, unsigned f, unsigned g) {
        do a += g, b ^= a, c += b, d ^= c, e += d, f ^= e, g += f; while (--n);
        return a + b + c + d + e + f + g; }";
    let code = last_loop("i386", source);
    assert_eq!((count(&code, "(%esp)"), count(&code, "mov")), (1, 0), "{code:#?}");
}

#[test]
fn an_interpreter_spills_around_its_cold_call_only() {
    let source = "long slow(long); long run(const unsigned char *next, long a, long b, long c, long d, long e) {
        long f = 1, g = 2, h = 3;
        for (;;) {
            unsigned char op = *next++;
            if (__builtin_expect(op > 4, 0)) { if (op == 9) break; a = slow(a); continue; }
            switch (op) {
            case 0: a += b, c ^= d; break;
            case 1: b += e, d ^= f; break;
            case 2: e += g, f ^= h; break;
            case 3: g += a, h ^= c; break;
            case 4: a ^= h, h += b; break;
            }
        }
        return a + b + c + d + e + f + g + h; }";
    let code = listing("x86-64", "-O2", source);
    let mut stretches = code.split(|line| line.starts_with('j'));
    assert!(count(&code, "(%rsp)") > 0, "{code:#?}");
    assert!(stretches.all(|stretch| count(stretch, "(%rsp)") == 0 || count(stretch, "call") == 1), "{code:#?}");
}
