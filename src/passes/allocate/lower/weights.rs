//! Turns LLVM's block frequencies into the integer weights of the speed objective.

use super::tuning::{ENTRY_WEIGHT, TOTAL_WEIGHT};
use crate::llvm::mir::{Block, BlockNumber};
use crate::model::problem::Objective;
use cranelift_entity::PrimaryMap;

/// All zero under the size objective.
pub struct Weights {
    pub entry: u32,
    pub blocks: PrimaryMap<BlockNumber, u32>,
}

impl Weights {
    pub fn new(objective: Objective, code: &[Block]) -> Weights {
        let executed: f64 = code.iter().map(|block| block.frequency * (block.insts.len() + 1) as f64).sum();
        let scale = if objective == Objective::Size { 0.0 } else { ENTRY_WEIGHT.min(TOTAL_WEIGHT / executed) };
        let weight = |frequency: f64| (frequency * scale).round() as u32;
        Weights { entry: weight(1.0), blocks: code.iter().map(|block| weight(block.frequency)).collect() }
    }
}
