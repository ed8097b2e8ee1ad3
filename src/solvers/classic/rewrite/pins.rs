//! Values that have to be in a register early, because they cannot be loaded where they are needed.
//!
//! On Thumb-1, for one, materialising a constant writes the flags. Such a value is pinned from its use back to the last
//! gap that can load it, across blocks if need be.

use super::bundles::{BundleId, Bundles};
use super::run::Run;
use crate::solvers::classic::lifetimes::{Lifetimes, Point, Seg};
use cranelift_entity::EntitySet;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Pins {
    /// The value is in a register after the run that starts at the point.
    carried: BTreeSet<(Point, Seg)>,
    bundles: EntitySet<BundleId>,
}

impl Pins {
    pub fn new(lives: &Lifetimes, bundles: &Bundles) -> Pins {
        let (problem, mut pins) = (lives.problem, Pins::default());
        // Each value is needed in a register by the run around the position.
        let mut needs: Vec<(Seg, u32)> = Vec::new();
        for (seg, segment) in lives.segments.iter().filter(|&(seg, _)| is_not_always_loadable(lives, seg)) {
            let uses = segment.mentions.iter().skip(segment.defined.into());
            let in_registers = uses.filter(|mention| !problem.operands[mention.operand as usize].allowed.has_home());
            needs.extend(in_registers.map(|mention| (seg, mention.inst.as_u32())));
        }
        while let Some((seg, position)) = needs.pop() {
            let block = lives.segments[seg].block;
            let run = Run::around(lives, block, position);
            if run.defines(lives, seg) || run.can_load(lives, seg) {
                continue;
            }
            if run.insts.start > problem.blocks[block].insts.start {
                let previous = Run::around(lives, block, run.insts.start - 1);
                if pins.carried.insert((previous.span.start, seg)) {
                    needs.push((seg, previous.insts.start));
                }
            } else if pins.bundles.insert(bundles.above(seg)) {
                let ends = &bundles.all[bundles.above(seg)].ends;
                needs.extend(ends.iter().map(|&end| (end, problem.blocks[lives.segments[end].block].insts.end)));
            }
        }
        pins
    }

    pub fn after(&self, run: &Run) -> impl Iterator<Item = Seg> {
        let start = run.span.start;
        self.carried.range((start, Seg::default())..(start + 1, Seg::default())).map(|&(_, seg)| seg)
    }

    pub fn holds(&self, bundle: BundleId) -> bool {
        self.bundles.contains(bundle)
    }
}

fn is_not_always_loadable(lives: &Lifetimes, seg: Seg) -> bool {
    let variable = lives.variable(seg);
    variable.load.lanes == 0 || variable.load_keeping_flags.lanes == 0
}
