//! Lays out the problem's blocks and instructions.
//!
//! A block of the function is cut after a call that can throw and after an asm goto, since control can leave there.
//! LLVM holds that it leaves at the block's end, so what the side exit needs must not move in between: the rest of
//! the block is cut after each call and each instruction with a variable, and each part has that exit too.
//! Long blocks are cut as well, so that a solver can rework one stretch at a time.

use super::LowerError;
use super::fixed::{Effects, Fixed, Live};
use super::forms::Forms;
use super::tuning::{LONG_BLOCK, MOST_COPIES_IN_MERGE, SHORTEST_TAIL};
use super::views::Views;
use super::weights::Weights;
use super::{Inputs, Rewrite, frame, sealed};
use crate::llvm::mir::{self, BlockNumber};
use crate::model::problem::{Block, BlockId, Gap, Inst, InstId, Objective, Operand, Problem, RegSet};
use crate::passes::exits;
use crate::target::{MergePair, MergeWindow, Site};
use cranelift_entity::PrimaryMap;
use std::ops::Range;

/// The function's block that each block is, or is a part of.
pub type Origins = PrimaryMap<BlockId, BlockNumber>;

/// The function's blocks that each part can leave for.
type Edges = PrimaryMap<BlockId, Vec<BlockNumber>>;

struct Part {
    insts: Range<usize>,
    /// The call or asm goto, if the part ends after one and has its side exits.
    side_exit: Option<usize>,
}

/// The problem's blocks and instructions so far.
struct Builder<'a> {
    inputs: Inputs<'a>,
    code: &'a [mir::Block],
    fixed: Fixed<'a>,
    forms: Forms<'a>,
    seals: sealed::Seals<'a>,
    weights: Weights,
    blocks: PrimaryMap<BlockId, Block>,
    insts: PrimaryMap<InstId, Inst>,
    operands: Vec<Operand>,
    origins: Origins,
    edges: Edges,
}

pub fn build(inputs: Inputs, code: &[mir::Block]) -> Result<(Problem, Origins, Vec<Rewrite>), LowerError> {
    let mut views = Views::new(inputs.function, inputs.target, inputs.registers);
    let variables = inputs.problem_variables(&mut views);
    let builder = Builder {
        inputs,
        code,
        fixed: Fixed::new(inputs),
        forms: Forms::new(inputs, views, &variables),
        seals: sealed::Seals::new(inputs.function, inputs.request.strictness),
        weights: Weights::new(inputs.request.objective, code),
        blocks: PrimaryMap::new(),
        insts: PrimaryMap::new(),
        operands: Vec::new(),
        origins: Origins::new(),
        edges: Edges::new(),
    };
    let Builder { mut fixed, forms, weights, mut blocks, insts, operands, origins, edges, .. } =
        builder.add_blocks()?;
    link(&mut blocks, &origins, &edges);
    let frame = frame::charges(inputs, code, &mut fixed, weights.entry);
    let (forms, maps, rewrites) = forms.finish();
    let problem = Problem {
        name: inputs.function.info.name.clone(),
        target: inputs.function.info.triple.clone(),
        objective: inputs.request.objective,
        classes: inputs.registers.problem_classes(inputs.function, inputs.target),
        reg_sets: fixed.finish(),
        variables,
        blocks,
        insts,
        operands,
        forms,
        maps,
        frame,
        twins: Vec::new(),
        precedents: Vec::new(),
    };
    Ok((problem, origins, rewrites))
}

impl Builder<'_> {
    fn add_blocks(mut self) -> Result<Self, LowerError> {
        mir::numbered(self.code).try_for_each(|(number, _)| self.add_block(number))?;
        Ok(self)
    }

    fn add_block(&mut self, number: BlockNumber) -> Result<(), LowerError> {
        let Builder { inputs, code, .. } = *self;
        let block = &code[number];
        let (effects, end) = self.fixed.scan(code, block);
        let first = self.insts.len();
        let open = open_gaps(block);
        let sealed = self.seals.gaps(code, block);
        let (mut closed, mut surcharges) = (sealed.clone(), vec![0; block.insts.len()]);
        for MergeWindow { between, pays, saving } in merge_windows(inputs, block, number == BlockNumber::ENTRY) {
            closed[between.start..=between.end].fill(true);
            surcharges[between].fill(saving as i16);
            surcharges[pays] -= saving as i16;
        }
        let pairs = merge_pairs(inputs, block);
        let copies_back = sealed::copies_back(inputs.function, &block.insts);
        let gap = |at: usize| {
            let Live { held, flags } = effects.get(at).map_or(end, |effects| effects.before);
            Gap { open: open.contains(&at) && !closed[at], flags_live: flags, held }
        };
        for at in 0..block.insts.len() {
            let site = Site { code, block: number, position: at };
            let start = self.operands.len() as u32;
            let (forms, kind) =
                self.forms.lower(site, &effects[at], surcharges[at], pairs[at], &self.fixed, &mut self.operands)?;
            // A source is loaded before its instruction and a result stored after, but a stack map's stay in their slots.
            let is_sealed = |operand: &&mut Operand| sealed[at + usize::from(operand.role.is_def())] || copies_back[at];
            let own = self.operands[start as usize..].iter_mut().filter(|_| !block.insts[at].is_stack_map());
            own.filter(is_sealed).for_each(sealed::keep_in_register);
            let operands = start..self.operands.len() as u32;
            self.insts.push(Inst { before: gap(at), operands, forms, destroyed: effects[at].destroyed, kind });
        }
        for part in cut(code, block, &effects, self.fixed.empty) {
            self.add_part(number, &part, first, gap(part.insts.end));
        }
        Ok(())
    }

    /// `first` is the number in the problem of the whole block's first instruction.
    fn add_part(&mut self, number: BlockNumber, part: &Part, first: usize, end: Gap) {
        let block = &self.code[number];
        let has_edges = part.insts.end == block.insts.len() || part.side_exit.is_some();
        let destroyed_on_entry =
            if part.insts.start == 0 { self.fixed.destroyed_on_entry(block) } else { self.fixed.empty };
        self.edges.push(if has_edges { successors(self.code, block, part) } else { Vec::new() });
        self.origins.push(number);
        self.blocks.push(Block {
            insts: (first + part.insts.start) as u32..(first + part.insts.end) as u32,
            successors: Vec::new(),
            weight: self.weights.blocks[number],
            loop_depth: block.loop_depth,
            destroyed_on_entry,
            end: Gap { open: end.open && part.side_exit.is_none(), ..end },
        });
    }
}

