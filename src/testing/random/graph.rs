//! Random control flow. A reachable block has a predecessor before it, so its dominators come before it too.

use super::Shape;
use crate::model::problem::{BlockId, Objective};
use crate::testing::Builder;
use fastrand::Rng;

/// How far a branch reaches, in blocks.
const REACH: usize = 6;

pub fn draw(shape: &Shape, rng: &mut Rng, builder: &mut Builder) {
    let ids: Vec<BlockId> =
        std::iter::once(BlockId::from_u32(0)).chain((1..shape.blocks).map(|_| builder.add_block())).collect();
    let blocks = &mut builder.problem.blocks;
    let mut edges = Vec::new();
    let mut reachable = vec![0];
    for index in 1..ids.len() {
        if shape.features.irregular_flow && rng.u8(..12) == 0 {
            edges.push((index, rng.usize(1..ids.len())));
            continue;
        }
        let recent = &reachable[reachable.len().saturating_sub(REACH)..];
        edges.push((recent[recent.len() - 1], index));
        if rng.bool() {
            edges.push((recent[rng.usize(..recent.len())], index));
        }
        if recent.len() > 1 && rng.u8(..6) == 0 {
            edges.swap_remove(edges.len() - 1);
            edges.push((recent[recent.len() - 2], index));
        }
        reachable.push(index);
    }
    let link =
        |blocks: &mut cranelift_entity::PrimaryMap<BlockId, crate::model::problem::Block>, from: usize, to: usize| {
            if !blocks[ids[from]].successors.contains(&ids[to]) {
                blocks[ids[from]].successors.push(ids[to]);
            }
        };
    edges.into_iter().for_each(|(from, to)| link(blocks, from, to));

    let cfg = builder.problem.cfg();
    let dominators = cfg.dominators();
    let blocks = &mut builder.problem.blocks;
    for (rank, &latch) in reachable.iter().enumerate().skip(1) {
        let header = reachable[rng.usize(rank.saturating_sub(REACH).max(1)..=rank)];
        let mut above = std::iter::successors(Some(ids[latch]), |&block| dominators[block]).take(REACH + 1);
        if rng.u8(..3) == 0 && (shape.features.irregular_flow || above.any(|block| block == ids[header])) {
            link(blocks, latch, header);
            ids[header..=latch].iter().for_each(|&block| blocks[block].loop_depth += 1);
        }
    }
    if shape.objective == Objective::Speed {
        blocks.values_mut().for_each(|block| block.weight = rng.u32(1..=3) * 6u32.pow(block.loop_depth.min(4)));
    }
}
