//! `-mcnf-guard`: trial compiles decide, for each function, whether the plugin or stock LLVM makes its code.
//!
//! A function stays with the plugin only if it was no larger than stock's in a trial of the very mixture that the host
//! then compiles. A module's trials and its real compile run on one thread, so the state is that thread's.

mod sizes;

use crate::llvm::Module;
use crate::model::allocation::Unallocatable;
use crate::model::problem::Problem;
use crate::plugin::stats::{Verdict, Winner};
use crate::solvers::allocators::Answer;
use rustc_hash::FxHashMap;
use sizes::Sizes;
use std::cell::{Cell, RefCell};
use std::io::BufWriter;
use xxhash_rust::xxh3::Xxh3Default;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Unguarded,
    StockTrial,
    MixedTrial,
    Decided,
}

type Verdicts = FxHashMap<String, Verdict>;

thread_local! {
    static PHASE: Cell<Phase> = const { Cell::new(Phase::Unguarded) };
    static VERDICTS: RefCell<Verdicts> = RefCell::default();
    /// By a hash of the problem.
    static ANSWERS: RefCell<FxHashMap<u128, Answer>> = RefCell::default();
}

pub fn phase() -> Phase {
    PHASE.get()
}

/// A trial writes no file.
pub fn in_trial() -> bool {
    matches!(phase(), Phase::StockTrial | Phase::MixedTrial)
}

/// `None` without the guard. Stock keeps a function that has no symbol to measure it by.
pub fn verdict(function: &str) -> Option<Verdict> {
    // LLVM marks with this byte a name that is not to be mangled.
    let symbol = function.trim_start_matches('\u{1}');
    (phase() != Phase::Unguarded).then(|| VERDICTS.with_borrow(|all| all.get(symbol).copied().unwrap_or_default()))
}

pub fn leaves_to_stock(function: &str) -> bool {
    verdict(function).is_some_and(|verdict| verdict.winner == Winner::Stock)
}

/// Solves each problem once for all of a module's compiles. That also keeps a time limit from upsetting the verdicts.
pub fn solve_once(
    problem: &Problem,
    solve: impl FnOnce() -> Result<Answer, Unallocatable>,
) -> Result<Answer, Unallocatable> {
    let Some(key) = (phase() != Phase::Unguarded).then(|| hash(problem)).flatten() else { return solve() };
    if let Some(answer) = ANSWERS.with_borrow(|answers| answers.get(&key).cloned()) {
        return Ok(answer);
    }
    let answer = solve()?;
    ANSWERS.with_borrow_mut(|answers| answers.insert(key, answer.clone()));
    Ok(answer)
}

fn hash(problem: &Problem) -> Option<u128> {
    let mut hasher = BufWriter::new(Xxh3Default::new());
    serde_json::to_writer(&mut hasher, problem).ok()?;
    Some(hasher.into_inner().ok()?.digest128())
}

/// Runs the trials. The error says why the module cannot be guarded; [`end`] then has to follow.
pub fn start(module: &mut Module) -> Result<(), String> {
    if module.pipeline_is_partial() {
        return Err("the host runs only a part of code generation".into());
    }
    let mut trial = |phase, verdicts: &Verdicts| {
        PHASE.set(phase);
        VERDICTS.set(verdicts.clone());
        sizes::read(module.compile().ok_or("a trial compile to an object file failed")?)
    };
    let stock = trial(Phase::StockTrial, &Verdicts::default())?;
    VERDICTS.set(decide(&stock, |verdicts| trial(Phase::MixedTrial, verdicts))?);
    PHASE.set(Phase::Decided);
    Ok(())
}

pub fn end() {
    PHASE.set(Phase::Unguarded);
    VERDICTS.take();
    ANSWERS.take();
}

/// Hands the losers to stock until there are none. One round is not enough, because a function's size depends on the
/// others': through the reach of short jumps, and through the outliner.
fn decide(stock: &Sizes, mut trial: impl FnMut(&Verdicts) -> Result<Sizes, String>) -> Result<Verdicts, String> {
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
