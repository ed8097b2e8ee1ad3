//! Statepoints, stack maps and patch points with more operands than there are registers.

use crate::hard::input;
use crate::support::{Scratch, clang, llc, succeed, target};

const VALUES: u64 = 40;
const CHECKED: [&str; 2] = ["-mcnf-strict", "-verify-machineinstrs"];
/// Without these, instruction selection puts a statepoint's operands in memory itself.
const IN_REGISTERS: [&str; 3] =
    ["-max-registers-for-gc-values=64", "-use-registers-for-deopt-values", "-fixup-allow-gcptr-in-csr"];

fn each(line: impl Fn(u64) -> String, separator: &str) -> String {
    (0..VALUES).map(line).collect::<Vec<_>>().join(separator)
}

/// Makes pointers `%pN` to the heap's words, and loads each as `%nN`.
fn prologue() -> String {
    let define = |i| {
        format!(
            "%p{i} = getelementptr i64, ptr addrspace(1) %heap, i64 {i}\n%n{i} = load volatile i64, ptr addrspace(1) %p{i}"
        )
    };
    format!("define i64 @crowded(ptr addrspace(1) %heap) gc \"statepoint-example\" {{\n{}", each(define, "\n"))
}

/// Returns the sum of each number and of what its pointer points at after the statepoint.
fn statepoint() -> String {
    let numbers = each(|i| format!("i64 %n{i}"), ", ");
    let pointers = each(|i| format!("ptr addrspace(1) %p{i}"), ", ");
    let add = |i| {
        format!(
            "%q{i} = call ptr addrspace(1) @llvm.experimental.gc.relocate.p1(token %token, i32 {i}, i32 {i})
             %m{i} = load i64, ptr addrspace(1) %q{i}
             %t{i} = mul i64 %m{i}, %n{i}
             %sum{next} = add i64 %sum{i}, %t{i}",
            next = i + 1
        )
    };
    format!(
        "declare void @safepoint()
         {}
         %token = call token (i64, i32, ptr, i32, i32, ...) @llvm.experimental.gc.statepoint.p0(i64 0, i32 0,
             ptr elementtype(void ()) @safepoint, i32 0, i32 0, i32 0, i32 0) [\"deopt\"({numbers}), \"gc-live\"({pointers})]
         %sum0 = add i64 0, 0
         {}
         ret i64 %sum{VALUES}
         }}",
        prologue(),
        each(add, "\n")
    )
}

fn stack_map_and_patch_point() -> String {
    let numbers = each(|i| format!("i64 %n{i}"), ", ");
    format!(
        "{}
         call void (i64, i32, ...) @llvm.experimental.stackmap(i64 1, i32 0, {numbers}, i64 %n0)
         %r = call anyregcc i64 (i64, i32, ptr, i32, ...) @llvm.experimental.patchpoint.i64(i64 2, i32 32, ptr null,
             i32 2, i64 %n1, i64 %n2, {numbers})
         %sum = add i64 %r, %n3
         ret i64 %sum
         }}",
        prologue()
    )
}

#[test]
fn a_collector_finds_every_value_and_can_move_every_pointer() {
    let (scratch, machine) = (Scratch::default(), target("x86-64"));
    let word = |i: u64| i * i + 1;
    let recorded = (0..VALUES).fold(0u64, |sum, i| sum.wrapping_mul(3).wrapping_add(word(i)));
    let result: u64 = (0..VALUES).map(|i| word(i) * word(i + 1)).sum();
    let collector = scratch.produce(clang(machine).arg("-c").arg(input("collector.c")), ".o");
    let ir = scratch.write("statepoint.ll", format!("target triple = \"{}\"\n{}", machine.triple, statepoint()));
    for allocator in ["mcnf", "linear-scan", "chaitin-briggs"] {
        let mut command = llc();
        command.arg(format!("-regalloc={allocator}")).args(CHECKED).args(IN_REGISTERS);
        let listing = succeed(command.arg("-o=-").arg(&ir)) + ".globl __LLVM_StackMaps\n";
        let printed = scratch.run(machine, &[&scratch.write("statepoint.s", listing), &collector]);
        assert_eq!(printed, format!("{recorded} {result}\n"), "{allocator}");
    }
}

#[test]
fn every_kind_passes_the_verifier_on_every_target_that_has_it() {
    let scratch = Scratch::default();
    for ir in [statepoint(), stack_map_and_patch_point()] {
        let ir = scratch.write("maps.ll", ir);
        for name in ["x86-64", "aarch64", "riscv64"] {
            let triple = format!("-mtriple={}", target(name).triple);
            scratch.object(&ir, &[&["-regalloc=mcnf", &triple][..], &CHECKED, &IN_REGISTERS].concat());
        }
    }
}
