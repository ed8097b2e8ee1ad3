//! The reasons for which an allocator gives a problem up. Callers outside the solvers get one as an [`Unallocatable`].

use crate::model::allocation::Unallocatable;
use crate::model::problem::{BlockId, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Failure {
    /// A path through the flow network could overflow the kernel's integers.
    #[error("its costs are too large to add up")]
    CostsTooLarge,
    /// The iterative allocator has used up its evictions.
    #[error("no way was found to give {0} a register wherever it needs one")]
    NoRoute(Var),
    /// The classic rewriter found no place that suits every block at one of the variable's edge bundles.
    #[error("no place can be found for {var} on the way into {block}")]
    NoPlaceOnEdge { var: Var, block: BlockId },
    /// The classic rewriter cannot encode the instructions that start at this position.
    #[error("no registers can be found at instruction i{position} of {block}")]
    NoRegisters { block: BlockId, position: u32 },
}

impl From<Failure> for Unallocatable {
    fn from(failure: Failure) -> Unallocatable {
        Unallocatable(failure.to_string())
    }
}
