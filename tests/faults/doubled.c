// APX's three-address x + x, with its result bound for a stack slot. Asked to fold the result alone, LLVM answers with
// an update of the slot, which does not hold x. The instructions turn into older ones, so this runs on any x86-64.
#include <stdio.h>

#define EVERY_REGISTER "rax", "rbx", "rcx", "rdx", "rsi", "rdi", "rbp", "r8", "r9", "r10", "r11", "r12", "r13", "r14", "r15"

__attribute__((noinline)) unsigned long doubled(unsigned long x, int really) {
  if (really) {
    __asm__ volatile("decq %0" : "+r"(x));
    x += x;
    __asm__ volatile("" ::: EVERY_REGISTER);
  }
  __asm__ volatile("" ::: EVERY_REGISTER);
  return x;
}

int main(void) { printf("%lu\n", doubled(501, 1)); }
