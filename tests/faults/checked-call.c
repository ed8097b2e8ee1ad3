// Thumb-1's KCFI check works in r2 and r3, and the call's target would be at home in either.
#include <stdio.h>

typedef unsigned (*Step)(unsigned);
static unsigned triple(unsigned x) { return 3 * x; }
Step volatile chosen = triple;
volatile unsigned six = 6;

__attribute__((noinline)) unsigned apply(Step step, unsigned x, unsigned y) { return step(x * y) + x; }

int main(void) { printf("%u\n", apply(chosen, six, six + 1)); }
