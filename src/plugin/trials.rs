//! Compiles copies of a module before the host compiles it, for `-mcnf-ipra` and for `-mcnf-guard`.

use super::guard::{self, Answers, Guard, Sizes};
use super::plan::Plan;
use super::state::Compilation;
use crate::llvm::Module;
use crate::passes::ipra::{self, Conventions, Form};
use crate::support::catch_panic;

/// Where a flag cannot work, the user is told, and the module is compiled without it.
pub fn run(compilation: &mut Compilation, module: &mut Module) {
    if let Some(form) = compilation.options.ipra {
        match catch_panic(|| choose_conventions(compilation, module, form)).unwrap_or_else(|panic| Err(panic.into())) {
            Ok(conventions) => compilation.conventions = conventions,
            Err(obstacle) => module.complain(&format!("-mcnf-ipra {obstacle}"), false),
        }
    }
    if compilation.options.guard {
        match catch_panic(|| choose_winners(compilation, module)).unwrap_or_else(|panic| Err(panic.into())) {
            Ok(guard) => compilation.guard = Some(guard),
            Err(why) => module.complain(&format!("-mcnf-guard cannot work here: {why}"), compilation.options.strict),
        }
    }
}

fn choose_conventions(real: &Compilation, module: &mut Module, form: Form) -> Result<Conventions, ipra::Obstacle> {
    let survey = Conventions::survey(&module.triple())?;
    if real.options.allocator.is_none() {
        return Err(ipra::Obstacle::NoAllocator);
    } else if real.options.guard {
        return Err(ipra::Obstacle::Guard);
    } else if module.pipeline_is_partial() {
        return Err(ipra::Obstacle::PartialPipeline);
    }
    let mut trial = Compilation { conventions: survey, ..real.trial() };
    trial.compile(module).ok_or(ipra::Obstacle::TrialFailed)?;
    trial.conventions.decide(form)
}

fn choose_winners(real: &Compilation, module: &mut Module) -> Result<Guard, guard::Obstacle> {
    if module.pipeline_is_partial() {
        return Err(guard::Obstacle::PartialPipeline);
    }
    let mut measure = |trial: &mut Compilation| {
        trial.plan.measure_frames = real.options.guard_stack;
        let object = trial.compile(module).ok_or(guard::Obstacle::TrialFailed)?;
        Sizes::read(object, &trial.frames)
    };
    let stock = measure(&mut Compilation { plan: Plan::default(), ..real.trial() })?;
    let mut answers = Answers::default();
    let contests = guard::decide(&stock, |contests| {
        let guard = Guard { contests: contests.clone(), answers: std::mem::take(&mut answers) };
        let mut trial = Compilation { guard: Some(guard), ..real.trial() };
        let sizes = measure(&mut trial);
        answers = trial.guard.map(|guard| guard.answers).unwrap_or_default();
        sizes
    })?;
    Ok(Guard { contests, answers })
}
