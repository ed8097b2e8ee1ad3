// The early return lets LLVM move the prologue past it, to where many values are live in caller-saved registers.
#include <stdio.h>

typedef unsigned long Word;
volatile Word source[16], sink;

__attribute__((noinline)) Word next(Word x) { return x + 1; }

#define ONE(DO) DO(0)
#define TWO(DO) ONE(DO) DO(1)
#define THREE(DO) TWO(DO) DO(2)
#define FOUR(DO) THREE(DO) DO(3)
#define SIX(DO) FOUR(DO) DO(4) DO(5)
#define EARLY(i) Word early##i = source[i];
#define MIX(i) sink = early##i + 3 * sink;
#define LATE(i) Word late##i = source[i];
#define PASS(i) sum = next(sum ^ late##i);

#define GUARDED(name, EACH)                                                                                            \
  __attribute__((noinline)) Word name(Word a, Word b, Word c, Word d, Word e, Word f) {                                \
    EACH(EARLY)                                                                                                        \
    if (__builtin_expect(source[15] == 0, 1))                                                                          \
      return 0;                                                                                                        \
    volatile Word frame[WORDS];                                                                                        \
    frame[0] = a, frame[0] = b + 3 * frame[0], frame[0] = c + 3 * frame[0];                                            \
    frame[0] = d + 3 * frame[0], frame[0] = e + 3 * frame[0], sink = f + 3 * frame[0];                                 \
    EACH(MIX)                                                                                                          \
    SIX(LATE)                                                                                                          \
    Word sum = next(sink);                                                                                             \
    SIX(PASS)                                                                                                          \
    return sum + frame[0];                                                                                             \
  }

GUARDED(one, ONE)
GUARDED(two, TWO)
GUARDED(three, THREE)
GUARDED(four, FOUR)
GUARDED(six, SIX)

int main(void) {
  Word (*volatile all[])(Word, Word, Word, Word, Word, Word) = {one, two, three, four, six}, sum = 0;
  for (int i = 0; i < 16; i++)
    source[i] = 7 * i + 2;
  for (int i = 0; i < 5; i++)
    sum = 31 * sum + all[i](11, 12, 13, 14, 15, 16);
  printf("%lu\n", sum);
}
