//! `mcnf corpus`: builds real programs with stock LLVM and with each configuration, runs them, and reports.
//!
//! The plugin always runs with `-mcnf-strict`, so no figure includes greedy's work. One build's failure leaves the
//! others standing, and makes the command fail.

mod apt;
mod cache;
mod catalogue;
mod coverage;
mod fetch;
mod frames;
mod programs;
mod report;
mod rust;
mod selection;
mod speed;
mod subject;
mod text;

use crate::measure::{self, Behaviour, Configuration, Jobs, Measurement, Unit};
use crate::process::{self, Finished};
use crate::targets::Target;
use crate::{avr, locate};
use anyhow::{Context, Result, anyhow};
use cache::Cache;
use clap::builder::PossibleValuesParser;
use programs::Group;
use report::{Build, LeftOut, ProgramReport, Report, TargetReport};
use selection::Selection;
use speed::Executed;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use subject::Subject;

#[derive(clap::Args)]
pub struct Arguments {
    /// An allocator and its flags, such as `mcnf,iterations=0`. Repeat it for more; stock greedy is always built
    #[arg(short, long = "config", value_name = "ALLOCATOR[,FLAG...]", default_value = "mcnf")]
    configurations: Vec<Configuration>,
    /// Targets, separated by commas; `all` is the seven Linux ones
    #[arg(short, long = "target", value_name = "TARGETS", value_delimiter = ',', default_value = "x86-64",
        value_parser = PossibleValuesParser::new(Target::all().map(|target| target.name).chain([selection::ALL])))]
    targets: Vec<String>,
    /// Programs or groups, separated by commas; `classic` is the seven C programs, and `wide` the others
    #[arg(short, long = "program", value_name = "PROGRAMS", value_delimiter = ',', default_value = Group::Classic.name(),
        value_parser = PossibleValuesParser::new(selection::program_names()))]
    programs: Vec<String>,
    /// Clang's optimisation level
    #[arg(short = 'O', long, default_value = "z", value_parser = ["z", "s", "1", "2", "3"])]
    level: String,
    /// The compiler that loads the plugin
    #[arg(long, value_enum, default_value_t = Host::Llc)]
    host: Host,
    /// Compile all but stock's build with -verify-machineinstrs
    #[arg(long)]
    verify: bool,
    /// Only compile: do not link and run
    #[arg(long, conflicts_with_all = ["cachegrind", "time"])]
    no_run: bool,
    /// Take stock's build from the cache; its time and memory are then those of an earlier run
    #[arg(long)]
    reuse_stock: bool,
    /// Count spills, reloads and moves, which takes a second compile
    #[arg(long)]
    counts: bool,
    /// Take time and memory from a second compile, which gathers no statistics and so finds no lower bound
    #[arg(long)]
    compile_time: bool,
    /// Compile with -g, and measure in how much of their scopes variables have a location
    #[arg(long)]
    debug_info: bool,
    /// Count executed instructions and memory accesses with valgrind
    #[arg(long)]
    cachegrind: bool,
    /// Time this many interleaved runs of each build
    #[arg(long, value_name = "ROUNDS", default_value_t = 0)]
    time: usize,
    /// Optimise with a profile of the workload
    #[arg(long)]
    profile: bool,
    /// Make local every function that the workload does not call, as link-time optimisation would
    #[arg(long, conflicts_with = "host")]
    whole_program: bool,
    /// Keep objects, listings, statistics and executables in a new directory under this one
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    jobs: Jobs,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Host {
    /// The whole program as one module
    Llc,
    /// Each source file on its own
    Clang,
}

/// A build, with what later steps need of it.
#[derive(Default)]
struct Outcome {
    build: Build,
    run: Option<(PathBuf, Finished)>,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let configurations = arguments.configurations()?;
    let Selection { pairs, left_out } = Selection::of(arguments)?;
    if !arguments.no_run && pairs.iter().any(|(target, _)| target.is_avr()) {
        avr::require_tools().context("cannot run programs for avr")?;
    }
    let cache = &Cache::open()?;
    let version = process::run(locate::llvm("clang").arg("--version"))?.stdout;
    let version = String::from_utf8_lossy(&version);
    let compiler = version.lines().next().unwrap_or_default();
    let subject = |(target, program)| Subject { program, target, arguments, cache, compiler };
    let subjects: Vec<Subject> = pairs.into_iter().map(subject).collect();
    let workspace = arguments.workspace()?;

    let units = arguments.jobs.map("preparing", &subjects, Subject::units)?;
    let pairs: Vec<_> = (0..subjects.len()).flat_map(|s| (0..configurations.len()).map(move |c| (s, c))).collect();
    let outcomes = arguments.jobs.map("building", &pairs, |&(s, c)| {
        let (subject, configuration) = (&subjects[s], &configurations[c]);
        // Paths are of one length for all configurations, since a program's path shifts its stack.
        let directory = workspace.path().join(format!("{}-{}-{c:02}", subject.target.name, subject.program.name));
        let mut outcome = Outcome::default();
        let units = units[s].as_ref().map_err(|error| anyhow!("{error:#}"));
        let built = units.and_then(|units| build(subject, units, configuration, &directory, &mut outcome));
        outcome.build.configuration = configuration.name.clone();
        outcome.build.error = built.err().map(|error| format!("{error:#}"));
        outcome
    })?;

