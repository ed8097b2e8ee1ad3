//! The integration tests, as modules of one binary so that it is linked once.

mod corpus;
mod dump;
pub mod support;
