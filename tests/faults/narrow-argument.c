// Under regcall, the later arguments go in registers that the callee would otherwise preserve. Each of these is the low
// half of a value that is needed again, and so is cheapest in the very register that the callee overwrites.
#include <stdio.h>

__attribute__((regcall, weak)) int sum(int a, int b, int c, int d, int e, int f, int g, int h, int i, int j, int k) {
  int total = a + b + c + d + e + f + g + h + i + j + k;
  __asm__ volatile("xor %%r12d, %%r12d; xor %%r13d, %%r13d; xor %%r14d, %%r14d; xor %%r15d, %%r15d"
                   :
                   :
                   : "r12", "r13", "r14", "r15");
  return total;
}

volatile long wide[4] = {0x100000001, 0x200000002, 0x300000003, 0x400000004};

int main(void) {
  long h = wide[0], i = wide[1], j = wide[2], k = wide[3];
  long total = sum(0, 0, 0, 0, 0, 0, 0, h, i, j, k);
  wide[0] = h, wide[1] = i, wide[2] = j, wide[3] = k;
  printf("%lx\n", total + wide[0] + wide[1] + wide[2] + wide[3]);
}
