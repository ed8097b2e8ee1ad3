/* A leaf with a stack protector, whose check comes while values are still waiting in Thumb-1's high registers. */
#include "case.h"

OPAQUE unsigned stir(const unsigned *from, unsigned a, unsigned b, unsigned c) {
  volatile unsigned char history[16];
  unsigned d = from[0], e = from[1], f = from[2], g = from[3], h = from[4], i = from[5];
  for (int round = 0; round < 16; round++)
    history[round] = a, a += b ^ d, b += c ^ e, c += f ^ a, d += g, e += h, f += i;
  return a + b + c + d + e + f + history[a & 15];
}

CASE(stack_protector) {
  static unsigned words[6] = {2, 3, 5, 7, 11, 13};
  return stir(words, seed, seed + 1, seed + 2);
}
