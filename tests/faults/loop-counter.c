// More scalars than registers inside a low-overhead loop, so that lr, which counts it, is tempting.
#include <arm_mve.h>

#define EACH(DO) DO(0, 1) DO(1, 2) DO(2, 3) DO(3, 4) DO(4, 5) DO(5, 6) DO(6, 7) DO(7, 8) DO(8, 9) DO(9, 10) DO(10, 11) DO(11, 0)
#define LOAD(i, next) unsigned s##i = keys[i];
#define STIR(i, next) s##i = (s##i * s##next + s5) & 7;
#define SUM(i, next) +s##i

unsigned masked(unsigned *to, const unsigned *from, int count, const unsigned *keys) {
  EACH(LOAD)
  for (; count > 0; count -= 4, from += 4, to += 4) {
    mve_pred16_t lanes = vctp32q(count);
    EACH(STIR)
    vst1q_p(to, vaddq_x(vld1q_z(from, lanes), s3, lanes), lanes);
  }
  return EACH(SUM);
}
