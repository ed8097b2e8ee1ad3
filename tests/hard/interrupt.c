/* An interrupt handler may change no register at all. */
#include "case.h"

#if defined(__x86_64__) || defined(__i386__)
#define PARAMETERS void *frame
#else
#define PARAMETERS void
#endif

__attribute__((interrupt)) void leaf_handler(PARAMETERS) {
  GATHER
  seed = v43;
  STIR seed = COUNT;
}

__attribute__((interrupt)) void calling_handler(PARAMETERS) {
  GATHER
  seed = opaque(v10) + COUNT;
}
