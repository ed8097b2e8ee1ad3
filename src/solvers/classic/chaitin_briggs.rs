//! Chaitin's graph colouring with Briggs's improvements (Briggs, Cooper and Torczon 1994; Pereira 2008, section 2.1).
//!
//! Coalescing is conservative and comes before simplification. Colouring is optimistic and biased. A spilled constant
//! is rematerialised, and its spill cost says so.

use super::colouring::{COST_PER_DEGREE, Colouring, Colours, colour_in_rounds};
use super::lifetimes::Lifetimes;
use super::plan::Plan;
use super::ranges::Ranges;
use crate::model::allocation::Allocation;
use crate::solvers::failure::Failure;

pub fn allocate(lives: &Lifetimes) -> Result<Allocation, Failure> {
    let ranges = Ranges::whole(lives);
    Plan::of_ranges(lives, &ranges, &colour(lives, &ranges)).rewrite()
}

pub fn colour(lives: &Lifetimes, ranges: &Ranges) -> Colours {
    colour_in_rounds(lives, ranges, |mut graph| {
        graph.coalesce(|graph, _, merger| graph.is_conservative(merger));
        let mut colouring = Colouring::new(graph, COST_PER_DEGREE);
        colouring.simplify();
        colouring.select().0
    })
}
