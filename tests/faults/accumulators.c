// Six sums and four inputs do not fit in MVE's eight registers. Were the loop tail-predicated, the spill and the reload
// of a sum would leave out the lanes past the end of the data, which hold the earlier rounds' results.
#include <arm_mve.h>

#define EACH(DO) DO(0, 2, 1) DO(1, 0, 2) DO(2, 2, 0) DO(3, 0, 3) DO(4, 0, 1) DO(5, 1, 0)
#define LOAD(i, j, k) int32x4_t sum##i = vld1q(sums + 4 * i);
#define FIRST(i, j, k) sum##i = vmlasq_m(sum##i, inputs[j], offset, lanes);
#define SECOND(i, j, k) sum##i = vmlasq_m(sum##i, inputs[k], offset, lanes);
#define STORE(i, j, k) vst1q(sums + 4 * i, sum##i);

void accumulate(const int *data, int *sums, int count, int offset) {
  EACH(LOAD)
  do {
    mve_pred16_t lanes = vctp32q(count);
    int32x4_t inputs[] = {vld1q_z(data, lanes), vld1q_z(data + 4, lanes), vld1q_z(data + 8, lanes),
                          vld1q_z(data + 12, lanes)};
    EACH(FIRST)
    EACH(SECOND)
    data += 4, count -= 4;
  } while (count > 0);
  EACH(STORE)
}
