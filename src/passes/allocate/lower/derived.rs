//! Finds *derived* values, such as `base + offset`, which one cheap instruction computes from another variable.
//!
//! Such a value needs no stack slot. A *recomputation* goes before each run of its uses: a copy of its definition that
//! is only in the problem, and that either keeps the value or computes it again. [`super::recomputations`] has the forms.

use super::dataflow::{Dataflow, Point};
use super::sealed::Seals;
use super::tuning::{LEAST_SIBLINGS, LONGEST_STEP_IN_RUN, MOST_BLOCKS_IN_CROWD, SITES_PER_SIBLING};
use super::{Strictness, blocks, variables};
use crate::llvm::Function;
use crate::llvm::mir::{Block, BlockNumber, Inst, Kind, Operand, Reg};
use crate::passes::exits;
use crate::target::Target;
use cranelift_entity::{EntityRef, SecondaryMap};
use std::cmp::Reverse;

struct Candidate {
    value: Reg,
    source: Reg,
    definition: Point,
    /// The instructions that a recomputation goes before.
    sites: Vec<Point>,
}

/// The derived values that may be kept into a block: how many, and the last of them.
#[derive(Clone, Default)]
struct Crowd {
    values: usize,
    last: Reg,
}

type Crowds = SecondaryMap<BlockNumber, Crowd>;

struct Finder<'a> {
    function: &'a Function,
    target: &'a dyn Target,
    code: &'a [Block],
    flow: Dataflow<'a>,
    /// For each block that has been asked about, whether code may go before each of its instructions.
    open: SecondaryMap<BlockNumber, Vec<bool>>,
}

/// Inserts the recomputations in `code`. The function itself does not change.
pub fn add_recomputations(function: &Function, target: &dyn Target, code: &mut [Block]) {
    let insts = || code.iter().flat_map(|block| &block.insts);
    // These have edges that the graph lacks, or stretches in which nothing may be loaded.
    let is_special = || {
        let info = &function.info;
        info.calls_setjmp || info.has_asynchronous_exceptions || insts().any(|inst| target.exclusive(inst).is_some())
    };
    if !insts().any(|inst| source_of(function, inst).is_some()) || is_special() {
        return;
    }
    let flow = Dataflow::new(function, code);
    let mut made = Finder { function, target, code, flow, open: SecondaryMap::new() }.recomputations();
    made.sort_by_key(|&(site, _)| site);
    for group in made.chunk_by(|a, b| a.0.0 == b.0.0) {
        let insts = &mut code[group[0].0.0.index()].insts;
        let mut waiting = group.iter().peekable();
        for (at, inst) in std::mem::take(insts).into_iter().enumerate() {
            insts
                .extend(std::iter::from_fn(|| waiting.next_if(|(site, _)| site.1 == at)).map(|(_, made)| made.clone()));
            insts.push(inst);
        }
    }
}

/// The one variable that an instruction computes its result from, if LLVM holds that it can be repeated.
fn source_of(function: &Function, inst: &Inst) -> Option<Reg> {
    let (result, rest) = inst.operands.split_first()?;
    let source = rest.iter().find(|operand| operand.reg.is_virtual())?.reg;
    let is_whole = |operand: &Operand| operand.sub_register == 0 || !function.info.tracks_sub_registers;
    let is_harmless = |(index, operand): (usize, &Operand)| match operand.reg {
        Reg::NONE => true,
        reg if reg.is_virtual() => reg == source && operand.reads() && !operand.is_implicit && is_whole(operand),
        _ => !operand.is_def && function.never_changes(inst, index + 1),
    };
    let sets_all = result.is_def && (result.sub_register == 0 || result.is_undef) && is_whole(result);
    let is_plain = result.reg.is_virtual() && result.reg != source && result.tied.is_none() && !result.is_early_clobber;
    (sets_all && is_plain && function.is_recomputable(inst.handle) && rest.iter().enumerate().all(is_harmless))
        .then_some(source)
}

