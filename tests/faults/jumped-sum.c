// The fields' addresses do not change after `setjmp`, but the pointer that they come from does, before the jump back.
#include <setjmp.h>
#include <stdio.h>

#define APART __attribute__((noinline))
#define FOUR(each, n) each(n##0) each(n##1) each(n##2) each(n##3)
#define CROWD(each) FOUR(each, 1) FOUR(each, 2) FOUR(each, 3) FOUR(each, 4)
#define FETCH(n) long held##n = port;
#define SEND(n) port = held##n, tick();

struct link {
  struct link *next;
  char a, b, c, d;
} last = {&last, 'n', 'o', 'p', 'e'}, first = {&last, 'f', 'i', 'n', 'e'}, *volatile head = &first;
jmp_buf back;
int ticks = 100;
volatile long port;

APART void show(char *letter) { putchar(*letter); }
APART int is_first(struct link *link) { return link == &first; }

APART void tick(void) {
  if (++ticks == 3)
    longjmp(back, 1);
}

APART struct link *take(void) {
  struct link *link = head;
  head = link->next;
  return link;
}

APART void walk(void) {
  CROWD(FETCH)
  for (;;) {
    struct link *link = take();
    CROWD(SEND) CROWD(SEND) CROWD(SEND) CROWD(SEND) CROWD(SEND) CROWD(SEND) CROWD(SEND) CROWD(SEND)
    if (is_first(link)) {
      char *a = &link->a, *b = &link->b, *c = &link->c, *d = &link->d;
      show(a), show(b), show(c), show(d);
      if (setjmp(back)) {
        show(a), show(b), show(c), show(d);
        return;
      }
      ticks = 0;
    }
  }
}

int main(void) { walk(); }
