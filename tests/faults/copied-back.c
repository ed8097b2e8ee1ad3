// The base of the thread's variables is copied to rax and straight back to another value, which is spilled.
#define FOUR(each, n) each(n##0) each(n##1) each(n##2) each(n##3)
#define CROWD(each) FOUR(each, 1) FOUR(each, 2) FOUR(each, 3)
#define FETCH(n) long held##n = port;
#define MIX(n) held##n ^= step(held##n);
#define SEND(n) port = held##n;

static __thread long count, total, history[300];
extern volatile long port;
long step(long);
void show(long *);

long run(int rounds) {
  CROWD(FETCH)
  while (rounds--) {
    CROWD(MIX)
    total += held10;
    history[held11 & 255] += count++;
    show(&count);
  }
  CROWD(SEND)
  return total;
}
