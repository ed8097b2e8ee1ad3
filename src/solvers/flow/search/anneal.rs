//! Simulated annealing, for when plain descent has had its turn.
//!
//! A copy of the best flow walks through cycles of falling temperature, and replaces the best whenever it beats it.
//! The schedule depends only on how many sweeps have been done.

use super::Search;
use crate::solvers::flow::network::PieceIndex;
use crate::solvers::flow::tuning::anneal as tuning;

/// The temperature for a sweep, and whether the sweep starts a cycle. There is none during the first descent.
fn schedule(sweep: u32) -> Option<(u32, bool)> {
    let (mut step, mut length) = (sweep.checked_sub(tuning::DESCENT_SWEEPS)?, tuning::FIRST_CYCLE);
    while step >= length && length < tuning::LONGEST_CYCLE {
        (step, length) = (step - length, 2 * length);
    }
    let step = step % length;
    let warm = length * tuning::WARM_QUARTERS / 4;
    Some((tuning::HOTTEST * warm.saturating_sub(step) / warm, step == 0))
}

impl Search<'_> {
    /// Runs one iteration of the search, after which `routing` is no worse than it was.
    pub fn sweep(&mut self) {
        let phase = schedule(self.sweeps);
        self.sweeps += 1;
        let Some((temperature, restart)) = phase else { return self.try_everywhere() };
        let annealed = self.annealed.take().filter(|_| !restart).unwrap_or_else(|| self.routing.clone());
        let mut best = std::mem::replace(&mut self.routing, annealed);
        self.temperature = temperature;
        self.try_everywhere();
        self.temperature = 0;
        if self.routing.estimate() < best.estimate() {
            best.clone_from(&self.routing);
        }
        self.annealed = Some(std::mem::replace(&mut self.routing, best));
    }

    /// How much worse a change at a piece may make things. The temperature is the chance of allowing each further move.
    pub(super) fn slack(&mut self, piece: PieceIndex) -> i64 {
        let mut allows_another =
            || self.temperature > 0 && self.random.u32(0..tuning::TEMPERATURE_SCALE) < self.temperature;
        let moves = (0..tuning::MOST_EXTRA_MOVES).take_while(|_| allows_another()).count();
        let network = self.network;
        let piece = &network.pieces[piece as usize];
        let copy = network.problem.class_of(piece.var).copy.cost.at(network.problem.blocks[piece.block].weight);
        moves as i64 * copy.max(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cycle_starts_hot_and_ends_cold() {
        assert_eq!(schedule(tuning::DESCENT_SWEEPS - 1), None);
        let starts: Vec<u32> = (0..1000).filter(|&sweep| schedule(sweep).is_some_and(|phase| phase.1)).collect();
        assert_eq!(starts, [20, 45, 95, 195, 395, 595, 795, 995]);
        for &start in &starts[1..] {
            assert_eq!((schedule(start - 1), schedule(start)), (Some((0, false)), Some((tuning::HOTTEST, true))));
        }
    }
}
