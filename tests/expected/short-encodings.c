// The busiest values go in the registers that have short encodings.
// CHECK listing x86-64 -Oz
// CHECK listing thumb2 -Oz
// CHECK listing riscv64 -Oz
unsigned checksum(const unsigned char *bytes, unsigned count, unsigned low, unsigned high) {
  while (count--) {
    low = (low + *bytes++) ^ high;
    high = (high + low) & 0xffff;
  }
  return high << 16 | low;
}
