/* AMX. A tile's shape is stored for ldtilecfg by a pass that LLVM drops whenever -regalloc= is given. */
#include "case.h"
#include <immintrin.h>

void multiply(short rows, short columns, char *matrix) {
  GATHER
  __tile1024i a = {rows, columns}, b = {rows, columns}, c = {rows, columns};
  __tile_loadd(&a, matrix, 64);
  __tile_loadd(&b, matrix + v10, 64);
  __tile_zero(&c);
  opaque(0);
  __tile_dpbssd(&c, a, b);
  __tile_stored(matrix + COUNT, 64, c);
}
