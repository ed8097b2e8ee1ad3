/* One function for each kind of decision that the instruction selector takes, and for each that it must not. */
#include <stdint.h>
#include <stdio.h>

#define SHAPE __attribute__((noinline))

struct big {
  int near[8];
  char gap[400];
  int middle[8];
  char wide_gap[2568];
  int far[12];
  unsigned char *end;
  long used;
};

struct big object;
int table[64];
volatile int port;
static unsigned digest;

SHAPE void note(unsigned value) { digest = digest * 31 + value; }
SHAPE int many(int a, int b, int c, int d, int e, int f, int g) { return a - b + c * d - e + (f ^ g); }
SHAPE int two(int a, int b) { return a * 3 - b; }

SHAPE int far_fields(struct big *b, int x) {
  b->far[1] += b->far[0] ^ x;
  b->far[3] = b->far[5] - b->far[1];
  b->far[7] ^= b->far[9] + b->far[3];
  return b->far[11] * b->far[7];
}

SHAPE void middle_fields(struct big *b, int x) {
  b->middle[0] += b->middle[7] ^ x;
  b->middle[2] -= b->middle[0] * b->middle[1];
  b->middle[5] ^= b->middle[2] + b->middle[4];
  b->middle[7] += b->middle[5] | b->middle[3];
}

SHAPE void middle_rotation(volatile int *step, struct big *b) {
#define TURN(i) b->middle[i] += b->middle[(i + 3) & 7] ^ *step;
  TURN(0) TURN(1) TURN(2) TURN(3) TURN(4) TURN(5) TURN(6) TURN(7)
}

SHAPE void one_mask(unsigned *p, unsigned x) {
  if (x & 1)
    p[0] &= 0x12345678;
  if (x & 2)
    p[2] &= 0x12345678;
  if (x & 4)
    p[4] &= 0x12345678;
  if (x & 8)
    p[6] &= 0x12345678;
  if (x & 16)
    p[8] &= 0x12345678;
}

SHAPE void append(struct big *b, int c) { b->end[b->used++] = c; }
SHAPE unsigned single_bits(unsigned x) { return ((x | 0x40000) * 7 & ~0x1000000u) ^ 0x200000; }

SHAPE int store_between(int *p, int *q, int x) {
  int old = *p;
  *q = x;
  *p = old + 1;
  return old;
}

SHAPE int volatiles(void) {
  int first = port;
  port = first + 1;
  port = 0;
  return first + port;
}

SHAPE int atomics(int *p) {
  int first = __atomic_load_n(p, __ATOMIC_RELAXED);
  __atomic_store_n(p, first + 1, __ATOMIC_RELAXED);
  __atomic_store_n(p + 1, 0, __ATOMIC_RELAXED);
  return first;
}

SHAPE uint64_t carries(uint64_t *p, uint64_t x) {
  p[0] += 0x100000001;
  p[1] -= 1;
  return x + 0xffffffff < p[0] ? x - 1 : (uint32_t)-2;
}

SHAPE int hoisted_addresses(struct big *b, int n) {
  int sum = 0;
  for (int i = 0; i < n; i++) {
    note(b->far[i % 12] + b->near[i & 7] + table[i & 63] + table[(i + 1) & 63]);
    sum += many(sum, i, n, b->far[2], b->near[3], table[5], two(i, n) + two(n, sum & 255)) & 0xffff;
    b->far[2] = b->near[3]++ == 1 ? -1 : sum;
  }
  return sum;
}

SHAPE int frames(int n) {
  int small[4] = {n, 2, 2, 2}, large[80];
  char varying[n + 1];
  for (int i = 0; i < 80; i++)
    large[i] = i * n;
  varying[n] = 3;
  store_between(small + 1, large + 70, n);
  return many(small[0], small[1], large[70], large[71], varying[n], n, two(large[n], small[n & 3]));
}

int main(void) {
  static const unsigned edges[] = {0, 1, 2, 31, 127, 128, 0xffff, 0x7fffffff, 0x80000000, 0xffffffff};
  unsigned char buffer[16];
  object.end = buffer;
  for (int i = 0; i < 10; i++) {
    unsigned x = edges[i], words[10];
    uint64_t pair[2] = {x, (uint64_t)x << 32};
    for (int j = 0; j < 10; j++)
      table[i * 6 + j] = object.far[j] = (words[j] = edges[j] + x) & 0xff;
    one_mask(words, x);
    append(&object, x);
    middle_fields(&object, x);
    middle_rotation(&port, &object);
    note(object.middle[7]);
    note(far_fields(&object, x & 0xff) + single_bits(x) + volatiles() + buffer[i]);
    note(store_between(table, table + (i & 1), i));
    note(atomics(table + 2));
    note(carries(pair, x) >> 1);
    note(hoisted_addresses(&object, i + 3) + frames(i));
    for (int j = 0; j < 10; j++)
      note(words[j] + table[j] + object.far[j] + (pair[j & 1] >> 20));
    printf("%u\n", digest);
  }
}
