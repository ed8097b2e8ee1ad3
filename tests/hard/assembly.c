/* Inline assembly that takes nearly every register, and asm goto with outputs. */
#include "case.h"

/* ADD(a, b) is a += b. */
#if defined(__x86_64__) || defined(__i386__)
#define ADD(a, b) "addl " b ", " a ";"
#define MOVE(a, b) "movl " b ", " a ";"
#define LOAD MOVE
#define JUMP_IF_SET(a, label) "testl " a ", " a "; jnz " label ";"
#define CLOBBERS "eax", "ecx", "edx"
#define SPOIL "movl $-1, %%eax; movl $-1, %%ecx; movl $-1, %%edx;"
#define WORD ""
#elif defined(__arm__)
#define ADD(a, b) "adds " a ", " a ", " b ";"
#define MOVE(a, b) "movs " a ", " b ";"
#define LOAD(a, b) "ldr " a ", " b ";"
#define JUMP_IF_SET(a, label) "cmp " a ", #0; beq 1f; b " label "; 1:"
#define CLOBBERS "r0", "r1", "r2", "r12"
#define SPOIL "movs r0, #9; movs r1, #9; movs r2, #9;"
#define WORD ""
#elif defined(__aarch64__)
#define ADD(a, b) "add " a ", " a ", " b "\n"
#define MOVE(a, b) "mov " a ", " b "\n"
#define LOAD(a, b) "ldr " a ", " b "\n"
#define JUMP_IF_SET(a, label) "cbnz " a ", " label "\n"
#define CLOBBERS "x0", "x1", "x2", "x8", "x9", "x20"
#define SPOIL "mov x0, #9\n mov x1, #9\n mov x2, #9\n mov x8, #9\n mov x9, #9\n mov x20, #9\n"
#define WORD "w"
#else
#define ADD(a, b) "addw " a ", " a ", " b ";"
#define MOVE(a, b) "mv " a ", " b ";"
#define LOAD(a, b) "lw " a ", " b ";"
#define JUMP_IF_SET(a, label) "beqz " a ", 1f; j " label "; 1:"
#define CLOBBERS "a0", "a1", "a2", "t0", "s2"
#define SPOIL "li a0, 9; li a1, 9; li a2, 9; li t0, 9; li s2, 9;"
#define WORD ""
#endif
#define R(name) "%" WORD "[" #name "]"

/* With two more operands, these leave a register or two free at most. */
#if defined(__i386__) || defined(__thumb__) && !defined(__thumb2__)
#define MOST(F) F(10) F(11) F(12)
#elif defined(__x86_64__) || defined(__arm__)
#define MOST(F) EACH_8(F) F(30) F(31)
#else
#define MOST(F) EACH_16(F) EACH_4(F, 5) EACH_4(F, 6)
#endif

#define ADD_TO_EARLY(i) ADD(R(early), R(x##i))
#define ADD_EARLY_TO(i) ADD(R(x##i), R(early))
#define INPUT(i) , [x##i] "r"(v##i)
#define TIED(i) , [x##i] "+r"(v##i)

CASE(early_clobber_with_most_registers) {
  unsigned early;
  GATHER
  __asm__(MOVE(R(early), R(first)) MOST(ADD_TO_EARLY) : [early] "=&r"(early) : [first] "r"(v43)MOST(INPUT) : "cc");
  return early + COUNT;
}

CASE(tied_operands_in_most_registers) {
  unsigned early;
  GATHER
  for (unsigned round = 0; round < seed % 2 + 2; round++) {
    __asm__(MOVE(R(early), R(first)) MOST(ADD_EARLY_TO) : [early] "=&r"(early)MOST(TIED) : [first] "r"(v43) : "cc");
    v43 += opaque(early);
  }
  return COUNT;
}

CASE(memory_operands_and_one_value_twice) {
  static unsigned table[4] = {3, 5, 7, 11};
  unsigned early, local = seed;
  GATHER
  unsigned twin = v10;
  __asm__(LOAD(R(early), "%[far]") ADD(R(twin), R(early)) LOAD(R(early), "%[near]") ADD(R(twin), R(same))
          : [early] "=&r"(early), [twin] "+&r"(twin)
          : [far] "m"(table[v11 & 3]), [near] "m"(local), [same] "r"(v10)
          : "cc");
  return early + twin * 5 + COUNT;
}

CASE(clobbers) {
  GATHER
  __asm__ volatile(SPOIL ADD(R(a), R(b)) : [a] "+r"(v10) : [b] "r"(v21) : "cc", CLOBBERS);
  return COUNT;
}

/* The output must reach each label as well as the fall-through, even when it is spilled. */
OPAQUE static unsigned jump(unsigned first, unsigned second) {
  GATHER
  __asm__ goto(SPOIL ADD(R(out), R(out)) JUMP_IF_SET(R(go), "%l[done]")
               : [out] "+&r"(v21)
               : [go] "r"(first)
               : "cc", CLOBBERS
               : done);
  STIR opaque(0);
again:
  __asm__ goto(MOVE(R(out), R(in)) JUMP_IF_SET(R(go), "%l[retry]")
               : [out] "=&r"(v12)
               : [go] "r"(second), [in] "r"(v33)
               : "cc"
               : retry, done);
  v13 += opaque(v12);
done:
  return COUNT;
retry:
  v33 += opaque(v12) + second--;
  goto again;
}

CASE(asm_goto_with_outputs) { return jump(seed, 0) + jump(0, 0) * 3 + jump(0, 2) * 5; }

#if defined(__x86_64__) || defined(__i386__)
CASE(fixed_registers_high_bytes_and_flags) {
  unsigned char below;
  GATHER
  __asm__("mull %[by]" : "+a"(v10), "=d"(v11) : [by] "rm"(v12) : "cc");
  __asm__("xchgb %h0, %b0; roll %%cl, %0" : "+Q"(v13) : "c"(v20) : "cc");
  __asm__("cmpl %2, %1" : "=@ccb"(below) : "r"(v21), "g"(v22));
  __asm__ goto("incl %0; jmp %l[out]" : "+d"(v23) : : "cc" : out);
  v30 = opaque(v30);
out:
  return COUNT + below;
}

CASE(x87_stack_operands) {
  long double a = seed, b = seed + 1, c = seed + 2;
  __asm__("fadd %%st(1), %%st" : "+t"(a) : "u"(b));
  opaque(0);
  __asm__("fmulp" : "=t"(c) : "0"(c), "u"(a) : "st(1)");
  return (unsigned)(a + b + c);
}
#elif defined(__arm__)
CASE(register_pairs_and_high_registers) {
  GATHER
  unsigned long long pair = (unsigned long long)v10 << 32 | v11;
  __asm__("eors %Q0, %R0" : "+r"(pair) : : "cc");
#ifdef __thumb__
  unsigned high;
  __asm__("mov %0, %1" : "=h"(high) : "l"(v12));
  __asm__ volatile("" ::: "r8", "r9", "r10", "r12", "lr");
  v13 = opaque(v13);
  __asm__("add %0, %1" : "+l"(v20) : "h"(high));
#endif
  return COUNT + (unsigned)(pair >> 7);
}
#endif
