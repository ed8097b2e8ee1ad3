/* Plain C that any CPU's back end can compile. */
#include "case.h"

unsigned crowded(unsigned char *bytes, unsigned short *halves, unsigned count) {
  GATHER
  for (unsigned i = 0; i < count; i++) {
    v11 += bytes[i] < v12 ? halves[i] : opaque(v13);
    STIR bytes[i] = v20;
  }
  return COUNT;
}

unsigned long long wide(unsigned long long *numbers, unsigned long long mask) {
  unsigned long long sum = numbers[0];
  while (opaque(sum) & 1)
    sum = (sum ^ mask) + (*++numbers >> 3);
  return sum;
}

#ifndef __bpf__
float real(float *numbers, float scale) {
  float sum = 0;
  for (; *numbers > scale; numbers++)
    sum = sum * scale + numbers[opaque(1)];
  return sum;
}
#endif
