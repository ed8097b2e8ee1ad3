//! Register allocation on machine code: into the model, and back.

pub mod lower;
pub mod tuples;
pub mod validation;
pub mod write_back;
