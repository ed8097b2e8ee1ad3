//! What is done for AVR alone. `mcnf corpus` and `mcnf fuzz` run such code, and these tests read it.

use crate::support::{Scratch, clang_plugin_flags, fail, llvm, succeed, text_size};
use std::process::Command;

const PLUGIN: [&str; 2] = ["-regalloc=mcnf", "-mcnf-strict"];

/// A pointer that is used on both sides of a call.
const RECORD: &str = "struct record { int count, total; char flags; };
    void update(struct record *);
    static __attribute__((noinline)) void add(struct record *r, int n) {
      if (r->flags & 4) update(r);
      r->total += n;
      if (n) update(r);
      r->count++;
    }
    void add_twice(struct record *r, int n) { add(r, n), add(r, n + 1); }";

/// More values live across a call than there are registers, and one is a pointer with copies.
const CROWDED: &str = "extern volatile long port;
    void wait(void);
    void relay(int *p) {
      long a = port, b = port, c = port, d = port, e = port, f = port;
      p[1] = 1;
      wait();
      port = a, port = b, port = c, port = d, port = e, port = f;
      if (port) p[2] = p[3];
    }";

fn clang(scratch: &Scratch, source: &str, core: &str, flags: &[&str]) -> Command {
    let mut command = llvm("clang");
    command.args(["--target=avr", "-Oz", "-w", &format!("-mmcu={core}")]).args(clang_plugin_flags(flags));
    command.arg(scratch.write("input.c", source));
    command
}

/// The instructions, each followed by a semicolon.
fn listing(source: &str, flags: &[&str]) -> String {
    let text = succeed(clang(&Scratch::default(), source, "atmega328p", flags).args(["-fno-verbose-asm", "-S", "-o-"]));
    let instructions = text.lines().filter_map(|line| line.strip_prefix('\t')).filter(|line| !line.starts_with('.'));
    instructions.map(|line| line.trim().replace('\t', " ") + "; ").collect()
}

fn ours(source: &str, flags: &[&str]) -> String {
    listing(source, &[&PLUGIN, flags].concat())
}

#[test]
fn a_function_without_a_frame_keeps_a_pointer_in_y() {
    let code = ours(RECORD, &[]);
    assert!(code.contains("push r28; push r29;") && code.contains("movw r28, r24;") && code.contains("Y+2"), "{code}");
    assert!(!code.contains("in r28") && !code.contains("Z+"), "{code}");
}

#[test]
fn y_stays_reserved_where_callers_may_not_expect_it_to_be_saved() {
    let code = ours(RECORD, &["-enable-ipra"]);
    assert!(code.contains("Z+2") && !code.contains("r28"), "{code}");
}

#[test]
fn a_function_that_spills_keeps_y_for_its_frame() {
    for flags in [&[][..], &["-stress-regalloc=6"]] {
        let code = ours(CROWDED, flags);
        assert!(code.contains("in r28, 61;") && !code.contains("movw r28") && !code.contains("lds r28"), "{code}");
    }
}

#[test]
fn a_function_that_is_left_to_greedy_is_as_stock_compiles_it() {
    assert_eq!(listing(CROWDED, &["-regalloc=mcnf", "-mcnf-reject=relay"]), listing(CROWDED, &[]));
}

#[test]
fn stack_arguments_are_pushed_from_the_last_byte_to_the_first() {
    let code = ours("void report(char, ...); void pass(char c, int n) { report(c, n); }", &[]);
    assert!(code.starts_with("push r23; push r22; push r24; call report; pop r0; pop r0; pop r0; ret;"), "{code}");
}

#[test]
fn a_small_constant_is_added_to_any_upper_pair_in_place() {
    let code = ours("void take(int, int); void pass(int a, int b) { take(a, b + 5); }", &["-mcnf-isel=llvm"]);
    assert_eq!(code, "subi r22, 251; sbci r23, 255; call take; ret; ");
}

#[test]
fn bytes_that_are_zero_or_unread_cost_nothing_unless_llvm_is_to_select() {
    let source = "unsigned sum(unsigned a, unsigned char b) { return a + b; }";
    assert_eq!(ours(source, &[]), "add r24, r22; adc r25, r1; ret; ");
    assert!(ours(source, &["-mcnf-isel=llvm"]).contains("clr "));
}

