//! Subgradient steps (Koes 2009, sections 6.2.2 and 6.2.3).

use super::layout::StepScale;
use crate::solvers::flow::kernel::{Real, Reals};
use crate::solvers::flow::tuning::relax::{BOOST_LIMITS, FASTER, NEGLIGIBLE, SLOWER};

/// The ratio rule: the size of step number `k`.
pub fn ratio(numerator: f32, offset: f32, k: u32) -> f32 {
    numerator / (k as f32 + offset)
}

/// How the gradient becomes a move.
#[derive(Clone, Copy)]
pub enum Rule {
    /// The thesis's average direction, which bisects the last direction and the gradient.
    Average,
    /// Keeps this share of the last direction. Each price also speeds up while its gradient agrees with its direction,
    /// and slows down when it does not: a spill's price has far to go, and a tie's must not overshoot.
    Momentum(f32),
}

#[derive(Clone)]
pub struct Prices {
    pub values: Vec<f32>,
    direction: Vec<f32>,
    boosts: Vec<f32>,
}

fn norm(values: &[f32]) -> f32 {
    let rows = (0..values.len() / Reals::<16>::WIDTH).map(|row| Reals::<16>::read(values, row));
    rows.fold(Reals::splat(0.0), |sum, row| sum + row * row).total().sqrt()
}

/// Unlike [`f32::clamp`], it compiles to two vector instructions.
#[inline(always)]
fn within(value: f32, (least, most): (f32, f32)) -> f32 {
    let capped = if value < most { value } else { most };
    if capped > least { capped } else { least }
}

impl Prices {
    pub fn new(values: Vec<f32>) -> Prices {
        Prices { direction: vec![0.0; values.len()], boosts: vec![1.0; values.len()], values }
    }

    /// Moves the prices, which lie in rows with a step scale each. The first `unsigned` rows stay at or above zero.
    pub fn step(&mut self, gradient: &mut [f32], size: f32, rule: Rule, step_scales: &[StepScale], unsigned: usize) {
        let width = self.values.len() / step_scales.len().max(1);
        for (slope, &price) in gradient.iter_mut().zip(&self.values[..unsigned * width]) {
            *slope = if price > 0.0 || *slope > 0.0 { *slope } else { 0.0 };
        }
        let (kept, faster, slower) = match rule {
            Rule::Average => (norm(gradient) / norm(&self.direction).max(NEGLIGIBLE), 1.0, 1.0),
            Rule::Momentum(kept) => (kept, FASTER, SLOWER),
        };
        for (row, step_scale) in step_scales.iter().enumerate() {
            let (floor, size) = (if row < unsigned { 0.0 } else { -step_scale.limit }, size * step_scale.gain);
            let at = row * width..(row + 1) * width;
            let moves = self.direction[at.clone()].iter_mut().zip(&mut self.boosts[at.clone()]);
            for ((price, &slope), (direction, boost)) in
                self.values[at.clone()].iter_mut().zip(&gradient[at]).zip(moves)
            {
                let (agreement, heading) = (slope * *direction, slope + kept * *direction);
                let change = if agreement > 0.0 { faster } else { slower };
                *boost = within(*boost * if agreement.abs() > NEGLIGIBLE { change } else { 1.0 }, BOOST_LIMITS);
                *price = within(*price + size * *boost * heading, (floor, step_scale.limit));
                *direction = if *price > floor && heading.abs() > NEGLIGIBLE { heading } else { 0.0 };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two prices whose best values are 9 and 0.6, before each of ten steps of size `1 / k`.
    fn assert_follows(average: bool, first: [f32; 10], second: [f32; 10]) {
        let mut prices = Prices::new(vec![0.0; 16]);
        for (k, expected) in (1..).zip(first.into_iter().zip(second)) {
            let (a, b, mut gradient) = (prices.values[0], prices.values[1], [0.0; 16]);
            assert!((a - expected.0).abs() < 0.0006 && (b - expected.1).abs() < 0.0006, "step {k}: {a}, {b}");
            gradient[..2].copy_from_slice(&[(9.0 - a).signum(), (0.6 - b).signum()]);
            // The standard update is the average one with no direction to remember.
            prices = if average { prices } else { Prices::new(prices.values) };
            prices.step(&mut gradient, ratio(1.0, 0.0, k), Rule::Average, &[StepScale { gain: 1.0, limit: 99.0 }], 0);
        }
    }

    #[test]
    #[allow(clippy::approx_constant, reason = "the table's 2.718 is not e")]
    fn the_updates_reproduce_table_6_1_of_the_thesis() {
        assert_follows(
            false,
            [0.0, 1.0, 1.5, 1.833, 2.083, 2.283, 2.450, 2.593, 2.718, 2.829],
            [0.0, 1.0, 0.5, 0.833, 0.583, 0.783, 0.617, 0.474, 0.599, 0.710],
        );
        assert_follows(
            true,
            [0.0, 1.0, 2.0, 2.805, 3.381, 3.817, 4.218, 4.543, 4.813, 5.080],
            [0.0, 1.0, 1.0, 0.667, 0.281, 0.324, 0.514, 0.743, 0.720, 0.595],
        );
    }
}
