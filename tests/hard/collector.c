/* A run-time system for x86-64 that reads the stack maps of stack_maps.rs, as a moving collector would.
   At each call of `safepoint` it adds up the recorded numbers, and moves each recorded pointer on by one word. */
#include <stdint.h>
#include <stdio.h>

enum { REGISTER = 1, INDIRECT = 3, CONSTANT = 4 };
enum { WORDS = 64, HEADER_CONSTANTS = 3 };

struct location {
  uint8_t kind, reserved;
  uint16_t size, dwarf_register, padding;
  int32_t offset;
};

struct record {
  uint64_t id;
  uint32_t offset;
  uint16_t flags, count;
  struct location locations[];
};

extern const struct {
  uint32_t version, functions, constants, records;
  uint64_t address, frame_size, record_count;
  struct record first;
} __LLVM_StackMaps;

/* By DWARF number. */
uint64_t registers[16];
static uint64_t heap[WORDS], recorded;

__asm__(".globl safepoint; safepoint:"
        "movq %rbx, registers+24; movq %rbp, registers+48; leaq 8(%rsp), %rax; movq %rax, registers+56;"
        "movq %r12, registers+96; movq %r13, registers+104; movq %r14, registers+112; movq %r15, registers+120;"
        "pushq %rax; call collect; popq %rax;"
        "movq registers+24, %rbx; movq registers+48, %rbp;"
        "movq registers+96, %r12; movq registers+104, %r13; movq registers+112, %r14; movq registers+120, %r15; ret");

static uint64_t *find(const struct location *location) {
  uint64_t *in_register = &registers[location->dwarf_register];
  return location->kind == REGISTER ? in_register : (uint64_t *)(*in_register + location->offset);
}

void collect(void) {
  const struct record *record = &__LLVM_StackMaps.first;
  const struct location *location = record->locations + HEADER_CONSTANTS;
  for (int numbers = record->locations[HEADER_CONSTANTS - 1].offset; numbers--; location++)
    recorded = recorded * 3 + (location->kind == CONSTANT ? (uint64_t)location->offset : *find(location));
  /* The rest are pairs of a base and a derived pointer, which here are the same. */
  for (; location < record->locations + record->count; location += 2)
    *find(location) += sizeof *heap;
}

uint64_t crowded(uint64_t *heap);

int main(void) {
  for (int i = 0; i < WORDS; i++)
    heap[i] = i * i + 1;
  uint64_t result = crowded(heap);
  printf("%llu %llu\n", (unsigned long long)recorded, (unsigned long long)result);
}
