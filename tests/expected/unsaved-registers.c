// Thumb-1 has free high registers here, but saving one costs more than a spill.
// CHECK trace thumb1 -Oz
extern volatile int port;
void wait(void);

int weigh(int a, int b, int c, int d) {
  int e = port;
  wait();
  port = a, port = b, port = c, port = d, port = e;
  return a - b;
}
