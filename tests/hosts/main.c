#include <stdio.h>

unsigned mix(const unsigned *words, int count);

int main(int argc, char **argv) {
  unsigned words[64];
  for (int i = 0; i < 64; i++)
    words[i] = (unsigned)(i * i + argc);
  printf("%u\n", mix(words, 63 + argc));
  return argv[argc] != NULL;
}
