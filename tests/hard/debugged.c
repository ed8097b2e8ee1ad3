/* At the breakpoint `moved` has left the register it came in, and the crowd has pushed values into stack slots. */
#include "case.h"

OPAQUE unsigned inspected(unsigned moved) {
#define FETCH(i) unsigned v##i = opaque(i);
  EACH(FETCH)
  unsigned first = opaque(1);
  unsigned second = opaque(first); /* BREAK */
  return (COUNT ^ first) + second * moved;
}

CASE(debugged) { return inspected(seed * 2); }
