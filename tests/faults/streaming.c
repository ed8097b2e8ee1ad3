// The call is made in streaming mode, where the instruction that clears a vector register is illegal.
#include <arm_neon.h>

void streams(float32x4_t, float32x4_t) __arm_streaming;

void twice(float32x4_t vector) {
  streams(vdupq_n_f32(0), vector);
  streams(vector, vdupq_n_f32(0));
}
