// Instructions that LLVM's encoder, or its estimate of sizes, cannot take as they stand before allocation.
#if defined(__aarch64__)
#include <arm_neon.h>
// The round is commutable, and its commuted form is priced.
uint8x16_t inverse_round(uint8x16_t block, uint8x16_t key) { return vaesdq_u8(key, block); }
#else
// The return names a register that its encoding has no place for.
void unwind_to(long offset, void *handler) { __builtin_eh_return(offset, handler); }

// With APX this is over 15 bytes long, until a later pass splits it.
int far_field(int __seg_fs *base, long index) { return base[index + 2000] + 123456; }
#endif
