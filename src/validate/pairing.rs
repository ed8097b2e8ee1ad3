//! Walks the two versions of each block side by side, backwards, and lists their steps.
//!
//! LLVM's positions say which instructions belong together. A wrong pairing can only lead to a refusal, since each
//! pair is compared and every instruction without a partner has to explain itself.

use super::exits::{frame_lost_at, frameless_gaps, has_own_label, side_exits};
use super::fault::{Culprit, Fault, Refusal, require};
use super::fixed::Fixed;
use super::original::{Original, whole_register};
use super::recomputed::{self, Recomputation};
use super::step::{Part, Place, Step};
use crate::llvm::mir::{self, Block, BlockNumber, Inst, Kind, Operand, Reg, Standard};
use crate::llvm::{Function, Position};
use cranelift_entity::EntityRef;
use fixedbitset::FixedBitSet;

pub struct Pairing<'a> {
    pub function: &'a Function,
    pub original: &'a Original,
    pub fixed: Fixed<'a>,
    /// The position of the original instruction in hand.
    pub position: Option<Position>,
    /// The units that a value could be in.
    allocatable: FixedBitSet,
    /// Those of the block in hand, last first.
    pub steps: Vec<Step<'a>>,
    /// Those of the whole function so far.
    pub recomputations: Vec<Recomputation<'a>>,
}

/// Each block's steps, last first.
pub fn steps<'a>(
    function: &'a Function,
    original: &'a Original,
    code: &'a [Block],
) -> Result<Vec<Vec<Step<'a>>>, Refusal> {
    let same_edges = |(a, b): (&Block, &Block)| a.successors == b.successors && a.is_landing_pad == b.is_landing_pad;
    if code.len() != original.blocks.len() || !code.iter().zip(&original.blocks).all(same_edges) {
        return Err(Fault::Graph.at_gone("a branch"));
    }
    let mut allocatable = FixedBitSet::new();
    for reg in original.resting_registers() {
        function.register(reg).units.iter().for_each(|&unit| allocatable.grow_and_insert(unit as usize));
    }
    let mut pairing = Pairing {
        function,
        original,
        fixed: Fixed::new(function, &original.scratch),
        position: None,
        allocatable,
        steps: Vec::new(),
        recomputations: Vec::new(),
    };
    let steps = mir::numbered(code).map(|(number, block)| pairing.block(number, block)).collect::<Result<_, _>>()?;
    recomputed::require_same_sources(original, pairing.recomputations)?;
    Ok(steps)
}