/// For each instruction, the pair that it carries, with its partner.
fn merge_pairs<'b>(inputs: Inputs, block: &'b mir::Block) -> Vec<Option<(MergePair, &'b mir::Inst)>> {
    let mut pairs = vec![None; block.insts.len()];
    if inputs.request.favours_later_passes() {
        for pair in inputs.target.merge_pairs(block) {
            pairs[pair.carrier] = Some((pair, &block.insts[pair.partner]));
        }
    }
    pairs
}

/// The target's merge windows that an allocation can keep empty. No code is inserted in them, and an instruction inside
/// one that does not vanish pays for spoiling it.
fn merge_windows(inputs: Inputs, block: &mir::Block, is_entry: bool) -> Vec<MergeWindow> {
    if !inputs.request.favours_later_passes() || inputs.request.objective != Objective::Size {
        return Vec::new();
    }
    let can_vanish = |inst: &mir::Inst| {
        let result = inst.operands.first().and_then(|result| inputs.variables.of(result.reg).filter(|_| result.is_def));
        let is_constant = result.is_some_and(|var| inputs.variables.sources[var].constant.is_some());
        is_constant || inst.is_copy() && inst.operands[0].reg.is_virtual() != inst.operands[1].reg.is_virtual()
    };
    let mut windows = inputs.target.merge_windows(block, is_entry);
    windows.retain(|window| {
        let between = &block.insts[window.between.clone()];
        between.iter().all(can_vanish) && between.iter().filter(|inst| inst.is_copy()).count() <= MOST_COPIES_IN_MERGE
    });
    windows
}

/// Code can go after the leading labels and up to the first terminator.
pub fn open_gaps(block: &mir::Block) -> Range<usize> {
    let labels = block.insts.iter().take_while(|inst| inst.traits.is_label).count();
    labels..block.insts.iter().take_while(|inst| !inst.traits.is_terminator).count() + 1
}

fn cut(code: &[mir::Block], block: &mir::Block, effects: &[Effects], nothing: RegSet) -> Vec<Part> {
    let side_exit = exits::side_exit(code, block).map(|exit| exit.at);
    let open = open_gaps(block);
    let mut parts = Vec::new();
    let mut start = 0;
    for at in 1..open.end {
        let before = &block.insts[at - 1];
        let matters = || before.traits.is_call || before.operands.iter().any(|operand| operand.reg.is_virtual());
        let side_exit = side_exit.filter(|&exit| exit < at);
        let leaves = side_exit.is_some_and(|exit| exit == at - 1 || matters());
        let quiet = |effects: &Effects| effects.before.held == nothing;
        if leaves || at - start >= LONG_BLOCK && at + SHORTEST_TAIL < open.end && effects.get(at).is_some_and(quiet) {
            parts.push(Part { insts: start..at, side_exit });
            start = at;
        }
    }
    parts.push(Part { insts: start..block.insts.len(), side_exit: None });
    parts
}

/// LLVM counts a value that is live into a landing pad as live to the very end of the block, so the last part has
/// every successor.
fn successors(code: &[mir::Block], block: &mir::Block, part: &Part) -> Vec<BlockNumber> {
    let named = |successor: BlockNumber, exit: usize| {
        let is_it = |operand: &mir::Operand| operand.as_block() == Some(successor);
        code[successor].is_landing_pad || block.insts[exit].operands.iter().any(is_it)
    };
    let mut exits: Vec<BlockNumber> =
        block.successors.iter().copied().filter(|&s| part.side_exit.is_none_or(|exit| named(s, exit))).collect();
    exits.sort_unstable();
    exits.dedup();
    exits
}

/// The first of the parts of one of the function's blocks.
pub fn first_part(origins: &Origins, block: BlockNumber) -> BlockId {
    BlockId::from_u32(origins.values().as_slice().partition_point(|&origin| origin < block) as u32)
}

/// Points each edge at the first part of its target, and joins the parts of one block.
fn link(blocks: &mut PrimaryMap<BlockId, Block>, origins: &Origins, edges: &Edges) {
    for (id, block) in blocks {
        block.successors.extend(edges[id].iter().map(|&successor| first_part(origins, successor)));
        let next = BlockId::from_u32(id.as_u32() + 1);
        if origins.get(next) == Some(&origins[id]) {
            block.successors.push(next);
        }
    }
}
