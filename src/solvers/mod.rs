//! The algorithms. Each takes plain data and returns plain data, and none knows LLVM, a target or the plugin's flags.

pub mod allocators;
pub mod call_graph;
pub mod classic;
mod failure;
pub mod flow;
pub mod tiling;
