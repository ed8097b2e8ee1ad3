//! The allocators that `-regalloc=` can name, behind one interface.

use crate::model::allocation::{Allocation, Unallocatable};
use crate::model::problem::{Analysis, Problem};
use crate::solvers::classic;
use crate::solvers::flow::{self, Bound, Settings};
use crate::support::choice;

#[derive(Clone, Copy)]
pub enum Allocator {
    Flow,
    /// An index into [`classic::ALL`].
    Classic(usize),
}

#[derive(Clone)]
pub struct Answer {
    pub allocation: Allocation,
    /// No allocation in the flow model costs less. The classic allocators prove nothing.
    pub lower_bound: Option<i64>,
    pub iterations: u32,
}

const FLOW: (&str, &str) = ("mcnf", "progressive multi-commodity network flow allocator");

/// Each allocator's name and description.
pub fn all() -> impl Iterator<Item = (&'static str, &'static str)> {
    [FLOW].into_iter().chain(classic::ALL.iter().map(|&(name, help, _)| (name, help)))
}

pub fn named(name: &str) -> Result<Allocator, String> {
    let allocators = [Allocator::Flow].into_iter().chain((0..classic::ALL.len()).map(Allocator::Classic));
    choice(name, &allocators.map(|allocator| (allocator.name(), allocator)).collect::<Vec<_>>())
}

impl Allocator {
    pub fn name(self) -> &'static str {
        match self {
            Allocator::Flow => FLOW.0,
            Allocator::Classic(index) => classic::ALL[index].0,
        }
    }

    pub fn run(self, problem: &Problem, settings: &Settings) -> Result<Answer, Unallocatable> {
        self.run_observed(problem, settings, &mut |_| {})
    }

    /// The classic allocators have no progress to report.
    pub fn run_observed(
        self,
        problem: &Problem,
        settings: &Settings,
        observe: &mut dyn FnMut(flow::Progress),
    ) -> Result<Answer, Unallocatable> {
        self.run_analysed(problem, &Analysis::new(problem), settings, Bound::Wanted, observe)
    }

    /// [`Allocator::run_observed`], for a problem that has been analysed already.
    pub(crate) fn run_analysed(
        self,
        problem: &Problem,
        analysis: &Analysis,
        settings: &Settings,
        bound: Bound,
        observe: &mut dyn FnMut(flow::Progress),
    ) -> Result<Answer, Unallocatable> {
        match self {
            Allocator::Flow => {
                flow::solve_analysed(problem, analysis, settings, bound, observe).map(|solution| Answer {
                    allocation: solution.allocation,
                    lower_bound: Some(solution.lower_bound),
                    iterations: solution.iterations,
                })
            }
            Allocator::Classic(index) => {
                let allocation = classic::allocate(index, problem, analysis)?;
                Ok(Answer { allocation, lower_bound: None, iterations: 0 })
            }
        }
    }
}
