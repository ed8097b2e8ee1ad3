//! Tells the user what happened to a function: in the stats, a dump, a remark, a warning or an error.

use super::guard::Size;
use super::state::Compilation;
use super::stats::{self, Record};
use crate::llvm::Function;
use crate::model::dump;
use crate::model::problem::{Objective, Problem};
use crate::passes::select;
use crate::solvers::allocators::Allocator;
use serde::Serialize;
use std::sync::Once;

pub fn new_record(
    compilation: &Compilation,
    function: &Function,
    allocator: &str,
    isel: Option<select::Report>,
) -> Record {
    Record {
        version: stats::VERSION,
        function: function.info.name.clone(),
        target: function.info.triple.clone(),
        allocator: allocator.into(),
        objective: Some(compilation.objective(function)),
        guard: compilation.guard.as_ref().map(|guard| guard.contest(&function.info.name).verdict()),
        isel,
        ..Record::default()
    }
}

/// A line of the stats: the record, and the keys that it has no field for.
#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    record: &'a Record,
    #[serde(skip_serializing_if = "Option::is_none")]
    unwind_bytes: Option<Both>,
    #[serde(skip_serializing_if = "Option::is_none")]
    frame_bytes: Option<Both>,
}

/// What the guard's trials measured.
#[derive(Serialize)]
struct Both {
    stock: Option<u64>,
    plugin: Option<u64>,
}

impl<'a> Line<'a> {
    fn new(compilation: &Compilation, record: &'a Record) -> Line<'a> {
        let contest = compilation.guard.as_ref().map(|guard| guard.contest(&record.function));
        let both =
            |part: fn(Size) -> u64| contest.map(|it| Both { stock: it.stock.map(part), plugin: it.plugin.map(part) });
        let frame_bytes = both(|size| size.frame).filter(|_| compilation.options.guard_stack);
        Line { record, unwind_bytes: both(|size| size.unwind), frame_bytes }
    }
}

pub fn append_stats(compilation: &Compilation, function: &Function, record: &Record) {
    if let Some(path) = &compilation.options.stats
        && !compilation.is_trial
        && let Err(error) = stats::append(path, &Line::new(compilation, record))
    {
        fail_to_write(function, &format!("cannot write the stats to {}: {error}", path.display()));
    }
}

pub fn dump(compilation: &Compilation, function: &Function, problem: &Problem) {
    if let Some(directory) = &compilation.options.dump
        && !compilation.is_trial
        && let Err(error) = dump::write(directory, problem)
    {
        fail_to_write(function, &format!("cannot write a dump to {}: {error}", directory.display()));
    }
}

/// Says so once, rather than for each function.
fn fail_to_write(function: &Function, message: &str) {
    static SAID: Once = Once::new();
    SAID.call_once(|| function.fail(message));
}

/// `chosen` is the allocator that the user asked for.
pub fn allocation(compilation: &Compilation, function: &Function, record: &Record, chosen: Allocator) {
    append_stats(compilation, function, record);
    match &record.fallback {
        Some(reason) if compilation.options.strict => {
            let name = &record.function;
            function.fail(&format!("{name} needs the greedy allocator, which -mcnf-strict forbids: {reason}"));
        }
        // No one hears a trial, and it must not use up the one warning.
        Some(_) if compilation.is_trial => {}
        Some(reason) => warn_once(function, reason),
        None if function.wants_remarks() => function.remark(&remark(record, chosen)),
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
    use crate::solvers::allocators;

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
