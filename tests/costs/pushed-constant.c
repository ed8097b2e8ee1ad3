// `push 9; pop` is a short way to make a number, and each one takes six bytes of the unwind entry.
void fill(long *), take(long);
#define ROUND fill(&count), take(count + 9);
void poll(void) {
  long count;
  ROUND ROUND ROUND ROUND ROUND ROUND ROUND ROUND ROUND ROUND
}