impl Finder<'_> {
    fn inst(&self, (block, at): Point) -> &Inst {
        &self.code[block].insts[at]
    }

    /// Each with the instruction that it goes before.
    fn recomputations(&mut self) -> Vec<(Point, Inst)> {
        let registers = self.flow.mentions.len();
        let mut candidates: Vec<Candidate> = (0..registers).filter_map(|index| self.candidate(index)).collect();
        candidates.sort_by_key(|candidate| candidate.source);
        let mut chosen = Vec::new();
        for siblings in candidates.chunk_by(|a, b| a.source == b.source) {
            let source = siblings[0].source;
            // A recomputation keeps the source alive, which is a loss unless it stands in for several values.
            let may_outlive = siblings.len() >= LEAST_SIBLINGS || self.is_constant(source);
            let most_sites = SITES_PER_SIBLING * siblings.len();
            let is_live = (!may_outlive).then(|| self.flow.liveness(source));
            let has_source = |it: &&Candidate| is_live.as_ref().is_none_or(|test| it.sites.iter().copied().all(test));
            chosen.extend(siblings.iter().filter(|it| it.sites.len() <= most_sites).filter(has_source));
        }
        // A source has to have a home that it can be loaded from.
        let mut is_source = vec![false; registers];
        chosen.iter().for_each(|candidate| is_source[candidate.source.index()] = true);
        chosen.retain(|candidate| !is_source[candidate.value.index()]);
        chosen.sort_by_key(|candidate| Reverse(candidate.sites.len()));
        chosen.retain(|it| self.flow.is_unchanged_since(it.source, it.value, &it.sites));
        let mut made = Vec::new();
        let mut crowds = Crowds::default();
        for candidate in chosen {
            for &site in &candidate.sites {
                let mut inst = self.inst(candidate.definition).clone();
                inst.traits.is_recomputation = true;
                if self.may_keep(candidate, site, &mut crowds) {
                    inst.operands.push(Operand { is_implicit: true, ..Operand::register(candidate.value) });
                }
                made.push((site, inst));
            }
        }
        made
    }

    fn candidate(&mut self, index: usize) -> Option<Candidate> {
        let [definition] = self.flow.mentions[index].writes[..] else { return None };
        let Finder { function, target, code, .. } = *self;
        let inst = &code[definition.0].insts[definition.1];
        let (value, source) = (inst.operands[0].reg, source_of(function, inst)?);
        let is_ours = !function.is_assigned(value) && !function.is_assigned(source);
        if !is_ours || !self.share_a_file(value, source) || !target.may_repeat(inst, code) {
            return None;
        }
        // Invariant memory that a variable points to can still be freed, or moved by a collector.
        if inst.traits.may_load && !self.is_static_address(source) {
            return None;
        }
        let (mut sites, mut previous) = (Vec::new(), definition);
        for read in self.flow.mentions[index].reads.clone() {
            // These may have more operands than there are registers.
            if self.inst(read).is_stack_map() || self.inst(read).is_inline_asm() {
                return None;
            }
            if !self.are_in_one_run(previous, read) {
                sites.push(self.site_before(read)?);
            }
            previous = read;
        }
        sites.dedup();
        (!sites.is_empty() && target.bars(inst, code).is_empty()).then_some(Candidate {
            value,
            source,
            definition,
            sites,
        })
    }

    /// Whether the source can be loaded into the register that the value is computed in.
    fn share_a_file(&self, value: Reg, source: Reg) -> bool {
        let [ours, theirs] = [value, source].map(|reg| self.function.class(self.function.class_of(reg)));
        ours.id == theirs.id || ours.order.iter().any(|&a| theirs.order.iter().any(|&b| self.function.overlap(a, b)))
    }

    fn registers_for(&self, reg: Reg) -> usize {
        self.function.class(self.function.class_of(reg)).order.len()
    }

    fn is_constant(&self, reg: Reg) -> bool {
        let [only] = self.flow.mentions[reg.index()].writes[..] else { return false };
        variables::is_repeatable(self.function, self.target, self.inst(only), reg)
    }

    /// A pointer that is passed on the stack, or loaded from anywhere, can be a constant too.
    fn is_static_address(&self, reg: Reg) -> bool {
        let is_static =
            |inst: &Inst| !inst.traits.may_load && inst.operands.iter().all(|it| it.kind != Kind::FrameObject);
        self.is_constant(reg) && is_static(self.inst(self.flow.mentions[reg.index()].writes[0]))
    }

    /// The value has to stay in a register from one mention in a run to the next.
    fn are_in_one_run(&self, earlier: Point, later: Point) -> bool {
        let is_near = earlier.0 == later.0 && (earlier.1..=earlier.1 + LONGEST_STEP_IN_RUN).contains(&later.1);
        let destroys = |inst: &Inst| inst.traits.is_call || inst.is_inline_asm();
        is_near && !self.code[later.0].insts[earlier.1..later.1].iter().any(destroys)
    }

    /// Where a recomputation for this use goes, if code may go there.
    fn site_before(&mut self, (number, at): Point) -> Option<Point> {
        let (code, block) = (self.code, &self.code[number]);
        if self.open[number].is_empty() {
            let sealed = Seals::new(self.function, Strictness::Full).gaps(code, block);
            let gaps = blocks::open_gaps(block);
            let last = exits::side_exit(code, block).map_or(usize::MAX, |exit| exit.at);
            let is_open = |(at, sealed): (usize, bool)| !sealed && gaps.contains(&at) && at <= last;
            self.open[number] = sealed.into_iter().enumerate().map(is_open).collect();
        }
        let terminators = block.insts[..at].iter().rev().take_while(|inst| inst.traits.is_terminator).count();
        Some((number, at - terminators)).filter(|&(_, at)| self.open[number][at])
    }

    /// Whether the value may arrive at a recomputation in a register. More values than there are registers cannot all
    /// be kept for long, and would make the problem grow with their square.
    fn may_keep(&self, candidate: &Candidate, site: Point, crowds: &mut Crowds) -> bool {
        let Candidate { value, ref sites, .. } = *candidate;
        let registers = self.registers_for(value);
        let is_defined_before = |point: Point| {
            let earlier = sites[..sites.partition_point(|&site| site < point)].last();
            earlier.is_some_and(|earlier| earlier.0 == point.0) || self.flow.write_before(value, point).is_some()
        };
        let (mut pending, mut passed, mut is_crowded) = (vec![site], Vec::new(), false);
        while let Some(point @ (block, _)) = pending.pop() {
            if is_defined_before(point) || std::mem::replace(&mut crowds[block].last, value) == value {
                continue;
            }
            passed.push(block);
            is_crowded |= crowds[block].values >= registers;
            if is_crowded && passed.len() > MOST_BLOCKS_IN_CROWD {
                passed.iter().for_each(|&block| crowds[block].last = Reg::NONE);
                return false;
            }
            pending.extend(self.flow.ends_before(block));
        }
        passed.iter().for_each(|&block| crowds[block].values += 1);
        true
    }
}
