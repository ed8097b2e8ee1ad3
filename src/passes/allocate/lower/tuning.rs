//! The limits and thresholds of lowering. None of them bears on whether an allocation is correct.

use crate::model::problem::Cost;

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

/// Uses of a derived value that are at most this many instructions apart share one recomputation.
pub const LONGEST_STEP_IN_RUN: usize = 3;
/// A source is kept alive for recomputations alone only if at least this many values are derived from it.
pub const LEAST_SIBLINGS: usize = 4;
/// Where derived values outnumber the registers, one more may be kept through at most this many blocks.
pub const MOST_BLOCKS_IN_CROWD: usize = 12;
/// A value may have this many recomputations for each value that is derived from its source. With more it is spilled
/// like any other: the search can move a reload up to where it serves many uses, which it cannot do with a
/// recomputation. The more siblings there are, the more stack that would take.
pub const SITES_PER_SIBLING: usize = 4;

/// The price of each word of stack beyond those that the register pressure forces.
pub const STACK_WORD: Cost = Cost::new(2, 1);
/// The frame of a function that spills several variables is taken to have at least this many words for them.
pub const SEVERAL_WORDS: u64 = 2;
/// Greedy saves one in this many of the registers that the pressure does not force, so only the rest of their unwind
/// data is a loss.
pub const SAVED_ANYWAY: u16 = 2;
