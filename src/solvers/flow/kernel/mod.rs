//! The shortest-path kernel: one variable's cheapest way along a chain of nodes, all registers at once.
//!
//! Costs are integers and every operation is exact, so each instruction set gives the same paths.

mod chain;
mod real;
mod row;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use chain::{Chain, Crossing, Front, Jump, Link, Stage, Tariff};
pub use real::{Real, Reals};
pub use row::{INFINITE, Row, Scalar, Vector, sum};

use std::marker::PhantomData;
use std::sync::LazyLock;

/// A way of running the kernel: a type of row, and the instructions that code on rows may use.
pub trait Kernel: Copy + Send + Sync + 'static {
    type Row: Row;

    /// Runs a closure, which must be `#[inline(always)]`, compiled for this kernel's instructions.
    fn run<T>(self, work: impl FnOnce() -> T) -> T;
}

/// Vector rows on one of `pulp`'s instruction sets, which has to be one that the rows can run on.
#[derive(Clone, Copy)]
struct Vectorised<S, R>(S, PhantomData<R>);

impl<S: pulp::Simd, R: Row + 'static> Kernel for Vectorised<S, R> {
    type Row = R;

    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        self.0.vectorize(work)
    }
}

/// The scalar kernel, for processors with no vector kernel and for tests to compare with.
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
    /// The widest instruction set that this processor has.
    fn default() -> Simd {
        static BEST: LazyLock<Simd> =
            LazyLock::new(|| Simd::available().last().map_or(Simd::Scalar, |&(_, simd)| simd));
        *BEST
    }
}

impl Simd {
    /// The instruction sets that this processor has, with their names, from the narrowest.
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
        fn on<R, S>(simd: S) -> Vectorised<S, R> {
            Vectorised(simd, PhantomData)
        }
        match (self, lanes <= 16) {
            (Simd::Scalar, true) => user.call(Plain::<16>),
            (Simd::Scalar, false) => user.call(Plain::<32>),
            #[cfg(target_arch = "x86_64")]
            (Simd::Avx2(simd), true) => user.call(on::<x86::Avx2<2, 16>, _>(simd)),
            #[cfg(target_arch = "x86_64")]
            (Simd::Avx2(simd), false) => user.call(on::<x86::Avx2<4, 32>, _>(simd)),
            #[cfg(target_arch = "x86_64")]
            (Simd::Avx512(simd), true) => user.call(on::<x86::Avx512<1, 16>, _>(simd)),
            #[cfg(target_arch = "x86_64")]
            (Simd::Avx512(simd), false) => user.call(on::<x86::Avx512<2, 32>, _>(simd)),
            #[cfg(target_arch = "aarch64")]
            (Simd::Neon(simd), true) => user.call(on::<Vector<16>, _>(simd)),
            #[cfg(target_arch = "aarch64")]
            (Simd::Neon(simd), false) => user.call(on::<Vector<32>, _>(simd)),
        }
    }
}
