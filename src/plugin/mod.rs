//! What the host sees: the entry points, the flags, and what happens to each module and function.

mod allocate;
mod driver;
mod entry;
mod guard;
pub mod options;
mod plan;
mod report;
pub mod stamp;
mod start;
mod state;
pub mod stats;
mod trace;
mod trials;
