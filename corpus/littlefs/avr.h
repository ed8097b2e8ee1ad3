// Included before each of littlefs's files when they are built for AVR.
#include <stdint.h>

// littlefs takes an int to have 32 bits.
#define __builtin_clz __builtin_clzl
#define __builtin_ctz __builtin_ctzl
#define __builtin_popcount __builtin_popcountl

// In a function without a frame, LLVM stores a stack argument through the wrong register if a select comes between
// the call's set-up and the store. This function would become such a select.
static inline uint32_t lfs_min(uint32_t a, uint32_t b) __attribute__((noinline));
