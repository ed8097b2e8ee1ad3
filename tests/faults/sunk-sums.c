// The selector may compute the three sums after the setjmp, which makes `start` live there. The loop's pointer must
// then not share a register or a slot with `start`.
#include <stdio.h>

void *buffer[5];
int array[4000];
volatile int rounds, port;
int *volatile seen;

__attribute__((noinline)) void show(int *a, int *b, int *c) { printf("%td %td %td\n", a - array, b - array, c - array); }

__attribute__((noinline)) void step(int *at) {
  seen = at;
  if (++rounds == 5)
    __builtin_longjmp(buffer, 1);
}

__attribute__((noinline)) void walk(int *start) {
  int *a = start + 1, *b = start + 2, *c = start + 3;
  if (rounds)
    show(c, b, a);
  if (__builtin_setjmp(buffer)) {
    show(a, b, c);
    return;
  }
  for (int *at = start;; at++) {
    int s = port, t = port, u = port, v = port, w = port;
    step(at);
    port = s, port = t, port = u, port = v, port = w;
    port = s, port = t, port = u, port = v, port = w;
    port = s, port = t, port = u, port = v, port = w;
  }
}

int main(void) { walk(array); }
