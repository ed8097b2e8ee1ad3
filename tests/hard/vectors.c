/* More vectors, masks and register tuples than there are registers, across calls and around a loop. */
#include "case.h"

static unsigned data[1024];

/* Each architecture defines MAKE, CHANGE and SAVE for value number i. */
#define VECTOR_CASE(name, each)                                                                                        \
  CASE(name) {                                                                                                         \
    for (unsigned i = 0; i < 1024; i++)                                                                                \
      data[i] = opaque(i * i * seed) >> 5;                                                                             \
    each(MAKE) for (unsigned round = 0; round < seed % 2 + 2; round++) { each(CHANGE) if (round & 1) opaque(round); }  \
    each(SAVE) return checksum(data, sizeof data);                                                                     \
  }

#if defined(__AVX512BW__)
#include <immintrin.h>

#define MAKE(i)                                                                                                        \
  __m512i x##i = _mm512_loadu_si512(data + 8 * i);                                                                     \
  __mmask16 m##i = _mm512_cmplt_epu32_mask(x##i, x10);
#define CHANGE(i)                                                                                                      \
  x##i = _mm512_mask_add_epi32(x##i, m##i, x11, _mm512_ternarylogic_epi32(x##i, x12, x23, 0x6a));                      \
  m##i = _mm512_mask_cmpgt_epi32_mask(_knot_mask16(m##i), x##i, x21);
#define SAVE(i) _mm512_mask_storeu_epi32(data + 8 * i, m##i, x##i);
VECTOR_CASE(avx512_masks, EACH_36)

#undef CHANGE
#define CHANGE(i)                                                                                                      \
  x##i = _mm512_mask_i32gather_epi32(x##i, m##i, _mm512_and_si512(x11, _mm512_set1_epi32(1023)), data, 4);
VECTOR_CASE(avx512_gathers, EACH_16)

#elif defined(__ARM_FEATURE_SVE)
#include <arm_sve.h>

#define MAKE(i)                                                                                                        \
  svuint32x2_t x##i = svld2(svptrue_b32(), data + 8 * i);                                                              \
  svbool_t m##i = svcmplt(svptrue_b32(), svget2(x##i, 0), svget2(x10, 1));
#define CHANGE(i)                                                                                                      \
  x##i = svset2(x##i, i & 1, svmla_m(m##i, svget2(x##i, 0), svget2(x11, 1), svget2(x##i, 1)));                         \
  m##i = sveor_z(svptrue_b32(), m##i, svcmpgt(m12, svget2(x##i, 1), svget2(x21, 0)));
#define SAVE(i) svst2(m##i, data + 8 * i, x##i);
VECTOR_CASE(sve_predicates_and_tuples, EACH_36)

#elif defined(__ARM_FEATURE_MVE)
#include <arm_mve.h>

#define MAKE(i)                                                                                                        \
  uint32x4x2_t x##i = vld2q(data + 8 * i);                                                                             \
  mve_pred16_t m##i = vcmphiq(x##i.val[0], x10.val[1]);
#define CHANGE(i)                                                                                                      \
  x##i.val[i & 1] = vaddq_m(x##i.val[0], x11.val[1], vrev64q(x##i.val[1]), m##i);                                      \
  x##i.val[0] = vsetq_lane(vaddvq(x##i.val[1]), x##i.val[0], i & 3);                                                   \
  m##i = vcmphiq_m(x##i.val[1], x21.val[0], m12);
#define SAVE(i) vst2q(data + 8 * i, x##i), data[i] += m##i;
VECTOR_CASE(mve_predicates_and_tuples, EACH_8)

/* The loop's counter has to stay in lr, and its last instruction defines it. */
CASE(low_overhead_loop) {
  GATHER
  for (unsigned i = 0, count = seed % 512; i < count; i++) {
    v10 += data[i];
    STIR
  }
  return COUNT;
}

#elif defined(__ARM_NEON)
#include <arm_neon.h>

#define MAKE(i) uint32x4x3_t x##i = vld3q_u32(data + 12 * i);
#define CHANGE(i)                                                                                                      \
  x##i.val[i % 3] = vmlaq_lane_u32(x##i.val[0], x11.val[1], vget_high_u32(x##i.val[2]), 1);                            \
  x##i = vld3q_lane_u32(data + round + i, x##i, i & 3);
#define SAVE(i) vst3q_u32(data + 12 * i, x##i);
VECTOR_CASE(neon_tuples, EACH_16)

/* On Arm a float is a quarter of one of the first eight vector registers. */
#undef MAKE
#undef CHANGE
#undef SAVE
#define MAKE(i)                                                                                                        \
  float f##i = data[i] & 15;                                                                                           \
  uint8x8x2_t t##i = vld2_u8((uint8_t *)(data + 4 * i));                                                               \
  float32x4_t x##i = vdupq_n_f32(f##i);
#define CHANGE(i)                                                                                                      \
  f##i += vgetq_lane_f32(x11, i & 3);                                                                                  \
  x##i = vsetq_lane_f32(f##i, vaddq_f32(x##i, x20), i & 3);                                                            \
  t##i = vzip_u8(vtbl2_u8(t##i, vand_u8(t12.val[0], vdup_n_u8(15))), t##i.val[0]);
#define SAVE(i) vst1q_f32((float *)data + 8 * i, x##i), vst2_u8((uint8_t *)(data + 8 * i + 4), t##i);
VECTOR_CASE(neon_overlapping_registers, EACH_16)

#elif defined(__riscv_vector)
#include <riscv_vector.h>

/* LLVM assigns the vector registers first. The lengths and scalars, and the slots' addresses, are left to us. */
#define MAKE(i)                                                                                                        \
  size_t n##i = __riscv_vsetvl_e32m2(data[i] % 8 + 1);                                                                 \
  unsigned s##i = data[i + 1];                                                                                         \
  vuint32m2_t x##i = __riscv_vle32_v_u32m2(data + 8 * i, 8);
#define CHANGE(i)                                                                                                      \
  x##i = __riscv_vmacc_tumu(__riscv_vmsltu(x##i, x11, n##i), x##i, s##i, x20, n##i);                                   \
  s##i += __riscv_vmv_x(x##i);
#define SAVE(i) __riscv_vse32(data + 8 * i, x##i, n##i), data[i] += s##i;
VECTOR_CASE(riscv_vectors, EACH_16)

#else
#error "this target has no vector case"
#endif
