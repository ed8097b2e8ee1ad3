//! The algorithms. Each takes plain data and returns plain data, and none knows LLVM, a target or the plugin's flags.

/// Defines index types for `cranelift_entity`'s maps. The default of each is its first index.
macro_rules! index_types {
    ($($(#[$doc:meta])* $visibility:vis $name:ident $prefix:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $visibility struct $name(u32);
        cranelift_entity::entity_impl!($name, $prefix);
    )*};
}

pub mod allocators;
pub mod call_graph;
pub mod classic;
mod failure;
pub mod flow;
pub mod tiling;
