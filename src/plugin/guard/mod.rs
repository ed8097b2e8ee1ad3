//! `-mcnf-guard`: trial compiles decide, for each function, whether the plugin or stock LLVM makes its code.
//!
//! A function stays with the plugin only if it was no larger than stock's in a trial of the very mixture that the host
//! then compiles.

mod sizes;

use crate::model::allocation::Unallocatable;
use crate::model::problem::Problem;
use crate::plugin::stats::{Verdict, Winner};
use crate::solvers::allocators::Answer;
use crate::support::Panic;
use rustc_hash::FxHashMap;
use std::io::BufWriter;
use xxhash_rust::xxh3::Xxh3Default;

pub use sizes::Sizes;

/// Why a module cannot be guarded.
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("the host runs only a part of code generation")]
    PartialPipeline,
    #[error("a trial compile to an object file failed")]
    TrialFailed,
    #[error("only ELF objects record the size of a function")]
    NotElf,
    #[error(transparent)]
    Unreadable(#[from] object::Error),
    #[error(transparent)]
    Panic(#[from] Panic),
}

pub type Verdicts = FxHashMap<String, Verdict>;

pub struct Guard {
    pub verdicts: Verdicts,
    pub answers: Answers,
}

impl Guard {
    /// Stock keeps a function that has no symbol to measure it by.
    pub fn verdict(&self, function: &str) -> Verdict {
        // LLVM marks with this byte a name that is not to be mangled.
        self.verdicts.get(function.trim_start_matches('\u{1}')).copied().unwrap_or_default()
    }

    pub fn leaves_to_stock(&self, function: &str) -> bool {
        self.verdict(function).winner == Winner::Stock
    }
}

/// The allocations of earlier trials, by a hash of the problem.
#[derive(Default)]
pub struct Answers(FxHashMap<u128, Answer>);

impl Answers {
    /// Solves each problem once for all of a module's compiles. That also keeps a time limit from upsetting the
    /// verdicts.
    pub fn solve_once(
        &mut self,
        problem: &Problem,
        solve: impl FnOnce() -> Result<Answer, Unallocatable>,
    ) -> Result<Answer, Unallocatable> {
        let Some(key) = hash(problem) else { return solve() };
        if let Some(answer) = self.0.get(&key) {
            return Ok(answer.clone());
        }
        let answer = solve()?;
        self.0.insert(key, answer.clone());
        Ok(answer)
    }
}

fn hash(problem: &Problem) -> Option<u128> {
    let mut hasher = BufWriter::new(Xxh3Default::new());
    serde_json::to_writer(&mut hasher, problem).ok()?;
    Some(hasher.into_inner().ok()?.digest128())
}

/// Hands the losers to stock until there are none. One round is not enough, because a function's size depends on the
/// others': through the reach of short jumps, and through the outliner.
pub fn decide(
    stock: &Sizes,
    mut trial: impl FnMut(&Verdicts) -> Result<Sizes, Obstacle>,
) -> Result<Verdicts, Obstacle> {
    let open = |bytes| Verdict { winner: Winner::Plugin, stock_bytes: Some(bytes), plugin_bytes: None };
    let mut verdicts: Verdicts = stock.functions.iter().map(|(name, &bytes)| (name.clone(), open(bytes))).collect();
    loop {
        let mixed = trial(&verdicts)?;
        let mut is_settled = true;
        for (name, verdict) in verdicts.iter_mut().filter(|(_, verdict)| verdict.winner == Winner::Plugin) {
            verdict.plugin_bytes = mixed.functions.get(name).copied();
            if verdict.plugin_bytes > verdict.stock_bytes {
                verdict.winner = Winner::Stock;
                is_settled = false;
            }
        }
        if is_settled {
            if mixed.text > stock.text {
                verdicts.values_mut().for_each(|verdict| verdict.winner = Winner::Stock);
            }
            return Ok(verdicts);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(bytes: [u64; 3], outlined: u64) -> Sizes {
        let functions = ["a", "b", "c"].map(String::from).into_iter().zip(bytes).collect();
        Sizes { text: bytes.iter().sum::<u64>() + outlined, functions }
    }

    fn winners(verdicts: &Verdicts) -> [Winner; 3] {
        ["a", "b", "c"].map(|name| verdicts[name].winner)
    }

    #[test]
    fn a_function_that_grows_when_its_neighbour_changes_sides_follows_it() {
        let trial = |verdicts: &Verdicts| match verdicts["a"].winner {
            Winner::Plugin => Ok(sizes([12, 9, 5], 0)),
            Winner::Stock => Ok(sizes([10, 11, 5], 0)),
        };
        let verdicts = decide(&sizes([10; 3], 0), trial).unwrap();
        assert_eq!(winners(&verdicts), [Winner::Stock, Winner::Stock, Winner::Plugin]);
    }

    #[test]
    fn stock_keeps_a_module_that_grows_as_a_whole() {
        let verdicts = decide(&sizes([10; 3], 0), |_| Ok(sizes([9; 3], 4))).unwrap();
        assert_eq!(winners(&verdicts), [Winner::Stock; 3]);
    }
}
