//! Solves a function's dumped problem again, in this process, to see what the plugin does not write down.
//!
//! The allocators are deterministic, so this is the allocation that was compiled. If its cost says otherwise, nothing
//! is shown.

use super::residence::Residence;
use crate::measure::{Configuration, Statistics};
use anyhow::{Context, Result, anyhow, bail};
use mcnf::flow::Progress;
use mcnf::options::Options;
use mcnf::problem::{Objective, Problem};
use mcnf::{allocators, dump};
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
pub struct Replay {
    /// Empty for an allocator that does not iterate.
    progress: Vec<Progress>,
    unit: &'static str,
    residence: Residence,
}

/// `compiled` is what the plugin said of the function.
pub fn of(directory: &Path, symbol: &str, configuration: &Configuration, compiled: &Statistics) -> Result<Replay> {
    let Options { allocator, mut settings, .. } = options(configuration)?;
    let mut allocator = allocator.context("the allocator is not the plugin's")?;
    if compiled.is_left_to_linear_scan(configuration) {
        allocator = allocators::named(&compiled.allocator).map_err(|complaint| anyhow!(complaint))?;
    }
    // A time limit would stop elsewhere this time, so the count of iterations stands in for it.
    if settings.time_limit.take().is_some() {
        settings.iterations = compiled.iterations.unwrap_or_default();
    }
    for problem in problems(directory, symbol)? {
        let mut progress = Vec::new();
        let Ok(answer) = allocator.run_observed(&problem, &settings, &mut |step| progress.push(step)) else { continue };
        if answer.allocation.cost(&problem).map(|cost| cost as f64) == compiled.cost {
            let unit = if problem.objective == Objective::Size { "bytes" } else { "weighted time" };
            return Ok(Replay { progress, unit, residence: Residence::of(&problem, &answer.allocation) });
        }
    }
    bail!("solving its problem again did not give the allocation that was compiled")
}

fn options(configuration: &Configuration) -> Result<Options> {
    let mut options = Options::default();
    for flag in configuration.backend_flags() {
        let flag = flag.trim_start_matches('-');
        let (name, value) = flag.split_once('=').unwrap_or((flag, ""));
        if name == "regalloc" || name.starts_with("mcnf-") {
            options.set(name, value).map_err(|complaint| anyhow!(complaint))?;
        }
    }
    Ok(options)
}

/// A function has several if the plugin tried it in several ways.
fn problems(directory: &Path, symbol: &str) -> Result<Vec<Problem>> {
    let prefix = dump::name_prefix(symbol);
    let entries = directory.read_dir().context("the plugin wrote no problem")?.flatten();
    let named = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(&prefix));
    let mut paths: Vec<_> = named.map(|entry| entry.path()).collect();
    paths.sort();
    let mut problems = paths.iter().map(|path| dump::read(path)).collect::<Result<Vec<_>, _>>()?;
    problems.retain(|problem| problem.name == symbol);
    Ok(problems)
}
