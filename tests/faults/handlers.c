// The handlers end alike, and none has saved t1, which a jump to a shared tail would overwrite.
extern volatile unsigned ports[32];

#define HANDLER(name, k)                                                                                               \
  __attribute__((interrupt)) void name(void) {                                                                         \
    volatile unsigned *at = ports;                                                                                     \
    at[k] = 0;                                                                                                         \
    at[10] = 0, at[12] = 0, at[14] = 0, at[16] = 0, at[18] = 0, at[20] = 0;                                            \
  }

HANDLER(first, 1)
HANDLER(second, 2)
HANDLER(third, 3)
