//! What happens to one function: MIR → problem → allocator → checker → MIR → validator.
//!
//! The code is not changed until the checker has accepted an allocation, so any failure before that leaves the
//! function to LLVM's greedy allocator. A failure after that stops the compile.

use crate::check;
use crate::llvm::Function;
use crate::model::dump;
use crate::model::problem::Objective;
use crate::passes::allocate::lower::{self, Echoes, Lowered, Request, Strictness};
use crate::passes::allocate::validation;
use crate::passes::allocate::write_back;
use crate::passes::ipra;
use crate::passes::select;
use crate::passes::shrink_wrap;
use crate::plugin::guard;
use crate::plugin::options::{self, Options};
use crate::plugin::stamp;
use crate::plugin::stats::{self, Record};
use crate::solvers::allocators::{self, Allocator, Answer};
use crate::solvers::flow::Solver;
use crate::support::catch_panic;
use crate::target;
use crate::validate;
use crate::validate::Original;
use std::cell::Cell;
use std::panic;
use std::sync::Once;
use std::time::Instant;

/// Runs once, when the plugin is loaded.
pub fn start(host_version: &str, plugin_path: &str) -> Result<(), String> {
    stamp::LOADED.get_or_init(|| plugin_path.into());
    // A panic becomes a diagnostic of the host's, so it is not printed as well.
    if std::env::var_os("MCNF_BACKTRACE").is_none() {
        panic::set_hook(Box::new(|_| {}));
    }
    let built_for = env!("MCNF_LLVM_VERSION");
    if !host_version.split('.').take(2).eq(built_for.split('.').take(2)) {
        return Err(format!(
            "the plugin was built for LLVM {built_for} and was loaded by LLVM {host_version}; try `mcnf doctor`"
        ));
    }
    let Some(line) = std::env::var_os(options::ENVIRONMENT) else { return Ok(()) };
    let outcome = options::update(|options| options.set_all(line.to_str().ok_or("it is not UTF-8")?));
    outcome.map_err(|complaint| format!("{}: {complaint}", options::ENVIRONMENT))
}

thread_local! {
    /// What the selector did to the function that this thread allocates next.
    static SELECTED: Cell<Option<select::Report>> = const { Cell::new(None) };
}

/// If `allocating`, the stats wait for [`allocate`], so that a function has one line.
pub fn select(function: &Function, options: &Options, allocating: bool) {
    if guard::leaves_to_stock(&function.info.name) {
        if !allocating {
            append_stats(function, options, &new_record(function, options, "greedy", None));
        }
        return;
    }
    let selected = select::run(function, options.selector, options.objective_of(function.info.optimize_size));
    if let Some(reason) = selected.as_ref().and_then(|report| report.fallback.as_ref()) {
        let message = format!("{} is left as LLVM selected it: {reason}", function.info.name);
        if options.strict { function.fail(&message) } else { function.warn(&message) }
    }
    if allocating {
        SELECTED.set(selected);
    } else if selected.is_some() {
        append_stats(function, options, &new_record(function, options, "llvm", selected));
    }
}

/// After a `longjmp`, a stack slot must still have what it had at the `setjmp`, and no register is as it was.
pub fn prepare_setjmp(function: &Function) {
    if guard::leaves_to_stock(&function.info.name) {
        return;
    }
    function.mark_returns_twice();
    let target = target::of(function);
    for inst in function.blocks().iter().flat_map(|block| &block.insts) {
        target.lost_at_longjmp(inst).into_iter().for_each(|reg| function.add_clobber(inst.handle, reg));
    }
}

pub fn prepare_invokes(function: &Function) {
    if !guard::leaves_to_stock(&function.info.name) {
        crate::passes::invokes::split(function);
    }
}

pub fn mend_masks(function: &Function) {
    if !guard::leaves_to_stock(&function.info.name) {
        crate::passes::masks::mend(function);
    }
}

pub fn check_save_points(function: &Function) {
    if !guard::leaves_to_stock(&function.info.name) {
        shrink_wrap::undo_if_wrong(function, &*target::of(function));
    }
}

