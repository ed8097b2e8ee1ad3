// The program that the stored outputs in this folder were made from.
#include <stdio.h>

static int table[16];

__attribute__((noinline)) static int mix(int a, int b) { return table[a & 15] += a * 1000 + b; }

__attribute__((noinline)) static int first(int a, int b, int c) { return mix(a, b) + mix(b, c) * a - c; }

__attribute__((noinline)) static int second(int a, int b, int c) { return mix(a, b) + mix(b, c) * a + c; }

int main(int count, char **arguments) {
  (void)arguments;
  printf("%d\n", first(count, count + 2, count * 3) + second(count + 4, count, count * 5));
}
