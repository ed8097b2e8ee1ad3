//! The corpus command's results, as JSON and as tables.
//!
//! A configuration has a summary only if it built every program, so a failure cannot flatter a mean.

use super::speed::{Executed, Spread};
use crate::measure::{Behaviour, Totals};
use crate::table::{Table, cell, change, ratio, times};
use serde::Serialize;

pub const VERSION: u32 = 1;

#[derive(Serialize)]
pub struct Report {
    pub version: u32,
    pub level: String,
    pub host: String,
    pub profile: bool,
    pub whole_program: bool,
    /// Stock's time and memory may be from an earlier run.
    pub reused_stock: bool,
    pub targets: Vec<TargetReport>,
}

#[derive(Serialize)]
pub struct TargetReport {
    pub target: &'static str,
    pub programs: Vec<ProgramReport>,
    pub summary: Vec<Summary>,
}

#[derive(Serialize)]
pub struct ProgramReport {
    pub program: &'static str,
    /// One for each configuration, stock first.
    pub builds: Vec<Build>,
}

#[derive(Default, Serialize)]
pub struct Build {
    pub configuration: String,
    pub error: Option<String>,
    #[serde(flatten)]
    pub totals: Option<Totals>,
    pub behaviour: Option<Behaviour>,
    /// The share of the bytes in variables' scopes at which they have a location.
    pub coverage: Option<f64>,
    pub executed: Option<Executed>,
    pub run_seconds: Vec<f64>,
    pub ratios: Ratios,
}

/// A build's figures over stock's.
#[derive(Default, Serialize)]
pub struct Ratios {
    pub size: Option<f64>,
    pub compile_time: Option<f64>,
    pub memory: Option<f64>,
    pub coverage: Option<f64>,
    pub instructions: Option<f64>,
    pub accesses: Option<f64>,
    pub run_time: Option<Spread>,
}

#[derive(Serialize)]
pub struct Summary {
    pub configuration: String,
    #[serde(flatten)]
    pub totals: Totals,
    /// Geometric means over the programs; but compile time is that of the totals, and memory the worst.
    pub ratios: Ratios,
}

impl Build {
    /// Stock's own run time is 1 in every round, so it has no spread.
    fn ratios_to(&self, stock: &Build) -> Ratios {
        let of = |figure: fn(&Build) -> Option<f64>| ratio(figure(self)?, figure(stock)?);
        Ratios {
            size: of(|build| Some(build.totals.as_ref()?.text_bytes as f64)),
            compile_time: of(|build| Some(build.totals.as_ref()?.usage.cpu_seconds)),
            memory: of(|build| Some(build.totals.as_ref()?.usage.peak_memory_bytes as f64)),
            coverage: of(|build| build.coverage),
            instructions: of(|build| Some(build.executed?.instructions as f64)),
            accesses: of(|build| Some(build.executed?.accesses() as f64)),
            run_time: Spread::of(self.run_ratios(stock)),
        }
    }

    fn run_ratios(&self, stock: &Build) -> Vec<f64> {
        self.run_seconds.iter().zip(&stock.run_seconds).filter_map(|(&ours, &theirs)| ratio(ours, theirs)).collect()
    }

    fn problem(&self) -> Option<&str> {
        match &self.behaviour {
            Some(Behaviour::Differs(how)) => Some(how),
            _ => self.error.as_deref(),
        }
    }
}

impl TargetReport {
    pub fn new(target: &'static str, mut programs: Vec<ProgramReport>) -> TargetReport {
        for program in &mut programs {
            for index in 1..program.builds.len() {
                program.builds[index].ratios = program.builds[index].ratios_to(&program.builds[0]);
            }
        }
        let configurations = programs.first().map_or(0, |program| program.builds.len());
        let summary = (0..configurations).filter_map(|index| summarise(&programs, index)).collect();
        TargetReport { target, programs, summary }
    }

    fn table(&self) -> String {
        #[rustfmt::skip]
        let mut table = Table::new(2, &[
            "program", "configuration", ".text", "size", "CPU s", "CPU", "MB", "memory", "gap", "optimal", "spills",
            "reloads", "moves", "coverage", "instructions", "accesses", "run time (quartiles)", "output",
        ]);
        for program in &self.programs {
            for build in &program.builds {
                let mut row = vec![program.program.into(), build.configuration.clone()];
                match &build.totals {
                    Some(totals) => row.extend(figures(totals, &build.ratios, Some(build))),
                    None => row.push("FAILED".into()),
                }
                let failed = build.totals.as_ref().and(build.error.as_ref()).map(|_| "FAILED".into());
                row.extend(failed.or(build.behaviour.as_ref().map(Behaviour::word)));
                table.row(row);
            }
        }
        for summary in self.summary.iter().filter(|_| self.programs.len() > 1) {
            let names = ["all".into(), summary.configuration.clone()];
            table.row(names.into_iter().chain(figures(&summary.totals, &summary.ratios, None)));
        }
        table.render()
    }
}

