//! `mcnf solve`: replays dumps with any allocator. Every allocation goes through the checker.

use crate::table::{Table, cell};
use anyhow::{Context, Result, anyhow, ensure};
use mcnf::allocators::Allocator;
use mcnf::flow::Progress;
use mcnf::options::Options;
use mcnf::stats::{self, gap_percent};
use mcnf::{check, dump};
use serde::Serialize;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

#[derive(clap::Args)]
pub struct Arguments {
    /// Dumps, or directories of them. One dump shows each iteration that gains; several show a line each, and totals
    #[arg(required = true, value_name = "FILE")]
    paths: Vec<PathBuf>,
    /// mcnf, or a classic allocator, as for -regalloc
    #[arg(short, long, value_name = "NAME")]
    allocator: Option<String>,
    /// progressive, hybrid, iterative, simultaneous or exact
    #[arg(short, long, value_name = "NAME")]
    solver: Option<String>,
    /// Effort per function; 0 gives the first solution
    #[arg(short = 'n', long, value_name = "N")]
    iterations: Option<String>,
    /// Stop once proved this close to the optimum
    #[arg(long, value_name = "PERCENT")]
    gap: Option<String>,
    /// Time limit per function, or 0 for none
    #[arg(long, value_name = "MS")]
    time_limit: Option<String>,
    /// Threads per function
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// Print a line of JSON for each dump: its stats, and the cost and bound at every iteration
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Replay {
    #[serde(flatten)]
    record: stats::Record,
    progress: Vec<Progress>,
}

impl Arguments {
    /// The values mean what the plugin's flags mean, so the plugin reads them.
    fn options(&self) -> Result<Options> {
        let flags = [
            ("regalloc", &self.allocator),
            ("mcnf-solver", &self.solver),
            ("mcnf-iterations", &self.iterations),
            ("mcnf-gap", &self.gap),
            ("mcnf-time-limit", &self.time_limit),
            ("mcnf-threads", &self.threads),
        ];
        let mut options = Options::default();
        for (name, value) in flags {
            let Some(value) = value else { continue };
            let renamed = |complaint: String| complaint.replacen("mcnf-", "-", 1).replacen("regalloc", "-allocator", 1);
            options.set(name, value).map_err(|complaint| anyhow!(renamed(complaint)))?;
        }
        Ok(options)
    }
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let options = arguments.options()?;
    let files = arguments.paths.iter().map(|path| dumps_at(path)).collect::<Result<Vec<_>>>()?.concat();
    let mut replays = Vec::new();
    for file in &files {
        match replay(file, &options) {
            Ok(replay) => replays.push(replay),
            Err(error) => eprintln!("mcnf: {}: {error:#}", file.display()),
        }
    }
    let text = match &replays[..] {
        [] => String::new(),
        _ if arguments.json => {
            replays.iter().map(|r| Ok(serde_json::to_string(r)? + "\n")).collect::<Result<String>>()?
        }
        [only] => convergence(only),
        several => overview(several),
    };
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(if replays.len() == files.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE }),
    }
}

fn dumps_at(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.with_context(|| format!("cannot list {}", path.display()))?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == dump::EXTENSION));
    ensure!(!files.is_empty(), "{} has no .{} file", path.display(), dump::EXTENSION);
    files.sort();
    Ok(files)
}

fn replay(file: &Path, options: &Options) -> Result<Replay> {
    let problem = dump::read(file)?;
    let allocator = options.allocator.unwrap_or(Allocator::Flow);
    let mut progress = Vec::new();
    let started = Instant::now();
    let answer = allocator.run_observed(&problem, &options.settings, &mut |step| progress.push(step))?;
    let mut record = stats::Record {
        version: stats::VERSION,
        function: problem.name.clone(),
        target: problem.target.clone(),
        allocator: allocator.name().into(),
        objective: Some(problem.objective),
        instructions: problem.insts.len(),
        micros: started.elapsed().as_micros() as u64,
        ..stats::Record::default()
    };
    check::check(&problem, &answer.allocation).context("the checker refused the allocation")?;
    record.describe(&problem, &answer);
    Ok(Replay { record, progress })
}

fn figures(cost: Option<i64>, bound: Option<i64>) -> [String; 3] {
    let gap = cell(cost.zip(bound), |(cost, bound)| format!("{:.2}%", gap_percent(cost, bound)));
    [cell(cost, |cost| cost.to_string()), cell(bound, |bound| bound.to_string()), gap]
}

fn convergence(Replay { record, progress }: &Replay) -> String {
    let mut table = Table::new(0, &["iteration", "cost", "lower bound", "gap"]);
    let mut last = None;
    for step in progress {
        let now = (step.cost, step.lower_bound);
        if last.replace(now) != Some(now) || step.iteration == record.iterations {
            table.row([step.iteration.to_string()].into_iter().chain(figures(Some(now.0), Some(now.1))));
        }
    }
    let [cost, bound, gap] = figures(record.cost, record.lower_bound);
    let verdict = match record.lower_bound {
        None => String::new(),
        same if same == record.cost => ", proved optimal in the model".to_owned(),
        Some(_) => format!(", lower bound {bound}, gap {gap}"),
    };
    format!(
        "{} ({}, {} instructions)\n{}{}: cost {cost}{verdict}\n",
        record.function.escape_debug(),
        record.target.escape_debug(),
        record.instructions,
        if progress.is_empty() { String::new() } else { table.render() },
        record.allocator,
    )
}

fn overview(replays: &[Replay]) -> String {
    let records = || replays.iter().map(|replay| &replay.record);
    let mut table = Table::new(1, &["function", "instructions", "iterations", "cost", "lower bound", "gap"]);
    for record in records() {
        let name = record.function.escape_debug().to_string();
        let counts = [name, record.instructions.to_string(), record.iterations.to_string()];
        table.row(counts.into_iter().chain(figures(record.cost, record.lower_bound)));
    }
    let instructions = records().map(|record| record.instructions).sum::<usize>().to_string();
    let totals = figures(records().map(|record| record.cost).sum(), records().map(|record| record.lower_bound).sum());
    table.row(["total".to_owned(), instructions, String::new()].into_iter().chain(totals));
    let seconds = records().map(|record| record.micros).sum::<u64>() as f64 / 1e6;
    let mut text = format!("{}{} functions in {seconds:.2} s", table.render(), replays.len());
    if let Some(gaps) = records().map(|record| record.gap_percent).collect::<Option<Vec<f64>>>() {
        let share = |most: f64| gaps.iter().filter(|&&gap| gap <= most).count() as f64 * 100.0 / gaps.len() as f64;
        text += &format!(": {:.1}% proved optimal", share(0.0));
        text.extend([1.0, 2.0, 5.0].map(|most| format!(", {:.1}% within {most}%", share(most))));
    }
    text + "\n"
}
