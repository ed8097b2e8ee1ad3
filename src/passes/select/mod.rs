//! Instruction selection for size (Koes 2009, chapter 7). It knows no target: tiles come from [`crate::target`].

mod check;
mod decode;
mod emit;
mod error;
mod facts;
mod lift;
mod live;
mod matcher;
mod price;
mod share;
mod tile_id;
mod tuning;

mod plan;

pub use plan::opcodes_without_tiles;

use crate::llvm::Function;
use crate::model::problem::Objective;
use crate::solvers::tiling::cover::{self, Algorithm, Optimality};
use crate::support::{catch_panic, choice};
use crate::target::tiles::{Variant, tile_set};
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
        match choice(name, &[&[("auto", Selector::Auto), ("llvm", Selector::Llvm)], &ours[..]].concat())? {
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

/// `None` if the selector was not asked for, the target has no tiles, or the function must stay as it is.
pub(crate) fn run(function: &Function, selector: Selector, objective: Objective) -> Option<Report> {
    let started = Instant::now();
    let algorithm = match selector {
        Selector::Ours(algorithm) => algorithm,
        Selector::Auto if objective == Objective::Size => Algorithm::Noltis,
        Selector::Auto | Selector::Llvm => return None,
    };
    // A tile may keep a value alive for longer. That is wrong where control can take an edge that the graph lacks.
    let has_hidden_edges = function.info.calls_setjmp || function.info.has_asynchronous_exceptions;
    let variant = Variant::of(function).filter(|_| !has_hidden_edges && !function.has_attribute("optnone"))?;
    let mut report = Report { algorithm: algorithm.name().into(), ..Report::default() };
    let planned =
        catch_panic(|| plan::select(function, &function.blocks(), &tile_set(variant), algorithm, &mut report));
    match planned {
        Ok(Ok(edits)) => function.apply(&edits),
        Ok(Err(reason)) => report.fallback = Some(reason.to_string()),
        Err(panic) => report.fallback = Some(panic.to_string()),
    }
    report.micros = started.elapsed().as_micros() as u64;
    Some(report)
}
