// The loads and the stores each merge into one instruction, if their registers ascend.
void scale(int *restrict to, const int *restrict from) {
#define EACH(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6)
#define GET(i) int v##i = from[i] + 5;
#define PUT(i) to[i] = v##i;
  EACH(GET)
  EACH(PUT)
}
