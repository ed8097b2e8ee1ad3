/* What the hard inputs share. A program is any set of these files: each CASE prints its name and its result. */
#ifndef CASE_H
#define CASE_H

#define OPAQUE __attribute__((noinline))

#ifdef __cplusplus
extern "C" {
#endif
/* In support.c, so that the optimiser cannot see through them. */
extern volatile unsigned seed;
void report(const char *name, unsigned result);
unsigned opaque(unsigned value);
unsigned checksum(const volatile void *bytes, unsigned count);
#ifdef __cplusplus
}
#endif

#define CASE(name)                                                                                                     \
  static unsigned name(void);                                                                                          \
  __attribute__((constructor)) static void run_##name(void) { report(#name, name()); }                                 \
  OPAQUE static unsigned name(void)

#define EACH_4(F, p) F(p##0) F(p##1) F(p##2) F(p##3)
#define EACH_8(F) EACH_4(F, 1) EACH_4(F, 2)
#define EACH_16(F) EACH_8(F) EACH_4(F, 3) EACH_4(F, 4)
#define EACH_36(F) EACH_16(F) EACH_4(F, 5) EACH_4(F, 6) EACH_4(F, 7) EACH_4(F, 8) EACH_4(F, 9)

/* A crowd is more values than there are registers. It is gathered, perhaps stirred, and counted at the end. */
#if defined(__aarch64__) || defined(__riscv)
#define EACH EACH_36
#else
#define EACH EACH_16
#endif
#define GATHER_ONE(i) unsigned v##i = seed + i;
#define STIR_ONE(i) v##i += v##i >> 3 ^ v10;
#define COUNT_ONE(i) total = total * 3 + v##i;
#define GATHER EACH(GATHER_ONE)
#define STIR EACH(STIR_ONE)
#define COUNT                                                                                                          \
  ({                                                                                                                   \
    unsigned total = 0;                                                                                                \
    EACH(COUNT_ONE) total;                                                                                             \
  })

#endif
