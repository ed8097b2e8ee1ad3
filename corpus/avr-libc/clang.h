// Included before each of avr-libc's files, which were written for GCC.

// Clang ignores this attribute, and would leave in RAM what the library reads from flash.
#define __progmem__ __section__(".progmem.data")

#include <avr/pgmspace.h>
#include <math.h>

// LLVM cannot give inline assembly a 32-bit operand.
#define DISABLE_ASM 1
#define isfinite __builtin_isfinite
#undef pgm_read_dword
#define pgm_read_dword(address) (pgm_read_word(address) | (uint32_t)pgm_read_word((const char *)(address) + 2) << 16)
