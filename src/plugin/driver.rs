//! What each of the plugin's passes does with a function.

use super::allocate::{self, WrongCode};
use super::plan::Step;
use super::state::Compilation;
use super::{guard, report, trace};
use crate::llvm::{Function, Phase};
use crate::model::problem::Objective;
use crate::passes::{debug_values, invokes, masks, restraints, select, setjmp, shrink_wrap};
use crate::support::{catch_panic, failure_of};
use crate::target;

/// The error means that the function's code is beyond repair, so that no later pass may see it. Any other failure is
/// reported to the host, which goes on as it does after an error of its own.
pub fn run(step: Step, compilation: &mut Compilation, function: &Function) -> Result<(), WrongCode> {
    let (info, is_ours) = (&function.info, !compilation.leaves_to_stock(function));
    match step {
        Step::Select if info.is_ssa && info.block_count > 0 => survive(function, || select(compilation, function)),
        Step::PrepareSetjmp if is_ours && info.calls_setjmp => survive(function, || setjmp::prepare(function)),
        Step::PrepareCalls if is_ours => survive(function, || prepare_calls(function)),
        Step::SetConventions => keep_conventions(function, || compilation.conventions.impose(function)),
        Step::SpreadBindings => survive(function, || spread_bindings(compilation, function)),
        Step::Allocate if compilation.conventions.is_surveying() => {
            survive(function, || compilation.conventions.measure(function));
        }
        Step::Allocate => {
            let released = is_ours.then(|| with_spares(function)).flatten();
            allocate::allocate(compilation, released.as_ref().unwrap_or(function))?
        }
        Step::KeepSpares if compilation.allocated.contains(&info.name) => drop(with_spares(function)),
        // Some targets also run a rewriter for one register file, before allocation.
        Step::Validate if !info.has_virtual_registers => allocate::validate(compilation, function)?,
        Step::CheckSavePoints if is_ours => survive(function, || prepare_frame(compilation, function)),
        Step::MeasureFrame => drop(compilation.frames.insert(guard::symbol_of(&info.name).into(), info.stack_bytes)),
        Step::AuditConventions => keep_conventions(function, || compilation.conventions.audit(function)),
        Step::RestrainOutliner if compilation.allocated.contains(&info.name) => {
            survive(function, || finish(compilation, function))
        }
        _ => {}
    }
    Ok(())
}

pub fn end_module(compilation: &Compilation) {
    if !compilation.options.traced.is_empty() && !compilation.has_traced {
        trace::found_nothing(&compilation.options.traced);
    }
}

/// A panic becomes an error of the host's.
fn survive(function: &Function, work: impl FnOnce()) {
    if let Err(panic) = catch_panic(work) {
        function.fail(&format!("{}: {panic}", function.info.name));
    }
}

/// A convention that is not kept means wrong code, so it is an error whatever the flags.
fn keep_conventions<E: ToString>(function: &Function, work: impl FnOnce() -> Result<(), E>) {
    if let Some(reason) = failure_of(work) {
        function.fail(&format!("{} cannot be compiled with -mcnf-ipra: {reason}", function.info.name));
    }
}

/// Where the function is allocated next, its stats wait until then, so that it has one line.
fn select(compilation: &mut Compilation, function: &Function) {
    if compilation.leaves_to_stock(function) {
        if !compilation.plan.allocate {
            report::append_stats(compilation, function, &report::new_record(compilation, function, "greedy", None));
        }
        return;
    }
    let (selector, objective) = (compilation.options.selector, compilation.objective(function));
    let selected = Phase::Select.time(|| select::run(function, selector, objective));
    if let Some(reason) = selected.as_ref().and_then(|report| report.fallback.as_ref()) {
        let message = format!("{} is left as LLVM selected it: {reason}", function.info.name);
        if compilation.options.strict { function.fail(&message) } else { function.warn(&message) }
    }
    if compilation.plan.allocate {
        compilation.selected = selected;
    } else if selected.is_some() {
        report::append_stats(compilation, function, &report::new_record(compilation, function, "llvm", selected));
    }
}

/// The next of LLVM's passes lays out the frame.
fn prepare_frame(compilation: &Compilation, function: &Function) {
    let target = target::of(function);
    if function.info.is_shrink_wrapped {
        shrink_wrap::undo_if_wrong(function, &*target);
    }
    if compilation.allocated.contains(&function.info.name) {
        function.apply(&target.edits_before_frame());
    }
}

/// Shortening chooses instructions anew, so it is done only where the selector may do that for size.
fn finish(compilation: &Compilation, function: &Function) {
    let target = target::of(function);
    restraints::apply(function, target.outliner_restraints());
    if compilation.plan.select && compilation.objective(function) == Objective::Size {
        target.shorten();
    }
}

/// The function with the registers of a frame that it lacks set free. `None` if there are none.
fn with_spares(function: &Function) -> Option<Function> {
    let spare = target::of(function).spare_registers();
    (!spare.is_empty()).then(|| function.releasing(&spare))
}

fn prepare_calls(function: &Function) {
    masks::mend(function);
    let target = target::of(function);
    if target.needs_frame() {
        function.feign_spill();
    }
    function.apply(&target.edits_before_coalescing());
    if function.info.has_personality {
        invokes::split(function);
    }
}

/// This is the last pass that sees which source variable each register holds.
fn spread_bindings(compilation: &mut Compilation, function: &Function) {
    compilation.source_names.clear();
    if function.info.has_debug_info && !function.info.tracks_debug_values {
        if compilation.options.traces(&function.info.name) {
            compilation.source_names = debug_values::source_names(function);
        }
        debug_values::spread(function);
    }
}
