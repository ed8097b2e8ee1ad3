// Included before each of littlefs's files when they are built for AVR.

// littlefs takes an int to have 32 bits.
#define __builtin_clz __builtin_clzl
#define __builtin_ctz __builtin_ctzl
#define __builtin_popcount __builtin_popcountl

// A function without a frame stores a call's stack arguments through Z, and stock LLVM gets that wrong in two ways.
// After a select it stores through Y instead. This function would become such a select.
static inline __UINT32_TYPE__ lfs_min(__UINT32_TYPE__ a, __UINT32_TYPE__ b) __attribute__((noinline));

// It also lets the allocator keep a value in Z meanwhile, which greedy does in this function.
struct lfs;
struct lfs_mdir;
static __INT32_TYPE__ lfs_dir_get(struct lfs *, const struct lfs_mdir *, __UINT32_TYPE__, __UINT32_TYPE__, void *)
    __attribute__((always_inline));
