//! One test for each kind of fault in lowering and write-back. The inputs, in `tests/faults`, say what is at stake.

use crate::support::{Scratch, clang, clang_plugin_flags, llc, llvm, repository, runner, succeed, target};
use std::path::PathBuf;
use std::process::Command;

const ALLOCATORS: [&str; 3] = ["mcnf", "ssa", "linear-scan"];
const LEVELS: [&str; 2] = ["-Oz", "-O2"];
const CORTEX_M55: &str = "--target=thumbv8.1m.main-none-eabihf -mcpu=cortex-m55";

fn input(name: &str) -> PathBuf {
    repository("tests/faults").join(name)
}

/// Clang's flags for each allocator at each level.
fn builds() -> impl Iterator<Item = Vec<String>> {
    ALLOCATORS.into_iter().flat_map(|allocator| {
        let plugin = clang_plugin_flags(&[&format!("-regalloc={allocator}"), "-mcnf-strict", "-verify-machineinstrs"]);
        LEVELS.map(|level| [&plugin[..], &[level.into(), "-w".into()]].concat())
    })
}

fn prints(source: &str, name: &str, flags: &str, expected: &str) {
    let (scratch, host) = (Scratch::default(), target(name));
    for build in builds() {
        let mut command = clang(host);
        command.args(flags.split_whitespace()).args(&build).arg(input(source));
        let program = scratch.produce(command.args(["-static", "-fuse-ld=lld", "-lstdc++", "-lm"]), ".exe");
        assert_eq!(succeed(&mut runner(host, &program)).trim(), expected, "{name} {build:?}");
    }
}

fn listings(source: &str, flags: &str) -> Vec<String> {
    let compile = |build| {
        let mut command = llvm("clang");
        succeed(command.args(flags.split(' ')).args(build).args(["-ffreestanding", "-S", "-o-"]).arg(input(source)))
    };
    builds().map(compile).collect()
}

/// LLVM's assembler refuses what its code generator would encode without a word.
fn assembles(source: &str, flags: &str) {
    let scratch = Scratch::default();
    for listing in listings(source, flags) {
        scratch
            .produce(llvm("clang").args(flags.split(' ')).args(["-w", "-c"]).arg(scratch.write("a.s", listing)), ".o");
    }
}

fn llc_listings(source: &str, flags: &str) -> [String; 3] {
    ALLOCATORS.map(|allocator| {
        let mut command = llc();
        command.arg(format!("-regalloc={allocator}")).args(["-mcnf-strict", "-verify-machineinstrs", "-o=-"]);
        succeed(command.args(flags.split_whitespace()).arg(input(source)))
    })
}

/// The lines after the first that has `start`, up to the next that has `end`.
fn between<'a>(listing: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    assert!(listing.contains(start) && listing.contains(end), "{listing}");
    listing.lines().skip_while(|line| !line.contains(start)).skip(1).take_while(|line| !line.contains(end)).collect()
}

fn no_predicated_loop_has(listings: &[String], text: &str) {
    for listing in listings.iter().filter(|listing| listing.contains("letp")) {
        assert!(!between(listing, "lstp.", "letp").iter().any(|line| line.contains(text)), "{listing}");
    }
}

#[test]
fn the_pointer_to_the_arguments_keeps_its_class_and_avoids_the_results() {
    for name in ["x86-64", "i386"] {
        prints("argument-pointer.c", name, "", "90000004d");
    }
}

#[test]
fn the_counter_of_a_low_overhead_loop_stays_in_lr() {
    let listings = listings("loop-counter.c", CORTEX_M55);
    assert!(listings.iter().any(|listing| listing.contains("letp")));
    no_predicated_loop_has(&listings, "\tlr,");
}

#[test]
fn an_execute_only_constant_is_built_in_a_low_register() {
    assembles("wide-constants.c", "--target=thumbv6m-none-eabi -mexecute-only");
}

