//! The tuning constants of stack slot assignment. Changing one changes the frame's layout, but never its correctness.

/// A variable tries this many slots before it gets a new one, which keeps the work linear in huge frames.
pub const MOST_SLOT_TRIES: usize = 256;

/// Two accesses are candidates for one paired load or store if they are fewer than this many instructions apart.
/// Those that are further apart are seldom merged.
pub const PAIRING_DISTANCE: u32 = 8;

/// At most this many variables are given consecutive slots, since a longer row is harder to fit into slots that other
/// variables use too.
pub const LONGEST_ROW: usize = 4;

/// A layout is good enough if it exceeds the most bytes needed at one time by no more than this share of them plus these
/// bytes. A tighter one has longer offsets and fewer paired accesses.
pub const WASTE_PERCENT: u32 = 5;
pub const WASTE_BYTES: u32 = 8;
