//! Measures how fast a build runs: by counting under cachegrind, which repeats, and by the clock, which does not.

use super::subject::Subject;
use crate::measure;
use anyhow::{Context, Result};
use serde::Serialize;
use std::path::Path;

/// What the whole process executed, the driver and the C library included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Executed {
    pub instructions: u64,
    /// Cachegrind counts a read-modify-write as one read.
    pub reads: u64,
    pub writes: u64,
}

impl Executed {
    pub fn count(subject: &Subject, executable: &Path) -> Result<Executed> {
        let output = executable.with_extension("cachegrind");
        let mut wrapper = ["valgrind", "--tool=cachegrind", "--cache-sim=yes", "--quiet"].map(Into::into).to_vec();
        wrapper.push(measure::path_flag("--cachegrind-out-file=", &output));
        subject.run(executable, wrapper)?;
        Executed::parse(&std::fs::read_to_string(output)?).context("cannot read cachegrind's output")
    }

    pub fn accesses(self) -> u64 {
        self.reads + self.writes
    }

    fn parse(text: &str) -> Option<Executed> {
        let words = |key| text.lines().find_map(|line| line.strip_prefix(key)).map(str::split_whitespace);
        let event = |name| words("events:")?.zip(words("summary:")?).find(|(event, _)| *event == name)?.1.parse().ok();
        Some(Executed { instructions: event("Ir")?, reads: event("Dr")?, writes: event("Dw")? })
    }
}

/// A build's CPU time over stock's in the same round: the median over the rounds, and the quartiles.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Spread {
    pub lower_quartile: f64,
    pub median: f64,
    pub upper_quartile: f64,
}

impl Spread {
    pub fn of(mut samples: Vec<f64>) -> Option<Spread> {
        samples.sort_by(f64::total_cmp);
        let last = samples.len().checked_sub(1)?;
        let at = |fraction: f64| {
            let position = fraction * last as f64;
            let (below, above) = (samples[position.floor() as usize], samples[position.ceil() as usize]);
            below + (above - below) * position.fract()
        };
        Some(Spread { lower_quartile: at(0.25), median: at(0.5), upper_quartile: at(0.75) })
    }
}

/// Each executable's CPU seconds in each round. They take turns, and a different one starts each round, so that a
/// change in the machine's load falls on all alike.
pub fn interleave(subject: &Subject, executables: &[&Path], rounds: usize) -> Result<Vec<Vec<f64>>> {
    let mut seconds = vec![Vec::new(); executables.len()];
    for round in 0..rounds {
        for turn in 0..executables.len() {
            let index = (round + turn) % executables.len();
            seconds[index].push(subject.run(executables[index], Vec::new())?.usage.cpu_seconds);
        }
    }
    Ok(seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_events_by_name() {
        let text = "events: Ir I1mr Dr D1mr Dw\nfn=main\n1 2 3\nsummary: 100 1 30 2 20\n";
        assert_eq!(Executed::parse(text), Some(Executed { instructions: 100, reads: 30, writes: 20 }));
        assert_eq!(Executed::parse("events: Ir\nsummary: 100\n"), None);
    }

    #[test]
    fn an_outlier_moves_no_quartile() {
        let spread = Spread::of(vec![4.0, 1.0, 90.0, 3.0, 2.0]);
        assert_eq!(spread, Some(Spread { lower_quartile: 2.0, median: 3.0, upper_quartile: 4.0 }));
    }
}
