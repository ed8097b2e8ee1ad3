// For speed, what lives across the rare call is moved or spilled there, and not on the hot path.
// CHECK listing x86-64 -O2 -fno-unroll-loops
// CHECK listing aarch64 -O2 -fno-unroll-loops
// CHECK listing arm -O2 -fno-unroll-loops
int refill(void);

int total(const int *values, int count) {
  int sum = 0;
  for (int at = 0; at < count; at++)
    sum += __builtin_expect(values[at] != 0, 1) ? values[at] : refill();
  return sum;
}
