// Each case has functions that share enough code to be outlined, while a register that the outliner's own code writes
// holds a value. Register variables put the value there. The program needs no library, and exits with 0 if it is right.
typedef volatile unsigned word;

#define THREE_TIMES(define) define(first, 1) define(second, 2) define(third, 3)
#define FILL(p, x) p[10] = x, p[12] = x, p[14] = x, p[16] = x, p[18] = x, p[20] = x, p[22] = x, p[24] = x, p[26] = x

// These leave no register to save lr in, so that it goes on the stack.
#define OCCUPY                                                                                                         \
  register unsigned two __asm__("r2"), three __asm__("r3");                                                            \
  __asm__ volatile("" : "=r"(two), "=r"(three))
#define RELEASE __asm__ volatile("" : : "r"(two), "r"(three), "r"(p), "r"(x))

#if defined(EARLY_RETURN)
// The value in lr outlives a conditional return.
#define DEFINE(name, k)                                                                                                \
  __attribute__((weak)) void name(word *p, unsigned x) {                                                               \
    register unsigned kept __asm__("lr");                                                                              \
    __asm__ volatile("mov %0, #42" : "=r"(kept));                                                                      \
    FILL(p, x);                                                                                                        \
    if (p[30 + k] == k)                                                                                                \
      return;                                                                                                          \
    for (;;)                                                                                                           \
      __asm__ volatile("subs r0, %0, #42; it ne; movne r0, #" #k "; movs r7, #1; svc 0" : : "r"(kept));                \
  }
#elif defined(STACK_ADDRESS)
// A local's address is taken while lr holds a value, in a block that returns.
#define DEFINE(name, k)                                                                                                \
  __attribute__((weak)) void name(word *p, unsigned x) {                                                               \
    word local[8];                                                                                                     \
    do                                                                                                                 \
      note(local);                                                                                                     \
    while (p[30 + k]);                                                                                                 \
    register unsigned kept __asm__("lr");                                                                              \
    __asm__ volatile("mov %0, #" #k : "=r"(kept));                                                                     \
    register unsigned one __asm__("r1"), seven __asm__("r7");                                                          \
    __asm__ volatile("" : "=r"(one), "=r"(seven));                                                                     \
    OCCUPY;                                                                                                            \
    p[1] = local[1], p[2] = local[2], p[3] = local[3], p[4] = local[4], p[5] = local[5], p[6] = local[6];              \
    p[0] = (unsigned)&local[3], p[7] = 0, p[8] = 1;                                                                    \
    __asm__ volatile("" : : "r"(kept), "r"(one), "r"(seven));                                                          \
    RELEASE;                                                                                                           \
  }
static word *noted;
__attribute__((weak)) void note(word *local) { noted = local; }
#define EXPECTED (unsigned)&noted[3]
#elif defined(SIGNED_RETURN)
// The shared code loads r12, which is needed after it.
#define DEFINE(name, k)                                                                                                \
  __attribute__((weak)) void name(word *p, unsigned x) {                                                               \
    p[30 + k] = x;                                                                                                     \
    OCCUPY;                                                                                                            \
    p[11] = x;                                                                                                         \
    register unsigned kept __asm__("r12") = p[40];                                                                     \
    FILL(p, x), FILL(p, x);                                                                                            \
    __asm__ volatile("str %0, [%1]" : : "r"(kept), "r"(p));                                                            \
    RELEASE;                                                                                                           \
  }
#elif defined(TAIL)
// The shared tail reads t1.
#define DEFINE(name, k)                                                                                                \
  __attribute__((weak)) void name(word *p, unsigned x) {                                                               \
    register unsigned kept __asm__("t1");                                                                              \
    __asm__ volatile("lw %0, 160(%1)" : "=r"(kept) : "r"(p));                                                          \
    p[30 + k] = x;                                                                                                     \
    FILL(p, x), p[0] = kept;                                                                                           \
  }
#endif

#ifndef EXPECTED
#define EXPECTED 42
#endif

THREE_TIMES(DEFINE)

word memory[64] = {[40] = 42};

void _start(void) {
  first(memory, 7);
  unsigned status = memory[0] != EXPECTED;
#ifdef __riscv
  __asm__ volatile("mv a0, %0; li a7, 93; ecall" : : "r"(status) : "a0");
#else
  __asm__ volatile("mov r0, %0; movs r7, #1; svc 0" : : "r"(status) : "r0");
#endif
}
