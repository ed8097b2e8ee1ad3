// Vector stores take part in the sharing of a base, although the selector cannot compute what they store.
// CHECK listing x86-64 -Oz
// CHECK listing x86-64 -Oz -mcnf-isel=llvm
typedef float four __attribute__((vector_size(16)));
struct state {
  char header[512];
  four rows[6];
};

void fill(struct state *state, four even, four odd) {
  state->rows[0] = even;
  state->rows[1] = odd;
  state->rows[2] = even;
  state->rows[3] = odd;
  state->rows[4] = even;
  state->rows[5] = odd;
}
