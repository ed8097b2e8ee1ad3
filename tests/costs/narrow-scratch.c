// The result needs one of four registers, and rax is the only one that is free. So the loaded value must go elsewhere.
long blend(const long *table, long a, long b, long c) {
  long mixed;
  __asm__("mov %1, %0; xor %2, %0; sub %3, %0; or %4, %0" : "=&Q"(mixed) : "r"(table[2]), "r"(a), "r"(b), "r"(c) : "cc");
  return mixed;
}
