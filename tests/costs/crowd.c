// Far more is live than i386 has registers for, so a shared address of a table's row would only be spilled.
extern const unsigned rows[4][256][2];
#define EACH(DO)                                                                                                       \
  DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7) DO(8) DO(9) DO(10) DO(11) DO(12) DO(13) DO(14) DO(15) DO(16) DO(17)  \
  DO(18) DO(19) DO(20) DO(21) DO(22) DO(23)
#define PICK(i, row) rows[row][old[(i + row) % 24] >> 8 * row & 255][i & 1]
#define GET(i) now[i] = state[i];
#define KEEP(i) old[i] = now[i];
#define MIX(i) now[i] = PICK(i, 0) + PICK(i, 1) + PICK(i, 2) + PICK(i, 3);
#define PUT(i) state[i] = now[i];
void stir(unsigned *state, int rounds) {
  unsigned old[24], now[24];
  EACH(GET)
  do {
    EACH(KEEP) EACH(MIX)
  } while (--rounds);
  EACH(PUT)
}
