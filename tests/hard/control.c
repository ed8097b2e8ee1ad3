/* Control flow whose edges cannot be split, or that the compiler does not see at all. */
#include "case.h"
#include <setjmp.h>

static jmp_buf landing;

OPAQUE static void leap(unsigned value) {
  if (value)
    longjmp(landing, 1);
}

/* The second crowd is spilled while the first looks dead, and must not take its slots. */
CASE(setjmp_with_spills_between) {
  GATHER
  if (setjmp(landing))
    return COUNT;
  unsigned before = COUNT;
  {
    GATHER
    opaque(before);
    STIR leap(seed);
    return COUNT;
  }
}

CASE(setjmp_in_a_loop) {
  static volatile unsigned rounds, sum;
  GATHER
  setjmp(landing);
  sum += opaque(COUNT + rounds);
  leap(++rounds < 3);
  return sum + v13;
}

#if defined(__i386__) || defined(__x86_64__) || defined(__arm__)
static void *builtin_landing[5];

OPAQUE static void builtin_leap(void) { __builtin_longjmp(builtin_landing, 1); }

OPAQUE static void builtin_leap_unless(unsigned value) {
  if (opaque(value) == 1)
    builtin_leap();
}

CASE(builtin_setjmp) {
  GATHER
  if (!__builtin_setjmp(builtin_landing))
    builtin_leap();
  return COUNT;
}

/* The sum must not take the place of the value that it is made from. */
CASE(builtin_setjmp_keeps_what_looks_dead) {
  unsigned first = seed;
  if (__builtin_setjmp(builtin_landing))
    return first;
  unsigned sum = first + seed;
  opaque(0);
  builtin_leap_unless(0);
  return sum;
}

OPAQUE static unsigned leap_from_a_crowd(void) {
  GATHER
  opaque(0);
  builtin_leap_unless(0);
  return COUNT;
}

OPAQUE static unsigned catch_the_leap(void) { return __builtin_setjmp(builtin_landing) ? 1 : leap_from_a_crowd() + 1; }

/* The skipped function never restores what it saved, so the one that is leapt to has to save everything. */
CASE(builtin_setjmp_in_a_callee) {
  GATHER
  for (unsigned round = 0; round < seed % 2 + 2; round++) {
    v10 += catch_the_leap();
    STIR
  }
  return COUNT;
}
#endif

CASE(computed_goto) {
  static void *const steps[] = {&&stir, &&call, &&swap, &&done};
  static const volatile unsigned char script[] = {0, 2, 1, 1, 0, 2, 2, 3};
  const volatile unsigned char *next = script;
  GATHER
  goto *steps[*next++];
stir:
  STIR goto *steps[*next++];
call:
  v11 = opaque(v22);
  goto *steps[*next++];
swap: {
  unsigned kept = v12;
  v12 = v21, v21 = v30, v30 = kept;
  goto *steps[*next++];
}
done:
  return COUNT;
}

OPAQUE static unsigned tangle(unsigned way) {
  int fuel = 9;
  GATHER
  if (way == 1)
    goto second;
  if (way == 2)
    goto third;
first:
  v13 ^= opaque(v20);
  if (v13 & 4)
    goto third;
second:
  STIR if (--fuel > 0 && v31 & 1) goto first;
third:
  v20 += v43 * v12;
  if (--fuel > 0) {
    if (v20 & 2)
      goto first;
    goto second;
  }
  return COUNT;
}

CASE(irreducible_loops) { return tangle(0) + tangle(1) * 3 + tangle(2) * 5; }
