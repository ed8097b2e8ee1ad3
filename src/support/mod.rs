//! What every folder may use, and what knows none of them.

mod cfg;
mod choice;
mod gap;
mod liveness;
mod panic;

pub use cfg::Cfg;
pub use choice::choice;
pub use gap::gap_percent;
pub use liveness::{LiveSets, Mentions};
pub use panic::{Panic, catch_panic, failure_of};
