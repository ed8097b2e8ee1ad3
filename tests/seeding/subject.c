// Functions to seed faults into. They keep more values alive than there are registers, and every value reaches the
// result, so that most faults show in what the program prints.
typedef unsigned U;
U opaque(U);
double blend(double, double);

#define EACH(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7) DO(8) DO(9) DO(10) DO(11) DO(12) DO(13) DO(14) DO(15)
#define LOAD(i) U a##i = p[i], b##i = p[i + 16] * 3;
#define FOLD(i) sum = (sum ^ a##i) * 31 + b##i;

U crowded(const U *p, U rounds) {
  EACH(LOAD)
  U sum = 0;
  for (U i = 0; i < rounds; i++) {
#define STIR(i) a##i += b##i ^ (sum >> (i + 1)), sum += a##i;
    EACH(STIR)
    if (sum & 4)
      b3 ^= opaque(a7), b9 += a2;
    else if (a1 < b5)
      b11 -= opaque(a12 + 1000003), b0 = b0 * 5 + 1;
    b6 += a4 > a9 ? b1 : b14;
  }
  EACH(FOLD)
  return sum;
}

U mixed(const U *p, U rounds) {
  unsigned long long wide = p[0], other = p[1];
  double x = p[2] & 255, y = p[3] & 127, z = 0;
  unsigned char byte = p[4];
  unsigned short half = p[5];
  U count = 0, a = p[6], b = p[7], c = p[8], d = p[9];
  for (U i = 0; i < rounds; i++) {
    wide = wide * 6364136223846793005ull + other + a;
    switch (wide >> 62) {
    case 0:
      z += blend(x, y), byte += c, a ^= d;
      break;
    case 1:
      other ^= wide >> 7, half -= opaque(byte), count = 0;
      break;
    case 2:
      x = blend(y, i), b += opaque(half) < c ? a : 0;
      break;
    default:
      c = c * 9 + b, d += count++, y += 1;
    }
    a += count + (byte > 99);
  }
  return (U)(wide >> 32) ^ (U)other ^ (U)(x + y + z) ^ byte ^ half << 8 ^ a * 3 ^ b * 5 ^ c * 7 ^ d * 11;
}
