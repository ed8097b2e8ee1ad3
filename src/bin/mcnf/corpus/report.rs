//! The corpus command's results, in the shape of its JSON.
//!
//! A configuration has a summary only if it built every program, so a failure cannot flatter a mean.

use super::frames::FrameReport;
use super::speed::{Executed, Spread};
use crate::measure::{Behaviour, Frames, Totals};
use crate::table::ratio;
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
    pub left_out: Vec<LeftOut>,
}

/// A program that was chosen, and that cannot be built for a target that was chosen.
#[derive(Serialize)]
pub struct LeftOut {
    pub target: &'static str,
    pub program: &'static str,
    pub reason: &'static str,
}

#[derive(Serialize)]
pub struct TargetReport {
    pub target: &'static str,
    pub programs: Vec<ProgramReport>,
    /// Over all the programs.
    pub summary: Vec<Summary>,
    pub groups: Vec<GroupReport>,
}

/// The summaries over the programs of one group.
#[derive(Serialize)]
pub struct GroupReport {
    pub group: &'static str,
    pub summary: Vec<Summary>,
}

#[derive(Serialize)]
pub struct ProgramReport {
    pub program: &'static str,
    pub group: &'static str,
    /// One for each configuration, stock first.
    pub builds: Vec<Build>,
}

#[derive(Default, Serialize)]
pub struct Build {
    pub configuration: String,
    pub error: Option<String>,
    #[serde(flatten)]
    pub totals: Option<Totals>,
    #[serde(skip)]
    pub frames_by_object: Vec<Frames>,
    pub frames: Option<FrameReport>,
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
    /// Of code and unwind data together.
    pub size_with_unwind: Option<f64>,
    /// Of the sum of the frames.
    pub stack: Option<f64>,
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
    pub frames: FrameReport,
    /// Geometric means over the programs; but compile time is that of the totals, and memory the worst.
    pub ratios: Ratios,
}

impl Build {
    /// Stock's own run time is 1 in every round, so it has no spread.
    fn ratios_to(&self, stock: &Build) -> Ratios {
        let of = |figure: fn(&Build) -> Option<f64>| ratio(figure(self)?, figure(stock)?);
        Ratios {
            size: of(|build| Some(build.totals.as_ref()?.text_bytes as f64)),
            size_with_unwind: of(|build| build.totals.as_ref().map(|it| (it.text_bytes + it.unwind_bytes) as f64)),
            stack: of(|build| Some(build.frames.as_ref()?.bytes as f64)),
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
        for ProgramReport { program, builds, .. } in &mut programs {
            for index in 0..builds.len() {
                let (ours, stock) = (&builds[index].frames_by_object, &builds[0].frames_by_object);
                builds[index].frames =
                    builds[index].totals.as_ref().map(|_| FrameReport::compare(program, ours, stock));
                if index > 0 {
                    builds[index].ratios = builds[index].ratios_to(&builds[0]);
                }
            }
        }
        let summaries = |programs: &[ProgramReport]| {
            let configurations = programs.first().map_or(0, |program| program.builds.len());
            (0..configurations).filter_map(|index| summarise(programs, index)).collect()
        };
        let groups = programs.chunk_by(|a, b| a.group == b.group);
        let groups = groups.map(|group| GroupReport { group: group[0].group, summary: summaries(group) }).collect();
        TargetReport { target, summary: summaries(&programs), groups, programs }
    }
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
        size_with_unwind: mean(|ratios| ratios.size_with_unwind),
        stack: mean(|ratios| ratios.stack),
        compile_time: ratio(totals.usage.cpu_seconds, stock.usage.cpu_seconds),
        memory: column(index).filter_map(|build| build.ratios.memory).reduce(f64::max),
        coverage: mean(|ratios| ratios.coverage),
        instructions: mean(|ratios| ratios.instructions),
        accesses: mean(|ratios| ratios.accesses),
        run_time: Spread::of(rounds.collect()),
    };
    let configuration = programs[0].builds[index].configuration.clone();
    let frames = FrameReport::join(&column(index).map(|build| build.frames.as_ref()).collect::<Option<Vec<_>>>()?);
    Some(Summary { configuration, totals, frames, ratios: if index == 0 { Ratios::default() } else { ratios } })
}

/// `None` if any value is missing.
fn geometric_mean(values: impl ExactSizeIterator<Item = Option<f64>>) -> Option<f64> {
    let count = values.len() as f64;
    values.map(|value| value.map(f64::ln)).sum::<Option<f64>>().map(|sum| (sum / count).exp())
}

impl Report {
    /// Every build that failed or behaved otherwise than stock's.
    pub fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        for target in &self.targets {
            for ProgramReport { program, builds, .. } in &target.programs {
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
        let program = |(group, row): (_, [_; 2])| ProgramReport { program: "p", group, builds: row.map(build).into() };
        TargetReport::new("t", ["classic", "wide"].into_iter().zip(sizes).map(program).collect())
    }

    #[test]
    fn each_group_keeps_a_mean_of_its_own() {
        let report = report([[Some(100), Some(25)], [Some(9000), None]]);
        assert!((report.groups[0].summary[1].ratios.size.unwrap() - 0.25).abs() < 1e-9);
        assert_eq!((report.groups[1].group, report.groups[1].summary.len()), ("wide", 1));
    }

    #[test]
    fn unwind_data_counts_in_its_own_ratio_only() {
        let totals = |text_bytes, unwind_bytes| Some(Totals { text_bytes, unwind_bytes, ..Totals::default() });
        let builds = [totals(80, 20), totals(60, 50)].map(|totals| Build { totals, ..Build::default() });
        let ratios = builds[1].ratios_to(&builds[0]);
        assert_eq!((ratios.size, ratios.size_with_unwind), (Some(0.75), Some(1.1)));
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
