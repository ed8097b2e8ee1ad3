/* Stack frames and addresses that need registers of their own. */
#include "case.h"

CASE(alloca_with_overaligned_locals) {
  _Alignas(128) volatile unsigned aligned[4] = {seed, 2, 3, 4};
  unsigned misaligned = 0;
  GATHER
  for (unsigned round = 1; round < 4; round++) {
    unsigned count = round + seed % 5;
    volatile unsigned varying[count], *grown = __builtin_alloca(count * sizeof *grown);
    for (unsigned i = 0; i < count; i++)
      varying[i] = v11 + i, grown[i] = v22 - i;
    v10 += checksum(varying, sizeof varying) + checksum(grown, sizeof varying) + checksum(aligned, sizeof aligned);
    misaligned |= opaque((unsigned long)aligned % 128) - 1;
    STIR
  }
  return COUNT + misaligned;
}

/* Spill slots lie beyond the short offsets of one target after another, also while the flags are live. */
#define LARGE_FRAME(bytes)                                                                                             \
  CASE(frame_of_##bytes) {                                                                                             \
    volatile unsigned char low[bytes], high[bytes];                                                                    \
    GATHER low[bytes - 1] = v10, high[0] = v11;                                                                        \
    v12 += checksum(low + bytes - 1, 1) + checksum(high, 1);                                                           \
    unsigned long long wide = ((unsigned long long)v20 << 32 | v21) + ((unsigned long long)v22 << 32 | -v23);          \
    v13 = v30 < v31 ? v32 : wide >> 31;                                                                                \
    return COUNT;                                                                                                      \
  }
LARGE_FRAME(600)
LARGE_FRAME(5000)
LARGE_FRAME(140000)

_Thread_local unsigned shared_counter = 5;
static _Thread_local unsigned own_counters[2] = {7, 9};
unsigned exported[4] = {1, 2, 3, 4};

CASE(thread_local_and_global_addresses) {
  GATHER
  for (unsigned round = 0; round < seed % 4 + 2; round++) {
    shared_counter += v10 + exported[v11 & 3];
    own_counters[round & 1] ^= opaque(v21);
    STIR v12 += checksum(&shared_counter, 4) + checksum(own_counters, 8) + checksum("text", 4);
  }
  return COUNT;
}
