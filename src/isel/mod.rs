//! Instruction selection for size (Koes 2009, chapter 7). It knows no target: tiles come from [`crate::target`].

pub mod cover;
pub mod dag;
pub mod evaluate;
mod machine;
pub mod tile;

pub use crate::target::tiles::{Variant, X86Variant, tile_set};

use crate::driver;
use crate::llvm::Function;
use crate::options::{self, Options};
use crate::problem::Objective;
use cover::{Algorithm, Optimality};
use serde::{Deserialize, Serialize};
use std::str::FromStr;
use std::time::Instant;

/// The value of `-mcnf-isel`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Selector {
    /// NOLTIS for the size objective under `-regalloc=mcnf`, and otherwise LLVM's choice.
    #[default]
    Auto,
    Llvm,
    Ours(Algorithm),
}

impl FromStr for Selector {
    type Err = String;

    fn from_str(name: &str) -> Result<Selector, String> {
        let ours = Algorithm::NAMED.map(|(name, algorithm)| (name, Selector::Ours(algorithm)));
        match options::choice(name, &[&[("auto", Selector::Auto), ("llvm", Selector::Llvm)], &ours[..]].concat())? {
            Selector::Ours(Algorithm::Exact) if !cfg!(feature = "exact") => Err(cover::WITHOUT_EXACT.into()),
            selector => Ok(selector),
        }
    }
}

/// The selector's part of a function's stats.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub algorithm: String,
    /// Those other than calls, branches and copies, and how many of them were lifted and tiled.
    pub instructions: usize,
    pub lifted: usize,
    /// The tiles that differ from LLVM's.
    pub emitted: usize,
    /// Of the cover and of LLVM's code, in bytes, with the expected price of registers.
    pub cost: f64,
    pub llvm_cost: f64,
    /// Only from the exact algorithm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimality: Option<Optimality>,
    pub micros: u64,
    /// Why the function was left as LLVM selected it.
    pub fallback: Option<String>,
}

/// `None` if the selector was not asked for, or the target has no tiles.
pub(crate) fn run(function: &Function, options: &Options) -> Option<Report> {
    let started = Instant::now();
    let algorithm = match options.selector {
        Selector::Ours(algorithm) => algorithm,
        Selector::Auto if options.objective_of(function.info.optimize_size) == Objective::Size => Algorithm::Noltis,
        Selector::Auto | Selector::Llvm => return None,
    };
    let variant = Variant::of(function).filter(|_| !function.has_attribute("optnone"))?;
    let mut report = Report { algorithm: algorithm.name().into(), ..Report::default() };
    let planned = driver::catch_panic(|| {
        machine::select(function, &function.blocks(), &tile_set(variant), algorithm, &mut report)
    });
    match planned.flatten() {
        Ok(edits) => function.apply(&edits),
        Err(reason) => report.fallback = Some(reason),
    }
    report.micros = started.elapsed().as_micros() as u64;
    Some(report)
}
