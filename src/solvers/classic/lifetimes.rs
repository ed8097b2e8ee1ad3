//! Liveness as segments: the stretch of one block over which a variable keeps one value.
//!
//! Blocks are laid on a line in reverse postorder, the unreachable ones last. Each gap has three points: the next
//! instruction reads its uses at the first, destroys registers at the second, and writes its definitions at the third.
//! Two values can share a register exactly when their segments share no point.

use crate::model::problem::{
    Analysis, BlockId, Class, ClassId, InstId, InstKind, Lanes, Liveness, OperandIndex, Problem, Role, Var, Variable,
};
use crate::support::Cfg;
use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use smallvec::SmallVec;
use std::ops::Range;

pub type Point = u32;
pub type Span = Range<Point>;

/// Points from one gap to the next.
pub const STEP: Point = 3;

index_types! {
    /// Names a [`Segment`]. They are numbered along the line.
    pub Seg "seg";
}

/// An operand, by its index in [`Problem::operands`], and the point at which its instruction reads.
#[derive(Clone, Copy)]
pub struct Mention {
    pub point: Point,
    pub inst: InstId,
    pub operand: OperandIndex,
}

pub struct Segment {
    pub var: Var,
    pub block: BlockId,
    pub span: Span,
    /// It starts at a definition, its first mention, and not at the top of the block.
    pub defined: bool,
    pub live_out: bool,
    pub mentions: SmallVec<[Mention; 2]>,
    /// The registers that cannot hold it from start to end, because of fixed values and calls.
    pub blocked: Lanes,
}

pub struct Lifetimes<'a> {
    pub problem: &'a Problem,
    pub cfg: &'a Cfg<BlockId>,
    pub order: Vec<BlockId>,
    pub segments: PrimaryMap<Seg, Segment>,
    pub of_operand: Vec<Seg>,
    /// The segments live at each block's top and bottom, ordered by variable.
    pub entering: SecondaryMap<BlockId, Vec<Seg>>,
    pub leaving: SecondaryMap<BlockId, Vec<Seg>>,
    /// A value passes from the first segment to the second along an edge. Ordered by the second.
    pub flows: Vec<(Seg, Seg)>,
    /// One past the last point.
    pub length: Point,
    top: SecondaryMap<BlockId, Point>,
    destroyers: Vec<(Point, InstId)>,
}

pub fn overlap(a: &Span, b: &Span) -> bool {
    a.start < b.end && b.start < a.end
}

/// The intersection, unless it is empty.
pub fn narrowed(lanes: Lanes, wanted: Lanes) -> Lanes {
    if lanes & wanted == 0 { lanes } else { lanes & wanted }
}

