extern "C" int printf(const char *, ...);

__attribute__((noinline)) static unsigned step(unsigned value) {
  if (value % 5 == 0)
    throw value;
  return value * 7 + 3;
}

int main(int argc, char **) {
  unsigned sum = 0, caught = 0;
  for (unsigned i = argc; i < 40; i++) {
    try {
      sum += step(i) ^ caught;
    } catch (unsigned value) {
      caught += value + sum;
    }
  }
  printf("%u %u\n", sum, caught);
}
