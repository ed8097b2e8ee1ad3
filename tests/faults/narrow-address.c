// The address is tested as a byte, which keeps it to four registers on i386, and the assembly takes just those four.
void exchange(unsigned long long **where) {
  unsigned long long *pointer = *where;
  unsigned low = 0, high = 0;
  if ((unsigned long)pointer & 1)
    __asm__ volatile("pause");
  __asm__ volatile("cmpxchg8b %2" : "+a"(low), "+d"(high), "+m"(*pointer) : "b"(0), "c"(0));
}
