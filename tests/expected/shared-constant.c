// The selector builds a long constant once, and does not repeat it as an immediate.
// CHECK listing x86-64 -Oz
// CHECK listing x86-64 -Oz -mcnf-isel=llvm
// CHECK listing i386 -Oz
struct record {
  int fields[8];
};
extern struct record current;

void reset(int step) {
  current.fields[0] = 100000;
  current.fields[2] = 100000;
  current.fields[5] += step;
  current.fields[7] = 100000;
}