impl<'a> Pairing<'a> {
    fn block(&mut self, number: BlockNumber, now: &'a Block) -> Result<Vec<Step<'a>>, Refusal> {
        let Pairing { function, original, .. } = *self;
        let (was, positions) = (&original.blocks[number], &original.positions[number.index()]);
        self.fixed.start(&original.blocks, was);
        self.steps = Vec::with_capacity(3 * now.insts.len());
        self.steps.extend(was.exit_mask.map(Step::Call));
        let exits = side_exits(&original.blocks, was);
        let open = insertion_range(was, now);
        let frameless = frameless_gaps(function, was);
        frame_lost_at(was).into_iter().flat_map(|at| &was.insts[at..]).for_each(|inst| self.fixed.keep_results(inst));
        // The original instructions before this index have not been met yet.
        let mut waiting = was.insts.len();
        for (at, inst) in now.insts.iter().enumerate().rev() {
            let position = function.position_of(inst.handle).ok_or(Fault::Unknown.at(inst))?;
            let is_later = |old: Position| old != position && function.rank(old) > function.rank(position);
            while waiting > 0 && positions[waiting - 1].is_none_or(is_later) {
                waiting -= 1;
                self.deleted(&was.insts[waiting], positions[waiting])?;
            }
            let is_paired = waiting > 0 && positions[waiting - 1] == Some(position);
            waiting -= usize::from(is_paired);
            let has_frame = !frameless.iter().any(|gaps| gaps.contains(&waiting));
            let is_placed = match is_paired {
                true => has_frame || original.slots_of(inst).next().is_none(),
                false => open.contains(&at) && (has_frame || inst.operands.iter().all(|o| o.kind != Kind::FrameObject)),
            };
            require(is_placed, Fault::Misplaced).map_err(|fault| fault.at(inst))?;
            if is_paired {
                self.steps.extend(exits.iter().filter(|exit| exit.at == waiting).map(|exit| Step::SideExit(exit.to)));
                self.paired(&was.insts[waiting], position, inst)?;
                self.steps.extend(original.has_asynchronous_exceptions.then_some(Step::Trap));
            } else {
                exits.iter().filter(|exit| exit.at < waiting).for_each(|exit| self.late_writes(inst, exit.to));
                let outcome = match original.recomputed.get(&position) {
                    Some(&value) => self.recomputed(value, (number, waiting), inst),
                    None => self.inserted(inst),
                };
                outcome.map_err(|fault| fault.at(inst))?;
            }
        }
        (0..waiting).rev().try_for_each(|at| self.deleted(&was.insts[at], positions[at]))?;
        Ok(std::mem::take(&mut self.steps))
    }

    fn late_writes(&mut self, inst: &Inst, exit: BlockNumber) {
        let results = inst.operands.iter().filter(|operand| operand.is_def && operand.reg.is_physical());
        self.steps.extend(results.map(|result| Step::LateWrite { reg: result.reg, exit, inst: inst.handle }));
    }

    fn paired(&mut self, was: &'a Inst, position: Position, now: &'a Inst) -> Result<(), Refusal> {
        // The rewriter leaves a KILL for a copy that has vanished, if it has something to tell later passes.
        if was.is_copy() && now.standard == Standard::Kill {
            return self.deleted(was, Some(position));
        }
        self.position = Some(position);
        let outcome = match self.original.replacements.get(&position) {
            Some(replacement) => self.replaced(was, replacement, now),
            None => self.kept(was, now),
        };
        self.fixed.step_back(was);
        outcome.and_then(|()| self.require_unbarred(was, position, now)).map_err(|fault| fault.at(now))
    }

    fn require_unbarred(&self, was: &Inst, position: Position, now: &Inst) -> Result<(), Fault> {
        let bars = self.original.bars.get(&position).into_iter().flatten();
        bars.filter(|bar| was.operands[bar.operand].reg.is_virtual()).try_for_each(|bar| {
            let is_in_it = self.function.overlap(now.operands[bar.operand].reg, bar.reg);
            require(!is_in_it, Fault::Class(was.operands[bar.operand].reg))
        })
    }

    /// Only a copy within one register, or the definition of a repeatable or an undefined value, may be gone.
    fn deleted(&mut self, inst: &'a Inst, position: Option<Position>) -> Result<(), Refusal> {
        self.position = position;
        let result = inst.operands.first().filter(|result| result.is_def).ok_or(Fault::Missing.at_gone(inst.name))?;
        let outcome = match inst.standard {
            Standard::Copy => self.vanished_copy(inst),
            Standard::ImplicitDef if result.reg.is_virtual() => {
                self.steps.extend((!keeps_rest(inst, result.reg)).then_some(Step::Undefine(result.reg)));
                Ok(())
            }
            _ if result.reg.is_virtual() && self.original.is_repeatable(result.reg) => self.deleted_definition(inst),
            _ => Err(Fault::Missing),
        };
        self.fixed.step_back(inst);
        outcome.map_err(|fault| fault.at_gone(inst.name))
    }

    /// Whatever needs the value must have repeated the instruction, and nothing may need its other results.
    fn deleted_definition(&mut self, inst: &Inst) -> Result<(), Fault> {
        self.steps.push(Step::Omit(inst.operands[0].reg));
        let mut results = inst.operands.iter().filter(|operand| operand.is_def && operand.reg.is_physical());
        results.try_for_each(|result| self.fixed.require_dead(result.reg).or(Err(Fault::Missing)))
    }

    fn vanished_copy(&mut self, inst: &Inst) -> Result<(), Fault> {
        let [to, from, ..] = &inst.operands[..] else { return Err(Fault::Missing) };
        let keeps_rest = keeps_rest(inst, to.reg);
        let step = match (to.reg.is_virtual(), from.reg.is_virtual()) {
            (true, _) if from.is_undef => (!keeps_rest).then_some(Step::Undefine(to.reg)),
            (false, _) if from.is_undef => None,
            (true, true) => Some(Step::Rename { to: part(to), from: part(from), claimed: self.claimed(1), keeps_rest }),
            (true, false) => Some(Step::Adopt { to: part(to), from: from.reg, keeps_rest }),
            (false, true) => {
                let resting = &self.original.class_of(from.reg).resting;
                let whole = whole_register(self.function, resting, (to.reg, from.sub_register), self.claimed(1));
                let place = Place::Register(whole.ok_or(Fault::Missing)?);
                Some(Step::Read { value: from.reg, place, reader: Culprit::Gone(inst.name) })
            }
            (false, false) => return require(to.reg == from.reg, Fault::Missing),
        };
        self.steps.extend(step);
        Ok(())
    }

    /// The whole register that an operand of the instruction in hand is said to have been given.
    pub fn claimed(&self, operand: usize) -> Option<Reg> {
        self.original.assignments.get(&self.position?)?.get(operand).copied().filter(|reg| reg.is_physical())
    }

    /// A register that the allocated code writes, and that holds no value afterwards.
    pub fn destroy(&mut self, reg: Reg) {
        if self.function.register(reg).units.iter().any(|&unit| self.allocatable.contains(unit as usize)) {
            self.steps.push(Step::Destroy(reg));
        }
    }
}

pub fn part(operand: &Operand) -> Part {
    Part { value: operand.reg, sub_register: operand.sub_register }
}

/// Whether the instruction writes a part of the value and leaves the rest as it was.
pub fn keeps_rest(inst: &Inst, value: Reg) -> bool {
    let results = || inst.operands.iter().filter(|operand| operand.is_def && operand.reg == value);
    results().all(|result| result.sub_register != 0) && results().any(|result| !result.is_undef)
}

/// New code may stand before the first terminator, and in a landing pad only after the label that the unwinder goes to.
fn insertion_range(was: &Block, block: &Block) -> std::ops::Range<usize> {
    let label = block.insts.iter().position(|inst| inst.standard == Standard::EhLabel).filter(|_| has_own_label(was));
    let end = block.insts.iter().position(|inst| inst.traits.is_terminator).unwrap_or(block.insts.len());
    label.unwrap_or_default()..end
}
