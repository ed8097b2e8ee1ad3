// Values wait in Thumb-1's high registers across the calls, and are then compared and added there. Copy propagation
// must not put their low copies into those instructions.
unsigned step(unsigned);

#define LOOP(name, body)                                                                                               \
  unsigned name(unsigned *p, unsigned end, unsigned start) {                                                           \
    unsigned a = p[0], b = p[1], c = p[2], d = p[3], e = p[4], f = p[5];                                               \
    for (unsigned i = start; i < end; i++) {                                                                           \
      body                                                                                                             \
    }                                                                                                                  \
    return a ^ b ^ c ^ d ^ e ^ f;                                                                                      \
  }

LOOP(first, a = step(e); c = step(d); if (a < start) b += a & d; e += d & e;)
LOOP(second, b = step(f); d = step(c); if (b < start) a += b & c; f += c & f;)
LOOP(third, d = step(f); f += b; if (b < start) e += c & b; c += d; c += a; e = step(c + start);)
