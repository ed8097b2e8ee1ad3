/* What the harness and the programs need where there is no C library: a start, output, and the compiler's helpers.
   It makes Linux system calls, or semihosting calls on a Cortex-M board. */
#include <stddef.h>
#include <stdint.h>

int main(void);

#if __ARM_ARCH_PROFILE == 'M'

enum { WRITE_STRING = 4, EXIT = 0x18, SUCCESS = 0x20026, FAILURE = 0x20023, STACK_TOP = 0x20080000 };

static void semihost(int operation, uintptr_t argument) {
  __asm__ volatile("mov r0, %0; mov r1, %1; bkpt 0xab" ::"r"(operation), "r"(argument) : "r0", "r1", "memory");
}

void print(const char *text) { semihost(WRITE_STRING, (uintptr_t)text); }

static void fault(void) { semihost(EXIT, FAILURE); }

void _start(void) {
  volatile uint32_t *const coprocessor_access = (uint32_t *)0xe000ed88;
  *coprocessor_access = 0xf << 20;
  __asm__ volatile("isb" ::: "memory");
  main();
  semihost(EXIT, SUCCESS);
}

__attribute__((section(".vectors"), used)) static void *const vectors[] = {(void *)STACK_TOP, _start, fault, fault};

#else

/* The instruction, then the registers for the call's number and its three arguments, then the numbers of write and
   exit. */
#if __riscv
#define LINUX(use) use("ecall", "a7", "a0", "a1", "a2", 64, 93)
#elif __mips64
#define LINUX(use) use("syscall", "$2", "$4", "$5", "$6", 5001, 5058)
#elif __mips__
#define LINUX(use) use("syscall", "$2", "$4", "$5", "$6", 4004, 4001)
#elif __powerpc__
#define LINUX(use) use("sc", "r0", "r3", "r4", "r5", 4, 1)
#elif __s390x__
#define LINUX(use) use("svc 0", "r1", "r2", "r3", "r4", 4, 1)
#elif __sparc__
#define LINUX(use) use("ta 0x6d", "g1", "o0", "o1", "o2", 4, 1)
#elif __loongarch__
#define LINUX(use) use("syscall 0", "$a7", "$a0", "$a1", "$a2", 64, 93)
#elif __hexagon__
#define LINUX(use) use("trap0(#1)", "r6", "r0", "r1", "r2", 64, 93)
#endif

/* A function of its own, since a system call may change any register that a call may. */
#define DEFINE_SYSTEM_CALL(instruction, number_register, first, second, third, write, exit)                            \
  enum { WRITE = write, EXIT = exit };                                                                                 \
  __attribute__((noinline)) void system_call(long number, long a, long b, long c) {                                    \
    register long n __asm__(number_register) = number;                                                                 \
    register long x __asm__(first) = a, y __asm__(second) = b, z __asm__(third) = c;                                   \
    __asm__ volatile(instruction : "+r"(n), "+r"(x), "+r"(y), "+r"(z) : : "memory");                                   \
  }
LINUX(DEFINE_SYSTEM_CALL)

void print(const char *text) {
  long length = 0;
  while (text[length])
    length++;
  system_call(WRITE, 1, (long)text, length);
}

void _start(void) { system_call(EXIT, main(), 0, 0); }

#endif

void *memcpy(void *to, const void *from, size_t count) {
  for (size_t i = 0; i < count; i++)
    ((char *)to)[i] = ((const char *)from)[i];
  return to;
}

/* Nothing is thrown, so landing pads only have to link. */
#define UNREACHED(name)                                                                                                \
  void name(void) { __builtin_trap(); }
UNREACHED(__gxx_personality_v0)
UNREACHED(__cxa_begin_catch)
UNREACHED(__cxa_end_catch)
UNREACHED(_Unwind_Resume)

#if __arm__

/* Arithmetic comes from the Thumb-2 libgcc. */
UNREACHED(__cxa_end_cleanup)
UNREACHED(__aeabi_unwind_cpp_pr0)
UNREACHED(__aeabi_unwind_cpp_pr1)
UNREACHED(raise)
#define COPY(name)                                                                                                     \
  void name(void *to, const void *from, size_t count) { memcpy(to, from, count); }
COPY(__aeabi_memcpy)
COPY(__aeabi_memcpy4)
COPY(__aeabi_memcpy8)

#elif __SIZEOF_POINTER__ == 4

uint64_t __udivdi3(uint64_t dividend, uint64_t divisor) {
  uint64_t remainder = 0;
  for (int i = 0; i < 64; i++) {
    remainder = remainder << 1 | dividend >> 63;
    dividend <<= 1;
    if (remainder >= divisor) {
      remainder -= divisor;
      dividend |= 1;
    }
  }
  return dividend;
}

/* Every divisor in a program is positive. */
int64_t __divdi3(int64_t a, int64_t b) { return a < 0 ? -__udivdi3(-(uint64_t)a, b) : __udivdi3(a, b); }
uint64_t __umoddi3(uint64_t a, uint64_t b) { return a - __udivdi3(a, b) * b; }
int64_t __moddi3(int64_t a, int64_t b) { return a - __divdi3(a, b) * b; }

/* Only code that is optimised for size calls these, so they do not call themselves. */
uint64_t __ashldi3(uint64_t a, int count) { return a << count; }
uint64_t __lshrdi3(uint64_t a, int count) { return a >> count; }
int64_t __ashrdi3(int64_t a, int count) { return a >> count; }

#if __hexagon__
#define DIVISION(name, type, helper)                                                                                   \
  type __hexagon_##name(type a, type b) { return helper(a, b); }
DIVISION(udivsi3, uint32_t, __udivdi3)
DIVISION(umodsi3, uint32_t, __umoddi3)
DIVISION(divsi3, int32_t, __divdi3)
DIVISION(modsi3, int32_t, __moddi3)
DIVISION(udivdi3, uint64_t, __udivdi3)
DIVISION(umoddi3, uint64_t, __umoddi3)
DIVISION(divdi3, int64_t, __divdi3)
DIVISION(moddi3, int64_t, __moddi3)
void __hexagon_memcpy_likely_aligned_min32bytes_mult8bytes(void *to, const void *from, size_t count) {
  memcpy(to, from, count);
}
#endif

#endif