    let mut outcomes = outcomes.into_iter();
    let mut report = arguments.empty_report(left_out);
    for group in subjects.chunk_by(|a, b| a.target == b.target) {
        let programs =
            group.iter().map(|subject| judge(subject, outcomes.by_ref().take(configurations.len()).collect()));
        report.targets.push(TargetReport::new(group[0].target.name, programs.collect()));
    }
    process::print(&if arguments.json { serde_json::to_string_pretty(&report)? + "\n" } else { report.text() })?;
    let problems = report.problems();
    problems.iter().for_each(|problem| eprintln!("mcnf: {problem}"));
    Ok(if problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Compiles, links and runs. What was measured before a failure stays in `outcome`.
fn build(
    subject: &Subject,
    units: &[Unit],
    configuration: &Configuration,
    directory: &Path,
    outcome: &mut Outcome,
) -> Result<()> {
    std::fs::create_dir(directory)?;
    let objects: Vec<PathBuf> = (0..units.len()).map(|index| directory.join(format!("{index}.o"))).collect();
    let compiled = units.iter().zip(&objects).map(|(unit, object)| compile(subject, unit, configuration, object));
    let measurements: Vec<Measurement> = compiled.collect::<Result<_>>()?;
    outcome.build.totals = Some(measurements.iter().map(|measurement| &measurement.totals).sum());
    outcome.build.frames_by_object = measurements.into_iter().map(|measurement| measurement.frames).collect();
    outcome.build.coverage = subject.arguments.debug_info.then(|| coverage::of(&objects)).transpose()?;
    if subject.arguments.no_run || !subject.can_run() {
        return Ok(());
    }
    let executable = directory.join(subject.program.name);
    subject.link(&objects, &executable)?;
    let finished = subject.run(&executable, Vec::new())?;
    if subject.arguments.cachegrind {
        outcome.build.executed = Some(Executed::count(subject, &executable)?);
    }
    outcome.run = Some((executable, finished));
    Ok(())
}

fn compile(subject: &Subject, unit: &Unit, configuration: &Configuration, object: &Path) -> Result<Measurement> {
    let mut measurement = if subject.arguments.reuse_stock && configuration.name == Configuration::stock().name {
        subject.cached_stock(unit, configuration, object)?
    } else {
        let with = |flag: Option<&str>| flag.into_iter().fold(configuration.clone(), Configuration::with);
        measure::despite_the_outliner(|flag| {
            let mut measurement = unit.compile(&with(flag), object)?;
            if subject.arguments.compile_time && configuration.needs_plugin() {
                measurement.totals.usage = unit.time(&with(flag))?;
            }
            Ok(measurement)
        })?
    };
    if subject.arguments.counts {
        unit.list(configuration, &[], &object.with_extension("s"), &mut measurement)?;
    }
    Ok(measurement)
}

/// Holds each run against stock's, which is the first, and times them. Nothing else is running by now.
fn judge(subject: &Subject, outcomes: Vec<Outcome>) -> ProgramReport {
    let (mut builds, runs): (Vec<Build>, Vec<_>) = outcomes.into_iter().map(|it| (it.build, it.run)).unzip();
    if let Some((_, stock)) = &runs[0] {
        let ran: Vec<_> = runs.iter().enumerate().filter_map(|(index, run)| Some((index, run.as_ref()?))).collect();
        for &(index, (_, finished)) in &ran[1..] {
            builds[index].behaviour = Some(Behaviour::of(finished, stock));
        }
        let executables: Vec<&Path> = ran.iter().map(|(_, (executable, _))| executable.as_path()).collect();
        match speed::interleave(subject, &executables, subject.arguments.time) {
            Ok(rows) => ran.iter().zip(rows).for_each(|((index, _), seconds)| builds[*index].run_seconds = seconds),
            Err(error) => builds[0].error = Some(format!("while timing the builds: {error:#}")),
        }
    }
    ProgramReport { program: subject.program.name, group: subject.program.group.name(), builds }
}

impl Arguments {
    fn configurations(&self) -> Result<Vec<Configuration>> {
        let all = Configuration::after_stock(&self.configurations);
        if all.iter().any(Configuration::needs_plugin) {
            locate::plugin()?;
        }
        // Stock's build is only the reference, and does not always pass the verifier.
        let strict = all.into_iter().map(|configuration| configuration.with("-mcnf-strict")).enumerate();
        Ok(strict.map(|(at, it)| if self.verify && at > 0 { it.with("-verify-machineinstrs") } else { it }).collect())
    }

    fn workspace(&self) -> Result<tempfile::TempDir> {
        let Some(parent) = &self.keep else { return measure::scratch() };
        let mut builder = tempfile::Builder::new();
        let made = std::fs::create_dir_all(parent)
            .and_then(|()| builder.prefix("corpus-").disable_cleanup(true).tempdir_in(parent));
        let directory = made.with_context(|| format!("cannot make a directory in {}", parent.display()))?;
        eprintln!("mcnf: keeping the files in {}", directory.path().display());
        Ok(directory)
    }

    fn empty_report(&self, left_out: Vec<LeftOut>) -> Report {
        Report {
            version: report::VERSION,
            level: self.level.clone(),
            host: format!("{:?}", self.host).to_lowercase(),
            profile: self.profile,
            whole_program: self.whole_program,
            reused_stock: self.reuse_stock,
            targets: Vec::new(),
            left_out,
        }
    }
}