#[test]
fn a_constant_is_not_rebuilt_from_a_register_that_has_changed() {
    for listing in llc_listings("changed-base.mir", "-start-before=machine-scheduler") {
        assert!(!between(&listing, "mr\t2, ", "blr").iter().any(|line| line.contains("addis")), "{listing}");
    }
}

#[test]
fn tuples_are_copied_and_spilled_only_as_llvm_can() {
    assembles("tuples.c", "--target=aarch64-linux-gnu -march=armv9-a+sve2p1");
    // This class can be neither, which leaves a classic allocator no way to mend its first choice.
    for level in LEVELS {
        let mut command = clang(target("aarch64"));
        command.args([level, "-march=armv8.7-a+ls64", "-c"]).arg(input("tuples.c"));
        Scratch::default().produce(command.args(clang_plugin_flags(&["-regalloc=mcnf", "-mcnf-strict"])), ".o");
    }
    for listing in listings("tuples.c", "--target=riscv64-linux-gnu") {
        assert!(!listing.contains("\tsw\t"), "{listing}");
    }
}

#[test]
fn a_strided_tuple_is_not_copied_over_itself() {
    for listing in
        llc_listings("strided.mir", "-mtriple=aarch64 -mattr=+sme2 -force-streaming -start-before=machine-scheduler")
    {
        assert!(!listing.contains("mov\tz8.d, z0.d\n\tmov\tz9.d, z8.d"), "{listing}");
    }
}

#[test]
fn a_folded_result_does_not_read_its_slot() {
    prints("doubled.c", "x86-64", "-mapx-features=ndd", "1000");
}

#[test]
fn an_absolute_symbol_is_not_extended_by_its_sign() {
    let (scratch, ir) = (Scratch::default(), input("absolute.ll"));
    let object = scratch.object(&ir, &["-regalloc=mcnf", "-mcnf-strict"]);
    scratch.produce(llvm("ld.lld").args(["-e", "below", "--defsym=mask=0xc0000000"]).arg(object), ".exe");
}

#[test]
fn no_later_pass_puts_two_low_registers_where_one_must_be_high() {
    assembles("high-registers.c", "--target=thumbv6-none-eabi -mthumb");
    let scratch = Scratch::default();
    let mut comparisons = 0;
    for build in builds() {
        let mut command = llvm("clang");
        command.args(["--target=thumbv6m-none-eabi", "-c"]).args(build).arg(input("high-registers.c"));
        let code = succeed(llvm("llvm-objdump").arg("-d").arg(scratch.produce(&mut command, ".o")));
        // The top two bits of the second byte say which of the registers are high.
        for flags in code.split(": 45").skip(1).map(|rest| rest.as_bytes()[0]) {
            assert!(!(b'0'..=b'3').contains(&flags), "{code}");
            comparisons += 1;
        }
    }
    assert!(comparisons > 0);
}

#[test]
fn what_cannot_be_encoded_yet_is_still_priced() {
    assembles("unencodable.c", "--target=aarch64-linux-gnu -march=armv8-a+aes");
    assembles("unencodable.c", "--target=x86_64-linux-gnu -mapx-features=ndd");
    assembles("unencodable.c", "--target=i686-linux-gnu");
}

#[test]
fn a_handler_finds_its_values_when_a_call_follows_the_one_that_throws() {
    prints("late-call.cpp", "aarch64", "", "112 212");
}

#[test]
fn assembly_can_be_what_throws() {
    for listing in llc_listings("throwing-assembly.ll", "") {
        let spills = between(&listing, "guarded:", "thrower").iter().filter(|line| line.contains("Spill")).count();
        assert_eq!(spills, 2, "{listing}");
    }
}

#[test]
fn the_return_from_a_funclet_is_no_throw() {
    // LLVM's verifier refuses this function before any allocator has seen it.
    let mut command = llvm("clang");
    command.args(["--target=i686-windows-msvc", "-O2", "-fexceptions", "-S", "-o-"]).arg(input("funclets.cpp"));
    assert!(succeed(command.args(clang_plugin_flags(&["-regalloc=mcnf", "-mcnf-strict"]))).contains("imull"));
}

