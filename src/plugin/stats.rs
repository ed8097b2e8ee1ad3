//! The line of JSON that `-mcnf-stats` appends for each function.

use crate::model::problem::{Objective, Problem};
use crate::passes::select;
use crate::solvers::allocators::Answer;
use serde::{Deserialize, Serialize};
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

pub use crate::support::gap_percent;

/// Raised when a key changes its meaning. New keys do not raise it.
pub const VERSION: u32 = 1;

/// The costs and counts are `None` for a function that fell back.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    pub version: u32,
    pub function: String,
    pub target: String,
    pub allocator: String,
    pub objective: Option<Objective>,
    pub instructions: usize,
    pub cost: Option<i64>,
    pub lower_bound: Option<i64>,
    pub gap_percent: Option<f64>,
    pub iterations: u32,
    pub micros: u64,
    pub fallback: Option<String>,
    /// Absent without `-mcnf-guard`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guard: Option<Verdict>,
    pub moves: Option<usize>,
    pub spills: Option<usize>,
    pub reloads: Option<usize>,
    pub rematerialisations: Option<usize>,
    /// Absent unless the instruction selector ran.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub isel: Option<select::Report>,
}

/// How a function fared in the guard's trials. The sizes are `None` if it has no symbol to measure it by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub winner: Winner,
    pub stock_bytes: Option<u64>,
    pub plugin_bytes: Option<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Winner {
    #[default]
    Stock,
    Plugin,
}

impl Record {
    /// Fills in what an allocator found.
    pub fn describe(&mut self, problem: &Problem, answer: &Answer) {
        let counts = answer.allocation.counts(problem);
        self.cost = answer.allocation.cost(problem);
        self.lower_bound = answer.lower_bound;
        self.gap_percent = self.cost.zip(answer.lower_bound).map(|(cost, bound)| gap_percent(cost, bound));
        self.iterations = answer.iterations;
        self.moves = Some(counts.moves);
        self.spills = Some(counts.spills);
        self.reloads = Some(counts.reloads);
        self.rematerialisations = Some(counts.rematerialisations);
    }
}

/// Appends a whole line under a file lock, so that parallel compilers can share the file.
pub fn append(path: &Path, record: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(record)?;
    line.push(b'\n');
    let mut file = OpenOptions::new().append(true).create(true).open(path)?;
    // Where locks are not supported, a single appending write still keeps the line whole.
    let _ = file.lock();
    file.write_all(&line)
}
