//! The thresholds of the survey and of the plan.

/// A function gets one trial for each register, or for each second or third from these numbers of instructions on.
pub const COARSER_FROM: [usize; 2] = [300, 1500];

/// Frequencies are estimates, so a save moves up to the callers only if this much of its cost is gained. The figure was
/// chosen on lua and littlefs.
pub const MARGIN: f64 = 0.35;

/// The call graph takes integer costs, so costs are multiplied by this before they are rounded.
pub const PRECISION: f64 = 64.0;
