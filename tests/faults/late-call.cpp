// The back end calls __arm_sme_restore after each invoke, so the call that throws is not its block's last. Both the
// handler's phi and the values that it reads must be in place at the first of the two.
extern "C" int printf(const char *, ...);
__asm__(".globl __arm_sme_state_size, __arm_sme_save, __arm_sme_restore\n"
        "__arm_sme_state_size: mov x0, #16; ret\n"
        "__arm_sme_save: ret\n"
        "__arm_sme_restore: ret\n");

__attribute__((noinline)) long even(long x) {
  if (x & 1)
    throw x;
  return x / 2;
}

__attribute__((noinline)) long stage(long x, long first, long second) __arm_agnostic("sme_za_state") {
  long reached = first;
  try {
    even(x);
    reached = second;
    even(x + 1);
  } catch (...) {
    return reached * 100 + first * 10 + second;
  }
  return 0;
}

int main() { printf("%ld %ld\n", stage(5, 1, 2), stage(6, 1, 2)); }
