/* Windows' structured exceptions. */
#include "case.h"

CASE(try_except_finally) {
  GATHER
  __try {
    __try {
      v10 += opaque(v11);
      STIR v12 += opaque(v13);
    } __finally {
      v20 += opaque(v21);
    }
  } __except (opaque(v22) & 1) {
    v23 += opaque(v30);
  }
  return COUNT;
}
