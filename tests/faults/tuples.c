// Values of classes that LLVM cannot copy, cannot spill, or spills wrongly, each used on both sides of a call.
void elsewhere(void);

#if defined(__ARM_FEATURE_LS64)
#include <arm_acle.h>
void relay(void *from, void *first, void *second) {
  data512_t block = __arm_ld64b(from);
  __arm_st64b(first, block);
  elsewhere();
  __arm_st64b(second, block);
}
#elif defined(__ARM_FEATURE_SVE)
#include <arm_sve.h>
void inspect(svbool_t);
void halves(long start, long end, short *to) {
  svboolx2_t pair = svwhilelt_b16_x2(start, end);
  svst1(svget2(pair, 0), to, svdup_s16(7));
  inspect(svget2(pair, 0));
  svst1(svget2(pair, 1), to, svdup_s16(9));
}
#elif defined(__riscv)
__int128 paired(__int128 value) {
  __asm__ volatile("# %0" : "+R"(value));
  elsewhere();
  __asm__ volatile("# %0" : "+R"(value));
  return value;
}
#endif
