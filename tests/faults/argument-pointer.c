// With a variable-length array, an over-aligned local and the base pointer clobbered, x86 reaches the arguments through
// a register that the prologue and the epilogue use unannounced. It must not be one that holds the result.
#include <stdio.h>

#ifdef __x86_64__
#define BASE_POINTER "rbx"
#else
#define BASE_POINTER "esi"
#endif

__attribute__((noinline)) void stamp(short *aligned, short *variable, int count) {
  for (int i = 0; i < count; i++)
    variable[i] = aligned[i & 15] = 3 * i;
}

__attribute__((noinline)) long long both_halves(int count, int low) {
  _Alignas(128) short aligned[16];
  short variable[count];
  stamp(aligned, variable, count);
  long long high = variable[5] - aligned[2];
  __asm__ volatile("" ::: BASE_POINTER);
  return high << 32 | low;
}

int main(void) { printf("%llx\n", both_halves(12, 77)); }
