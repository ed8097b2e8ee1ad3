/* Values that live in register pairs, on the x87 stack, or in registers that overlap. */
#include "case.h"

#define NUMBER(i) Number n##i = (Number)(seed % 64 + i);
#define BLEND(i) n##i = n##i * (Number)3 + n12 - (Number)i;
#define REDUCE(i) sum += n##i;

/* The floating-point values are small whole numbers, so no precision changes them. */
#define ARITHMETIC(name, Type, each, result)                                                                           \
  CASE(name) {                                                                                                         \
    typedef Type Number;                                                                                               \
    Number sum = 0;                                                                                                    \
    each(NUMBER) for (unsigned round = 0; round < seed % 2 + 2; round++) {                                             \
      each(BLEND) if (n11 > n20) n21 -= (Number)(opaque(round) & 7);                                                   \
    }                                                                                                                  \
    each(REDUCE) return result;                                                                                        \
  }

ARITHMETIC(long_double, long double, EACH_16, (int)sum)
ARITHMETIC(doubles, double, EACH, (int)sum)
ARITHMETIC(bytes, unsigned char, EACH, sum)
ARITHMETIC(integers_of_64_bits, unsigned long long, EACH_16, sum *sum >> 9)
ARITHMETIC(integers_of_128_bits, unsigned _BitInt(128), EACH_8, (sum << 50) * (sum << 9 | 1) >> 70)

CASE(wide_division_and_shifts) {
#ifdef __SIZEOF_INT128__
  typedef unsigned __int128 Wide;
#else
  typedef unsigned long long Wide;
#endif
  GATHER
  Wide a = (Wide)v10 << (sizeof a * 8 - 20) | v11, b = (Wide)v12 * v13 * v20;
  a = a / (b | 1) + (a >> (v21 & 63)) + (b << (v22 & 31));
  return COUNT + checksum(&a, sizeof a);
}

/* No spill may come between a load-linked and its store-conditional, and cmpxchg8b takes four fixed registers. */
#if __GCC_ATOMIC_LLONG_LOCK_FREE == 2 && (!defined(__thumb__) || defined(__thumb2__)) || defined(__i386__)
CASE(atomics) {
  static _Alignas(8) _Atomic unsigned long long wide = 3;
  static _Atomic unsigned char narrow = 1;
  GATHER
  unsigned long long expected = 3;
  v10 += __c11_atomic_compare_exchange_strong(&wide, &expected, (unsigned long long)v11 << 24, __ATOMIC_SEQ_CST,
                                              __ATOMIC_SEQ_CST);
  v12 += __c11_atomic_fetch_xor(&wide, (unsigned long long)v13 * v20, __ATOMIC_SEQ_CST) >> 20;
  v21 += __c11_atomic_fetch_nand(&narrow, v22, __ATOMIC_SEQ_CST);
  return COUNT + (unsigned)(wide >> 9) + narrow;
}
#endif
