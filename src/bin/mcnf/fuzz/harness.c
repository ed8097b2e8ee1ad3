/* The fixed half of every random IR program: it fills memory, runs each program on several inputs, and prints one
   checksum for each. Stock LLVM compiles it. */
#include <stdint.h>
#include <stdio.h>

enum { REGION_BYTES = 768, INPUTS = 6 };

_Alignas(16) unsigned char first[REGION_BYTES], second[REGION_BYTES], results[REGION_BYTES];
static _Alignas(16) unsigned char third[REGION_BYTES];

/* Ends with a null entry. */
extern const struct program {
  uint32_t (*entry)(void *);
  uint32_t seed;
} programs[];

uint32_t stir(unsigned char *bytes, uint32_t value) {
  static volatile double scale = 1.5;
  for (int i = 0; i < 4; i++) {
    value = value * 31 + bytes[i] + (uint32_t)(scale * bytes[i + 4]);
    bytes[i] = value >> 3;
  }
  return value;
}

_Alignas(16) uint32_t (*stirrer)(unsigned char *, uint32_t) = stir;

/* Odd inputs are made of few different bytes, so that equal values, zeros and extremes are common. */
static void fill(unsigned char *region, uint32_t *state, int input) {
  static const unsigned char edges[] = {0, 0, 0, 0xff, 0xff, 0x80, 0x7f, 1};
  for (int i = 0; i < REGION_BYTES; i++) {
    *state = *state * 1664525 + 1013904223;
    region[i] = input % 2 ? edges[*state >> 29] : *state >> 24;
  }
}

int main(void) {
  unsigned char *const regions[] = {first, second, third, results};
  for (const struct program *program = programs; program->entry; program++) {
    uint32_t state = program->seed, sum = 0;
    for (int input = 0; input < INPUTS; input++) {
      for (int r = 0; r < 4; r++)
        fill(regions[r], &state, input);
      sum = (sum ^ program->entry(input < 4 ? third : first)) * 16777619;
      for (int r = 0; r < 4; r++)
        for (int i = 0; i < REGION_BYTES; i++)
          sum = (sum ^ regions[r][i]) * 16777619;
    }
    printf("%u %08x\n", program->seed, sum);
  }
}
