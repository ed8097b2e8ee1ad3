//! The frame's part of the relaxation: it buys charges, and earns the capacity prices of the registers they open.

use super::balance::Balance;
use super::case::Case;
use crate::solvers::flow::network::Network;

const IMPOSSIBLE: i64 = 1 << 50;

/// The frame's balanced choice.
#[derive(Clone, Default)]
pub struct FrameChoice {
    /// How much of each charge is paid.
    pub charges: Vec<f32>,
    /// How much of the choice is in each row of the set-up costs.
    pub rows: Vec<f32>,
    to_go: Vec<i64>,
}

impl FrameChoice {
    /// The least cost of the frame, less the `earnings` of each charge that it pays, in the network's scale.
    pub fn choose(&mut self, network: &Network, case: &Case, earnings: &[i64], balance: Balance) -> i64 {
        let frame = &network.problem.frame;
        let (scale, rows) = (i64::from(network.scale), frame.setup.len().min(frame.charges.len() + 1));
        self.to_go.resize((frame.charges.len() + 1) * rows, 0);
        for row in 0..rows {
            let costs = case.slots.clone().map(|slots| frame.setup[row][slots].at(frame.weight) * scale);
            let least = costs.min().filter(|_| case.rows.contains(&row));
            self.to_go[frame.charges.len() * rows + row] = least.unwrap_or(IMPOSSIBLE);
        }
        // What is left to pay without a charge, with it, and the row that paying leads to.
        let ways = |to_go: &[i64], index: usize, row: usize| {
            let (charge, later) = (&frame.charges[index], &to_go[(index + 1) * rows..]);
            let next = (row + usize::from(charge.counted)).min(rows - 1);
            let paying = later[next] + charge.cost.at(frame.weight) * scale - earnings[index];
            let unless = |set: u64, cost: i64| if set >> index & 1 == 0 { cost } else { IMPOSSIBLE };
            (unless(case.paid, later[row]), unless(case.unpaid, paying), next)
        };
        for index in (0..frame.charges.len()).rev() {
            for row in 0..rows.min(index + 1) {
                let (without, with, _) = ways(&self.to_go, index, row);
                self.to_go[index * rows + row] = without.min(with);
            }
        }
        self.rows.clear();
        self.rows.resize(rows, 0.0);
        self.rows[0] = 1.0;
        self.charges.clear();
        for index in 0..frame.charges.len() {
            let mut paid = 0.0;
            for row in (0..rows.min(index + 1)).rev() {
                let (without, with, next) = ways(&self.to_go, index, row);
                let share = self.rows[row] * balance.second(without, with);
                self.rows[row] -= share;
                self.rows[next] += share;
                paid += share;
            }
            self.charges.push(paid);
        }
        self.to_go[0]
    }
}
