//! The optional parts of random IR programs. The generator includes this file too.

/// Each program has about half of the features that are allowed, so that no feature always crowds out another (Groce
/// and others, "Swarm Testing").
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Feature {
    /// No feature, to be named alone
    None,
    /// Invokes, cleanups and catches
    Exceptions,
    /// Variable-length arrays beside over-aligned locals
    Frames,
    /// The target's other calling conventions
    Conventions,
    /// Inline assembly with odd constraints and long clobber lists
    Assembly,
    /// Wide and scalable vectors, and their masks
    Vectors,
    /// The subtarget's intrinsics, such as AES rounds and register tuples
    Intrinsics,
    /// Counted loops, which may become hardware loops
    Loops,
    /// x += x, large constants and absolute symbols
    Idioms,
    /// A near-copy of a function, for the outliner to share code with
    Repeats,
}

impl Feature {
    pub const ALL: &str = "exceptions,frames,conventions,assembly,vectors,intrinsics,loops,idioms,repeats";
}
