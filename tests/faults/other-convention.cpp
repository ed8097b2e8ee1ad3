// The callee's convention preserves registers that the unwinder does not restore. Stock LLVM gets this wrong too.
#include <cstdio>

volatile long whole = 14;
volatile double real = 2.5;

__attribute__((noinline, CONVENTION)) void give_up() {
  if (whole)
    throw 0;
}

__attribute__((noinline)) long keeps_integers() {
  long a = whole, b = whole + 1;
  try {
    give_up();
  } catch (int) {
    return a * b;
  }
  return 0;
}

struct Restore {
  long integer;
  double number;
  ~Restore() { whole = integer, real = number; }
};

__attribute__((noinline)) void cleans_up() {
  Restore restore{whole + 3, real * 3};
  give_up();
}

int main() {
  std::printf("%ld ", keeps_integers());
  try {
    cleans_up();
  } catch (int) {
  }
  std::printf("%ld %.1f\n", whole, real);
}
