//! The limits and estimates of the selector. Each target's own prices are with its tiles.

use crate::solvers::tiling::tile::{BYTE, Cost};

/// How deep an address is searched for, and how many are kept. These bound the matcher's work at one node.
pub const ADDRESS_DEPTH: u8 = 4;
pub const MOST_ADDRESSES: usize = 12;
/// Bounds the lifter's walks through chains of sums.
pub const LONGEST_SUM: usize = 4;
/// A shared part moves up past at most this many instructions to get above a comparison.
pub const LONGEST_RISE: usize = 4;

/// So many arguments in registers can leave i386 with a single free one.
pub const MANY_ARGUMENTS: u8 = 3;

/// What it takes to put an anchor or a large constant in a register.
pub const SETUP: Cost = 5 * BYTE;
/// The bytes that a nearer base is taken to save an access whose whole offset no addressing mode takes.
pub const OUT_OF_REACH_SAVING: u8 = 4;

/// With this many uses, a value is as likely to be in a register as not.
pub const BUSY: Cost = 16;
/// The thirds of a reload that a plain use pays, since it can often read the slot itself.
pub const PLAIN_USE_THIRDS: Cost = 2;
/// Keeping a frame address in a saved register costs about as much as repeating it this often.
pub const RELOADS_IN_SAVE: Cost = 2;
/// With this many live values for each register, no value that the selector shares stays in one.
pub const CROWD: usize = 3;

/// The first local's distance from the stack pointer. Spill slots and arguments are taken to lie below it.
pub const FIRST_LOCAL: i64 = 16;
