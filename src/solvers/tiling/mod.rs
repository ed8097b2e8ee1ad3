//! Instruction selection as the tiling of a DAG (Koes 2009, chapter 7).

pub mod cover;
pub mod dag;
pub mod evaluate;
pub mod tile;
