//! The 0-1 program (Koes 2009, section 7.3), solved by HiGHS.

use super::{Cover, Problem};
use highs::{HighsModelStatus, HighsStatus, RowProblem, Sense};
use indexmap::IndexMap;

/// Why HiGHS gave no cover.
#[derive(Debug, thiserror::Error)]
pub enum Unsolved {
    #[error("HiGHS failed: {0:?}")]
    Failed(HighsStatus),
    #[error("HiGHS found no optimal cover: {0:?}")]
    NotOptimal(HighsModelStatus),
}

pub fn solve(problem: &Problem) -> Result<Cover, Unsolved> {
    if problem.nodes.values().all(|choice| choice.matches.len() <= 1) {
        return Ok(problem.select(|node| problem.nodes[node].matches.start));
    }
    let mut program = RowProblem::default();
    let columns: Vec<_> =
        problem.matches.iter().map(|found| program.add_integer_column(found.cost.into(), 0..=1)).collect();
    let tiled = |node| problem.nodes[node].matches.clone().map(|index| (columns[index], 1.0));
    for (node, choice) in problem.nodes.iter().filter(|(_, choice)| !choice.matches.is_empty()) {
        program.add_row(i32::from(choice.is_root)..=1, tiled(node));
        // The thesis has a row for each match and leaf. One for all of a node's matches with that leaf is tighter.
        let mut needing: IndexMap<_, Vec<_>> = IndexMap::new();
        for index in choice.matches.clone() {
            for &leaf in &problem.matches[index].leaves {
                needing.entry(leaf).or_default().push((columns[index], -1.0));
            }
        }
        for (leaf, users) in needing {
            program.add_row(0.., tiled(leaf).chain(users));
        }
    }
    let mut model = program.optimise(Sense::Minimise);
    model.make_quiet();
    model.set_option("mip_rel_gap", 0.0);
    model.set_option("threads", 1);
    let solved = model.try_solve().map_err(Unsolved::Failed)?;
    if solved.status() != HighsModelStatus::Optimal {
        return Err(Unsolved::NotOptimal(solved.status()));
    }
    let solution = solved.get_solution();
    let is_taken = |&index: &usize| solution.columns()[index] > 0.5;
    Ok(problem.select(|node| problem.nodes[node].matches.clone().find(is_taken).unwrap_or_default()))
}
