//! Measures how much of their scopes the variables in the debug information can be seen in.

use crate::{locate, process};
use anyhow::{Context, Result};
use std::path::PathBuf;

/// The share of the bytes in variables' scopes at which they have a location, over all the objects.
pub fn of(objects: &[PathBuf]) -> Result<f64> {
    let (mut covered, mut scopes) = (0.0, 0.0);
    for object in objects {
        let printed = process::run(locate::llvm("llvm-dwarfdump").arg("--statistics").arg(object))?.stdout;
        let statistics: serde_json::Value = serde_json::from_slice(&printed)?;
        let sum = |what: &str| statistics[format!("sum_all_variables(#bytes in parent scope{what})")].as_f64();
        covered += sum(" covered by DW_AT_location").context("llvm-dwarfdump gave no coverage")?;
        scopes += sum("").context("llvm-dwarfdump gave no scopes")?;
    }
    Ok(covered / scopes)
}
