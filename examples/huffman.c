/* Compresses some made-up text with a canonical Huffman code, expands it again, and checks the result. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { SYMBOLS = 256, LONGEST = 32, LENGTH = 20000 };

struct bits {
  uint8_t *data;
  size_t position;
};

void put_bits(struct bits *out, uint32_t code, int length) {
  while (length--) {
    out->data[out->position / 8] |= (code >> length & 1) << out->position % 8;
    out->position++;
  }
}

int get_bit(struct bits *in) {
  size_t at = in->position++;
  return in->data[at / 8] >> at % 8 & 1;
}

int take_rarest(const uint32_t *weights, int *parents, int count, int parent) {
  int best = -1;
  for (int node = 0; node < count; node++)
    if (weights[node] && parents[node] < 0 && (best < 0 || weights[node] < weights[best]))
      best = node;
  if (best >= 0)
    parents[best] = parent;
  return best;
}

void find_lengths(const uint8_t *text, size_t size, uint8_t *lengths) {
  uint32_t weights[2 * SYMBOLS] = {0};
  int parents[2 * SYMBOLS];
  memset(parents, -1, sizeof parents);
  for (size_t at = 0; at < size; at++)
    weights[text[at]]++;
  for (int count = SYMBOLS;; count++) {
    int first = take_rarest(weights, parents, count, count), second = take_rarest(weights, parents, count, count);
    if (second < 0) {
      parents[first] = -1;
      break;
    }
    weights[count] = weights[first] + weights[second];
  }
  for (int symbol = 0; symbol < SYMBOLS; symbol++) {
    lengths[symbol] = 0;
    for (int node = symbol; parents[node] >= 0; node = parents[node])
      lengths[symbol]++;
  }
}

size_t compress(const uint8_t *text, size_t size, const uint8_t *lengths, uint8_t *packed) {
  uint32_t codes[SYMBOLS], next = 0;
  for (int length = 1; length <= LONGEST; length++, next <<= 1)
    for (int symbol = 0; symbol < SYMBOLS; symbol++)
      if (lengths[symbol] == length)
        codes[symbol] = next++;
  struct bits out = {packed, 0};
  for (size_t at = 0; at < size; at++)
    put_bits(&out, codes[text[at]], lengths[text[at]]);
  return (out.position + 7) / 8;
}

void expand(uint8_t *packed, const uint8_t *lengths, uint8_t *text, size_t size) {
  uint32_t counts[LONGEST + 1] = {0}, known = 0;
  uint8_t sorted[SYMBOLS];
  for (int length = 1; length <= LONGEST; length++)
    for (int symbol = 0; symbol < SYMBOLS; symbol++)
      if (lengths[symbol] == length)
        sorted[known++] = symbol, counts[length]++;
  struct bits in = {packed, 0};
  for (size_t at = 0; at < size; at++) {
    uint32_t code = 0, first = 0, index = 0;
    for (int length = 1; (code |= get_bit(&in)) - first >= counts[length]; length++) {
      index += counts[length];
      first = (first + counts[length]) << 1;
      code <<= 1;
    }
    text[at] = sorted[index + code - first];
  }
}

void make_text(uint8_t *text, size_t size, uint32_t seed) {
  static const char *const words[] = {"flow ", "price ", "spill ", "register ", "a ", "the ", "crossbar ", "of "};
  for (size_t at = 0; at < size;) {
    seed = seed * 1664525 + 1013904223;
    for (const char *letter = words[seed >> 29]; *letter && at < size; letter++)
      text[at++] = *letter;
  }
}

int main(void) {
  static uint8_t text[LENGTH], packed[LENGTH], again[LENGTH], lengths[SYMBOLS];
  make_text(text, LENGTH, 22);
  find_lengths(text, LENGTH, lengths);
  size_t size = compress(text, LENGTH, lengths, packed);
  expand(packed, lengths, again, LENGTH);
  int differs = memcmp(text, again, LENGTH);
  printf("packed %d bytes into %zu and %s\n", LENGTH, size, differs ? "lost them" : "got them back");
  return differs != 0;
}