#[test]
fn what_a_handler_of_traps_reads_is_in_its_slot_from_its_definition_on() {
    for listing in
        listings("trapping.c", "--target=x86_64-windows-msvc -fms-extensions -fasync-exceptions -fexceptions")
    {
        assert!(between(&listing, "imull", "note").iter().any(|line| line.contains("Spill")), "{listing}");
        assert!(
            between(&listing, "imull", "retq").iter().any(|line| line.contains("%eax") && line.contains("Reload")),
            "{listing}"
        );
    }
}

#[test]
fn no_register_lasts_into_a_handler_that_longjmp_reaches() {
    let scratch = Scratch::default();
    let flags = ["-O2", "-fsjlj-exceptions", "-fPIC", "-DCONVENTION=cdecl"];
    let ir = scratch.bitcode(target("i386"), &input("other-convention.cpp"), &flags);
    let mut command = llc();
    command.args(["-regalloc=mcnf", "-mcnf-strict", "-exception-model=sjlj", "-relocation-model=pic"]);
    let code = succeed(command.args(["-stop-after=virtregrewriter", "-o=-"]).arg(ir));
    let pads: Vec<&str> = code.split("landing-pad").skip(1).map(|rest| rest.split("\n  \n").next().unwrap()).collect();
    assert!(!pads.is_empty() && !pads.iter().any(|header| header.contains("liveins")), "{pads:#?}");
}

#[test]
fn a_handler_relies_only_on_what_the_unwinder_restores() {
    for (name, convention) in [("x86-64", "ms_abi"), ("x86-64", "preserve_most"), ("riscv64", "preserve_most")] {
        prints("other-convention.cpp", name, &format!("-mno-outline -DCONVENTION={convention}"), "210 17 7.5");
    }
}

#[test]
fn nothing_is_reloaded_once_a_long_jump_has_left_the_frame() {
    for listing in listings("long-jump.c", "--target=i686-linux-gnu -fno-pic -fno-omit-frame-pointer") {
        let after = between(&listing, "), %ebp", "jmpl");
        assert!(!after.is_empty() && !after.iter().any(|line| line.contains("(%ebp)")), "{listing}");
    }
}

#[test]
fn an_undefined_tied_source_goes_with_its_result() {
    llc_listings("undefined-source.mir", "-mtriple=x86_64 -mcnf-objective=size -start-before=machine-scheduler");
}

#[test]
fn odd_but_right_operands_are_accepted() {
    assembles("odd-operands.c", "--target=s390x-linux-gnu -march=z13");
    assembles("odd-operands.c", "--target=riscv32 -march=rv32i_zdinx -mno-outline");
    let mut command = llvm("clang");
    command.args(["--target=m68k", "-O2", "-S", "-o-"]).arg(input("odd-operands.c"));
    assert!(succeed(command.args(clang_plugin_flags(&["-regalloc=mcnf", "-mcnf-strict"]))).contains("Spill"));
}

#[test]
fn a_member_of_two_tuples_is_followed_in_the_right_one() {
    llc_listings("shared-member.mir", "-mtriple=aarch64 -mattr=+sme2 -force-streaming -start-before=machine-scheduler");
}

#[test]
fn a_pipeline_may_stop_between_allocation_and_the_rewriter() {
    let scratch = Scratch::default();
    let file = scratch.bitcode(target("riscv64"), &input("high-registers.c"), &["-O2"]);
    assert!(succeed(llc().args(["-regalloc=mcnf", "-stop-after=mcnf-allocate", "-o=-"]).arg(file)).contains("third"));
}

#[test]
fn a_range_that_outlasts_its_uses_is_no_conflict() {
    llc_listings("stale-range.mir", "-mtriple=x86_64 -start-before=register-coalescer");
}

