//! A fraction for each register of a class.
//!
//! Every operation is a single IEEE one for each lane, and sums are taken in a fixed order, so each instruction set
//! gives the same bits.

use std::ops::{Add, Mul, Sub};

pub trait Real:
    Copy + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Mul<f32, Output = Self>
{
    const WIDTH: usize;

    fn from_fn(value: impl FnMut(u8) -> f32) -> Self;
    fn lanes(&self) -> &[f32];
    fn total(self) -> f32;

    #[inline(always)]
    fn get(&self, lane: u8) -> f32 {
        self.lanes()[usize::from(lane) % Self::WIDTH]
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self::from_fn(|_| value)
    }

    /// Row number `row` of rows that lie end to end.
    #[inline(always)]
    fn read(rows: &[f32], row: usize) -> Self {
        let values = &rows[row * Self::WIDTH..][..Self::WIDTH];
        Self::from_fn(|lane| values[usize::from(lane)])
    }

    #[inline(always)]
    fn write(self, rows: &mut [f32], row: usize) {
        rows[row * Self::WIDTH..][..Self::WIDTH].copy_from_slice(self.lanes());
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Reals<const N: usize>([f32; N]);

impl<const N: usize> Real for Reals<N> {
    const WIDTH: usize = N;

    #[inline(always)]
    fn from_fn(mut value: impl FnMut(u8) -> f32) -> Self {
        let mut row = [0.0; N];
        for (lane, out) in row.iter_mut().enumerate() {
            *out = value(lane as u8);
        }
        Reals(row)
    }

    #[inline(always)]
    fn lanes(&self) -> &[f32] {
        &self.0
    }

    #[inline(always)]
    fn total(self) -> f32 {
        let mut four = [0.0; 4];
        for chunk in self.0.as_chunks::<4>().0 {
            four = [four[0] + chunk[0], four[1] + chunk[1], four[2] + chunk[2], four[3] + chunk[3]];
        }
        (four[0] + four[2]) + (four[1] + four[3])
    }
}

macro_rules! lanewise {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl<const N: usize> $name for Reals<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.get(lane) $operator other.get(lane))
            }
        }
    )*};
}

lanewise!(Add add +, Sub sub -, Mul mul *);

impl<const N: usize> Mul<f32> for Reals<N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f32) -> Self {
        self * Self::splat(factor)
    }
}