impl<'a> Lifetimes<'a> {
    pub fn new(problem: &'a Problem, Analysis { cfg, liveness }: &'a Analysis) -> Lifetimes<'a> {
        let mut order = cfg.reverse_postorder().to_vec();
        let mut reachable = EntitySet::new();
        reachable.extend(order.iter().copied());
        order.extend(problem.blocks.keys().filter(|&block| !reachable.contains(block)));
        let mut lives = Lifetimes {
            problem,
            cfg,
            order,
            segments: PrimaryMap::new(),
            of_operand: vec![Seg::default(); problem.operands.len()],
            entering: SecondaryMap::new(),
            leaving: SecondaryMap::new(),
            flows: Vec::new(),
            length: 0,
            top: SecondaryMap::new(),
            destroyers: Vec::new(),
        };
        let mut current = SecondaryMap::new();
        for index in 0..lives.order.len() {
            lives.add_block(lives.order[index], liveness, &mut current);
        }
        lives.add_flows();
        for seg in lives.segments.keys() {
            lives.segments[seg].blocked = lives.blocked_within(seg, lives.segments[seg].span.clone());
        }
        lives
    }

    fn add_block(&mut self, block: BlockId, liveness: &Liveness, current: &mut SecondaryMap<Var, Seg>) {
        let problem = self.problem;
        let segment = |var, span, defined| {
            let mentions = SmallVec::new();
            Segment { var, block, span, defined, live_out: false, mentions, blocked: 0 }
        };
        let mut point = self.length;
        self.top[block] = point;
        for &var in &liveness.live_in[block] {
            current[var] = self.segments.push(segment(var, point..point + 1, false));
            self.entering[block].push(current[var]);
        }
        for inst in problem.blocks[block].insts() {
            for role in [Role::Use, Role::EarlyDef, Role::Def] {
                for index in problem.insts[inst].operand_range().filter(|&index| problem.operands[index].role == role) {
                    let var = problem.operands[index].var;
                    match role {
                        Role::Use => self.segments[current[var]].span.end = point + 1,
                        _ => current[var] = self.segments.push(segment(var, touch(point, role), true)),
                    }
                    self.segments[current[var]].mentions.push(Mention { point, inst, operand: index as u32 });
                    self.of_operand[index] = current[var];
                }
            }
            if problem.reg_sets[problem.insts[inst].destroyed].iter().any(|&lanes| lanes != 0) {
                self.destroyers.push((point + 1, inst));
            }
            point += STEP;
        }
        self.length = point + STEP;
        for &var in &liveness.live_out[block] {
            let segment = &mut self.segments[current[var]];
            (segment.span.end, segment.live_out) = (self.length, true);
            self.leaving[block].push(current[var]);
        }
    }

    fn add_flows(&mut self) {
        let predecessors = self.cfg.predecessors();
        for &block in &self.order {
            for &to in &self.entering[block] {
                for leaving in predecessors[block].iter().map(|&predecessor| &self.leaving[predecessor]) {
                    let index = leaving.partition_point(|&from| self.segments[from].var < self.segments[to].var);
                    self.flows.push((leaving[index], to));
                }
            }
        }
    }

    /// The first point of the gap before instruction number `position`.
    pub fn point(&self, block: BlockId, position: u32) -> Point {
        self.top[block] + STEP * (position - self.problem.blocks[block].insts.start)
    }

    pub fn variable(&self, seg: Seg) -> &'a Variable {
        &self.problem.variables[self.segments[seg].var]
    }

    pub fn class_id(&self, seg: Seg) -> ClassId {
        self.variable(seg).class
    }

    pub fn class(&self, seg: Seg) -> &'a Class {
        &self.problem.classes[self.class_id(seg)]
    }

    /// The registers that can be loaded and stored. A value put in another could be trapped, so only operands go there.
    pub fn transferable(&self, seg: Seg) -> Lanes {
        let variable = self.variable(seg);
        let lanes = narrowed(self.class(seg).lanes(), variable.load.lanes);
        variable.store().map_or(lanes, |store| narrowed(lanes, store.lanes))
    }

    /// The instructions that destroy registers within `span`, each with the point at which it does.
    pub fn destroyers(&self, span: Span) -> impl Iterator<Item = (Point, InstId)> {
        let first = self.destroyers.partition_point(|&(point, _)| point < span.start);
        self.destroyers[first..].iter().copied().take_while(move |&(point, _)| point < span.end)
    }

    /// Where within `span` the value would be lost from which registers. Passing it as an argument does not lose it.
    pub fn clobbers(&self, seg: Seg, span: Span) -> impl Iterator<Item = (Point, Lanes)> {
        let (problem, segment) = (self.problem, &self.segments[seg]);
        self.destroyers(span).map(move |(point, id)| {
            let inst = &problem.insts[id];
            let spared = match inst.kind {
                InstKind::CopyToFixed { lane } if self.of_operand[inst.operands.start as usize] == seg => 1 << lane,
                _ if segment.defined && segment.mentions[0].inst == id => Lanes::MAX,
                _ => 0,
            };
            (point, problem.lanes_in(inst.destroyed, self.class_id(seg)) & !spared)
        })
    }

    /// The registers that cannot hold the value over this part of its segment.
    pub fn blocked_within(&self, seg: Seg, span: Span) -> Lanes {
        let block = self.segments[seg].block;
        let position = |point: Point| self.problem.blocks[block].insts.start + (point - self.top[block]) / STEP;
        let lanes = |set| self.problem.lanes_in(set, self.class_id(seg));
        let held = |point| lanes(self.problem.gap(block, position(point)).held);
        let is_early = span.start.is_multiple_of(STEP);
        let at_start = match (self.segments[seg].defined, span.start == self.segments[seg].span.start) {
            (true, true) if is_early => held(span.start) | held(span.start + STEP),
            (true, true) => held(span.start + STEP),
            (false, true) => held(span.start) | lanes(self.problem.blocks[block].destroyed_on_entry),
            (_, false) => held(span.start + STEP - 1),
        };
        self.clobbers(seg, span).fold(at_start, |blocked, (_, lanes)| blocked | lanes)
    }
}

/// The points at which an operand needs its register, if its instruction reads at `point`.
pub fn touch(point: Point, role: Role) -> Span {
    match role {
        Role::Use => point..point + 1,
        Role::EarlyDef => point..point + STEP,
        Role::Def => point + 2..point + STEP,
    }
}
