//! The other instructions that could stand in for one: commuted, with a memory operand, or from a target's recipe.

use super::forms::{Forms, Variant, is_partial};
use super::{Inputs, Rewrite, folded_operands};
use crate::llvm::Function;
use crate::llvm::mir::{self, Piece, Recipe, Reg, RegClass};
use crate::model::problem::Operand;
use crate::target::{Context, time};
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// A stack slot for each of LLVM's classes, to try folds on. They are removed at the end.
pub struct TrialSlots<'a> {
    function: &'a Function,
    slots: BTreeMap<RegClass, i32>,
}

impl<'a> TrialSlots<'a> {
    pub fn new(function: &'a Function) -> TrialSlots<'a> {
        TrialSlots { function, slots: BTreeMap::new() }
    }

    fn of(&mut self, class: RegClass) -> i32 {
        *self.slots.entry(class).or_insert_with(|| self.function.trial_slot(class))
    }
}

impl Drop for TrialSlots<'_> {
    fn drop(&mut self) {
        self.slots.values().for_each(|&slot| self.function.remove_slot(slot));
    }
}

impl Forms<'_> {
    pub(super) fn add_variants(&mut self, inst: &mir::Inst, context: Context) {
        let Inputs { function, target, .. } = self.inputs;
        if inst.operands.iter().any(|operand| operand.is_implicit && operand.reg.is_virtual()) {
            return;
        }
        self.add_memory_variants(inst, inst, &Rewrite::Keep, context);
        if let Some(rewrite) = self.commute(inst)
            && let Some(draft) = rewrite.draft(function, inst)
        {
            // The draft must outlive its pricing, which may ask LLVM about it.
            let commuted = draft.read();
            self.add(Variant { inst: &commuted, rewrite: &rewrite, at_home: 0, extra_time: 0 }, context);
            self.add_memory_variants(inst, &commuted, &rewrite, context);
        }
        if let Some(recipe) = target.alternative(inst, context).filter(|_| !is_partial(inst, &inst.operands[0])) {
            self.add_recipe(inst, recipe, None, context);
        }
        for (at, operand) in inst.operands.iter().enumerate().filter(|(_, operand)| operand.reads()) {
            if let Some((index, _)) = self.stands_for(operand)
                && let Some(definition) = &self.inputs.variables.sources[self.operands[index].var].constant
                && let Some(recipe) = target.with_constant(inst, at, definition)
            {
                self.add_recipe(inst, recipe, Some((index, definition)), context);
            }
        }
    }

    /// Commuting a two-address instruction lets the result take the other source's register.
    fn commute(&self, inst: &mir::Inst) -> Option<Rewrite> {
        let [result, first, ..] = &inst.operands[..] else { return None };
        if !inst.traits.is_commutable || result.tied != Some(1) || result.is_early_clobber || is_partial(inst, result) {
            return None;
        }
        let other = self.inputs.function.commutes_with(inst, 1)?;
        let second = &inst.operands[other];
        let alone = inst.operands.iter().filter(|operand| operand.reg == second.reg).count() == 1;
        (alone && self.stands_for(first).is_some() && self.stands_for(second).is_some())
            .then_some(Rewrite::Commute(other))
    }

    /// Tries each variable of `shape`, which is `inst` after `rewrite`, as a memory operand.
    fn add_memory_variants(&mut self, inst: &mir::Inst, shape: &mir::Inst, rewrite: &Rewrite, context: Context) {
        let Inputs { function, target, variables, registers, .. } = self.inputs;
        if !target.has_memory_operands() || inst.traits.may_load && !inst.traits.is_call {
            return;
        }
        for index in 0..self.operands.len() {
            let Operand { var, role, .. } = self.operands[index];
            let source = &variables.sources[var];
            let source_of_result = shape.operands[0].tied.filter(|_| role.is_def());
            // An update in place would read a slot that the undefined source has never been stored in.
            if source_of_result.is_some_and(|tied| shape.operands[tied as usize].is_undef) {
                continue;
            }
            let in_place = source_of_result.is_some();
            let Some(folded) = folded_operands(shape, source.reg, !role.is_def() || in_place, role.is_def()) else {
                continue;
            };
            let also = self.position(var, false).filter(|_| in_place);
            let draft = || rewrite.draft(function, inst);
            let classes: SmallVec<[(Reg, RegClass); 4]> =
                self.operands.iter().map(|o| variables.sources[o.var].reg).map(|r| (r, function.class_of(r))).collect();
            let memory = match &source.constant {
                Some(load) if function.names_tls(load) => None,
                Some(load)
                    if load.traits.may_load && load.traits.can_fold_as_load && load.operands[0].sub_register == 0 =>
                {
                    draft().and_then(|draft| draft.fold_load(&folded, load.handle))
                }
                Some(_) => None,
                None if source.stays_in_registers || source.is_derived => None,
                None => {
                    let slot = self.trial_slots.of(registers.classes[source.class].spill_class);
                    draft().and_then(|draft| draft.fold_slot(&folded, slot))
                }
            };
            classes.into_iter().for_each(|(reg, class)| function.set_class(reg, class));
            let Some(draft) = memory else { continue };
            let (memory, loads, stores) = (draft.read(), in_place || !role.is_def(), role.is_def());
            // Where a result shares its register with a source, LLVM may answer with an update in place.
            if (memory.traits.may_load, memory.traits.may_store)
                == (inst.traits.may_load || loads, inst.traits.may_store || stores)
            {
                let extra_time = if stores { time::STORE } else { 0 } + if loads { time::LOAD } else { 0 };
                let at_home = 1 << index | also.map_or(0, |other| 1 << other);
                self.add(Variant { inst: &memory, rewrite, at_home, extra_time }, context);
            }
        }
    }

    /// `constant` is the problem's operand that the recipe folds in, and its definition.
    fn add_recipe(
        &mut self,
        inst: &mir::Inst,
        recipe: Recipe,
        constant: Option<(usize, &mir::Inst)>,
        context: Context,
    ) {
        let function = self.inputs.function;
        let is_variable = |from: u8| self.stands_for(&inst.operands[usize::from(from)]).is_some();
        if recipe.pieces.iter().any(|&piece| matches!(piece, Piece::Physical(from) if !is_variable(from))) {
            return;
        }
        let operand = |(at, piece): (usize, &Piece)| match *piece {
            Piece::Keep(from) => {
                let kept = inst.operands[usize::from(from)];
                let tied = function.opcode_tie(recipe.opcode, at);
                mir::Operand { constraint: function.opcode_class(recipe.opcode, at), tied, ..kept }
            }
            Piece::Physical(from) => mir::Operand { constraint: None, tied: None, ..inst.operands[usize::from(from)] },
            Piece::Constant(from) => constant.map(|(_, load)| load.operands[usize::from(from)]).unwrap_or_default(),
            Piece::Immediate(value) => mir::Operand::immediate(value),
            Piece::NoRegister => mir::Operand::register(Reg::NONE),
        };
        let mut operands: Vec<mir::Operand> = recipe.pieces.iter().enumerate().map(operand).collect();
        for at in 0..operands.len() {
            if let Some(result) = operands[at].tied.filter(|_| !operands[at].is_def) {
                operands[result as usize].tied = Some(at as u32);
                // The result takes over the source's register just before the instruction.
                let reads = operands.iter().filter(|other| other.reads() && other.reg == operands[at].reg).count();
                if reads != 1 || [at, result as usize].iter().any(|&end| self.stands_for(&operands[end]).is_none()) {
                    return;
                }
            }
        }
        let (name, standard) = function.describe_opcode(recipe.opcode);
        let made = mir::Inst { opcode: recipe.opcode, standard, name, operands, ..*inst };
        let at_home = constant.map_or(0, |(index, _)| 1 << index);
        let context = Context { is_recipe: true, ..context };
        self.add(Variant { inst: &made, rewrite: &Rewrite::Replace(recipe), at_home, extra_time: 0 }, context);
    }
}
