//! Proves an allocation right, symbolically. It knows no allocator.
//!
//! [`encoding`] checks what can be seen in one instruction or edit. [`values`] then follows every path and checks that
//! each read finds the current value of its variable.

mod encoding;
mod error;
mod slots;
#[cfg(test)]
mod tests;
mod values;

pub use error::{CheckError, Fault, Site};

use crate::model::allocation::Allocation;
use crate::model::problem::{Analysis, Problem};

/// Accepts `allocation` only if the rewritten function computes what `problem` does.
///
/// The problem is trusted (see [`Problem::validate`]). The allocation is not: no allocation makes this panic.
pub fn check(problem: &Problem, allocation: &Allocation) -> Result<(), CheckError> {
    check_analysed(problem, &Analysis::new(problem), allocation)
}

/// [`check`], for a problem that has been analysed already. Only the order of the blocks is taken from the analysis:
/// the checker follows the problem's own edges, and does not trust the liveness that the allocator worked from.
pub(crate) fn check_analysed(
    problem: &Problem,
    analysis: &Analysis,
    allocation: &Allocation,
) -> Result<(), CheckError> {
    let slots = slots::Slots::new(problem, allocation)?;
    encoding::check(problem, allocation)?;
    values::check(problem, &analysis.cfg, allocation, &slots)
}
