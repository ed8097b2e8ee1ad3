// Execute-only Thumb-1 builds each of these constants from movs, lsls and adds, which take low registers only. The
// comparisons can take high ones, and copy propagation would move the definitions there.
unsigned sift(const unsigned *words, unsigned count) {
  unsigned a = 3, b = 5, c = 7, d = 11, e = 13;
  for (; count; count--, words++) {
    if (*words == 0x51525354)
      a ^= e;
    if (b == 0x61626364)
      c += a;
    b += *words + 0x71727374, d += b ^ c, e = e * d + a;
  }
  return a + b + c + d + e;
}
