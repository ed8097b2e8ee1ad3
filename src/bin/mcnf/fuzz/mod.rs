//! `mcnf fuzz`: random programs, compiled with the plugin, run, and compared with stock LLVM's builds.
//!
//! A program depends only on its seed, its machine and the features allowed. The seeds are dealt out in batches to the
//! machines and the levels of stress, and a batch that does not pass is taken apart, so that each finding is one
//! program and the command that repeats it.

mod bench;
mod case;
mod encodings;
mod feature;
mod machines;
mod ndd;
mod retarget;
mod verdict;

use crate::measure::{Configuration, Jobs};
use crate::table::Table;
use crate::{avr, process};
use anyhow::{Context, Result, ensure};
use bench::{Bench, Source};
use case::{Batch, Case};
use clap::ValueEnum;
use clap::builder::PossibleValuesParser;
use feature::Feature;
use machines::{Group, Machine, Runner, Verifier};
use std::path::PathBuf;
use std::process::ExitCode;
use verdict::Verdict;

/// Starting the compiler, the linker and the emulator costs more than one small program does.
const IR_BATCH: usize = 16;

#[derive(clap::Args)]
pub struct Arguments {
    /// Where programs come from: random high-pressure IR, or Csmith
    #[arg(long, value_enum, default_value_t = Source::Ir)]
    source: Source,
    /// The number of programs, shared among the targets
    #[arg(short = 'n', long = "count", value_name = "N", default_value_t = 280, value_parser = clap::value_parser!(u32).range(1..))]
    programs: u32,
    /// The first program's seed; the others follow on
    #[arg(short, long, default_value_t = 0)]
    seed: u32,
    /// Targets or groups of them, separated by commas; `all` is the seven main targets
    #[arg(short, long = "target", value_name = "TARGETS", value_delimiter = ',', default_value = "all,subtargets,generic",
        value_parser = PossibleValuesParser::new(Machine::all().map(|machine| machine.name).chain(Group::ALL.map(Group::name))))]
    targets: Vec<String>,
    /// What random IR may have, separated by commas
    #[arg(long, value_enum, value_delimiter = ',', default_value = Feature::ALL)]
    features: Vec<Feature>,
    /// An allocator and its flags, such as `ssa` or `mcnf,objective=speed,isel=noltis`; may be repeated
    #[arg(short, long = "config", value_name = "CONFIG", default_value = "mcnf")]
    configurations: Vec<Configuration>,
    /// Values of -stress-regalloc to take turns, 0 being none
    #[arg(long, value_name = "N", value_delimiter = ',', default_value = "0,6,0,4")]
    stress: Vec<u32>,
    /// A further flag for clang, such as -march=x86-64-v3; may be repeated
    #[arg(long = "cflag", value_name = "FLAG", allow_hyphen_values = true)]
    clang_flags: Vec<String>,
    /// A compile that takes longer than this has failed
    #[arg(long, value_name = "SECONDS", default_value_t = 120, value_parser = clap::value_parser!(u32).range(1..))]
    compile_limit: u32,
    /// Where to keep the programs that fail
    #[arg(long, value_name = "DIRECTORY", default_value = "mcnf-findings")]
    keep: PathBuf,
    /// Also say why each skipped program was skipped
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    jobs: Jobs,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    passed: u32,
    skipped: u32,
    failed: u32,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let machines = arguments.machines()?;
    let batches = arguments.deal(&machines)?;
    // A short run does not reach the last machines.
    let machines = &machines[..machines.len().min(batches.len())];
    let benches = arguments.jobs.map("preparing", machines, |&machine| Bench::new(machine, arguments))?;
    let benches: Vec<Bench> = benches.into_iter().collect::<Result<_>>()?;
    let outcomes =
        arguments.jobs.map("fuzzing", &batches, |(bench, batch)| arguments.examine(&benches[*bench], batch))?;

    let mut tallies = vec![Tally::default(); benches.len()];
    for (&(bench, _), verdicts) in batches.iter().zip(outcomes) {
        for verdict in verdicts? {
            match verdict {
                Verdict::Passed => tallies[bench].passed += 1,
                Verdict::Skipped(_) => tallies[bench].skipped += 1,
                Verdict::Failed(_) => tallies[bench].failed += 1,
            }
        }
    }
    process::print(&summary(&benches, &tallies))?;
    ensure!(
        tallies.iter().any(|tally| tally.passed + tally.failed > 0),
        "every program was skipped; --verbose says why"
    );
    Ok(if tallies.iter().all(|tally| tally.failed == 0) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn summary(benches: &[Bench], tallies: &[Tally]) -> String {
    let mut table = Table::new(1, &["target", "passed", "skipped", "failed", "not run"]);
    for (bench, tally) in benches.iter().zip(tallies) {
        let note = match (bench.can_run(), bench.machine.verifier) {
            (true, _) => "",
            (false, Verifier::Off) => "only compiled",
            (false, _) => "only verified",
        };
        let counts = [tally.passed, tally.skipped, tally.failed].map(|count| count.to_string());
        table.row([bench.machine.name.to_owned()].into_iter().chain(counts).chain([note.to_owned()]));
    }
    table.render()
}

/// The indices of the machines in the order of their turns, each as often as its weight says.
fn rota(machines: &[Machine]) -> Vec<usize> {
    let weights: Vec<usize> = machines.iter().map(|machine| machine.group.weight()).collect();
    if weights.iter().all(|&weight| weight == weights[0]) {
        return (0..machines.len()).collect();
    }
    let round = |round| weights.iter().enumerate().filter(move |&(_, &weight)| weight > round).map(|(index, _)| index);
    (0..Group::Main.weight()).flat_map(round).collect()
}

impl Arguments {
    /// The chosen machines. A group leaves out those that cannot take the source.
    fn machines(&self) -> Result<Vec<Machine>> {
        let is_named = |name: &str| self.targets.iter().any(|chosen| chosen == name);
        let mut chosen = Vec::new();
        for machine in Machine::all().filter(|machine| is_named(machine.name) || is_named(machine.group.name())) {
            let suits = self.source == Source::Ir || machine.has_headers();
            ensure!(suits || !is_named(machine.name), "{} has no C library for Csmith's programs", machine.name);
            if is_named(machine.name)
                && machine.runner == Runner::Simavr
                && let Err(error) = avr::require_tools()
            {
                eprintln!("mcnf: programs for {} are only verified: {error}", machine.name);
            }
            chosen.extend(suits.then_some(machine));
        }
        ensure!(!chosen.is_empty(), "none of these targets has a C library for Csmith's programs");
        Ok(chosen)
    }

    /// The batches, each with the index of its machine.
    fn deal(&self, machines: &[Machine]) -> Result<Vec<(usize, Batch)>> {
        let last = self.seed.checked_add(self.programs - 1).context("the seeds run past 4294967295")?;
        let seeds: Vec<u32> = (self.seed..=last).collect();
        let size = if self.source == Source::Ir { IR_BATCH.min(seeds.len().div_ceil(machines.len())) } else { 1 };
        let mut stresses = vec![self.stress.iter().copied().cycle(); machines.len()];
        let batch = |(seeds, machine): (&[u32], usize)| {
            (machine, Batch { seeds: seeds.to_vec(), stress: stresses[machine].next().unwrap_or(0) })
        };
        Ok(seeds.chunks(size).zip(rota(machines).into_iter().cycle()).map(batch).collect())
    }

    /// The worst verdict of any configuration, for each program. Findings are reported at once.
    fn examine(&self, bench: &Bench, batch: &Batch) -> Result<Vec<Verdict>> {
        let case = Case::generate(bench, batch)?;
        let verdicts = case.judge(&self.configurations)?;
        let failure = verdicts.iter().find(|verdict| matches!(verdict, Verdict::Failed(_)));
        let Some(worst) = failure.or(verdicts.iter().find(|&verdict| *verdict != Verdict::Passed)) else {
            return Ok(vec![Verdict::Passed; batch.seeds.len()]);
        };
        let mut each = vec![worst.clone()];
        if batch.seeds.len() > 1 {
            let (front, back) = batch.seeds.split_at(batch.seeds.len() / 2);
            let half = |seeds: &[u32]| self.examine(bench, &Batch { seeds: seeds.to_vec(), ..*batch });
            each = [half(front)?, half(back)?].concat();
            // Some failures need several programs together, as the outliner's do. Those are reported whole.
            if failure.is_none() || each.iter().any(|verdict| *verdict != Verdict::Passed) {
                return Ok(each);
            }
            each[0] = worst.clone();
        }
        for (configuration, verdict) in self.configurations.iter().zip(&verdicts) {
            self.announce(&case, configuration, verdict)?;
        }
        Ok(each)
    }

    /// Keeps and prints a finding, or prints the reason for a skip if that was asked for.
    fn announce(&self, case: &Case, configuration: &Configuration, verdict: &Verdict) -> Result<()> {
        let name = format!("{}-{}-{}", case.bench.machine.name, self.source_name(), case.batch.seeds[0]);
        match verdict {
            Verdict::Failed(reason) => {
                let directory = self.keep.join(&name);
                let report = self.report(case, configuration, reason)?;
                case.keep(&directory)?;
                let file_name = configuration.name.replace(|c: char| !c.is_ascii_alphanumeric(), "-") + ".txt";
                std::fs::write(directory.join(file_name), &report)?;
                process::print(&format!("{}: {report}", directory.display()))
            }
            Verdict::Skipped(reason) if self.verbose => process::print(&format!("{name} is skipped: {reason}\n")),
            _ => Ok(()),
        }
    }

    fn feature_list(&self) -> String {
        let values = self.features.iter().filter_map(ValueEnum::to_possible_value);
        values.map(|value| value.get_name().to_owned()).collect::<Vec<_>>().join(",")
    }

    fn source_name(&self) -> &'static str {
        if self.source == Source::Ir { "ir" } else { "csmith" }
    }

    /// What went wrong, and the commands that repeat it.
    fn report(&self, case: &Case, configuration: &Configuration, reason: &str) -> Result<String> {
        let quote = |words: Vec<String>| shlex::try_join(words.iter().map(String::as_str));
        let (seed, count, stress) = (case.batch.seeds[0], case.batch.seeds.len(), case.batch.stress);
        let clang_flags = self.clang_flags.iter().flat_map(|flag| ["--cflag".into(), flag.clone()]);
        let mut rest: Vec<String> = ["-c".into(), configuration.name.clone()].into_iter().chain(clang_flags).collect();
        if self.feature_list() != Feature::ALL {
            rest.extend(["--features".into(), self.feature_list()]);
        }
        let rest = quote(rest)?;
        let (source, target) = (self.source_name(), case.bench.machine.name);
        let llc = quote(case.llc_arguments(configuration)?)?;
        Ok(format!(
            "{reason}\n  repeat:  mcnf fuzz --source {source} -t {target} -s {seed} -n {count} --stress {stress} {rest}\n  \
             compile: llc-22 {llc} program.ll\n"
        ))
    }
}