#[test]
fn the_base_pointer_is_not_disturbed() {
    for listing in listings("base-pointer.c", "--target=riscv32 -march=rv32imc_zfinx -mno-outline") {
        let body = between(&listing, "mv\ts1, sp", "addi\tsp, s0");
        assert!(!body.iter().any(|line| line.contains("\ts1, ")), "{listing}");
    }
    listings("base-pointer.c", "--target=x86_64-windows-gnu");
}

#[test]
fn the_target_of_a_checked_call_survives_its_check() {
    prints("checked-call.c", "thumb1", "-fsanitize=kcfi", "132");
}

#[test]
fn an_events_operand_is_not_where_an_earlier_one_goes() {
    for listing in listings("event.c", "--target=x86_64-linux-gnu -std=c23 -fxray-instrument") {
        assert!(
            !between(&listing, "Custom Event Log", "__xray_CustomEvent").contains(&"\tmovq\t%rdi, %rsi"),
            "{listing}"
        );
    }
}

#[test]
fn no_vector_constant_is_rebuilt_in_streaming_mode() {
    for listing in listings("streaming.c", "--target=aarch64-linux-gnu -march=armv9-a+sme -mno-outline") {
        let mut stretches = listing.split("smstart").skip(1).map(|rest| rest.split("smstop").next().unwrap());
        assert!(listing.contains("smstart") && !stretches.any(|stretch| stretch.contains("movi")), "{listing}");
    }
}

/// The callee pops its arguments, and the stack pointer is put back by the instruction after the call.
#[test]
fn nothing_is_reloaded_before_the_stack_pointer_is_put_back() {
    let (values, calls) = (20, 40);
    let mut ir = format!("declare tailcc void @pops({})\ndefine void @f(ptr %p) {{\n", ["i64"; 12].join(", "));
    ir.extend((0..values).map(|value| format!("  %v{value} = load volatile i64, ptr %p\n")));
    for call in 0..calls {
        let arguments: Vec<String> = (0..12).map(|at| format!("i64 %v{}", (5 * call + 3 * at) % values)).collect();
        ir += &format!("  call tailcc void @pops({})\n", arguments.join(", "));
        ir += &format!("  store volatile i64 %v{}, ptr %p\n", 7 * call % values);
    }
    let scratch = Scratch::default();
    let file = scratch.write("pops.ll", ir + "  ret void\n}\n");
    for allocator in ["mcnf", "priority", "ssa"] {
        let mut command = llc();
        command.args(["-mtriple=aarch64", "-mcnf-strict", "-stop-after=virtregrewriter", "-o=-"]);
        let code = succeed(command.arg(format!("-regalloc={allocator}")).arg(&file));
        let after_calls: Vec<&str> = code.split("BL @pops").skip(1).map(|rest| rest.lines().nth(1).unwrap()).collect();
        assert!(after_calls.len() == calls && after_calls.iter().all(|line| line.contains("ADJCALLSTACKUP")), "{code}");
    }
}

#[test]
fn a_prologue_is_not_moved_to_where_it_overwrites_a_value() {
    prints("late-prologue.c", "riscv64", "-mno-outline -DWORDS=1 -msave-restore", "14212788625");
    for name in ["riscv64", "x86-64"] {
        prints("late-prologue.c", name, "-mno-outline -DWORDS=9000 -fstack-clash-protection", "14212788625");
    }
}

#[test]
fn assembly_takes_a_value_in_any_register_that_it_allows() {
    assembles("narrow-address.c", "--target=i686-linux-gnu -fno-pic");
}

#[test]
fn an_epilogue_is_not_moved_to_where_it_overwrites_a_value() {
    prints("early-epilogue.c", "aarch64", "-mno-outline -mbranch-protection=pac-ret+pc", "18329542886971387362");
}

