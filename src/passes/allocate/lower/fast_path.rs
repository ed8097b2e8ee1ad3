//! Leaves shrink-wrapping room to work.
//!
//! If only a colder part of a function calls or has locals, LLVM can set the frame up there, and the other paths save
//! no registers at all. One callee-saved register on such a path spoils that, so those paths are denied them.

use super::Lowered;
use super::tuning::{FAST_PATH_SPARE, MOST_FRAMED_PERCENT};
use crate::llvm::mir::{self, Kind};
use crate::model::problem::{Analysis, BlockId, Problem, RegSet};
use crate::support::Cfg;
use cranelift_entity::{EntitySet, SecondaryMap};

pub fn protect(problem: &mut Problem, insts: &[mir::Inst], Analysis { cfg, liveness }: &Analysis) {
    let Some((weight, framed)) = colder_part(problem, cfg, insts) else { return };
    let mut saved = vec![0; problem.classes.len()];
    for charge in &problem.frame.charges {
        saved.iter_mut().zip(&problem.reg_sets[charge.registers]).for_each(|(all, lanes)| *all |= lanes);
    }
    let fast: Vec<BlockId> = problem.blocks.keys().filter(|&block| !framed.contains(block)).collect();
    let has_room = |&block: &BlockId| {
        problem.classes.values().zip(&saved).all(|(class, saved)| {
            let in_file = |live: &[_]| live.iter().filter(|&&var| problem.class_of(var).file == class.file).count();
            let live = in_file(&liveness.live_in[block]).max(in_file(&liveness.live_out[block]));
            class.lanes() & saved == 0 || live + FAST_PATH_SPARE <= (class.lanes() & !saved).count_ones() as usize
        })
    };
    if !fast.iter().all(has_room) {
        return;
    }
    let Problem { blocks, insts, reg_sets, frame, operands, variables, .. } = problem;
    let mut widened: SecondaryMap<RegSet, Option<RegSet>> = SecondaryMap::new();
    let mut deny = |set: &mut RegSet| {
        let wider = reg_sets[*set].iter().zip(&saved).map(|(lanes, saved)| lanes | saved).collect();
        *set = *widened[*set].get_or_insert_with(|| reg_sets.push(wider));
    };
    for block in fast {
        deny(&mut blocks[block].end.held);
        for inst in blocks[block].insts() {
            deny(&mut insts[inst].before.held);
            for operand in &mut operands[insts[inst].operand_range()] {
                operand.allowed = operand.allowed.without(saved[variables[operand.var].class.as_u32() as usize]);
            }
        }
    }
    frame.weight = weight;
}

/// The share of the function's calls in which the frame has to be set up.
pub fn framed_share(Lowered { problem, analysis, insts, .. }: &Lowered) -> f64 {
    colder_part(problem, &analysis.cfg, insts)
        .map_or(1.0, |(weight, _)| f64::from(weight) / f64::from(problem.frame.weight))
}

/// The part with the frame and the weight of its head, if that is cold enough.
fn colder_part(problem: &Problem, cfg: &Cfg<BlockId>, insts: &[mir::Inst]) -> Option<(u32, EntitySet<BlockId>)> {
    let (head, framed) = framed_part(problem, cfg, insts)?;
    let weight = problem.blocks[head].weight;
    (u64::from(weight) * 100 < u64::from(problem.frame.weight) * MOST_FRAMED_PERCENT).then_some((weight, framed))
}

/// The blocks dominated by the nearest block outside any loop that dominates every use of the frame, if control leaves
/// them by one way only.
fn framed_part(problem: &Problem, cfg: &Cfg<BlockId>, insts: &[mir::Inst]) -> Option<(BlockId, EntitySet<BlockId>)> {
    let needs_frame = |inst: &mir::Inst| {
        inst.traits.is_call && !inst.traits.is_return || inst.operands.iter().any(|o| o.kind == Kind::FrameObject)
    };
    let (order, dominators) = (cfg.reverse_postorder(), cfg.dominators());
    let mut users: SecondaryMap<BlockId, usize> = SecondaryMap::new();
    for &block in order.iter().rev() {
        users[block] +=
            usize::from(problem.blocks[block].insts().any(|inst| needs_frame(&insts[inst.as_u32() as usize])));
        if let Some(dominator) = dominators[block] {
            users[dominator] += users[block];
        }
    }
    let all = Some(users[order[0]]).filter(|&all| all > 0)?;
    let head = *order.iter().rfind(|&&block| users[block] == all && problem.blocks[block].loop_depth == 0)?;
    let mut framed = EntitySet::new();
    for &block in order {
        if block == head || dominators[block].is_some_and(|dominator| framed.contains(dominator)) {
            framed.insert(block);
        }
    }
    let mut ways_out = order.iter().filter(|&&block| framed.contains(block)).flat_map(|&block| {
        let successors = &problem.blocks[block].successors;
        successors.iter().copied().filter(|&next| !framed.contains(next)).chain(successors.is_empty().then_some(block))
    });
    let first = ways_out.next();
    let single = ways_out.all(|other| Some(other) == first);
    drop(ways_out);
    single.then_some((head, framed))
}
