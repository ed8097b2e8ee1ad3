//! The shortest-path kernel: one variable's cheapest way along a chain of nodes, all registers at once.
//!
//! Costs are integers and every operation is exact, so each instruction set gives the same paths.

mod chain;
mod real;
mod row;
#[cfg(test)]
mod tests;

pub use chain::{Chain, Crossing, Front, Jump, Link, Stage, Tariff};
pub use real::{Real, Reals};
pub use row::{INFINITE, Row, Scalar, Vector, sum};

use std::sync::LazyLock;

/// A way of running the kernel: a type of row, and the instructions that code on rows may use.
pub trait Kernel: Copy + Send + Sync + 'static {
    type Row: Row;

    /// Runs a closure, which must be `#[inline(always)]`, compiled for this kernel's instructions.
    fn run<T>(self, work: impl FnOnce() -> T) -> T;
}

/// Vector rows of `N` lanes on one of `pulp`'s instruction sets.
#[derive(Clone, Copy)]
pub struct Vectorised<S, const N: usize>(S);

impl<S: pulp::Simd, const N: usize> Kernel for Vectorised<S, N> {
    type Row = Vector<N>;

    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        self.0.vectorize(work)
    }
}

/// The scalar twin, for processors with no vector kernel and for tests to compare with.
#[derive(Clone, Copy)]
pub struct Plain<const N: usize>;

impl<const N: usize> Kernel for Plain<N> {
    type Row = Scalar<N>;

    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

/// Something that is generic over the kernel, such as a constructor.
pub trait WithKernel {
    type Output;
    fn call<K: Kernel>(self, kernel: K) -> Self::Output;
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum Simd {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
}

impl Default for Simd {
    /// The widest available.
    fn default() -> Simd {
        static BEST: LazyLock<Simd> =
            LazyLock::new(|| Simd::available().last().map_or(Simd::Scalar, |&(_, simd)| simd));
        *BEST
    }
}

impl Simd {
    /// With their names, from the narrowest.
    pub fn available() -> Vec<(&'static str, Simd)> {
        let candidates = [
            ("scalar", Some(Simd::Scalar)),
            #[cfg(target_arch = "x86_64")]
            ("avx2", pulp::x86::V3::try_new().map(Simd::Avx2)),
            #[cfg(target_arch = "x86_64")]
            ("avx512", pulp::x86::V4::try_new().map(Simd::Avx512)),
            #[cfg(target_arch = "aarch64")]
            ("neon", pulp::aarch64::Neon::try_new().map(Simd::Neon)),
        ];
        candidates.into_iter().filter_map(|(name, simd)| Some((name, simd?))).collect()
    }

    /// Calls `user` with this instruction set's kernel for rows of at least `lanes` lanes.
    pub fn dispatch<U: WithKernel>(self, lanes: usize, user: U) -> U::Output {
        if lanes <= 16 { self.dispatch_width::<16, U>(user) } else { self.dispatch_width::<32, U>(user) }
    }

    fn dispatch_width<const N: usize, U: WithKernel>(self, user: U) -> U::Output {
        match self {
            Simd::Scalar => user.call(Plain::<N>),
            #[cfg(target_arch = "x86_64")]
            Simd::Avx2(simd) => user.call(Vectorised::<_, N>(simd)),
            #[cfg(target_arch = "x86_64")]
            Simd::Avx512(simd) => user.call(Vectorised::<_, N>(simd)),
            #[cfg(target_arch = "aarch64")]
            Simd::Neon(simd) => user.call(Vectorised::<_, N>(simd)),
        }
    }
}
