// The result is in a class of high registers, which the selector does not list as one of integers.
void keep(int *to) {
  int value;
  __asm__("mov %0, #5" : "=h"(value));
  *to = value;
}
