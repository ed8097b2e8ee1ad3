// Included before each of avr-libc's files. LLVM's AVR back end cannot give inline assembly a 32-bit operand.
#include <avr/pgmspace.h>
#include <math.h>

#define DISABLE_ASM 1
#define isfinite __builtin_isfinite
#undef pgm_read_dword
#define pgm_read_dword(address) (pgm_read_word(address) | (uint32_t)pgm_read_word((const char *)(address) + 2) << 16)
