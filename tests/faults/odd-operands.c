// Right code in shapes that the validator has to follow.
#if defined(__s390x__)
// The selection of bits becomes an instruction whose result is tied to no register.
unsigned masked(unsigned value, unsigned *to) {
  *to = value & 0x7f0;
  return value;
}
#elif defined(__riscv)
// The doubles arrive in halves, and a pair is moved or spilled while only one half is there.
typedef double Pair __attribute__((vector_size(16)));
Pair added(Pair a, Pair b) { return a + b; }
double mixed(double a, double b, double c, double d) { return (a + c) * (b + d); }
#elif defined(__m68k__)
// LLVM spills a byte with an instruction whose operand is a word.
void elsewhere(void);
void bytes(volatile char *p) {
  char a = p[0], b = p[1], c = p[2], d = p[3], e = p[4], f = p[5], g = p[6], h = p[7];
  elsewhere();
  *p = a, *p = b, *p = c, *p = d, *p = e, *p = f, *p = g, *p = h;
}
#endif
