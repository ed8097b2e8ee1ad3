//! The textbook allocators.
//!
//! Each decides, as its paper does, which values get which registers. They share [`lifetimes`], [`costs`], the
//! interference [`graph`], and [`rewrite`], which turns those decisions into operands and spill code and repairs what a
//! real instruction set asks beyond a colouring.

mod chaitin_briggs;
mod colouring;
mod costs;
mod graph;
mod iterated;
mod lifetimes;
mod linear_scan;
mod loop_split;
mod occupancy;
mod partition;
mod plan;
mod priority;
mod ranges;
mod rewrite;
mod ssa;
#[cfg(test)]
mod tests;
mod tuning;

use crate::model::allocation::{Allocation, Unallocatable};
use crate::model::problem::{Analysis, Problem};
use crate::solvers::failure::Failure;
use lifetimes::Lifetimes;

pub type Allocator = fn(&Problem) -> Result<Allocation, Unallocatable>;

/// An allocator as its module defines it: it starts from the lifetimes, which all of them need.
type Method = fn(&Lifetimes) -> Result<Allocation, Failure>;

const METHODS: [(&str, &str, Method); 6] = [
    ("linear-scan", "second-chance binpacking linear scan", linear_scan::allocate),
    ("chaitin-briggs", "optimistic graph colouring with conservative coalescing", chaitin_briggs::allocate),
    ("iterated-coalescing", "George and Appel's iterated register coalescing", iterated::allocate),
    ("priority", "Chow and Hennessy's priority-based colouring", priority::allocate),
    ("loop-split", "graph colouring with live ranges split around loops", loop_split::allocate),
    ("ssa", "spilling to the register limit, then colouring SSA values in dominance order", ssa::allocate),
];

/// Each allocator's name for `-regalloc`, its description, and the allocator.
pub const ALL: &[(&str, &str, Allocator)] = &{
    let all: [_; METHODS.len()] = [entry::<0>(), entry::<1>(), entry::<2>(), entry::<3>(), entry::<4>(), entry::<5>()];
    all
};

/// An entry of [`METHODS`], with an allocator that analyses the problem for itself.
const fn entry<const INDEX: usize>() -> (&'static str, &'static str, Allocator) {
    (METHODS[INDEX].0, METHODS[INDEX].1, |problem| allocate(INDEX, problem, &Analysis::new(problem)))
}

/// Runs the allocator that has this index in [`ALL`].
pub(super) fn allocate(index: usize, problem: &Problem, analysis: &Analysis) -> Result<Allocation, Unallocatable> {
    Ok(METHODS[index].2(&Lifetimes::new(problem, analysis))?)
}