fn new_record(function: &Function, options: &Options, allocator: &str, isel: Option<select::Report>) -> Record {
    Record {
        version: stats::VERSION,
        function: function.info.name.clone(),
        target: function.info.triple.clone(),
        allocator: allocator.into(),
        objective: Some(options.objective_of(function.info.optimize_size)),
        guard: guard::verdict(&function.info.name),
        isel,
        ..Record::default()
    }
}

/// The error says that the function's code is beyond repair.
pub fn allocate(function: &Function, options: &Options) -> Result<(), String> {
    if ipra::in_trial() {
        if let Err(panic) = catch_panic(|| ipra::measure(function)) {
            function.fail(&format!("{}: {panic}", function.info.name));
        }
        return Ok(());
    }
    validation::take_pending();
    let started = Instant::now();
    let allocator = options.allocator.unwrap_or(Allocator::Flow);
    let objective = options.objective_of(function.info.optimize_size);
    let mut record = new_record(function, options, allocator.name(), SELECTED.take());
    if guard::leaves_to_stock(&function.info.name) {
        append_stats(function, options, &Record { allocator: "greedy".into(), ..record });
        return Ok(());
    }
    let solved = catch_panic(|| {
        let target = target::of(function);
        let original = validation::read_original(function, &*target);
        solve(function, &*target, options, allocator, objective, &mut record).map(|solved| (original, solved))
    });
    match solved.flatten() {
        Ok((original, (lowered, answer))) => write(function, original, &lowered, &answer, &mut record)?,
        Err(reason) => record.fallback = Some(reason),
    }
    record.micros = started.elapsed().as_micros() as u64;
    report(function, options, &record);
    Ok(())
}

/// Changes the code, and leaves what it was for the validator.
fn write(
    function: &Function,
    mut original: Original,
    lowered: &Lowered,
    answer: &Answer,
    record: &mut Record,
) -> Result<(), String> {
    let in_hand = Cell::new("its start");
    let written = catch_panic(|| {
        let written = write_back::apply(function, lowered, &answer.allocation, &in_hand);
        original.note_changes(function, written.replacements);
        match written.unfinished {
            None => record.describe(&lowered.problem, answer),
            Some(unfinished) => record.fallback = Some(unfinished.to_string()),
        }
    });
    validation::expect(function, original);
    written.map_err(|panic| wrong_code(function, &format!("at {}: {panic}", in_hand.get())))
}

/// Runs after LLVM's last rewriter. The function is read only if it is one that the plugin has allocated.
pub fn validate(function: impl FnOnce() -> Function) -> Result<(), String> {
    let Some((name, original)) = validation::take_pending() else { return Ok(()) };
    let function = function();
    if function.info.name != name {
        return Ok(());
    }
    let verdict = catch_panic(|| {
        validate::validate(&function, &original).map_err(|refusal| refusal.describe(&function))?;
        validation::restrain_later_passes(&function, &original);
        Ok::<(), String>(())
    });
    verdict.flatten().map_err(|reason| wrong_code(&function, &reason))
}

/// One line, whatever is in the names and in inline assembly.
fn wrong_code(function: &Function, reason: &str) -> String {
    let name = &function.info.name;
    let line = format!("in {name}: {reason}. This is a bug in mcnf; -mcnf-reject={name} leaves the function to LLVM");
    line.replace(char::is_control, " ")
}

fn solve(
    function: &Function,
    target: &dyn target::Target,
    options: &Options,
    allocator: Allocator,
    objective: Objective,
    record: &mut Record,
) -> Result<(Lowered, Answer), String> {
    let attempt = |strictness: Strictness| -> Result<_, String> {
        let mut lowered =
            lower::lower(function, target, &Request { objective, strictness }).map_err(|error| error.to_string())?;
        let echoes = Echoes::advise(function, &mut lowered);
        let answer = guard::solve_once(&lowered.problem, || allocator.run(&lowered.problem, &options.settings));
        Ok((lowered, echoes, answer))
    };
    let mut strictness = if matches!(allocator, Allocator::Flow) { Strictness::Full } else { Strictness::Normal };
    let (lowered, echoes, answer) = loop {
        match (attempt(strictness)?, strictness.looser()) {
            ((_, _, Err(_)), Some(looser)) => strictness = looser,
            (last, _) => break last,
        }
    };
    record.instructions = lowered.problem.insts.len();
    if let Some(directory) = &options.dump
        && !guard::in_trial()
        && let Err(error) = dump::write(directory, &lowered.problem)
    {
        fail_to_write(function, &format!("cannot write a dump to {}: {error}", directory.display()));
    }
    let answer = answer.or_else(|error| last_resort(&lowered, options, record).ok_or_else(|| error.to_string()))?;
    let verdict = check::check(&lowered.problem, &answer.allocation);
    verdict.map_err(|error| format!("the checker refused the allocation: {error}"))?;
    if options.rejects(&function.info.name) {
        return Err("-mcnf-reject names it".into());
    }
    echoes.remember(&lowered, &answer.allocation);
    Ok((lowered, answer))
}