#[test]
fn a_loop_that_spills_a_vector_is_not_tail_predicated() {
    let listings = listings("accumulators.c", CORTEX_M55);
    assert!(listings.iter().any(|listing| listing.contains("16-byte Spill")));
    no_predicated_loop_has(&listings, "16-byte Spill");
}

#[test]
fn thumb1_passes_the_return_address_to_the_profiler_in_lr() {
    assembles("high-registers.c", "--target=armv6-linux-gnueabi -mthumb -pg -meabi gnu");
}

#[test]
fn a_register_is_lost_whole_where_a_part_of_it_carries_an_argument() {
    prints("narrow-argument.c", "x86-64", "", "a00000014");
}

#[test]
fn the_outliner_overwrites_no_live_register() {
    let (scratch, arm) = (Scratch::default(), "qemu-arm -cpu max");
    let signing = "--target=thumbv8m.main-none-eabi -mcpu=cortex-m33 -mfloat-abi=soft -mbranch-protection=pac-ret";
    for (case, flags, emulator) in [
        ("-DEARLY_RETURN", "--target=thumbv7m-none-eabi", arm),
        ("-DSTACK_ADDRESS", "--target=thumbv7m-none-eabi", arm),
        ("-DSIGNED_RETURN", signing, arm),
        ("-DTAIL", "--target=riscv32-unknown-elf -march=rv32imac -mno-relax", "qemu-riscv32"),
    ] {
        for build in builds() {
            let mut command = llvm("clang");
            command.args(flags.split(' ')).args(&build).args([case, "-nostdlib", "-fuse-ld=lld"]);
            let program = scratch.produce(command.arg(input("outlined.c")), case);
            succeed(Command::new("timeout").arg("20").args(emulator.split(' ')).arg(program));
        }
    }
}

#[test]
fn the_selector_alone_keeps_what_is_read_after_a_longjmp() {
    let (scratch, host) = (Scratch::default(), target("x86-64"));
    let flags = clang_plugin_flags(&["-mcnf-isel=noltis", "-mcnf-strict"]);
    let object = scratch.produce(clang(host).args(flags).args(["-Oz", "-c"]).arg(input("sunk-sums.c")), ".o");
    assert_eq!(scratch.run(host, &[object]), "1 2 3\n");
}

#[test]
fn the_selector_leaves_alone_a_register_of_a_class_that_it_does_not_know() {
    assembles("high-result.c", "--target=thumbv7m-none-eabi");
}

#[test]
fn a_tuple_that_a_copy_has_started_can_be_moved_whole() {
    let listings = llc_listings("started-tuple.mir", "-enable-misched=false -start-before=machine-scheduler");
    assert!(listings.iter().any(|listing| listing.contains("vmov\tq4, q0")), "{listings:?}");
}

#[test]
fn an_interrupt_handler_does_not_jump_to_a_shared_tail() {
    for listing in listings("handlers.c", "--target=riscv32-unknown-elf -march=rv32imac") {
        assert!(listing.contains("\tmret") && !listing.contains("\ttail\t"), "{listing}");
    }
}

#[test]
fn a_copy_finds_a_register_where_arguments_fill_its_stressed_class() {
    llc_listings("crowded-copy.mir", "-stress-regalloc=2 -enable-misched=false -start-before=machine-scheduler");
}

#[test]
fn an_update_of_half_a_pair_does_not_say_that_it_defines_the_whole() {
    for listing in llc_listings("updated-half.mir", "-start-before=machine-scheduler -stop-after=mcnf-validate") {
        for (opcode, written) in [("M2_acci", 1), ("S2_insert_rp", 1), ("L2_loadri_pi", 2)] {
            let mut lines = listing.lines().skip_while(|line| !line.contains(opcode));
            let [update, next] = [lines.next().unwrap(), lines.next().unwrap()];
            assert!(!update.contains("implicit-def") && next.contains("= KILL"), "{listing}");
            assert_eq!(next.matches("$r").count(), written, "{listing}");
        }
        let copied = between(&listing, "name:            copied", "A2_addi");
        let [.., copy, kill] = &copied[..] else { panic!("{listing}") };
        assert!(copy.contains("= COPY") && !copy.contains("implicit-def") && kill.contains("= KILL"), "{listing}");
    }
}

