// What the workload drivers share: checks, a generator of sample data, and a digest.
// A driver prints the same text on every run, and exits with a failure if a result is wrong.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))
#define COUNT(array) (sizeof(array) / sizeof *(array))

static void fail(const char *condition, int line) {
  fprintf(stderr, "error: line %d of the driver: %s\n", line, condition);
  exit(1);
}

static inline uint32_t below(uint32_t limit) {
  static uint32_t state = 2463534242u;
  state ^= state << 13;
  state ^= state >> 17;
  state ^= state << 5;
  return (uint32_t)((uint64_t)state * limit >> 32);
}

static inline size_t least(size_t a, size_t b) { return a < b ? a : b; }

// Mostly words, with runs, noise and far repeats, so that a compressor takes all its paths.
static inline char *sample(size_t size) {
  enum { WORDS = 512, LONGEST_PIECE = 400 };
  char words[WORDS][12];
  for (int word = 0; word < WORDS; word++)
    for (int letter = 0; letter < 12; letter++)
      words[word][letter] = (char)('a' + below(1 + below(26)));
  char *data = (char *)malloc(size + LONGEST_PIECE);
  CHECK(data);
  for (size_t at = 0, length; at < size; at += length) {
    uint32_t kind = below(400);
    length = 4 + below(LONGEST_PIECE - 4);
    if (kind == 0) {
      memset(data + at, (int)below(256), length);
    } else if (kind == 1) {
      for (size_t i = 0; i < length; i++)
        data[at + i] = (char)below(256);
    } else if (kind < 5 && at > length) {
      memcpy(data + at, data + below((uint32_t)(at - length)), length);
    } else {
      uint32_t word = below(1 + below(WORDS));
      length = 3 + word % 9;
      memcpy(data + at, words[word], 12);
      data[at + length - 1] = kind < 40 ? '\n' : ' ';
    }
  }
  return data;
}

// Prints a line that changes if any of the bytes does.
static inline void report(const char *what, int setting, const void *bytes, size_t size) {
  uint32_t digest = 0;
  for (size_t at = 0; at < size; at += 4) {
    uint32_t word = 0;
    if (size - at >= 4)
      memcpy(&word, (const char *)bytes + at, 4);
    else
      memcpy(&word, (const char *)bytes + at, size - at);
    digest = ((digest << 5 | digest >> 27) ^ word) * 2654435761u;
  }
  printf("%s %d: %lu bytes, %08lx\n", what, setting, (unsigned long)size, (unsigned long)digest);
}
