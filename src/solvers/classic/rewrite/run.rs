//! Runs: the instructions from one open gap to the next, whose registers have to be found together.
//!
//! Most runs are one instruction. A block's last run reaches its end: it is the terminators, or empty if the end is
//! open. Only a block's first run can start at a closed gap.

use super::bundles::Bundles;
use crate::model::problem::{BlockId, Gap, InstId, Lanes, Place, Places, Problem, Role};
use crate::solvers::classic::lifetimes::{Lifetimes, Mention, Seg, Span};
use crate::solvers::failure::Failure;
use std::ops::Range;

#[derive(Clone)]
pub struct Run {
    pub block: BlockId,
    pub insts: Range<u32>,
    /// The points from the gap before the run to the gap after it.
    pub span: Span,
    pub gap: Gap,
    pub last: bool,
}

/// A place that a run needs: for an operand, or to carry a value through in a register.
pub struct Demand {
    pub seg: Seg,
    pub span: Span,
    pub places: Places,
    pub writes: bool,
    /// The value is defined in the run, so no edit can move it.
    pub inside: bool,
}

impl Run {
    pub fn all_in(lives: &Lifetimes, block: BlockId) -> impl Iterator<Item = Run> {
        let first = Run::around(lives, block, lives.problem.blocks[block].insts.start);
        std::iter::successors(Some(first), move |run| (!run.last).then(|| Run::around(lives, block, run.insts.end)))
    }

    /// The run that the gap at `position` starts or lies in.
    pub fn around(lives: &Lifetimes, block: BlockId, position: u32) -> Run {
        let (problem, all) = (lives.problem, &lives.problem.blocks[block].insts);
        let is_open = |&position: &u32| problem.gap(block, position).open;
        let start = (all.start..=position).rfind(is_open).unwrap_or(all.start);
        let next = (position + 1..=all.end).find(is_open);
        let end = next.unwrap_or(all.end);
        let span = lives.point(block, start)..lives.point(block, end);
        Run { block, insts: start..end, span, gap: problem.gap(block, start), last: next.is_none() }
    }

    pub fn insts(&self) -> impl Iterator<Item = InstId> + use<> {
        self.insts.clone().map(InstId::from_u32)
    }

    pub fn operands(&self, problem: &Problem) -> Range<usize> {
        let ranges = self.insts().map(|inst| problem.insts[inst].operand_range());
        ranges.reduce(|all, next| all.start..next.end).unwrap_or_default()
    }

    pub fn defines(&self, lives: &Lifetimes, seg: Seg) -> bool {
        lives.segments[seg].defined && lives.segments[seg].span.start >= self.span.start
    }

    pub fn is_outlived_by(&self, lives: &Lifetimes, seg: Seg) -> bool {
        lives.segments[seg].span.end > self.span.end
    }

    /// The registers that the value cannot be put in before the run.
    pub fn held(&self, lives: &Lifetimes, seg: Seg) -> Lanes {
        lives.problem.lanes_in(self.gap.held, lives.class_id(seg))
    }

    pub fn can_load(&self, lives: &Lifetimes, seg: Seg) -> bool {
        self.gap.open && lives.variable(seg).load_at(self.gap).lanes != 0
    }

    pub fn failure(&self) -> Failure {
        Failure::NoRegisters { block: self.block, position: self.insts.start }
    }

    /// One demand for each operand, in order, then the values to carry through.
    ///
    /// `present` gives the registers that hold a value already, and so need not be written.
    pub fn demands(&self, lives: &Lifetimes, bundles: &Bundles, present: impl Fn(Seg) -> Lanes) -> Vec<Demand> {
        let mut demands = Vec::new();
        for inst in self.insts() {
            let point = lives.point(self.block, inst.as_u32());
            let mentions =
                lives.problem.insts[inst].operand_range().map(|i| Mention { point, inst, operand: i as u32 });
            demands.extend(mentions.map(|mention| self.operand_demand(lives, bundles, mention)));
        }
        let mut carry = |seg: Seg, places: Places| {
            if self.defines(lives, seg) {
                let definition = demands.iter_mut().filter(|demand| demand.writes && demand.seg == seg);
                definition.for_each(|demand| demand.places = demand.places & places);
            } else if !places.has_home() && self.is_outlived_by(lives, seg) {
                // The span is not empty even if the run is, so that carried values conflict with each other.
                demands.push(Demand {
                    seg,
                    span: self.span.start..self.span.end + 1,
                    places,
                    writes: false,
                    inside: false,
                });
            }
        };
        if !self.gap.open {
            lives.entering[self.block].iter().for_each(|&seg| carry(seg, only(bundles.on_entry(seg))));
        }
        if self.last {
            lives.leaving[self.block].iter().for_each(|&seg| carry(seg, only(bundles.on_exit(seg))));
        } else {
            bundles.pins.after(self).for_each(|seg| carry(seg, Places::registers(lives.class(seg).lanes())));
        }
        for demand in &mut demands {
            let (seg, class) = (demand.seg, lives.class_id(demand.seg));
            // An early definition survives what its own instruction destroys.
            let crossed = lives.destroyers(demand.span.start + 2 * u32::from(demand.writes)..demand.span.end);
            let lost = crossed
                .fold(0, |all, (_, inst)| all | lives.problem.lanes_in(lives.problem.insts[inst].destroyed, class));
            let held = if demand.inside { 0 } else { self.held(lives, seg) & !present(seg) };
            demand.places = demand.places.without(lost | held);
        }
        demands
    }

    fn operand_demand(&self, lives: &Lifetimes, bundles: &Bundles, mention: Mention) -> Demand {
        let operand = lives.problem.operands[mention.operand as usize];
        let seg = lives.of_operand[mention.operand as usize];
        let (life, inside) = (&lives.segments[seg].span, self.defines(lives, seg));
        let (span, places) = match operand.role {
            Role::Use if inside => (mention.point..mention.point + 1, operand.allowed),
            Role::Use if self.gap.open => (self.span.start..mention.point + 1, operand.allowed),
            Role::Use => (self.span.start..mention.point + 1, operand.allowed & only(bundles.on_entry(seg))),
            Role::Def | Role::EarlyDef => {
                let held = lives.blocked_within(seg, life.start..life.start);
                (life.start..life.end.min(self.span.end + 1), operand.allowed.without(held))
            }
        };
        Demand { seg, span, places, writes: operand.role.is_def(), inside }
    }
}

/// The set of just this place, or of every place if the edge is not decided yet.
fn only(place: Place) -> Places {
    if place == Place::OPEN { Places::ANY } else { Places::only(place) }
}
