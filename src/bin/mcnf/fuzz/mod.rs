//! `mcnf fuzz`: random programs, compiled with the plugin, run, and held against stock LLVM.
//!
//! A program depends only on its seed. The seeds are dealt out in batches to the targets and the levels of stress, and
//! a batch that does not pass is taken apart, so that each finding is one program and the command that repeats it.

mod bench;

use crate::measure::{Configuration, Jobs};
use crate::process;
use crate::table::Table;
use crate::targets::HOSTED;
use anyhow::{Context, Result};
use bench::{Batch, Bench, Source, Verdict};
use clap::builder::PossibleValuesParser;
use std::path::PathBuf;
use std::process::ExitCode;

/// Starting the compiler, the linker and the emulator costs more than one small program does.
const IR_BATCH: usize = 10;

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
    /// Targets, separated by commas
    #[arg(short, long = "target", value_name = "TARGETS", value_delimiter = ',', default_value = "all",
        value_parser = PossibleValuesParser::new(HOSTED.iter().map(|target| target.name).chain(["all"])))]
    targets: Vec<String>,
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

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let is_chosen = |name: &str| arguments.targets.iter().any(|chosen| chosen == name || chosen == "all");
    let targets: Vec<_> = HOSTED.iter().filter(|target| is_chosen(target.name)).collect();
    let benches = arguments.jobs.map("preparing", &targets, |target| Bench::new(target, arguments))?;
    let benches: Vec<Bench> = benches.into_iter().collect::<Result<_>>()?;
    let batches = arguments.deal(benches.len())?;
    let outcomes =
        arguments.jobs.map("fuzzing", &batches, |(bench, batch)| arguments.examine(&benches[*bench], batch))?;

    let mut counts = vec![[0; 3]; benches.len()];
    for ((bench, _), verdicts) in batches.iter().zip(outcomes) {
        for verdict in verdicts? {
            counts[*bench][match verdict {
                Verdict::Passed => 0,
                Verdict::Skipped(_) => 1,
                Verdict::Failed(_) => 2,
            }] += 1;
        }
    }
    let mut table = Table::new(1, &["target", "passed", "skipped", "failed"]);
    for (bench, counts) in benches.iter().zip(&counts) {
        table.row(std::iter::once(bench.target.name.to_owned()).chain(counts.map(|count: u32| count.to_string())));
    }
    process::print(&table.render())?;
    anyhow::ensure!(
        counts.iter().any(|&[passed, _, failed]| passed + failed > 0),
        "every program was skipped; --verbose says why"
    );
    Ok(if counts.iter().all(|&[_, _, failed]| failed == 0) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Arguments {
    /// The batches, each with the index of its target.
    fn deal(&self, target_count: usize) -> Result<Vec<(usize, Batch)>> {
        let last = self.seed.checked_add(self.programs - 1).context("the seeds run past 4294967295")?;
        let seeds: Vec<u32> = (self.seed..=last).collect();
        let size = if self.source == Source::Ir { IR_BATCH.min(seeds.len().div_ceil(target_count)) } else { 1 };
        let batch = |(index, seeds): (usize, &[u32])| {
            let stress = self.stress[index / target_count % self.stress.len()];
            (index % target_count, Batch { seeds: seeds.to_vec(), stress })
        };
        Ok(seeds.chunks(size).enumerate().map(batch).collect())
    }

    /// The worst verdict of any configuration, for each program. Findings are reported at once.
    fn examine(&self, bench: &Bench, batch: &Batch) -> Result<Vec<Verdict>> {
        let case = bench.generate(batch)?;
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
            let name = format!("{}-{}-{}", bench.target.name, self.source_name(), batch.seeds[0]);
            match verdict {
                Verdict::Failed(reason) => {
                    let directory = self.keep.join(&name);
                    let report = self.report(bench, batch, configuration, reason)?;
                    case.keep(&directory)?;
                    let file_name = configuration.name.replace(|c: char| !c.is_ascii_alphanumeric(), "-") + ".txt";
                    std::fs::write(directory.join(file_name), &report)?;
                    process::print(&format!("{}: {report}", directory.display()))?;
                }
                Verdict::Skipped(reason) if self.verbose => process::print(&format!("{name} is skipped: {reason}\n"))?,
                _ => {}
            }
        }
        Ok(each)
    }

    fn source_name(&self) -> &'static str {
        if self.source == Source::Ir { "ir" } else { "csmith" }
    }

    /// What went wrong, and the commands that repeat it.
    fn report(&self, bench: &Bench, batch: &Batch, configuration: &Configuration, reason: &str) -> Result<String> {
        let quote = |words: Vec<String>| shlex::try_join(words.iter().map(String::as_str));
        let (seed, count, stress) = (batch.seeds[0], batch.seeds.len(), batch.stress);
        let clang_flags = self.clang_flags.iter().flat_map(|flag| ["--cflag".into(), flag.clone()]);
        let rest = quote(["-c".into(), configuration.name.clone()].into_iter().chain(clang_flags).collect())?;
        let (source, target) = (self.source_name(), bench.target.name);
        let llc = quote(batch.llc_arguments(configuration)?)?;
        Ok(format!(
            "{reason}\n  repeat:  mcnf fuzz --source {source} -t {target} -s {seed} -n {count} --stress {stress} {rest}\n  \
             compile: llc-22 {llc} program.ll\n"
        ))
    }
}
