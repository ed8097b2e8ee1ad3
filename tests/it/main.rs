//! The integration tests, as modules of one binary so that it is linked once.

mod corpus;
pub mod support;
