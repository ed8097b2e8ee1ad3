/* Calls and functions that do not follow the usual convention. */
#include "case.h"
#include <stdarg.h>

OPAQUE static unsigned add_up(int count, ...) {
  va_list arguments, again;
  GATHER
  va_start(arguments, count);
  va_copy(again, arguments);
  while (count--) {
    v10 += va_arg(arguments, unsigned);
    v21 ^= (unsigned)va_arg(arguments, double);
    v32 -= va_arg(arguments, unsigned long long) >> 7;
  }
  v11 += opaque(va_arg(again, unsigned));
  va_end(again);
  va_end(arguments);
  return COUNT;
}

#define THREE_ARGUMENTS(i) , v##i, (double)(v##i & 255), (unsigned long long)v##i << 20
CASE(variadic) {
  GATHER
  return add_up(8 EACH_8(THREE_ARGUMENTS)) + COUNT;
}

/* Thumb-1 has no tail calls. */
#if !defined(__thumb__) || defined(__thumb2__)
typedef unsigned Step(unsigned, unsigned, unsigned);
static Step bounce;
static Step *volatile next_step = bounce;

/* It is deep enough to overflow the stack if the calls were real ones. */
OPAQUE static unsigned bounce(unsigned left, unsigned a, unsigned b) {
  if (!left)
    return a ^ b;
  GATHER
  v10 += opaque(a);
  __attribute__((musttail)) return next_step(left - 1, b + v11, COUNT);
}

CASE(must_tail) { return bounce(200000, 1, 2); }
#endif

#define PARAMETER(i) , unsigned p##i
#define ARGUMENT(i) , v##i
#define ABSORB(i) v##i ^= p##i;
#define CONVENTION(name)                                                                                               \
  OPAQUE __attribute__((name)) unsigned name##_callee(unsigned scale EACH_8(PARAMETER)) {                              \
    GATHER EACH_8(ABSORB) v12 = opaque(v12);                                                                           \
    return COUNT + scale;                                                                                              \
  }                                                                                                                    \
  CASE(name##_convention) {                                                                                            \
    GATHER double kept = seed * 0.5;                                                                                   \
    v30 += name##_callee(v43 EACH_8(ARGUMENT));                                                                        \
    return COUNT + (unsigned)(kept * 3);                                                                               \
  }

#if defined(__x86_64__) || defined(__aarch64__)
CONVENTION(preserve_most)
CONVENTION(preserve_none)
CONVENTION(swiftcall)
#endif
#ifdef __x86_64__
CONVENTION(preserve_all)
CONVENTION(ms_abi)
CONVENTION(regcall)
#elif defined(__i386__)
CONVENTION(fastcall)
CONVENTION(stdcall)
#elif defined(__aarch64__)
CONVENTION(aarch64_vector_pcs)
#endif

__attribute__((naked, noinline)) static unsigned same(unsigned value) {
#ifdef __x86_64__
  __asm__("movl %edi, %eax; ret");
#elif defined(__i386__)
  __asm__("movl 4(%esp), %eax; ret");
#elif defined(__arm__)
  __asm__("bx lr");
#else
  __asm__("ret");
#endif
}

CASE(naked) {
  GATHER
  v20 += same(v11);
  return COUNT;
}

__attribute__((optnone, noinline)) static unsigned unoptimised(unsigned value) {
  GATHER
  return opaque(value) + COUNT;
}

CASE(optnone) { return unoptimised(seed); }

struct Bulk {
  unsigned words[9];
};

OPAQUE struct Bulk reverse(unsigned first, struct Bulk bulk) {
  for (int i = 0; i < 4; i++)
    bulk.words[i] += bulk.words[8 - i] * first;
  return bulk;
}

CASE(structures_by_value) {
  GATHER
  struct Bulk bulk = reverse(v33, (struct Bulk){{v40 EACH_8(ARGUMENT)}});
  return checksum(&bulk, sizeof bulk) + COUNT;
}

/* Thumb-1 copies through a list of scratch registers, which must be low ones although the instruction does not say so.
 */
CASE(block_copies) {
  static struct Row {
    unsigned words[4];
  } rows[4] = {{{1, 2, 3, 4}}, {{5, 6, 7, 8}}, {{9, 10, 11, 12}}};
  GATHER
  rows[3] = rows[v10 & 1];
  STIR rows[0] = rows[2 + (v11 & 1)];
  return COUNT + checksum(rows, sizeof rows);
}
