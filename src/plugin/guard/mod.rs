//! `-mcnf-guard`: trial compiles decide, for each function, whether the plugin or stock LLVM makes its code.
//!
//! A function stays with the plugin only if it was no larger than stock's in a trial of the very mixture that the host
//! then compiles.

mod sizes;
mod unwind;

use crate::model::allocation::Unallocatable;
use crate::model::problem::Problem;
use crate::plugin::stats::{Verdict, Winner};
use crate::solvers::allocators::Answer;
use crate::support::Panic;
use rustc_hash::FxHashMap;
use std::io::BufWriter;
use xxhash_rust::xxh3::Xxh3Default;

pub use sizes::{Size, Sizes};

/// Why a module cannot be guarded.
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("the host runs only a part of code generation")]
    PartialPipeline,
    #[error("a trial compile to an object file failed")]
    TrialFailed,
    #[error("only ELF objects record the size of a function")]
    NotElf,
    #[error("under this ABI a function's symbol names a descriptor, and not its code")]
    Descriptors,
    #[error(transparent)]
    Unreadable(#[from] object::Error),
    #[error(transparent)]
    Panic(#[from] Panic),
}

/// How a function fared in the trials. The sizes are `None` if it has no symbol to measure it by.
#[derive(Clone, Copy, Default)]
pub struct Contest {
    pub winner: Winner,
    pub stock: Option<Size>,
    pub plugin: Option<Size>,
}

impl Contest {
    pub fn verdict(self) -> Verdict {
        let [stock_bytes, plugin_bytes] = [self.stock, self.plugin].map(|size| Some(size?.code));
        Verdict { winner: self.winner, stock_bytes, plugin_bytes }
    }
}

pub type Contests = FxHashMap<String, Contest>;

pub struct Guard {
    pub contests: Contests,
    pub answers: Answers,
}

impl Guard {
    /// Stock keeps a function that has no symbol to measure it by.
    pub fn contest(&self, function: &str) -> Contest {
        self.contests.get(symbol_of(function)).copied().unwrap_or_default()
    }

    pub fn leaves_to_stock(&self, function: &str) -> bool {
        self.contest(function).winner == Winner::Stock
    }
}

/// LLVM marks with this byte a name that is not to be mangled.
pub fn symbol_of(function: &str) -> &str {
    function.trim_start_matches('\u{1}')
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
    mut trial: impl FnMut(&Contests) -> Result<Sizes, Obstacle>,
) -> Result<Contests, Obstacle> {
    let open = |size| Contest { winner: Winner::Plugin, stock: Some(size), plugin: None };
    let mut contests: Contests = stock.functions.iter().map(|(name, &size)| (name.clone(), open(size))).collect();
    loop {
        let mixed = trial(&contests)?;
        let mut is_settled = true;
        for (name, contest) in contests.iter_mut().filter(|(_, contest)| contest.winner == Winner::Plugin) {
            contest.plugin = mixed.functions.get(name).copied();
            if contest.plugin.zip(contest.stock).is_some_and(|(plugin, stock)| plugin.exceeds(stock)) {
                contest.winner = Winner::Stock;
                is_settled = false;
            }
        }
        if is_settled {
            if mixed.module.exceeds(stock.module) {
                contests.values_mut().for_each(|contest| contest.winner = Winner::Stock);
            }
            return Ok(contests);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn module(functions: [Size; 3], outlined: u64) -> Sizes {
        let module = Size { code: functions.iter().map(|size| size.code).sum::<u64>() + outlined, ..Size::default() };
        Sizes { module, functions: ["a", "b", "c"].map(String::from).into_iter().zip(functions).collect() }
    }

    fn sizes(bytes: [u64; 3], outlined: u64) -> Sizes {
        module(bytes.map(|code| Size { code, ..Size::default() }), outlined)
    }

    fn winners(contests: &Contests) -> [Winner; 3] {
        ["a", "b", "c"].map(|name| contests[name].winner)
    }

    #[test]
    fn a_function_that_grows_when_its_neighbour_changes_sides_follows_it() {
        let trial = |contests: &Contests| match contests["a"].winner {
            Winner::Plugin => Ok(sizes([12, 9, 5], 0)),
            Winner::Stock => Ok(sizes([10, 11, 5], 0)),
        };
        let contests = decide(&sizes([10; 3], 0), trial).unwrap();
        assert_eq!(winners(&contests), [Winner::Stock, Winner::Stock, Winner::Plugin]);
    }

    #[test]
    fn stock_keeps_a_module_that_grows_as_a_whole() {
        let contests = decide(&sizes([10; 3], 0), |_| Ok(sizes([9; 3], 4))).unwrap();
        assert_eq!(winners(&contests), [Winner::Stock; 3]);
    }

    #[test]
    fn smaller_code_makes_up_for_unwind_data_and_not_for_stack() {
        let stock = Size { code: 10, unwind: 10, frame: 8 };
        let ours = [(14, 8), (15, 8), (10, 16)].map(|(unwind, frame)| Size { code: 6, unwind, frame });
        let contests = decide(&module([stock; 3], 0), |_| Ok(module(ours, 0))).unwrap();
        assert_eq!(winners(&contests), [Winner::Plugin, Winner::Stock, Winner::Stock]);
    }
}
