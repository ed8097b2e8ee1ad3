__attribute__((noinline)) static unsigned rotate(unsigned word, int by) { return word << by | word >> (32 - by); }

/* More values live across the call than there are callee-saved registers. */
__attribute__((noinline)) unsigned mix(const unsigned *words, int count) {
  unsigned a = 1, b = 2, c = 3, d = 4, e = 5, f = 6, g = 7, h = 8;
  for (int i = 0; i < count; i++) {
    unsigned next = rotate(h + words[i], 1 + i % 31) + ((e & f) ^ (~e & g));
    h = g, g = f, f = e, e = d + next, d = c, c = b, b = a, a = next * 33 + (b ^ c);
  }
  return a ^ b ^ c ^ d ^ e ^ f ^ g ^ h;
}
