//! Bounds what a dump can ask for. A small file can describe much work, since instructions share their forms and a
//! variable can be live in every block. Each limit is checked before the step whose cost it bounds.

use super::Refusal;
use crate::model::problem::{Analysis, Form, Problem};

const MOST_CLASSES: u64 = 512;
const MOST_OPERANDS_EACH: u64 = 1024;
/// The most entries of any table that has one for each pair of two things.
const MOST_ENTRIES: u64 = 1 << 26;
const MOST_WEIGHT: u64 = 1 << 24;

pub fn at_most(count: u64, limit: u64, what: &'static str) -> Result<(), Refusal> {
    if count <= limit { Ok(()) } else { Err(Refusal::Oversized { what, limit }) }
}

/// [`Problem::validate`], in bounded time.
pub fn validate(problem: &Problem) -> Result<(), Refusal> {
    let positions = (problem.insts.len() + problem.blocks.len()) as u64;
    let files = problem.file_count();
    at_most(problem.classes.len() as u64, MOST_CLASSES, "register classes")?;
    at_most(positions * (problem.classes.len() + files) as u64, MOST_ENTRIES, "instructions times register classes")?;
    let weights = problem.blocks.values().map(|block| block.weight).chain([problem.frame.weight]);
    at_most(weights.max().unwrap_or(0).into(), MOST_WEIGHT, "as the weight of a block")?;
    let widest = problem.insts.values().map(|inst| inst.operands.len()).max().unwrap_or(0);
    at_most(widest as u64, MOST_OPERANDS_EACH, "operands in one instruction")?;

    let size = |form: &Form| (1 + form.places.len() + form.ties.len()) as u64;
    let sizes: Vec<u64> = problem.forms.values().map(|forms| forms.iter().map(size).sum()).collect();
    let entries = problem.insts.values().filter_map(|inst| sizes.get(inst.forms.as_u32() as usize));
    at_most(entries.sum(), MOST_ENTRIES, "operands in the forms of its instructions")?;

    problem.validate_shape()?;
    let edges = problem.blocks.values().map(|block| block.successors.len()).sum::<usize>();
    let limit = MOST_ENTRIES / (1 + edges / problem.blocks.len()) as u64;
    let analysis = Analysis::within(problem, limit as usize);
    let analysis = analysis.ok_or(Refusal::Oversized { what: "variables live into its blocks", limit })?;
    Ok(problem.validate_definitions(&analysis.liveness)?)
}
