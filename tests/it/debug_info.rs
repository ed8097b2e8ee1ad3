//! Debug information changes no code, and follows the variables that the allocator moves and spills.

use crate::hard::input;
use crate::support::{HOSTED, Scratch, Target, clang, clang_plugin_flags, emulator, llc, llvm, succeed, target};
use object::{Object, ObjectSection};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

fn compile(scratch: &Scratch, target: &Target, source: &str, flags: &[&str], is_ours: bool) -> PathBuf {
    let plugin = if is_ours { clang_plugin_flags(&["-regalloc=mcnf", "-mcnf-strict"]) } else { Vec::new() };
    scratch.produce(clang(target).args(plugin).args(flags).arg("-c").arg(input(source)), ".o")
}

/// The instructions as allocation leaves them, without debug instructions, locations and memory references.
fn allocated(ir: &Path) -> Vec<String> {
    let flags = ["-regalloc=mcnf", "-mcnf-strict", "-stop-after=stack-slot-coloring", "-o=-"];
    let text = succeed(llc().args(flags).arg(ir));
    let bodies = text.split("\nbody:").skip(1).flat_map(|body| body.lines().take_while(|&line| line != "..."));
    let bare =
        |line: &str| line.split(" debug-").next().unwrap().split(" ::").next().unwrap().trim_end_matches(',').into();
    bodies.filter(|line| !line.trim().is_empty() && !line.contains("DBG_")).map(bare).collect()
}

fn code(object: &Path) -> Vec<u8> {
    let bytes = std::fs::read(object).unwrap();
    object::File::parse(&*bytes).unwrap().section_by_name(".text").unwrap().data().unwrap().to_vec()
}

/// The share of the bytes in variables' scopes at which they have a location.
fn coverage(object: &Path) -> f64 {
    let statistics = succeed(llvm("llvm-dwarfdump").arg("--statistics").arg(object));
    let statistics: serde_json::Value = serde_json::from_str(&statistics).unwrap();
    let sum = |what: &str| statistics[format!("sum_all_variables(#bytes in parent scope{what})")].as_f64().unwrap();
    sum(" covered by DW_AT_location") / sum("")
}

/// Some of LLVM's later passes depend on `-g` in rare cases, which these inputs have.
#[test]
fn debug_information_changes_no_allocation() {
    let scratch = Scratch::default();
    for (target, level) in HOSTED.iter().zip(["-Oz", "-O2"].into_iter().cycle()) {
        let build = |flags: &[&str]| allocated(&scratch.bitcode(target, &input("control.c"), flags));
        let (plain, debug) = (build(&[level]), build(&[level, "-g"]));
        assert!(plain.len() > 500 && plain == debug, "{}", target.name);
    }
}

#[test]
fn debug_information_changes_no_code() {
    let scratch = Scratch::default();
    for (target, level) in HOSTED.iter().zip(["-Oz", "-O2"].into_iter().cycle()) {
        // With -g alone clang would add call-frame directives, which hold back LLVM's later passes.
        let flags = [level, "-fasynchronous-unwind-tables", "-g"];
        let [plain, debug] = [2, 3].map(|count| compile(&scratch, target, "debugged.c", &flags[..count], true));
        assert!(code(&plain) == code(&debug), "{}", target.name);
    }
}

#[test]
fn spilled_variables_are_covered_as_well_as_stocks() {
    let scratch = Scratch::default();
    let lead = |target| {
        let [ours, stock] =
            [true, false].map(|is_ours| compile(&scratch, target, "debugged.c", &["-O2", "-g"], is_ours));
        coverage(&ours) - coverage(&stock)
    };
    let leads: Vec<f64> = HOSTED.iter().map(lead).collect();
    assert!(leads.iter().sum::<f64>() / leads.len() as f64 > -0.02, "{leads:?}");
}

/// Instruction selection names values by instruction on x86-64 and by register on i386, so both ways are tried.
#[test]
fn gdb_prints_a_moved_variable_and_spilled_ones() {
    let source = std::fs::read_to_string(input("debugged.c")).unwrap();
    let line = 1 + source.lines().position(|line| line.contains("BREAK")).unwrap();
    let crowd: Vec<u32> = (1..=4).flat_map(|tens| (0..4).map(move |units| 10 * tens + units)).collect();
    for target in HOSTED.iter().filter(|target| emulator(target.triple).is_none()) {
        let scratch = Scratch::default();
        let objects = ["debugged.c", "support.c"].map(|source| compile(&scratch, target, source, &["-Os", "-g"], true));
        let mut commands = format!("break debugged.c:{line}\nrun\nprintf \"moved=%u\\n\", moved\n");
        for number in &crowd {
            commands += &format!("printf \"v{number}=%u\\n\", v{number}\n");
        }
        commands += &crowd.iter().map(|number| format!("info address v{number}\n")).collect::<String>();
        let mut gdb = Command::new("gdb");
        gdb.args(["-nx", "-batch", "-x"]).arg(scratch.write("commands", commands));
        let printed = succeed(gdb.arg(scratch.link(target, &objects)));
        assert!(printed.contains("moved=24690\n"), "{printed}");
        assert!(crowd.iter().all(|number| printed.contains(&format!("v{number}={}\n", 7 * number + 1))), "{printed}");
        assert!(printed.contains("DW_OP_breg") || printed.contains("offset"), "nothing is spilled: {printed}");
    }
}

/// The numbers that gdb shows in each caller of `opaque`, by the call's number and the variable's name.
fn shown_at_calls(scratch: &Scratch, level: &str, is_ours: bool) -> BTreeMap<(usize, String), u32> {
    let machine = target("i386");
    let objects = ["control.c", "support.c"].map(|source| compile(scratch, machine, source, &[level, "-g"], is_ours));
    let commands = "break opaque\ncommands\nsilent\nup-silently\necho @\ninfo locals\ncontinue\nend\nrun\n";
    let mut gdb = Command::new("gdb");
    gdb.args(["-nx", "-batch", "-x"]).arg(scratch.write("commands", commands));
    let printed = succeed(gdb.arg(scratch.link(machine, &objects)));
    let mut shown = BTreeMap::new();
    for (call, locals) in printed.split('@').enumerate() {
        for (name, value) in locals.lines().filter_map(|line| line.split_once(" = ")) {
            // An inner variable comes first, and hides any other of its name.
            shown.entry((call, name.to_owned())).or_insert(value.parse().ok());
        }
    }
    shown.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

#[test]
fn variables_keep_their_values_in_blocks_that_do_not_bind_them() {
    let scratch = Scratch::default();
    let truth = shown_at_calls(&scratch, "-O0", false);
    let [ours, stock] = [true, false].map(|is_ours| shown_at_calls(&scratch, "-O2", is_ours));
    assert!(ours.len() >= stock.len() && ours.len() > 100, "{} against {}", ours.len(), stock.len());
    for (key, value) in &ours {
        assert_eq!(truth.get(key), Some(value), "{key:?}");
    }
}
