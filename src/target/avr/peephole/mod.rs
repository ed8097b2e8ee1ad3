//! Shortens AVR's finished code, a byte at a time.
//!
//! LLVM selects and allocates 16-bit operations, and nothing looks at the code again once they have become pairs of
//! instructions. Many of those add a zero, compute a byte that nothing reads, or test what has just been tested.
//!
//! Each sweep keeps the order and the operands of every access to memory and of every call. None makes an instruction
//! longer or moves one, so a branch that is in range stays in range.

mod backward;
mod branches;
mod code;
mod forward;
mod knowledge;
mod skips;
#[cfg(test)]
mod tests;
mod translate;

use super::Avr;
use code::Code;

/// Each sweep makes work for the others. Hardly any function has some left after this many rounds.
const MOST_ROUNDS: usize = 6;

impl Avr<'_> {
    pub(super) fn shorten_code(&self) {
        let blocks = self.function.blocks();
        let Some((before, origins)) = self.decode(&blocks) else { return };
        let mut after = before.clone();
        shorten(&mut after);
        self.encode(&before, &after, &origins);
    }
}

fn shorten(code: &mut Code) {
    for _ in 0..MOST_ROUNDS {
        let before = code.lines.clone();
        branches::thread(code);
        forward::simplify(code);
        backward::prune(code);
        branches::straighten(code);
        if code.lines == before {
            break;
        }
    }
    // A pair hides its bytes from the sweeps above, and no analysis follows a skip.
    forward::join_moves(code);
    backward::prune(code);
    backward::drop_saves(code);
    branches::straighten(code);
    skips::introduce(code);
}