#[test]
fn looking_beyond_a_stressed_class_does_not_reach_the_base_pointer() {
    let flags = "-stress-regalloc=2 -enable-misched=false -start-before=machine-scheduler";
    for listing in llc_listings("crowded-base-pointer.mir", flags) {
        assert!(listing.contains("mv\ts1, sp") && !listing.contains("fadd.s\ts1"), "{listing}");
    }
}

#[test]
fn an_invariant_load_is_not_repeated_after_its_object_may_be_gone() {
    for listing in llc_listings("released-invariant.ll", "") {
        let later = between(&listing, "release@PLT", ".Lfunc_end");
        assert!(later.iter().all(|line| !line.contains("(%") || line.contains("(%rsp)")), "{listing}");
    }
}

#[test]
fn nor_is_it_repeated_through_a_pointer_that_is_passed_on_the_stack() {
    for listing in llc_listings("released-invariant.ll", "-mtriple=i686-linux-gnu") {
        let later = between(&listing, "release@PLT", ".Lfunc_end");
        assert!(later.iter().all(|line| !line.contains("(%") || line.contains("(%esp)")), "{listing}");
    }
}

#[test]
fn a_sum_that_crosses_setjmp_is_not_made_again_from_its_base() {
    for host in ["x86-64", "i386", "riscv64"] {
        prints("jumped-sum.c", host, "", "finefine");
    }
}

#[test]
fn a_register_variable_is_not_read_again_after_a_call() {
    let targets = [("--target=aarch64-linux-gnu -ffixed-x18", "x18"), ("--target=riscv64-linux-gnu", "gp")];
    for (flags, register) in targets {
        for listing in listings("register-variable.c", flags) {
            let later = between(&listing, "relocate", ".Lfunc_end");
            assert!(listing.contains(register) && !later.iter().any(|line| line.contains(register)), "{listing}");
        }
    }
}

#[test]
fn the_load_of_a_thread_local_offset_is_not_folded() {
    for target in ["--target=x86_64-linux-gnu", "--target=i686-linux-gnu -fno-pic"] {
        for listing in listings("thread-offset.c", target) {
            let mut loads = listing.lines().filter(|line| line.contains("counter@")).peekable();
            assert!(loads.peek().is_some() && loads.all(|line| line.trim_start().starts_with("mov")), "{listing}");
        }
    }
}

#[test]
fn a_spilled_copy_of_a_fixed_register_spares_the_variable_that_was_copied_there() {
    for listing in listings("copied-back.c", "--target=x86_64-linux-gnu -fPIC -mcmodel=large") {
        assert!(listing.contains("TLSLD"), "{listing}");
    }
}

#[test]
fn a_function_without_calls_has_a_register_window_if_it_needs_one() {
    for listing in llc_listings("leaf.mir", "-start-before=machine-scheduler") {
        let has_window = |name| between(&listing, name, ".Lfunc_end").iter().any(|line| line.contains("save "));
        assert_eq!(["local:", "output:", "neither:"].map(has_window), [true, true, false], "{listing}");
    }
}

#[test]
fn the_saved_condition_register_has_a_slot_of_its_own() {
    for listing in listings("condition-field.c", "--target=powerpc-linux-gnu -fno-pic -fno-omit-frame-pointer") {
        let offset = |store| {
            between(&listing, "f:", "cmpwi").iter().find_map(|line| line.split_once(store)?.1.split('(').next())
        };
        assert!(offset("stw 12, ").is_some() && offset("stw 31, ").is_some(), "{listing}");
        assert_ne!(offset("stw 12, "), offset("stw 31, "), "{listing}");
    }
}
