// More values live across a call than registers survive it.
// CHECK trace i386 -Oz -g
// CHECK listing thumb1 -Oz
// CHECK listing thumb1 -Oz -regalloc=linear-scan
extern volatile int port;
void wait(void);

void relay(void) {
  int a = port, b = port, c = port, d = port, e = port;
  wait();
  port = a, port = b, port = c, port = d, port = e;
  port = a, port = b, port = c, port = d;
}
