//! What the host sees: the entry points, the flags, and what happens to each module and function.

pub(crate) mod driver;
mod entry;
pub(crate) mod guard;
pub mod options;
pub mod stamp;
pub mod stats;
