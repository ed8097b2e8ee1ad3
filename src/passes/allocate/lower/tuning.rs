//! The limits and thresholds of lowering. None of them bears on whether an allocation is correct.

/// A function with more instructions is left to the greedy allocator.
pub const MOST_INSTRUCTIONS: usize = 1_000_000;
/// So is one with more live-ins, counting each variable once for each block that it is live into.
pub const MOST_LIVE_INS: usize = 2_000_000;

/// A longer block is cut at the next point where no fixed register is live, so that a solver can rework one stretch at
/// a time.
pub const LONG_BLOCK: usize = 48;
/// Such a cut leaves at least this many instructions before the block's terminators.
pub const SHORTEST_TAIL: usize = LONG_BLOCK / 4;

/// An instruction with more operands in the problem gets no variants: it is not commuted, folded or replaced.
pub const MOST_OPERANDS_FOR_VARIANTS: usize = 8;
/// Two instructions are not kept together for a merge if more copies than this would have to vanish between them.
pub const MOST_COPIES_IN_MERGE: usize = 3;

/// More exits than this are rare, and would overflow the costs of the frame.
pub const MOST_EXITS: u16 = 32;

/// A fast path is kept free of the frame only if the part with the frame runs in fewer than this many of 100 calls.
pub const MOST_FRAMED_PERCENT: u64 = 70;
/// It must also have this many registers to spare beyond its live variables.
pub const FAST_PATH_SPARE: usize = 2;

/// The weight of code that runs once in each call, unless that would make costs too large.
pub const ENTRY_WEIGHT: f64 = 32.0;
/// The most that the weights of all instructions may add up to.
pub const TOTAL_WEIGHT: f64 = (1 << 21) as f64;
