//! A progressive register allocator and instruction selector for LLVM 22.
//!
//! The product is the plugin, `libmcnf.so`, and the `mcnf` command. `docs/architecture.md` is the guide to the source.

// Each of these imports only from those after it.

mod plugin;

mod passes;

mod validate;

mod target;

mod llvm;

#[doc(hidden)]
pub mod testing;

mod solvers;

#[doc(hidden)]
pub mod check;

mod model;

mod support;

// The released paths, for the command, the tests, the benchmarks and other programs. The library does not use them.

#[doc(hidden)]
pub use model::{allocation, dump, problem};
#[doc(hidden)]
pub use plugin::{options, stamp, stats};
#[doc(hidden)]
pub use solvers::{allocators, call_graph as interproc, classic, flow};

#[doc(hidden)]
pub mod isel {
    pub use crate::passes::select::{Report, Selector};
    pub use crate::solvers::tiling::{cover, dag, evaluate, tile};
    pub use crate::target::tiles::{Variant, X86Variant, tile_set};
}
