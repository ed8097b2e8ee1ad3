//! A progressive register allocator and instruction selector for LLVM 22.
//!
//! The product is the plugin, `libmcnf.so`, and the `mcnf` command. The modules below are public only so that the
//! command, the tests and the benchmarks can reach them: they are no stable interface.

#[doc(hidden)]
pub mod allocation;
#[doc(hidden)]
pub mod allocators;
#[doc(hidden)]
pub mod check;
#[doc(hidden)]
pub mod classic;
#[doc(hidden)]
pub mod dump;
#[doc(hidden)]
pub mod flow;
#[doc(hidden)]
pub mod interproc;
#[doc(hidden)]
pub mod isel;
#[doc(hidden)]
pub mod options;
#[doc(hidden)]
pub mod problem;
#[doc(hidden)]
pub mod stamp;
#[doc(hidden)]
pub mod stats;
#[doc(hidden)]
pub mod testing;

mod bindings;
mod driver;
mod guard;
mod ipra;
mod llvm;
mod lower;
mod masks;
mod mir;
mod shrink_wrap;
mod target;
mod validate;
mod validation;
mod write_back;
