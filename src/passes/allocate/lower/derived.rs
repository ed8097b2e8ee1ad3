//! Finds *derived* values, such as `base + offset`, which one cheap instruction computes from another variable.
//!
//! Such a value needs no stack slot. A *recomputation* goes before each run of its uses: a copy of its definition that
//! is only in the problem, and that either keeps the value or computes it again. [`super::recomputations`] has the forms.

use super::sealed::Seals;
use super::tuning::{LEAST_SIBLINGS, LONGEST_STEP_IN_RUN, MOST_BLOCKS_IN_CROWD, MOST_SITES};
use super::{Strictness, blocks, variables};
use crate::llvm::Function;
use crate::llvm::mir::{self, Block, BlockNumber, Inst, Operand, Reg};
use crate::passes::exits;
use crate::support::Cfg;
use crate::target::Target;
use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;
use std::cmp::Reverse;

/// An instruction: its block, and its index there.
type Point = (BlockNumber, usize);

/// Where a virtual register is written and read, in layout order.
#[derive(Clone, Default)]
struct Mentions {
    writes: SmallVec<[Point; 1]>,
    reads: SmallVec<[Point; 2]>,
}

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
    cfg: Cfg<BlockNumber>,
    mentions: Vec<Mentions>,
    /// For each block, the last register that was found to be live into it.
    visited: SecondaryMap<BlockNumber, Reg>,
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
    let (cfg, mentions) = (mir::cfg(code), mentions(function, code));
    let (visited, open) = Default::default();
    let mut finder = Finder { function, target, code, cfg, mentions, visited, open };
    let mut made = finder.recomputations();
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

fn mentions(function: &Function, code: &[Block]) -> Vec<Mentions> {
    let mut all = vec![Mentions::default(); function.info.virtual_register_count];
    for (number, block) in mir::numbered(code) {
        for (at, inst) in block.insts.iter().enumerate() {
            for operand in inst.operands.iter().filter(|operand| operand.reg.is_virtual()) {
                let Mentions { writes, reads } = &mut all[operand.reg.index()];
                writes.extend(operand.is_def.then_some((number, at)));
                let keeps_rest = operand.is_def && operand.sub_register != 0 && !operand.is_undef;
                reads.extend((operand.reads() || keeps_rest).then_some((number, at)));
            }
        }
    }
    all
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
        let registers = self.mentions.len();
        let mut candidates: Vec<Candidate> = (0..registers).filter_map(|index| self.candidate(index)).collect();
        candidates.sort_by_key(|candidate| candidate.source);
        let mut chosen = Vec::new();
        for siblings in candidates.chunk_by(|a, b| a.source == b.source) {
            let source = siblings[0].source;
            // A recomputation keeps the source alive, which is a loss unless it stands in for several values.
            let may_outlive = siblings.len() >= LEAST_SIBLINGS || self.is_constant(source);
            if !may_outlive {
                self.live_in(source, &self.mentions[source.index()].reads.clone());
            }
            let has_source = |it: &&Candidate| may_outlive || it.sites.iter().all(|&site| self.is_live(source, site));
            let most_sites = if siblings.len() > self.registers_for(source) { usize::MAX } else { MOST_SITES };
            chosen.extend(siblings.iter().filter(|it| it.sites.len() <= most_sites).filter(has_source));
        }
        // A source has to have a home that it can be loaded from.
        let mut is_source = vec![false; registers];
        chosen.iter().for_each(|candidate| is_source[candidate.source.index()] = true);
        chosen.retain(|candidate| !is_source[candidate.value.index()]);
        chosen.sort_by_key(|candidate| Reverse(candidate.sites.len()));
        self.visited.clear();
        chosen.retain(|candidate| self.is_source_unchanged(candidate));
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
        let [definition] = self.mentions[index].writes[..] else { return None };
        let Finder { function, target, code, .. } = *self;
        let inst = &code[definition.0].insts[definition.1];
        let (value, source) = (inst.operands[0].reg, source_of(function, inst)?);
        let is_ours = !function.is_assigned(value) && !function.is_assigned(source);
        if !is_ours || !self.share_a_file(value, source) || !target.may_repeat(inst, code) {
            return None;
        }
        // Invariant memory that a variable points to can still be freed, or moved by a collector.
        if inst.traits.may_load && !self.is_constant(source) {
            return None;
        }
        let (mut sites, mut previous) = (Vec::new(), definition);
        for read in self.mentions[index].reads.clone() {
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
        let [only] = self.mentions[reg.index()].writes[..] else { return false };
        variables::is_repeatable(self.function, self.target, self.inst(only), reg)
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

    /// The last write to a register that is in this block and before this index.
    fn write_before(&self, reg: Reg, (block, at): Point) -> Option<usize> {
        let writes = &self.mentions[reg.index()].writes;
        let last = writes[..writes.partition_point(|&write| write < (block, at))].last()?;
        (last.0 == block).then_some(last.1)
    }

    fn end_of(&self, block: BlockNumber) -> Point {
        (block, self.code[block].insts.len())
    }

    /// The blocks that a register is live into on its way to these points. It marks them as visited.
    fn live_in(&mut self, reg: Reg, reads: &[Point]) -> Vec<BlockNumber> {
        let (mut pending, mut found) = (reads.to_vec(), Vec::new());
        while let Some(point @ (block, _)) = pending.pop() {
            if self.visited[block] != reg && self.write_before(reg, point).is_none() {
                self.visited[block] = reg;
                found.push(block);
                pending.extend(self.cfg.predecessors()[block].iter().map(|&earlier| self.end_of(earlier)));
            }
        }
        found
    }

    /// For the register that [`Finder::live_in`] was last asked about.
    fn is_live(&self, reg: Reg, point @ (block, _): Point) -> bool {
        let reads = &self.mentions[reg.index()].reads;
        let next = reads.get(reads.partition_point(|&read| read < point)).filter(|read| read.0 == block);
        let is_live_out = || self.code[block].successors.iter().any(|&next| self.visited[next] == reg);
        let needed_at = next.copied().or_else(|| is_live_out().then(|| self.end_of(block)));
        needed_at.is_some_and(|later| self.write_before(reg, later) == self.write_before(reg, point))
    }

    /// On every path from the definition to a recomputation.
    fn is_source_unchanged(&mut self, &Candidate { value, source, ref sites, .. }: &Candidate) -> bool {
        let blocks = self.live_in(value, sites);
        let ends = blocks.iter().flat_map(|&block| &self.cfg.predecessors()[block]).map(|&block| self.end_of(block));
        let is_unchanged = |point: Point| self.write_before(source, point) <= self.write_before(value, point);
        !blocks.contains(&BlockNumber::ENTRY) && sites.iter().copied().chain(ends).all(is_unchanged)
    }

    /// Whether the value may arrive at a recomputation in a register. More values than there are registers cannot all
    /// be kept for long, and would make the problem grow with their square.
    fn may_keep(&self, candidate: &Candidate, site: Point, crowds: &mut Crowds) -> bool {
        let Candidate { value, ref sites, .. } = *candidate;
        let registers = self.registers_for(value);
        let is_defined_before = |point: Point| {
            let earlier = sites[..sites.partition_point(|&site| site < point)].last();
            earlier.is_some_and(|earlier| earlier.0 == point.0) || self.write_before(value, point).is_some()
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
            pending.extend(self.cfg.predecessors()[block].iter().map(|&earlier| self.end_of(earlier)));
        }
        passed.iter().for_each(|&block| crowds[block].values += 1);
        true
    }
}
