// Many values live into a landing pad that several calls share. For Windows these become funclets.
#include "case.h"

namespace {

struct Tally {
  unsigned &sum;
  unsigned amount;
  ~Tally() { sum = opaque(sum) + amount; }
};

OPAQUE unsigned risk(unsigned turn, unsigned fatal) {
  if (turn == fatal)
    throw turn;
  return opaque(turn);
}

#if defined(__x86_64__) || defined(__aarch64__)
// A call to this keeps the registers in which the unwinder delivers the exception.
OPAQUE __attribute__((preserve_most)) void rare_risk(unsigned turn, unsigned fatal) {
  if (turn == fatal)
    throw turn;
}
#else
void rare_risk(unsigned turn, unsigned fatal) { risk(turn, fatal); }
#endif

OPAQUE unsigned shared_pad(unsigned fatal) {
  double kept = seed * 0.25;
  GATHER
  try {
    v10 += risk(0, fatal);
    STIR v21 += risk(1, fatal);
    kept += v21 & 15;
    for (unsigned turn = 2; turn < 5; turn++) {
      unsigned swapped = v11;
      v11 = v32 + risk(turn, fatal);
      v32 = swapped;
    }
  } catch (unsigned turn) {
    v12 += turn;
  }
  return COUNT + static_cast<unsigned>(kept);
}

OPAQUE unsigned nested(unsigned fatal) {
  unsigned sum = 0;
  GATHER
  for (unsigned turn = 0; turn < 3; turn++) {
    try {
      Tally outer{sum, v13};
      try {
        Tally inner{sum, v20};
        v22 ^= risk(turn, fatal);
      } catch (...) {
        STIR v23 += risk(turn, 1);
        throw;
      }
    } catch (unsigned caught) {
      v30 += caught;
    }
  }
  return COUNT + sum;
}

// It is never made to throw, since unwinding need not restore all that such a callee preserves.
OPAQUE unsigned preserved(unsigned fatal) {
  GATHER
  try {
    rare_risk(1, fatal);
  } catch (...) {
    return COUNT + 1;
  }
  return COUNT;
}

} // namespace

CASE(shared_landing_pad) {
  unsigned sum = 0;
  for (unsigned fatal = 0; fatal < 6; fatal++)
    sum = sum * 7 + shared_pad(fatal);
  return sum;
}

CASE(cleanups_and_rethrow) { return nested(0) + nested(1) * 3 + nested(9) * 5; }

CASE(landing_pad_after_preserve_most) { return preserved(seed); }
