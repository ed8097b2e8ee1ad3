// Runs the functions of subject.c on several inputs. Stock LLVM compiles this file.
#include <stdio.h>
#include <sys/time.h>

typedef unsigned U;
U crowded(const U *, U), mixed(const U *, U);
static U calls;

U opaque(U x) { return calls += x * 2654435761u >> 3; }
double blend(double x, double y) { return (x + 3 * y) / 4; }

int main(void) {
  // A fault can make a loop endless.
  setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = 300000}, 0);
  U data[32], state = 1;
  for (U rounds = 0; rounds < 40; rounds += 3) {
    for (int i = 0; i < 32; i++)
      data[i] = state = state * 1664525 + 1013904223;
    printf("%x %x ", crowded(data, rounds), mixed(data, rounds));
  }
  printf("%x\n", calls);
}
