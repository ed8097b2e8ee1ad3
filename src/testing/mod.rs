//! Problems for tests, benchmarks and fuzzing: written by hand with a [`Builder`], or drawn from a seed.

mod builder;
mod chain;
mod random;

pub use builder::{Builder, COPY, LOAD, STORE, form};
pub use chain::{Costs, Found, RandomChain};
pub use random::{Features, Generated, Shape, random_problem};
