//! A cost for each register of a class. No cost exceeds [`INFINITE`], so the sum of two cannot overflow.

use super::real::{Real, Reals};
use crate::model::problem::{Lanes, MAX_LANES};

/// The cost of what cannot be done.
pub const INFINITE: i32 = 1 << 29;

#[inline(always)]
pub fn sum(a: i32, b: i32) -> i32 {
    (a + b).min(INFINITE)
}

pub trait Row: Copy + Send + Sync {
    /// A row of fractions of the same width.
    type Real: Real;

    fn splat(cost: i32) -> Self;
    fn from_fn(cost: impl Fn(u8) -> i32) -> Self;
    /// Lanes beyond the row's width are dropped.
    fn load(costs: &[i32; MAX_LANES]) -> Self;
    fn get(&self, lane: u8) -> i32;
    /// Saturates at [`INFINITE`].
    fn plus(self, other: Self) -> Self;
    /// Wraps, and takes no note of [`INFINITE`].
    fn minus(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    /// Half of each finite cost.
    fn half(self) -> Self;
    /// This row's costs in `lanes`, and the other's elsewhere.
    fn select(self, lanes: Lanes, other: Self) -> Self;
    fn least(self) -> i32;
    fn lanes_equal_to(self, cost: i32) -> Lanes;

    #[inline(always)]
    fn offset(self, cost: i32) -> Self {
        self.plus(Self::splat(cost))
    }

    /// Infinite outside `lanes`.
    #[inline(always)]
    fn only(self, lanes: Lanes) -> Self {
        self.select(lanes, Self::splat(INFINITE))
    }
}

/// Branch-free loops of fixed length, which the compiler turns into the vector instructions that it is allowed.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Vector<const N: usize>([i32; N]);

impl<const N: usize> Vector<N> {
    #[inline(always)]
    fn each(mut cost: impl FnMut(usize) -> i32) -> Self {
        let mut row = [0; N];
        for (lane, out) in row.iter_mut().enumerate() {
            *out = cost(lane);
        }
        Vector(row)
    }
}

impl<const N: usize> Row for Vector<N> {
    type Real = Reals<N>;

    #[inline(always)]
    fn from_fn(cost: impl Fn(u8) -> i32) -> Self {
        Self::each(|lane| cost(lane as u8))
    }

    #[inline(always)]
    fn splat(cost: i32) -> Self {
        Vector([cost; N])
    }

    #[inline(always)]
    fn load(costs: &[i32; MAX_LANES]) -> Self {
        Self::each(|lane| costs[lane])
    }

    #[inline(always)]
    fn get(&self, lane: u8) -> i32 {
        self.0[usize::from(lane) % N]
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self::each(|lane| sum(self.0[lane], other.0[lane]))
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self::each(|lane| self.0[lane].wrapping_sub(other.0[lane]))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::each(|lane| self.0[lane].min(other.0[lane]))
    }

    #[inline(always)]
    fn half(self) -> Self {
        Self::each(|lane| self.0[lane] >> i32::from(self.0[lane] < INFINITE))
    }

    #[inline(always)]
    fn select(self, lanes: Lanes, other: Self) -> Self {
        Self::each(|lane| {
            let chosen = ((lanes << (31 - lane)) as i32) >> 31;
            self.0[lane] & chosen | other.0[lane] & !chosen
        })
    }

    #[inline(always)]
    fn least(self) -> i32 {
        self.0.iter().fold(INFINITE, |least, &cost| least.min(cost))
    }

    #[inline(always)]
    fn lanes_equal_to(self, cost: i32) -> Lanes {
        self.0.iter().enumerate().fold(0, |lanes, (lane, &own)| lanes | Lanes::from(own == cost) << lane)
    }
}

/// One lane at a time. It keeps a mask of its finite lanes and visits only those.
#[derive(Clone, Copy)]
pub struct Scalar<const N: usize> {
    finite: Lanes,
    costs: [i32; N],
}

impl<const N: usize> Scalar<N> {
    const ALL: Lanes = Lanes::MAX >> (MAX_LANES - N);

    fn each(lanes: Lanes, cost: impl Fn(u8) -> i32) -> Self {
        let mut row = Scalar { finite: 0, costs: [INFINITE; N] };
        for lane in crate::model::problem::lanes_of(lanes & Self::ALL) {
            row.costs[usize::from(lane)] = cost(lane);
            row.finite |= Lanes::from(row.get(lane) < INFINITE) << lane;
        }
        row
    }
}

impl<const N: usize> Row for Scalar<N> {
    type Real = Reals<N>;

    fn from_fn(cost: impl Fn(u8) -> i32) -> Self {
        Self::each(Self::ALL, cost)
    }

    fn splat(cost: i32) -> Self {
        Scalar { finite: if cost < INFINITE { Self::ALL } else { 0 }, costs: [cost; N] }
    }

    fn load(costs: &[i32; MAX_LANES]) -> Self {
        Self::each(Self::ALL, |lane| costs[usize::from(lane)])
    }

    fn get(&self, lane: u8) -> i32 {
        self.costs[usize::from(lane)]
    }

    fn plus(self, other: Self) -> Self {
        Self::each(self.finite & other.finite, |lane| sum(self.get(lane), other.get(lane)))
    }

    fn minus(self, other: Self) -> Self {
        Self::each(Self::ALL, |lane| self.get(lane).wrapping_sub(other.get(lane)))
    }

    fn min(self, other: Self) -> Self {
        Self::each(self.finite | other.finite, |lane| self.get(lane).min(other.get(lane)))
    }

    fn half(self) -> Self {
        Self::each(self.finite, |lane| self.get(lane) >> 1)
    }

    fn select(self, lanes: Lanes, other: Self) -> Self {
        let finite = self.finite & lanes | other.finite & !lanes;
        Self::each(finite, |lane| if lanes >> lane & 1 != 0 { self.get(lane) } else { other.get(lane) })
    }

    fn least(self) -> i32 {
        crate::model::problem::lanes_of(self.finite).map(|lane| self.get(lane)).min().unwrap_or(INFINITE)
    }

    fn lanes_equal_to(self, cost: i32) -> Lanes {
        (0..N as u8).filter(|&lane| self.get(lane) == cost).fold(0, |lanes, lane| lanes | 1 << lane)
    }
}
