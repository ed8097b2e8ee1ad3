//! What happens to one function in SSA form: MIR → DAG → matches → cover → checker → edits → MIR.
//!
//! The code is not changed until every edit is known, so any failure leaves it as LLVM selected it.

use super::error::SelectError;
use super::lift::Origin;
use super::{Report, check, decode, emit, facts, lift, matcher, price};
use crate::llvm::mir::{Block, Inst, Standard};
use crate::llvm::{Edits, Function};
use crate::solvers::tiling::cover::Algorithm;
use crate::solvers::tiling::tile::{BYTE, TileSet};
use crate::target::call_sequence;
use crate::target::tiles::{Variant, tile_set};
use std::collections::BTreeSet;

pub fn select(
    function: &Function,
    blocks: &[Block],
    tiles: &TileSet,
    algorithm: Algorithm,
    report: &mut Report,
) -> Result<Edits, SelectError> {
    let facts = facts::Facts::new(function, &tiles.machine, blocks)?;
    let mut decoder = decode::Decoder { function, tiles, globals: Default::default() };
    let decoded: Vec<_> = (0..facts.insts.len()).map(|place| decoder.decode(&facts, place)).collect();
    let lifted = lift::lift(&facts, tiles, &decoded, function.info.virtual_register_count);
    let pricer = price::Pricer::new(function, &facts, tiles, &lifted);
    let (problem, filled) = matcher::match_all(&facts, tiles, &lifted, &pricer);
    let cover = algorithm.run(&problem).map_err(SelectError::NoCover)?;

    let mut selection = check::Selection::with_capacity(lifted.sites.len());
    cover.iter().for_each(|(node, index)| selection[node] = index.map(|index| filled[index]));
    check::check(&facts, tiles, &lifted, &selection)?;
    let emitter = emit::Emitter { function, facts: &facts, tiles, lifted: &lifted, globals: &decoder.globals };
    let edits = emitter.edits(&selection)?;

    let originals = lifted.sites.values().filter(|site| matches!(site.origin, Origin::Inst(..)));
    report.lifted = originals.filter(|site| is_counted(function, facts.insts[site.place])).count();
    report.instructions = facts.insts.iter().filter(|inst| is_counted(function, inst)).count();
    report.emitted = edits.insertions.len();
    report.cost = problem.cost(&cover) as f64 / f64::from(BYTE);
    report.llvm_cost = problem.cost(&problem.select(|node| problem.nodes[node].matches.start)) as f64 / f64::from(BYTE);
    report.optimality = (algorithm == Algorithm::Exact).then(|| problem.compare_with_noltis(&cover));
    Ok(edits)
}

/// The names of the instructions that count, and that no tile has.
pub fn opcodes_without_tiles(function: &Function, insts: &[Inst]) -> BTreeSet<&'static str> {
    let Some(tiles) = Variant::of(function).map(tile_set) else { return BTreeSet::new() };
    let counted = insts.iter().filter(|inst| is_counted(function, inst));
    counted.map(|inst| inst.name).filter(|name| tiles.of_opcode(name).is_empty()).collect()
}

/// Whether it is an instruction other than a call, a branch or a copy.
fn is_counted(function: &Function, inst: &Inst) -> bool {
    let is_copy = matches!(
        inst.standard,
        Standard::Copy | Standard::Phi | Standard::SubregToReg | Standard::InsertSubreg | Standard::RegSequence
    );
    let is_call = inst.traits.is_call || call_sequence::role(function, inst).is_marker;
    !(is_copy || is_call || inst.traits.is_terminator || inst.traits.is_meta)
}
