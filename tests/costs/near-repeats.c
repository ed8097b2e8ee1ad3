// The steps differ only in their offsets, so the outliner can share their arithmetic if it gets the same registers.
void yield(void);
#define EACH(DO, s) DO(s, 0) DO(s, 1) DO(s, 2) DO(s, 3) DO(s, 4) DO(s, 5) DO(s, 6) DO(s, 7) DO(s, 8) DO(s, 9)
#define READ(s, i) double x##i = from[s + i] * from[s + 3 * i + 1], y##i = from[s + i + 10] * from[s + 2 * i];
#define WRITE(s, i) to[5 * i + s] += x##i * (s + 3), to[5 * i + s + 60] += y##i * (s + 3);
#define STEP(s)                                                                                                        \
  if (wanted[s]) {                                                                                                     \
    EACH(READ, s) yield();                                                                                             \
    EACH(WRITE, s)                                                                                                     \
  }
void filter(const double *from, double *to, const char *wanted) { STEP(0) STEP(1) STEP(2) STEP(3) STEP(4) }
