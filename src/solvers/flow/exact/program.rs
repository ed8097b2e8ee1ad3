//! An integer program whose columns all lie between zero and one, and its solution by HiGHS.

use crate::solvers::flow::tuning::exact::{ABSOLUTE_GAP, ROUNDING};
use highs::{Col, HighsModelStatus, HighsSolutionStatus, RowProblem, Sense};
use std::ops::RangeBounds;
use std::time::Duration;

/// A sum of columns.
pub type Sum = Vec<Col>;

#[derive(Clone, Default)]
pub struct Program(RowProblem);

pub struct Outcome {
    /// The columns of the best solution found.
    pub values: Option<Vec<f64>>,
    pub lower_bound: Option<i64>,
}

impl Program {
    pub fn binary(&mut self, cost: i64) -> Col {
        self.0.add_integer_column(cost as f64, 0.0..=1.0)
    }

    pub fn fraction(&mut self, cost: i64) -> Col {
        self.0.add_column(cost as f64, 0.0..=1.0)
    }

    /// Bounds a weighted sum. A column may come more than once.
    pub fn require(&mut self, terms: impl IntoIterator<Item = (Col, f64)>, bounds: impl RangeBounds<f64>) {
        let mut terms: Vec<(Col, f64)> = terms.into_iter().collect();
        terms.sort_by_key(|(column, _)| column.index());
        let merged = terms.chunk_by(|a, b| a.0.index() == b.0.index());
        let merged = merged.map(|same| (same[0].0, same.iter().map(|term| term.1).sum::<f64>()));
        self.0.add_row(bounds, merged.filter(|term| term.1 != 0.0).collect::<Vec<_>>());
    }

    pub fn one_of(&mut self, sum: &[Col]) {
        self.require(difference(sum, &[]), 1.0..=1.0);
    }

    pub fn equal(&mut self, left: &[Col], right: &[Col]) {
        self.require(difference(left, right), 0.0..=0.0);
    }

    /// `left <= right + slack`.
    pub fn at_most(&mut self, left: &[Col], right: &[Col], slack: usize) {
        if !left.is_empty() {
            self.require(difference(left, right), ..=slack as f64);
        }
    }

    /// Solves the program until no more than the share `gap` of the cost is left unproved.
    pub fn solve(&self, gap: f64, time_limit: Option<Duration>) -> Outcome {
        let solved = self.0.clone().try_optimise(Sense::Minimise).and_then(|mut model| {
            model.make_quiet();
            model.set_option("threads", 1);
            model.set_option("mip_rel_gap", gap);
            model.set_option("mip_abs_gap", ABSOLUTE_GAP);
            time_limit.into_iter().for_each(|limit| model.set_option("time_limit", limit.as_secs_f64()));
            model.try_solve()
        });
        let Ok(solved) = solved else { return Outcome { values: None, lower_bound: None } };
        let found = solved.primal_solution_status() == HighsSolutionStatus::Feasible;
        let trusted = matches!(solved.status(), HighsModelStatus::Optimal | HighsModelStatus::ReachedTimeLimit);
        let bound = solved.double_info_value(c"mip_dual_bound").ok().filter(|bound| trusted && bound.is_finite());
        Outcome {
            values: found.then(|| solved.get_solution().columns().to_vec()),
            lower_bound: bound.map(|bound| (bound - ROUNDING).ceil() as i64),
        }
    }
}

fn difference(left: &[Col], right: &[Col]) -> impl Iterator<Item = (Col, f64)> {
    left.iter().map(|&column| (column, 1.0)).chain(right.iter().map(|&column| (column, -1.0)))
}
