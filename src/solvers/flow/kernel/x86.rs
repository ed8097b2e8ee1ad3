//! Rows in AVX2 and AVX-512 registers. The compiler takes plain loops apart lane by lane around a minimum, so these use
//! the instructions by name.
//!
//! Every `unsafe` block here needs the processor to have its instruction set. The types cannot be named outside the
//! kernel, and reach other code only as the rows of a [`super::Kernel`], which holds `pulp`'s proof of that.

use super::real::Reals;
use super::row::{INFINITE, Row};
use crate::model::problem::{Lanes, MAX_LANES};
use pulp::bytemuck::{self, Pod};
use std::arch::x86_64::*;

/// One vector register of costs. Of a set of lanes it looks at the low bits only.
pub trait Word: Pod + Send + Sync {
    const LANES: usize;

    fn splat(cost: i32) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn halved(self) -> Self;
    fn select(self, lanes: Lanes, other: Self) -> Self;
    fn equal(self, other: Self) -> Lanes;
    fn least(self) -> i32;
}

/// Defines methods whose bodies are the intrinsics of one instruction set.
macro_rules! intrinsics {
    ($(fn $name:ident($($parameter:tt)*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name($($parameter)*) -> $result {
            // SAFETY: the processor has the instruction set, as the module's comment explains. None touches memory.
            unsafe { $body }
        }
    )*};
}

impl Word for __m512i {
    const LANES: usize = 16;

    intrinsics! {
        fn splat(cost: i32) -> Self { _mm512_set1_epi32(cost) }
        fn add(self, other: Self) -> Self { _mm512_add_epi32(self, other) }
        fn sub(self, other: Self) -> Self { _mm512_sub_epi32(self, other) }
        fn min(self, other: Self) -> Self { _mm512_min_epi32(self, other) }
        fn halved(self) -> Self { _mm512_srai_epi32::<1>(self) }
        fn select(self, lanes: Lanes, other: Self) -> Self { _mm512_mask_blend_epi32(lanes as u16, other, self) }
        fn equal(self, other: Self) -> Lanes { _mm512_cmpeq_epi32_mask(self, other).into() }
        fn least(self) -> i32 { _mm512_reduce_min_epi32(self) }
    }
}

impl Word for __m256i {
    const LANES: usize = 8;

    intrinsics! {
        fn splat(cost: i32) -> Self { _mm256_set1_epi32(cost) }
        fn add(self, other: Self) -> Self { _mm256_add_epi32(self, other) }
        fn sub(self, other: Self) -> Self { _mm256_sub_epi32(self, other) }
        fn min(self, other: Self) -> Self { _mm256_min_epi32(self, other) }
        fn halved(self) -> Self { _mm256_srai_epi32::<1>(self) }
        fn select(self, lanes: Lanes, other: Self) -> Self {
            let signs = _mm256_sllv_epi32(_mm256_set1_epi32(lanes as i32), _mm256_set_epi32(24, 25, 26, 27, 28, 29, 30, 31));
            let (chosen, rest) = (_mm256_castsi256_ps(self), _mm256_castsi256_ps(other));
            _mm256_castps_si256(_mm256_blendv_ps(rest, chosen, _mm256_castsi256_ps(signs)))
        }
        fn equal(self, other: Self) -> Lanes {
            _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(self, other))) as Lanes
        }
        fn least(self) -> i32 {
            let four = _mm_min_epi32(_mm256_castsi256_si128(self), _mm256_extracti128_si256::<1>(self));
            let two = _mm_min_epi32(four, _mm_shuffle_epi32::<0b1110>(four));
            _mm_cvtsi128_si32(_mm_min_epi32(two, _mm_shuffle_epi32::<1>(two)))
        }
    }
}

/// `N` lanes in `COUNT` registers.
#[derive(Clone, Copy)]
pub struct Packed<W, const COUNT: usize, const N: usize>([W; COUNT]);

pub type Avx2<const COUNT: usize, const N: usize> = Packed<__m256i, COUNT, N>;
pub type Avx512<const COUNT: usize, const N: usize> = Packed<__m512i, COUNT, N>;

/// A loop and not a closure, which would be compiled without the vector instructions unless it were inlined.
macro_rules! each {
    ($at:ident => $word:expr) => {{
        let mut words = [W::zeroed(); COUNT];
        let mut $at = 0;
        while $at < COUNT {
            words[$at] = $word;
            $at += 1;
        }
        Packed(words)
    }};
}

impl<W: Word, const COUNT: usize, const N: usize> Row for Packed<W, COUNT, N> {
    type Real = Reals<N>;

    #[inline(always)]
    fn splat(cost: i32) -> Self {
        Packed([W::splat(cost); COUNT])
    }

    #[inline(always)]
    fn from_fn(cost: impl Fn(u8) -> i32) -> Self {
        let mut costs = [0; MAX_LANES];
        for (lane, out) in costs[..N].iter_mut().enumerate() {
            *out = cost(lane as u8);
        }
        Self::load(&costs)
    }

    #[inline(always)]
    fn load(costs: &[i32; MAX_LANES]) -> Self {
        each!(at => bytemuck::pod_read_unaligned(bytemuck::cast_slice(&costs[at * W::LANES..][..W::LANES])))
    }

    #[inline(always)]
    fn get(&self, lane: u8) -> i32 {
        bytemuck::cast_slice(&self.0)[usize::from(lane) % N]
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        each!(at => self.0[at].add(other.0[at]).min(W::splat(INFINITE)))
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        each!(at => self.0[at].sub(other.0[at]))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        each!(at => self.0[at].min(other.0[at]))
    }

    #[inline(always)]
    fn half(self) -> Self {
        self.select(self.lanes_equal_to(INFINITE), each!(at => self.0[at].halved()))
    }

    #[inline(always)]
    fn select(self, lanes: Lanes, other: Self) -> Self {
        each!(at => self.0[at].select(lanes >> (at * W::LANES), other.0[at]))
    }

    #[inline(always)]
    fn least(self) -> i32 {
        let mut least = self.0[0];
        for &word in &self.0[1..] {
            least = least.min(word);
        }
        least.least()
    }

    #[inline(always)]
    fn lanes_equal_to(self, cost: i32) -> Lanes {
        let mut lanes = 0;
        for (at, word) in self.0.iter().enumerate() {
            lanes |= word.equal(W::splat(cost)) << (at * W::LANES);
        }
        lanes
    }
}
