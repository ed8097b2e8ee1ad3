// 32-bit PowerPC: unless cr2 is saved, LLVM saves the other fields of the condition register in the slot of r31.
int g(int);

int f(int a) {
  __asm__ volatile("cmpwi 3, %0, 0" ::"r"(a) : "cr3");
  return g(a) + a;
}
