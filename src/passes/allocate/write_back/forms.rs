//! Commutes, folds or replaces each instruction as its chosen form says.

use super::Writer;
use crate::llvm::mir::{self, Piece, Recipe, Reg, RegClass, Replacement};
use crate::llvm::{InstHandle, Source};
use crate::model::problem::{InstId, Place, Var};
use crate::passes::allocate::lower::{Lowered, Rewrite, folded_operands};
use smallvec::SmallVec;

impl Writer<'_> {
    /// Gives an instruction its chosen form, still on the original virtual registers.
    pub(super) fn rewrite(&mut self, id: InstId) -> Option<Replacement> {
        let Lowered { problem, insts, rewrites, variables, .. } = self.lowered;
        let inst = &insts[id.as_u32() as usize];
        if inst.traits.is_recomputation {
            return None;
        }
        let places = &self.allocation.places[problem.insts[id].operand_range()];
        let weight = problem.blocks[problem.block_of(id)].weight;
        let (form, _) = problem.best_form(id, places, weight).expect("the checker found a form");
        let rewrite = &rewrites[problem.forms_of(id)[form].rewrite as usize];
        let mut at_home: SmallVec<[Var; 2]> = SmallVec::new();
        for (operand, _) in self.operands(id).filter(|&(_, place)| place == Place::HOME) {
            // An operand that only prices a merge with another instruction is not named.
            let is_named = inst.operands.iter().any(|own| own.reg == variables.sources[operand.var].reg);
            at_home.extend((is_named && !at_home.contains(&operand.var)).then_some(operand.var));
        }
        if *rewrite == Rewrite::Keep && (at_home.is_empty() || self.is_transfer(id) || self.is_removed(id)) {
            return None;
        }
        if let Rewrite::Replace(recipe) = rewrite {
            let constant = at_home.first().and_then(|&var| variables.sources[var].constant.as_ref());
            return Some(self.replacement(self.follow(id, recipe, constant), &[]));
        }
        let mut draft = rewrite.draft(self.function, inst).expect("the same commute worked on trial");
        for &var in &at_home {
            let source = &variables.sources[var];
            let is_home =
                |is_def| self.operands(id).any(|(o, p)| (o.var, o.role.is_def(), p) == (var, is_def, Place::HOME));
            let folded = folded_operands(&draft.read(), source.reg, is_home(false), is_home(true));
            let folded = folded.and_then(|folded| match &source.constant {
                Some(load) => draft.fold_load(&folded, load.handle),
                None => draft.fold_slot(&folded, self.slots[var]),
            });
            draft = folded.expect("the same fold worked on trial");
        }
        Some(self.replacement(draft.replace(inst.handle), &at_home))
    }

    fn replacement(&self, inst: InstHandle, at_home: &[Var]) -> Replacement {
        let sources = &self.lowered.variables.sources;
        let in_slots = at_home.iter().filter(|&&var| sources[var].constant.is_none());
        Replacement {
            position: self.function.position_of(inst).expect("it has taken another's position"),
            inst: self.function.inst(inst),
            slots: in_slots.map(|&var| (sources[var].reg, self.slots[var])).collect(),
        }
    }

    fn follow(&self, id: InstId, recipe: &Recipe, constant: Option<&mir::Inst>) -> InstHandle {
        let inst = &self.lowered.insts[id.as_u32() as usize];
        let mut halves = Vec::new();
        let mut source = |(at, piece): (usize, &Piece)| match *piece {
            Piece::Keep(from) => Source::Copy(inst, from.into()),
            Piece::Constant(from) => Source::Copy(constant.expect("the recipe folds a constant"), from.into()),
            Piece::Immediate(value) => Source::Literal(mir::Operand::immediate(value)),
            Piece::NoRegister => Source::Literal(mir::Operand::register(Reg::NONE)),
            // The whole register is named only for the encoder. An implicit use of the variable carries the value.
            Piece::Physical(from) => {
                let half = inst.operands[usize::from(from)];
                halves.push(Source::Literal(mir::Operand { is_implicit: true, ..half }));
                let whole = self.enclosing(id, &half, self.function.opcode_class(recipe.opcode, at));
                Source::Literal(mir::Operand { is_undef: true, ..mir::Operand::register(whole) })
            }
        };
        let mut sources: Vec<Source> = recipe.pieces.iter().enumerate().map(&mut source).collect();
        sources.append(&mut halves);
        self.function.draft_new(inst.handle, recipe.opcode, &sources).replace(inst.handle)
    }

    /// The member of `class` that contains the register given to an operand.
    fn enclosing(&self, id: InstId, half: &mir::Operand, class: Option<RegClass>) -> Reg {
        let (var, place) = self.place_of(id, half).expect("a recipe names only variables outright");
        let unit = self.function.register(self.physical(var, place.0)).units[0];
        let mut members = self.function.class(class.expect("the operand has a class")).registers();
        let contains = |&reg: &Reg| self.function.register(reg).units.contains(&unit);
        members.find(contains).expect("the class has every general register")
    }
}
