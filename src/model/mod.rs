//! An allocation problem and its answer, as plain data that knows neither LLVM nor any target.

pub mod allocation;
pub mod dump;
pub mod problem;