/// With very few registers the flow allocator's evictions can go round in circles. A scan's cannot.
fn last_resort(lowered: &Lowered, options: &Options, record: &mut Record) -> Option<Answer> {
    if record.allocator != Allocator::Flow.name() || options.settings.solver != Solver::Progressive {
        return None;
    }
    let scan = allocators::named("linear-scan").ok()?;
    let answer = scan.run(&lowered.problem, &options.settings).ok()?;
    record.allocator = scan.name().into();
    Some(answer)
}

/// Says so once, rather than for each function.
fn fail_to_write(function: &Function, message: &str) {
    static SAID: Once = Once::new();
    SAID.call_once(|| function.fail(message));
}

fn append_stats(function: &Function, options: &Options, record: &Record) {
    if let Some(path) = &options.stats
        && !guard::in_trial()
        && let Err(error) = stats::append(path, record)
    {
        fail_to_write(function, &format!("cannot write the stats to {}: {error}", path.display()));
    }
}

fn report(function: &Function, options: &Options, record: &Record) {
    append_stats(function, options, record);
    match &record.fallback {
        Some(reason) if options.strict => {
            function
                .fail(&format!("{} needs the greedy allocator, which -mcnf-strict forbids: {reason}", record.function));
        }
        Some(reason) => warn_once(function, reason),
        None if function.wants_remarks() => {
            function.remark(&remark(record, options.allocator.unwrap_or(Allocator::Flow)))
        }
        None => {}
    }
}

/// What makes one function fall back often makes all of a file do so, and one warning tells as much as a thousand.
fn warn_once(function: &Function, reason: &str) {
    static WARNING: Once = Once::new();
    let name = &function.info.name;
    let message = format!("{name} is left to the greedy allocator: {reason} (-mcnf-stats lists any others)");
    WARNING.call_once(|| function.warn(&message));
}

/// The parts of the remark, each with its key. Plain text has none.
fn remark(record: &Record, chosen: Allocator) -> Vec<(&'static str, String)> {
    let text = |text: &str| ("", text.to_owned());
    let mut fields = vec![
        ("Function", record.function.clone()),
        text(": cost "),
        ("Cost", record.cost.unwrap_or_default().to_string()),
        text(if record.objective == Some(Objective::Size) { " bytes" } else { "" }),
    ];
    if let Some(bound) = record.lower_bound {
        let gap = format!("{:.1}", record.gap_percent.unwrap_or_default());
        fields.extend([text(", lower bound "), ("LowerBound", bound.to_string())]);
        fields.extend([text(", gap "), ("GapPercent", gap), text("%")]);
    }
    fields.push(text(" (the model's cost, before later passes)"));
    if record.allocator != chosen.name() {
        fields.extend([
            text("; mcnf found no allocation, so this one is from "),
            ("Allocator", record.allocator.clone()),
        ]);
    }
    fields
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remark_says_when_linear_scan_has_taken_over() {
        let record =
            Record { function: "f".into(), allocator: "linear-scan".into(), cost: Some(9), ..Record::default() };
        let line = |chosen| {
            remark(&record, allocators::named(chosen).unwrap()).into_iter().map(|part| part.1).collect::<String>()
        };
        let usual = "f: cost 9 (the model's cost, before later passes)";
        assert_eq!(line("linear-scan"), usual);
        assert_eq!(line("mcnf"), format!("{usual}; mcnf found no allocation, so this one is from linear-scan"));
    }
}
