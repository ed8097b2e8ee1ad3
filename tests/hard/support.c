/* The part of every program that the optimiser cannot see into. */
#include "case.h"
#include <stdio.h>

volatile unsigned seed = 12345;

unsigned opaque(unsigned value) { return value * 7 + 1; }

unsigned checksum(const volatile void *bytes, unsigned count) {
  unsigned sum = 0;
  for (unsigned i = 0; i < count; i++)
    sum = sum * 31 + ((const volatile unsigned char *)bytes)[i];
  return sum;
}

void report(const char *name, unsigned result) {
  printf("%s %08x\n", name, result);
  fflush(stdout);
}

int main(void) {}
