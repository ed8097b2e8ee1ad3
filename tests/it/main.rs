//! The integration tests, as modules of one binary so that it is linked once.

mod allocator;
mod classic;
mod compare;
mod corpus;
mod dump;
mod fuzz;
mod guard;
mod hosts;
mod page;
pub mod support;
