//! The corpus command's results as tables: for each target, one of code and time, and one of unwind data and frames.

use super::frames::FrameReport;
use super::report::{Build, LeftOut, Ratios, Report, Summary, TargetReport};
use super::selection::ALL;
use super::speed::{Executed, Spread};
use crate::measure::{Behaviour, Totals};
use crate::table::{Table, cell, change, times};

/// A mangled name is cut to this many characters. The JSON has it whole.
const LONGEST_NAME: usize = 48;

impl Report {
    pub fn text(&self) -> String {
        let profile = if self.profile { ", with a profile" } else { "" };
        let whole = if self.whole_program { ", as a whole program" } else { "" };
        let reused = if self.reused_stock { "; stock's time and memory may be from an earlier run" } else { "" };
        let host = &self.host;
        let section = |target: &TargetReport| {
            let (code, frames) = (target.code_table(), target.frame_table());
            format!("{} at -O{} through {host}{whole}{profile}{reused}\n{code}\n{frames}", target.target, self.level)
        };
        let mut sections: Vec<String> = self.targets.iter().map(section).collect();
        if !self.left_out.is_empty() {
            sections.push(LeftOut::lines(self.left_out.iter()).join("\n") + "\n");
        }
        sections.join("\n")
    }
}

impl LeftOut {
    /// One sentence for each run of programs with the same target and reason.
    pub fn lines<'a>(all: impl Iterator<Item = &'a LeftOut>) -> Vec<String> {
        let line = |run: &[&LeftOut]| {
            let programs: Vec<&str> = run.iter().map(|it| it.program).collect();
            let verb = if run.len() == 1 { "is" } else { "are" };
            format!("{} {verb} left out for {}: {}", programs.join(", "), run[0].target, run[0].reason)
        };
        let all: Vec<&LeftOut> = all.collect();
        all.chunk_by(|a, b| (a.target, a.reason) == (b.target, b.reason)).map(line).collect()
    }
}

impl TargetReport {
    fn code_table(&self) -> String {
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
        for (label, summary) in self.closing_rows() {
            let names = [label.into(), summary.configuration.clone()];
            table.row(names.into_iter().chain(figures(&summary.totals, &summary.ratios, None)));
        }
        table.render()
    }

    fn frame_table(&self) -> String {
        #[rustfmt::skip]
        let mut table = Table::new(2, &[
            "program", "configuration", "unwind", "with .text", "size", "frames", "bytes", "stack", "larger",
            "far larger", "worst",
        ]);
        let mut row = |label: &str, configuration: &str, totals, frames, ratios| {
            table.row([label.into(), configuration.into()].into_iter().chain(frame_figures(totals, frames, ratios)));
        };
        for program in &self.programs {
            for build in &program.builds {
                if let (Some(totals), Some(frames)) = (&build.totals, &build.frames) {
                    row(program.program, &build.configuration, totals, frames, &build.ratios);
                }
            }
        }
        for (label, summary) in self.closing_rows() {
            row(label, &summary.configuration, &summary.totals, &summary.frames, &summary.ratios);
        }
        table.render()
    }

    /// The summaries with their labels, but for those that would repeat another row.
    fn closing_rows(&self) -> impl Iterator<Item = (&'static str, &Summary)> {
        let groups = self.groups.iter().filter(|_| self.groups.len() > 1);
        let of_groups = groups.flat_map(|group| group.summary.iter().map(|summary| (group.group, summary)));
        of_groups.chain(self.summary.iter().filter(|_| self.programs.len() > 1).map(|summary| (ALL, summary)))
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

fn frame_figures(totals: &Totals, frames: &FrameReport, ratios: &Ratios) -> [String; 9] {
    // Stock's own row has no ratios, and nothing to be larger than.
    let compared = ratios.size.map(|_| frames);
    let shorten = |name: &str| name.chars().take(LONGEST_NAME).collect::<String>();
    [
        totals.unwind_bytes.to_string(),
        (totals.text_bytes + totals.unwind_bytes).to_string(),
        cell(ratios.size_with_unwind, change),
        frames.functions.to_string(),
        frames.bytes.to_string(),
        cell(ratios.stack, change),
        cell(compared, |frames| format!("{} ({:.2}%)", frames.larger, frames.larger_percent)),
        cell(compared, |frames| frames.far_larger.to_string()),
        cell(frames.excesses.first(), |worst| format!("+{} in {}", worst.amount(), shorten(&worst.function))),
    ]
}