/// The assembler refuses an instruction or a register that the core lacks.
#[test]
fn every_kind_of_core_gets_code_that_it_has_and_less_of_it() {
    let (scratch, source) = (Scratch::default(), [RECORD, CROWDED].concat());
    for core in ["attiny10", "at90s8515", "atxmega128a1"] {
        let size = |flags| {
            let assembly = scratch.produce(clang(&scratch, &source, core, flags).arg("-S"), ".s");
            let mut assembler = llvm("llvm-mc");
            assembler.args(["-triple=avr", "-filetype=obj", &format!("-mcpu={core}")]).arg(assembly);
            text_size(&scratch.produce(&mut assembler, ".o"))
        };
        assert!(size(&PLUGIN) < size(&[]), "{core}");
    }
}

#[test]
fn a_variable_length_array_beside_arguments_that_cannot_be_pushed_goes_to_greedy() {
    let source = "int report(char, ...); void keep(void *);
        int f(char n, int a, int b) { char v[n]; keep(v); return report(1, a * n, b + 1, a + 2, n) + a + b; }";
    let complaint = fail(clang(&Scratch::default(), source, "atmega328p", &PLUGIN).args(["-S", "-o-"]));
    assert!(complaint.contains("needs the greedy allocator") && complaint.contains("variable-length"), "{complaint}");
}

#[test]
fn code_with_padding_is_not_shortened() {
    let source = "void f(volatile char *p, unsigned n) { ALIGN while (*p) *p = n++ >> 8; }";
    let is_shortened = |attribute: &str| {
        let (scratch, source) = (Scratch::default(), source.replace("ALIGN", attribute));
        let [shortened, plain] = ["-mcnf-isel=auto", "-mcnf-isel=llvm"].map(|selector| {
            let flags = [&PLUGIN[..], &["-mcnf-objective=size", selector]].concat();
            succeed(clang(&scratch, &source, "atmega328p", &flags).args(["-O2", "-S", "-o-"]))
        });
        shortened != plain
    };
    assert!(is_shortened("") && !is_shortened("[[clang::code_align(16)]]"));
}

#[test]
fn assembly_gets_the_upper_half_even_where_that_costs_time() {
    let source = r#"void wait(int, int, int, int, int); char f(void) {
        volatile char k = 0; char c; __asm__ volatile("ldi %0, 99" : "=r"(c)); wait(1, 2, 3, 4, 5); return c + k; }"#;
    let flags = [&PLUGIN[..], &["-mcnf-objective=speed"]].concat();
    let code = listing(source, &flags);
    let register = code.split("; ").find_map(|line| line.strip_prefix("ldi r")?.strip_suffix(", 99")).unwrap();
    assert!(register.parse::<u8>().unwrap() >= 16, "{code}");
}

#[test]
fn a_product_does_not_wait_in_r0_while_the_frame_is_reached_through_it() {
    let source = "extern volatile char out; void keep(volatile char *);
        void square(char x) { volatile char far[80]; keep(far); char p = x * x; out = p; far[79] = 1; out = p; }";
    let code = ours(source, &["-mcnf-isel=llvm"]);
    let (_, later) = code.split_once("mul").unwrap();
    let (_, after_access) = later.split_once("in r0, 63").unwrap();
    assert!(after_access.contains("sts out") && !after_access.contains("sts out, r0"), "{code}");
}

#[test]
fn a_product_that_is_needed_much_later_leaves_room_for_spills() {
    let source = "extern volatile char out; extern volatile long port;
        void f(char x, char y) {
          char p = x * y; out = p;
          long a = port, b = port, c = port, d = port, e = port, g = port, h = port, i = port;
          port = a, port = b, port = c, port = d, port = e, port = g, port = h, port = i;
          out = p;
        }";
    assert!(ours(source, &[]).contains("std Y+"));
}

#[test]
fn the_reduced_core_spills_nothing_while_an_atomic_has_saved_the_flags() {
    let source = "extern volatile unsigned port; void wait(void);
        unsigned f(unsigned *p, unsigned k) { unsigned old = __sync_fetch_and_add(p, k); wait(); port = k; *p = 0; return old; }";
    let code = succeed(clang(&Scratch::default(), source, "attiny10", &PLUGIN).args(["-S", "-o-"]));
    let (section, _) = code.split_once("cli").unwrap().1.split_once("out\t63, r16").unwrap();
    assert!(!section.contains("in\tr16, 63"), "{code}");
}
