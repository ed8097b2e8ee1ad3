//! The way of one function through allocation: MIR → problem → solver → checker → MIR → validator.
//!
//! The code is not changed until the checker has accepted an allocation, so any failure before that leaves the
//! function to LLVM's greedy allocator. A failure after that stops the compile.

use super::report;
use super::state::{Compilation, Unvalidated};
use super::stats::Record;
use super::trace::Trace;
use crate::check::{self, CheckError};
use crate::llvm::{Function, Phase};
use crate::model::allocation::Unallocatable;
use crate::passes::allocate::lower::{self, Choices, Family, LowerError, Lowered, Occurrences, Request, Strictness};
use crate::passes::allocate::{tuples, validation, write_back};
use crate::solvers::allocators::{self, Allocator, Answer};
use crate::solvers::flow::{Bound, Progress, Settings, Solver};
use crate::support::{Panic, catch_panic};
use crate::target::{self, Target};
use crate::validate::{self, Original};
use std::cell::Cell;
use std::time::Instant;

/// Why a function is left, unchanged, to the greedy allocator.
#[derive(Debug, thiserror::Error)]
enum Fallback {
    #[error(transparent)]
    Lowering(#[from] LowerError),
    #[error(transparent)]
    Unallocatable(#[from] Unallocatable),
    #[error("the checker refused the allocation: {0}")]
    Refused(#[from] CheckError),
    #[error("-mcnf-reject names it")]
    Rejected,
    #[error(transparent)]
    Panic(#[from] Panic),
}

/// The function has been changed, and is wrong or half written. This is one line, whatever is in the names and in
/// inline assembly.
#[derive(Debug, thiserror::Error)]
#[error("in {function}: {reason}. This is a bug in mcnf; -mcnf-reject={function} leaves the function to LLVM")]
pub struct WrongCode {
    function: String,
    reason: String,
}

impl WrongCode {
    fn new(function: &Function, reason: &str) -> WrongCode {
        let one_line = |text: &str| text.replace(char::is_control, " ");
        WrongCode { function: one_line(&function.info.name), reason: one_line(reason) }
    }
}

pub fn allocate(compilation: &mut Compilation, function: &Function) -> Result<(), WrongCode> {
    compilation.unvalidated = None;
    let (started, selected) = (Instant::now(), compilation.selected.take());
    if compilation.leaves_to_stock(function) {
        report::append_stats(compilation, function, &report::new_record(compilation, function, "greedy", selected));
        return Ok(());
    }
    let allocator = compilation.options.allocator.unwrap_or(Allocator::Flow);
    let record = report::new_record(compilation, function, allocator.name(), selected);
    let mut job = Job { compilation, function, allocator, record };
    let solved = catch_panic(|| {
        let target = target::of(function);
        let original = Phase::ReadOriginal.time(|| validation::read_original(function, &*target));
        job.solve(&*target).map(|(lowered, answer)| (original, lowered, answer))
    });
    match solved.unwrap_or_else(|panic| Err(panic.into())) {
        Ok((original, lowered, answer)) => job.write(original, &lowered, &answer)?,
        Err(reason) => job.record.fallback = Some(reason.to_string()),
    }
    job.record.micros = started.elapsed().as_micros() as u64;
    report::allocation(job.compilation, function, &job.record, allocator);
    Ok(())
}

/// Runs after LLVM's last rewriter. A pipeline that stops before that leaves an earlier function unvalidated.
pub fn validate(compilation: &mut Compilation, function: &Function) -> Result<(), WrongCode> {
    let unvalidated = compilation.unvalidated.take().filter(|it| it.name == function.info.name);
    let Some(Unvalidated { original, starts, .. }) = unvalidated else { return Ok(()) };
    let _timer = Phase::Validate.start();
    let verdict = catch_panic(|| {
        let verdict = validate::validate(function, &original);
        verdict.map_err(|refusal| WrongCode::new(function, &refusal.describe(function)))?;
        validation::restrain_later_passes(function, &original);
        tuples::define_with_kills(function, &starts);
        Ok(())
    });
    verdict.unwrap_or_else(|panic| Err(WrongCode::new(function, &panic.to_string())))
}

/// One function's allocation, with the stats that it gathers.
struct Job<'a> {
    compilation: &'a mut Compilation,
    function: &'a Function,
    allocator: Allocator,
    record: Record,
}

/// One problem for the function, and what the allocator made of it.
struct Attempt {
    lowered: Lowered,
    occurrences: Occurrences,
    progress: Vec<Progress>,
    answer: Result<Answer, Unallocatable>,
}

impl Attempt {
    /// Having no answer is dearer than any.
    fn cost(&self) -> i64 {
        self.answer.as_ref().ok().and_then(|answer| answer.allocation.cost(&self.lowered.problem)).unwrap_or(i64::MAX)
    }
}

impl Job<'_> {
    fn solve(&mut self, target: &dyn Target) -> Result<(Lowered, Answer), Fallback> {
        let Attempt { lowered, occurrences, progress, answer } = self.best_attempt(target)?;
        self.record.instructions = lowered.problem.insts.len();
        report::dump(self.compilation, self.function, &lowered.problem);
        let answer = answer.or_else(|error| self.last_resort(&lowered).ok_or(error));
        self.trace(&lowered, &progress, answer.as_ref());
        let answer = answer?;
        Phase::Check.time(|| check::check_analysed(&lowered.problem, &lowered.analysis, &answer.allocation))?;
        if self.compilation.options.rejects(&self.function.info.name) {
            return Err(Fallback::Rejected);
        }
        self.compilation.repeats.remember(&occurrences, &lowered, &answer.allocation);
        Ok((lowered, answer))
    }

    /// Tries the function as it is, and with the copies merged that can be.
    fn best_attempt(&mut self, target: &dyn Target) -> Result<Attempt, Fallback> {
        let apart = self.attempt_with_spares(target, Vec::new())?;
        let families = lower::families(self.function, target);
        if families.is_empty() {
            return Ok(apart);
        }
        let merged = self.attempt_with_spares(target, families).ok();
        Ok(merged.filter(|merged| merged.cost() < apart.cost()).unwrap_or(apart))
    }

    /// A spill needs the frame that the spare registers are reserved for, so then it starts again without them.
    fn attempt_with_spares(&mut self, target: &dyn Target, merged: Vec<Family>) -> Result<Attempt, Fallback> {
        let mut choices = Choices { merged, withheld: Vec::new() };
        let attempt = self.attempt_until_solved(target, &choices)?;
        choices.withheld = target.spare_registers();
        let has_no_slots = |answer: &Answer| answer.allocation.slots.values().all(Option::is_none);
        if choices.withheld.is_empty() || attempt.answer.as_ref().is_ok_and(has_no_slots) {
            return Ok(attempt);
        }
        self.attempt_until_solved(target, &choices)
    }

    /// Asks less of the allocation each time that there is none.
    fn attempt_until_solved(&mut self, target: &dyn Target, choices: &Choices) -> Result<Attempt, Fallback> {
        let mut strictness =
            if matches!(self.allocator, Allocator::Flow) { Strictness::Full } else { Strictness::Normal };
        loop {
            let attempt = self.attempt(target, strictness, choices.clone())?;
            match strictness.looser() {
                Some(looser) if attempt.answer.is_err() => strictness = looser,
                _ => return Ok(attempt),
            }
        }
    }

    fn attempt(&mut self, target: &dyn Target, strictness: Strictness, choices: Choices) -> Result<Attempt, Fallback> {
        let request = Request { objective: self.compilation.objective(self.function), strictness, choices };
        let timer = Phase::Lower.start();
        let mut lowered = lower::lower(self.function, target, &request)?;
        let occurrences = self.compilation.repeats.advise(self.function, &mut lowered);
        drop(timer);
        let mut progress = Vec::new();
        let (bound, settings) = (self.bound(), &self.compilation.options.settings);
        let mut solve = || run_timed(self.allocator, &lowered, settings, bound, &mut progress);
        let answer = match &mut self.compilation.guard {
            Some(guard) => guard.answers.solve_once(&lowered.problem, solve),
            None => solve(),
        };
        Ok(Attempt { lowered, occurrences, progress, answer })
    }

    /// The guard reuses a trial's answer, and a trial cannot tell whether remarks are wanted.
    fn bound(&self) -> Bound {
        let options = &self.compilation.options;
        let is_shown =
            options.stats.is_some() || self.function.wants_remarks() || options.traces(&self.function.info.name);
        if is_shown || options.guard { Bound::Wanted } else { Bound::Unwanted }
    }

    /// With very few registers the flow allocator's evictions can go round in circles. A scan's cannot.
    fn last_resort(&mut self, lowered: &Lowered) -> Option<Answer> {
        let settings = &self.compilation.options.settings;
        if !matches!(self.allocator, Allocator::Flow) || settings.solver != Solver::Progressive {
            return None;
        }
        let scan = allocators::named("linear-scan").ok()?;
        let answer = run_timed(scan, lowered, settings, Bound::Unwanted, &mut Vec::new()).ok()?;
        self.record.allocator = scan.name().into();
        Some(answer)
    }

    fn trace(&mut self, lowered: &Lowered, progress: &[Progress], answer: Result<&Answer, &Unallocatable>) {
        if !self.compilation.is_trial && self.compilation.options.traces(&self.function.info.name) {
            self.compilation.has_traced = true;
            let source_names = &self.compilation.source_names;
            Trace { function: self.function, lowered, record: &self.record, source_names, progress, answer }.print();
        }
    }

    /// Changes the code, and leaves what it was for the validator.
    fn write(&mut self, mut original: Original, lowered: &Lowered, answer: &Answer) -> Result<(), WrongCode> {
        let _timer = Phase::WriteBack.start();
        let in_hand = Cell::new("its start");
        let written = catch_panic(|| {
            let written = write_back::apply(self.function, lowered, &answer.allocation, &in_hand);
            original.note_changes(self.function, written.replacements, written.recomputations);
            match written.unfinished {
                None => self.record.describe(&lowered.problem, answer),
                Some(reason) => self.record.fallback = Some(reason.to_string()),
            }
            written.starts
        });
        let starts =
            written.map_err(|panic| WrongCode::new(self.function, &format!("at {}: {panic}", in_hand.get())))?;
        let name = self.function.info.name.clone();
        self.compilation.allocated.insert(name.clone());
        self.compilation.unvalidated = Some(Unvalidated { name, original, starts });
        Ok(())
    }
}

/// The first report of progress divides the first solution's time from that of the rest.
fn run_timed(
    allocator: Allocator,
    lowered: &Lowered,
    settings: &Settings,
    bound: Bound,
    progress: &mut Vec<Progress>,
) -> Result<Answer, Unallocatable> {
    let mut timer = Some(Phase::FirstSolution.start());
    allocator.run_analysed(&lowered.problem, &lowered.analysis, settings, bound, &mut |step| {
        if progress.is_empty() {
            timer.take();
            timer = Some(Phase::Improve.start());
        }
        progress.push(step);
    })
}
