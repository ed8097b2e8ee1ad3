/* Atomic operations that are loops around a load-exclusive and a store-exclusive, with no register to spare. */
#include "case.h"

#define AMID_A_CROWD(name, type, operation)                                                                            \
  type name(type *shared, type value) {                                                                                \
    EACH(READ) type result = operation;                                                                                \
    EACH(SHOW) EACH(SHOW) return result;                                                                               \
  }
#define READ(i) unsigned v##i = seed;
#define SHOW(i) seed = v##i;
#define ADD __atomic_fetch_add(shared, value, __ATOMIC_SEQ_CST)
#define SWAP __sync_val_compare_and_swap(shared, v10, value)

AMID_A_CROWD(add, unsigned, ADD)
AMID_A_CROWD(add_wide, unsigned long long, ADD)
AMID_A_CROWD(swap, unsigned, SWAP)
AMID_A_CROWD(swap_wide, unsigned long long, SWAP)
