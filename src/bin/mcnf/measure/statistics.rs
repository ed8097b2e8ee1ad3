//! Reads what the plugin wrote with `-mcnf-stats`, and sums up how close to the optimum it proved itself.

use super::Configuration;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::io::ErrorKind;
use std::path::Path;

/// The part of a function's line that the reports use.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Statistics {
    pub allocator: String,
    pub objective: Option<String>,
    pub cost: Option<f64>,
    pub lower_bound: Option<f64>,
    pub iterations: Option<u32>,
    pub fallback: Option<String>,
}

/// Gaps between cost and lower bound, over some functions.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Proof {
    pub functions: usize,
    pub optimal: usize,
    /// The functions' bytes. Speed costs of different functions have no common unit, so gaps are weighted by size.
    pub bytes: f64,
    /// The mean of (cost - bound) / cost.
    pub gap_percent: f64,
}

impl Proof {
    pub fn add(&mut self, other: Proof) {
        self.functions += other.functions;
        self.optimal += other.optimal;
        self.bytes += other.bytes;
        if self.bytes > 0.0 {
            self.gap_percent += (other.gap_percent - self.gap_percent) * other.bytes / self.bytes;
        }
    }
}

impl Statistics {
    /// Whether the flow allocator was asked for and found no allocation, so that linear scan made the function's.
    pub fn is_left_to_linear_scan(&self, configuration: &Configuration) -> bool {
        configuration.is_flow() && self.allocator == "linear-scan" && self.fallback.is_none()
    }

    /// `None` unless the progressive allocator did the function.
    pub fn proof(&self, function_bytes: u64) -> Option<Proof> {
        let (cost, bound) = self.cost.zip(self.lower_bound)?;
        let bytes = if self.objective.as_deref() == Some("size") { cost } else { function_bytes as f64 };
        let gap_percent = if cost > 0.0 { 100.0 * (cost - bound) / cost } else { 0.0 };
        let proof = Proof { functions: 1, optimal: usize::from(bound >= cost), bytes, gap_percent };
        (self.allocator == "mcnf" && self.fallback.is_none()).then_some(proof)
    }
}

/// Each function's name and statistics. A module without functions leaves no file.
pub fn read(path: &Path) -> Result<Vec<(String, Statistics)>> {
    #[derive(Deserialize)]
    struct Line {
        function: String,
        #[serde(flatten)]
        statistics: Statistics,
    }
    let bytes = match std::fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        other => other?,
    };
    let lines = serde_json::Deserializer::from_slice(&bytes).into_iter::<Line>();
    let named = lines.map(|line| line.map(|line| (line.function, line.statistics)));
    named.collect::<Result<_, _>>().context("cannot read the plugin's statistics")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solved(allocator: &str, cost: f64, bound: f64) -> Statistics {
        let (allocator, objective) = (allocator.into(), Some("size".into()));
        Statistics {
            allocator,
            objective,
            cost: Some(cost),
            lower_bound: Some(bound),
            iterations: None,
            fallback: None,
        }
    }

    #[test]
    fn the_gap_in_size_is_that_of_the_totals() {
        let mut proof = Proof::default();
        proof.add(solved("mcnf", 100.0, 100.0).proof(0).unwrap());
        proof.add(solved("mcnf", 300.0, 260.0).proof(0).unwrap());
        assert_eq!((proof.functions, proof.optimal), (2, 1));
        assert!((proof.gap_percent - 10.0).abs() < 1e-9);
    }

    #[test]
    fn linear_scan_takes_over_only_from_the_flow_allocator() {
        let took_over = |it: &Statistics, asked: &str| it.is_left_to_linear_scan(&asked.parse().unwrap());
        let scanned = solved("linear-scan", 100.0, 0.0);
        assert!(took_over(&scanned, "mcnf,iterations=0"));
        assert!(!took_over(&scanned, "linear-scan"));
        assert!(!took_over(&solved("mcnf", 100.0, 0.0), "mcnf"));
        assert!(!took_over(&Statistics { fallback: Some("refused".into()), ..scanned }, "mcnf"));
    }

    #[test]
    fn a_classic_allocator_proves_nothing() {
        assert!(solved("ssa", 100.0, 0.0).proof(0).is_none());
    }
}
