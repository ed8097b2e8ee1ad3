//! Every tuning constant of the classic allocators, grouped by the part that reads it.
//!
//! Changing one changes the allocation or the time taken, but never makes an allocation wrong. Each comment says what
//! its constant trades; no measurement of the exact values is on record.

/// A price is the problem's cost times this, which leaves room below one byte for breaking ties.
pub const UNIT: i64 = 16;

/// The least price. It is added where one of two otherwise equal choices should win.
pub const TIE_BREAK: i64 = 1;

/// The preference of a range that has no register yet counts for one part in this many, since that range may not get
/// the register anyway.
pub const UNDECIDED_PARTS: i64 = 2;

/// The interference graph.
pub mod graph {
    /// Each level of loop nesting multiplies a segment's area by this, since the spill heuristics that divide by area
    /// are meant to free the registers of inner loops first.
    pub const LOOP_FACTOR: u32 = 5;

    /// Deeper nesting counts as this depth, so that the power cannot overflow.
    pub const MOST_LOOP_DEPTH: u32 = 8;
}

/// Linear scan.
pub mod linear_scan {
    /// This many operands ahead give hints, and the end of a hole is looked for in this many segments ahead. That
    /// keeps the work for one choice independent of the lifetime's length.
    pub const LOOKAHEAD: usize = 8;

    /// What happens this many instructions ahead counts half as much as what happens now.
    pub const HALF_DISTANCE: u32 = 4;

    /// A value that is out of its register needs one load, and perhaps more for the operands that follow. It is
    /// expected to need one more for each so many operands if it stays at home now, and for each so many if it takes a
    /// register whose hole ends too soon. The second is dearer, so that a sufficient hole outweighs a hint.
    pub const OPERANDS_PER_LOAD_AT_HOME: i64 = 4;
    pub const OPERANDS_PER_LOAD_IF_EVICTED: i64 = 2;

    /// A value that outlives its block pays one part in this many of a move for leaving its bin, since an edge may
    /// have to move it back.
    pub const BIN_CHANGE_PARTS: i64 = 2;

    /// Evicting a value whose next operand is imminent costs this many more reloads, so that the value with the
    /// furthest next operand goes first.
    pub const IMMINENT_RELOADS: i64 = 2;
}

/// Priority-based colouring.
pub mod priority {
    /// A long block is cut into live units of this many instructions, so that a range can be split inside it.
    pub const UNIT_LENGTH: u32 = 16;

    /// Savings are multiplied by this before they are divided by the number of units, so that the integer quotients of
    /// long ranges still differ.
    pub const PRECISION: i64 = 64;
}

/// Allocation on SSA form.
pub mod ssa {
    /// A value avoids the registers that this many of the next values prefer, which keeps the work linear.
    pub const LOOKAHEAD: usize = 8;

    /// A register that the value's web cannot keep throughout costs this many moves: one out of it, and one back.
    pub const MOVES_OUTSIDE_WEB: i64 = 2;
}

/// Values that a colouring has spilled, while they are in a register for an operand.
pub mod plan {
    use super::UNIT;

    /// This many of the next operands give such a value its preferences.
    pub const LOOKAHEAD: usize = 2;

    /// Those preferences are capped at the first and divided by the second, which leaves at most half a byte. The value
    /// may be evicted before its next use, so they should only break ties.
    pub const MOST_PREFERENCE: i64 = 4 * UNIT;
    pub const PREFERENCE_PARTS: i64 = 8;

    /// The price of evicting a value from a register that the plan does not give it. It is less than any inserted
    /// code, but more than taking a free register.
    pub const UNPLANNED_EVICTION: i64 = UNIT / 2;
}

/// The rewriter's search for the places of one run of instructions.
pub mod rewrite {
    /// Once there is an answer, this many more places are tried in search of a cheaper one.
    pub const TRIES_AFTER_ANSWER: usize = 400;

    /// This many places are tried before a run is taken to have no answer, since the search is exponential at worst.
    pub const MOST_TRIES: usize = 200_000;

    /// In a run with more operands than this, those that can stay at home choose last, so that they do not take the
    /// registers that the others need.
    pub const MANY_OPERANDS: usize = 3;
}
