// Only the cold path needs a frame, so its epilogue comes in the middle of the function, where many values are live.
#include <stdio.h>

typedef unsigned long Word;
volatile Word sink;

__attribute__((noinline)) void refresh(Word *words) { words[0] += 5; }

#define EIGHT(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7)
#define TEN(DO) EIGHT(DO) DO(8) DO(9)
#define TWELVE(DO) TEN(DO) DO(10) DO(11)
#define FOURTEEN(DO) TWELVE(DO) DO(12) DO(13)
#define DECLARE(i) Word v##i = i + seed;
#define LOAD(i) v##i = local[i];
#define MIX(i) sink = 3 * sink + v##i;

#define COLD(name, EACH)                                                                                               \
  __attribute__((noinline)) void name(Word seed) {                                                                     \
    EACH(DECLARE)                                                                                                      \
    if (__builtin_expect(seed == 0, 0)) {                                                                              \
      Word local[14] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14};                                                \
      refresh(local);                                                                                                  \
      EACH(LOAD)                                                                                                       \
    }                                                                                                                  \
    EACH(MIX)                                                                                                          \
  }

COLD(eight, EIGHT)
COLD(ten, TEN)
COLD(twelve, TWELVE)
COLD(fourteen, FOURTEEN)

int main(void) {
  volatile Word zero = 0;
  eight(zero), ten(zero), twelve(zero), fourteen(zero);
  printf("%lu\n", sink);
}
