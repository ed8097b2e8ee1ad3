// These functions address their frames from a base pointer, which nothing may disturb.
void consume(void *, void *);
long weigh(long);

#if defined(__riscv)
// LLVM reserves s1, but not its half that holds floats under Zfinx.
#define EACH(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7) DO(8) DO(9) DO(10) DO(11) DO(12) DO(13)
#define LOAD(i) float f##i = numbers[i];
#define STORE(i) numbers[i] = f##i * 3;
void floats(int count, volatile float *numbers) {
  _Alignas(64) char aligned[64];
  char variable[count];
  EACH(LOAD)
  consume(aligned, variable);
  EACH(STORE)
}
#else
// The instruction leaves a result in rbx, and no slot can be reached until it has been taken out.
long identify(int count, long a, long b, long c, long d, long e) {
  _Alignas(64) char aligned[64];
  char variable[count];
  unsigned r[4];
  consume(aligned, variable);
  __asm__ volatile("cpuid" : "=a"(r[0]), "=b"(r[1]), "=c"(r[2]), "=d"(r[3]) : "a"((unsigned)a), "c"((unsigned)b));
  consume(aligned, variable);
  return weigh(r[0]) + weigh(r[1]) + weigh(r[2]) + weigh(r[3]) + a + b + c + d + e;
}
#endif
