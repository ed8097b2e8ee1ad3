//! What changes machine code.

pub mod allocate;
pub mod debug_values;
mod exits;
pub mod invokes;
pub mod ipra;
pub mod masks;
pub mod restraints;
pub mod select;
pub mod setjmp;
pub mod shrink_wrap;
