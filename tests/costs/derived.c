// Addresses of members live across calls, in straight code and in a loop whose base changes. The output shows each.
#include <stdio.h>
struct node {
  int parts[40];
  struct node *next;
};
static struct node nodes[3] = {{.next = nodes + 1}, {.next = nodes + 2}};
static unsigned trail;

__attribute__((noinline)) void visit(int *part) { trail = trail * 31 + (unsigned)((char *)part - (char *)nodes); }

#define EACH(DO) DO(1) DO(3) DO(5) DO(8) DO(11) DO(14) DO(17) DO(20) DO(23) DO(26) DO(29) DO(32) DO(35) DO(38)
#define TAKE(i) int *part##i = &node->parts[i]; visit(part##i);
#define AGAIN(i) visit(part##i);

__attribute__((noinline)) void twice(struct node *node) { EACH(TAKE) EACH(AGAIN) }

__attribute__((noinline)) void walk(struct node *node) {
  while (node) {
    EACH(TAKE)
    node = node->next;
    visit(node ? node->parts : nodes->parts);
    EACH(AGAIN)
  }
}

int main(void) {
  twice(nodes + 1);
  walk(nodes);
  printf("%u\n", trail);
}
