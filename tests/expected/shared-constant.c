// The selector puts a global's address in a register once, and does not repeat it in each access.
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