fn figures(totals: &Totals, ratios: &Ratios, build: Option<&Build>) -> [String; 15] {
    let (executed, coverage) = (build.and_then(|build| build.executed), build.and_then(|build| build.coverage));
    let relative = |ratio: Option<f64>, count: Option<u64>| ratio.map_or(cell(count, |n| n.to_string()), change);
    let spread =
        |s: Spread| format!("{} ({}, {})", change(s.median), change(s.lower_quartile), change(s.upper_quartile));
    [
        totals.text_bytes.to_string(),
        cell(ratios.size, change),
        format!("{:.2}", totals.usage.cpu_seconds),
        cell(ratios.compile_time, times),
        (totals.usage.peak_memory_bytes >> 20).to_string(),
        cell(ratios.memory, times),
        cell(totals.proof, |proof| format!("{:.2}%", proof.gap_percent)),
        cell(totals.proof, |proof| format!("{}/{}", proof.optimal, proof.functions)),
        cell(totals.traffic, |traffic| traffic.spills.to_string()),
        cell(totals.traffic, |traffic| traffic.reloads.to_string()),
        cell(totals.traffic, |traffic| traffic.moves.to_string()),
        ratios.coverage.map_or(cell(coverage, |share| format!("{:.1}%", 100.0 * share)), change),
        relative(ratios.instructions, executed.map(|executed| executed.instructions)),
        relative(ratios.accesses, executed.map(Executed::accesses)),
        cell(ratios.run_time, spread),
    ]
}

fn summarise(programs: &[ProgramReport], index: usize) -> Option<Summary> {
    let column = |index: usize| programs.iter().map(move |program| &program.builds[index]);
    let sum = |index| column(index).map(|build| build.totals.as_ref()).sum::<Option<Totals>>();
    let mean = |figure: fn(&Ratios) -> Option<f64>| geometric_mean(column(index).map(|build| figure(&build.ratios)));
    let (totals, stock) = (sum(index)?, sum(0)?);
    let runs: Vec<Vec<f64>> = column(index).zip(column(0)).map(|(build, stock)| build.run_ratios(stock)).collect();
    let rounds = (0..).map_while(|round| geometric_mean(runs.iter().map(|ratios| ratios.get(round).copied())));
    let ratios = Ratios {
        size: mean(|ratios| ratios.size),
        compile_time: ratio(totals.usage.cpu_seconds, stock.usage.cpu_seconds),
        memory: column(index).filter_map(|build| build.ratios.memory).reduce(f64::max),
        coverage: mean(|ratios| ratios.coverage),
        instructions: mean(|ratios| ratios.instructions),
        accesses: mean(|ratios| ratios.accesses),
        run_time: Spread::of(rounds.collect()),
    };
    let configuration = programs[0].builds[index].configuration.clone();
    Some(Summary { configuration, totals, ratios: if index == 0 { Ratios::default() } else { ratios } })
}

/// `None` if any value is missing.
fn geometric_mean(values: impl ExactSizeIterator<Item = Option<f64>>) -> Option<f64> {
    let count = values.len() as f64;
    values.map(|value| value.map(f64::ln)).sum::<Option<f64>>().map(|sum| (sum / count).exp())
}

impl Report {
    pub fn text(&self) -> String {
        let profile = if self.profile { ", with a profile" } else { "" };
        let whole = if self.whole_program { ", as a whole program" } else { "" };
        let reused = if self.reused_stock { "; stock's time and memory may be from an earlier run" } else { "" };
        let host = &self.host;
        let section = |target: &TargetReport| {
            format!("{} at -O{} through {host}{whole}{profile}{reused}\n{}", target.target, self.level, target.table())
        };
        self.targets.iter().map(section).collect::<Vec<_>>().join("\n")
    }

    /// Every build that failed or behaved otherwise than stock's.
    pub fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        for target in &self.targets {
            for ProgramReport { program, builds } in &target.programs {
                let named = |build: &Build| {
                    Some(format!("{program} for {} with {}: {}", target.target, build.configuration, build.problem()?))
                };
                problems.extend(builds.iter().filter_map(named));
            }
        }
        problems
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(sizes: [[Option<u64>; 2]; 2]) -> TargetReport {
        let totals = |text_bytes| Totals { text_bytes, ..Totals::default() };
        let build = |size: Option<u64>| Build { totals: size.map(totals), ..Build::default() };
        TargetReport::new("t", sizes.map(|row| ProgramReport { program: "p", builds: row.map(build).into() }).into())
    }

    #[test]
    fn every_program_weighs_the_same_in_the_mean() {
        let size = report([[Some(100), Some(25)], [Some(9000), Some(9000)]]).summary[1].ratios.size;
        assert!((size.unwrap() - 0.5).abs() < 1e-9);
    }

    #[test]
    fn a_configuration_that_failed_has_no_mean() {
        assert_eq!(report([[Some(100), Some(25)], [Some(9000), None]]).summary.len(), 1);
    }
}
