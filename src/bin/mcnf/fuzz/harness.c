/* The fixed half of every random IR program: it fills memory, runs each program on several inputs, and prints one
   checksum for each. Stock LLVM or avr-gcc compiles it, with freestanding.c where there is no C library. */
#include <stdint.h>

enum { REGION_BYTES = 768, INPUTS = 6 };

_Alignas(16) unsigned char first[REGION_BYTES], second[REGION_BYTES], results[REGION_BYTES];
static _Alignas(16) unsigned char third[REGION_BYTES];

/* Ends with a null entry. */
extern const struct program {
  uint32_t (*entry)(void *);
  uint32_t seed;
} programs[];

#if __STDC_HOSTED__
#include <stdio.h>

typedef double scale_t;

static void print(const char *text) { fputs(text, stdout); }
#else
typedef uint32_t scale_t;

void print(const char *text);
#endif

#if __STDC_HOSTED__ && !__AVR__
/* `throw (int)value`, in the C++ ABI's terms. */
static void throw(uint32_t value) {
  extern char _ZTIi[];
  void *__cxa_allocate_exception(size_t);
  void __cxa_throw(void *exception, void *type, void (*destructor)(void *));
  uint32_t *exception = __cxa_allocate_exception(sizeof value);
  *exception = value;
  __cxa_throw(exception, _ZTIi, 0);
}
#else
static void throw(uint32_t value) {}
#endif

#if __x86_64__
/* The absolute symbols of idioms.rs, each near the top of its range. */
__asm__(".globl below_2_8, below_2_31, below_2_32\n"
        "below_2_8 = 0xf0; below_2_31 = 0x7ffffff0; below_2_32 = 0x90000000");

/* For ndd.rs. */
uint64_t spare_register;
#endif

#if __aarch64__
/* A function that is agnostic of SME's state calls these around its calls. They check that it passes one buffer. */
__asm__(".globl __arm_sme_state_size, __arm_sme_save, __arm_sme_restore\n"
        "__arm_sme_state_size: mov x0, #16; ret\n"
        "__arm_sme_save: str x0, [x0]; ret\n"
        "__arm_sme_restore: ldr x16, [x0]; cmp x16, x0; b.ne 1f; ret; 1: brk #1");

/* For intrinsics.rs. It takes an svbool_t. */
__asm__(".globl ignore_predicate; ignore_predicate: ret");
#endif

uint32_t stir(unsigned char *bytes, uint32_t value) {
  static volatile scale_t scale = (scale_t)1.5;
  for (int i = 0; i < 4; i++) {
    value = value * 31 + bytes[i] + (uint32_t)(scale * bytes[i + 4]);
    bytes[i] = value >> 3;
  }
  return value;
}

/* Throws for about a third of all values. */
uint32_t raise_if(uint32_t value) {
  uint32_t hash = (value + results[0]) * 2654435761;
  if (hash > 0xaaaaaaaa)
    throw(hash);
  return hash;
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

static void print_hex(uint32_t number, char end) {
  char text[10];
  for (int i = 0; i < 8; i++)
    text[i] = "0123456789abcdef"[number >> (28 - 4 * i) & 15];
  text[8] = end;
  text[9] = 0;
  print(text);
}

int main(void) {
  static unsigned char *const regions[] = {first, second, third, results};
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
    print_hex(program->seed, ' ');
    print_hex(sum, '\n');
  }
  return 0;
}
