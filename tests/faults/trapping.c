// Under /EHa any of the stores can trap to the handler, which must then find the product.
void note(int);

int probe(volatile int *p, int a, int b) {
  int product = a * b;
  note(product);
  __try {
    p[0] = 1;
    if (p[5]) {
      __asm__ volatile("" ::: "rbx", "rsi", "rdi", "r12", "r13", "r14", "r15");
      p[1] = 2;
    }
    p[2] = 3;
  } __except (1) {
    note(0);
    return product;
  }
  note(1);
  return product;
}
