//! Carries a checked allocation out on the machine function.
//!
//! A variable that stays in one register keeps its virtual register. Any other is split into one virtual register for
//! each lane that it visits. LLVM's own interference test sees every assignment, as a second check.

use super::tuples::Start;
use crate::llvm::mir::{self, Piece, Recipe, Reg, RegClass, Replacement, Standard};
use crate::llvm::{Function, InstHandle, Point, Position, Source};
use crate::model::allocation::{Action, Allocation, Edit};
use crate::model::problem::{Gap, InstId, InstKind, Operand, Place, Var};
use crate::passes::allocate::lower::{Lowered, Rewrite, folded_operands};
use crate::target::{self, SlotOrder};
use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;
use std::cell::Cell;
use std::cmp::Reverse;

struct Writer<'a> {
    function: &'a Function,
    lowered: &'a Lowered,
    allocation: &'a Allocation,
    slots: SecondaryMap<Var, i32>,
    /// The lane of each variable that keeps its virtual register.
    whole: SecondaryMap<Var, Option<u8>>,
    /// The virtual and the physical register of each part of the others.
    parts: SecondaryMap<Var, SmallVec<[(Reg, Reg); 2]>>,
    /// Registers made for operands whose value is undefined.
    placeholders: Vec<(Reg, Reg)>,
    /// Deleted last, since they are anchors for inserted code and patterns for rematerialisation.
    to_erase: Vec<InstHandle>,
    recomputations: Vec<(Position, Reg)>,
    starts: Vec<Start>,
}

pub struct Written {
    pub replacements: Vec<Replacement>,
    /// The new instructions that compute a derived value, each with its original virtual register.
    pub recomputations: Vec<(Position, Reg)>,
    pub starts: Vec<Start>,
    /// Why LLVM's allocator has some registers left to assign. The code is right all the same.
    pub unfinished: Option<Unfinished>,
}

#[derive(Debug, thiserror::Error)]
pub enum Unfinished {
    #[error("LLVM refused a register chosen for %{}", .0.index())]
    Refused(Reg),
    #[error("the target's spill code needs {0} more registers")]
    SpillCodeNeedsRegisters(u32),
}

/// `in_hand` follows the opcode of the instruction that is being worked on, for the report of a panic.
pub fn apply(function: &Function, lowered: &Lowered, allocation: &Allocation, in_hand: &Cell<&'static str>) -> Written {
    let mut writer = Writer {
        function,
        lowered,
        allocation,
        slots: SecondaryMap::new(),
        whole: SecondaryMap::new(),
        parts: SecondaryMap::new(),
        placeholders: Vec::new(),
        to_erase: Vec::new(),
        recomputations: Vec::new(),
        starts: Vec::new(),
    };
    function.keep_entry_drafts();
    writer.give_slots(lowered.slot_order);
    let ids = lowered.problem.insts.keys().inspect(|id| in_hand.set(lowered.insts[id.as_u32() as usize].name));
    let rewritten: Vec<Option<Replacement>> = ids.map(|id| writer.rewrite(id)).collect();
    let insts: Vec<&mir::Inst> =
        rewritten.iter().zip(&lowered.insts).map(|(new, old)| new.as_ref().map_or(old, |new| &new.inst)).collect();
    writer.find_whole_variables(&insts);
    for (id, block) in &lowered.problem.blocks {
        let origin = lowered.origins[id];
        let next = crate::model::problem::BlockId::from_u32(id.as_u32() + 1);
        let follows = lowered.origins.get(next) == Some(&origin) && !lowered.problem.blocks[next].insts.is_empty();
        let mut edits = allocation.edits_in(id).iter().peekable();
        for position in block.insts.start..=block.insts.end {
            let next = insts[position as usize..].iter().find(|inst| !inst.traits.is_recomputation);
            let before = next.filter(|_| position < block.insts.end || follows).map(|inst| inst.handle);
            let at = Point { block: origin, before };
            in_hand.set(if before.is_some() { insts[position as usize].name } else { "the end of a block" });
            while let Some(edit) = edits.next_if(|edit| edit.position == position) {
                writer.insert(at, edit);
            }
            if position < block.insts.end {
                writer.rename(at, InstId::from_u32(position), insts[position as usize]);
                writer.store_exposed(at, InstId::from_u32(position));
            }
        }
    }
    in_hand.set("its end");
    let recomputations = std::mem::take(&mut writer.recomputations);
    let starts = std::mem::take(&mut writer.starts);
    let unfinished = writer.finish().err();
    if target::can_track_debug_values(function) {
        function.track_debug_values();
    }
    Written { replacements: rewritten.into_iter().flatten().collect(), recomputations, starts, unfinished }
}

impl<'a> Writer<'a> {
    fn operands(&self, inst: InstId) -> impl Iterator<Item = (Operand, Place)> + use<'a> {
        let range = self.lowered.problem.insts[inst].operand_range();
        self.lowered.problem.operands[range.clone()].iter().copied().zip(self.allocation.places[range].iter().copied())
    }

    fn place_of(&self, inst: InstId, operand: &mir::Operand) -> Option<(Var, Place)> {
        let var = self.lowered.variables.of(operand.reg).filter(|_| operand.is_def || !operand.is_undef)?;
        let found = self.operands(inst).find(|(own, _)| own.var == var && own.role.is_def() == operand.is_def);
        found.map(|(_, place)| (var, place))
    }

    fn class(&self, var: Var) -> &'a crate::passes::allocate::lower::Class {
        &self.lowered.registers.classes[self.lowered.variables.sources[var].class]
    }

    fn physical(&self, var: Var, lane: u8) -> Reg {
        self.class(var).lanes[usize::from(lane)]
    }

    /// Classes of one size can need different kinds of slot, as scalable vectors do. So a slot is shared within a class,
    /// and if it is no larger than a word, within a register file. Where the order is ours, those made last lie nearest
    /// the stack pointer.
    fn give_slots(&mut self, order: SlotOrder) {
        let sources = &self.lowered.variables.sources;
        let bytes = |var: Var| self.function.class(self.class(var).spill_class).spill_bytes;
        let kind = |var: Var| {
            let is_scalar = bytes(var) <= self.function.info.pointer_bytes;
            (self.class(var).file, (!is_scalar).then_some(self.class(var).spill_class))
        };
        let slot = |var: Var| Some(((Reverse(bytes(var)), kind(var), Reverse(self.allocation.slots[var]?)), var));
        let mut spilled: Vec<_> = sources.keys().filter_map(slot).collect();
        spilled.sort_by_key(|&(key, _)| key);
        let is_final = order != SlotOrder::Llvm || self.function.info.has_asynchronous_exceptions;
        for sharers in spilled.chunk_by(|a, b| a.0 == b.0) {
            // LLVM would share a slot by live ranges that are too short.
            let is_final = is_final || sharers.iter().any(|&(_, var)| sources[var].is_recomputed_from);
            let mut made = None;
            for &(_, var) in sharers {
                self.slots[var] = self.function.give_slot(sources[var].reg, made, is_final);
                made = Some(self.slots[var]);
            }
        }
        // A merged copy can outlive its source, and LLVM must not give the slot to another value meanwhile.
        for &copy in &self.lowered.variables.merged {
            if let Some(var) = self.lowered.variables.of(copy).filter(|&var| self.allocation.slots[var].is_some()) {
                self.function.give_slot(copy, Some(self.slots[var]), is_final);
            }
        }
    }

    /// Gives an instruction its chosen form, still on the original virtual registers.
    fn rewrite(&mut self, id: InstId) -> Option<Replacement> {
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

    /// Whether it is a copy with one end at home.
    fn is_transfer(&self, id: InstId) -> bool {
        self.lowered.insts[id.as_u32() as usize].is_copy()
            && !self.is_removed(id)
            && self.operands(id).any(|(_, place)| place == Place::HOME)
    }

    /// Whether it defines a constant, a derived value or an undefined one that starts out at home.
    fn is_removed(&self, id: InstId) -> bool {
        self.operands(id).next().is_some_and(|(operand, place)| {
            let needs_no_store = self.lowered.problem.variables[operand.var].store().is_none()
                || self.lowered.insts[id.as_u32() as usize].standard == Standard::ImplicitDef;
            operand.role.is_def() && place == Place::HOME && needs_no_store
        })
    }

    fn find_whole_variables(&mut self, insts: &[&mir::Inst]) {
        let Lowered { problem, variables, .. } = self.lowered;
        let mut split: SecondaryMap<Var, bool> = SecondaryMap::new();
        self.allocation.edits.iter().for_each(|edit| split[edit.var] = true);
        for (id, inst) in problem.insts.keys().zip(insts) {
            let untied = |o: &mir::Operand| o.tied.is_some_and(|other| inst.operands[other as usize].reg != o.reg);
            let reshaped = self.is_transfer(id) || inst.operands.iter().any(untied);
            for (Operand { var, .. }, place) in self.operands(id) {
                let lane = *self.whole[var].get_or_insert(place.0);
                split[var] |= reshaped || place == Place::HOME || lane != place.0;
            }
        }
        for (var, source) in &variables.sources {
            let class = self.function.class(self.function.class_of(source.reg));
            let keeps = |&lane: &u8| !split[var] && !source.range_is_stale && class.contains(self.physical(var, lane));
            self.whole[var] = self.whole[var].filter(keeps);
        }
    }

    /// The virtual register for a variable in a lane.
    fn part(&mut self, var: Var, lane: u8) -> Reg {
        let (original, physical) = (self.lowered.variables.sources[var].reg, self.physical(var, lane));
        if self.whole[var].is_some() {
            return original;
        }
        if let Some(&(part, _)) = self.parts[var].iter().find(|&&(_, reg)| reg == physical) {
            return part;
        }
        let own = self.function.class_of(original);
        let class = if self.function.class(own).contains(physical) { own } else { self.class(var).llvm };
        let part = self.function.new_register(class);
        self.parts[var].push((part, physical));
        part
    }

    fn insert(&mut self, at: Point, edit: &Edit) {
        let var = edit.var;
        match edit.action {
            Action::Move { from, to } => {
                let (to, from) = (self.part(var, to), self.part(var, from));
                self.function.insert_copy(at, (to, 0), (from, 0));
            }
            Action::Load { to } => self.load(at, var, to, self.lowered.problem.gap(edit.block, edit.position)),
            Action::Store { from } => {
                let from = self.part(var, from);
                self.store(at, var, from);
            }
        }
    }

    fn load(&mut self, at: Point, var: Var, lane: u8, gap: Gap) {
        let to = self.part(var, lane);
        let Some(definition) = &self.lowered.variables.sources[var].constant else {
            return self.function.insert_load(at, to, self.slots[var], self.class(var).spill_class);
        };
        // LLVM looks only a short way to see whether the flags are dead, so where they are it is not asked.
        let clobbers = definition.operands.iter().any(|operand| operand.is_def && operand.reg.is_physical());
        self.function.insert_rematerialization(at, to, definition.handle, clobbers && !gap.flags_live);
    }

    /// Computes a derived value again, unless it has been kept. A source at home is loaded into the result's register.
    fn recompute(&mut self, at: Point, id: InstId, inst: &mir::Inst) {
        let operands: SmallVec<[_; 3]> = self.operands(id).map(|(operand, place)| (operand.var, place)).collect();
        let ([(value, result), (source, place)] | [(value, result), (source, place), (_, Place::HOME)]) = operands[..]
        else {
            return;
        };
        let lane = place.lane().unwrap_or_else(|| {
            let lane = self.class(source).lane_within(self.class(value), result.0).expect("the form allows it");
            self.load(at, source, lane, self.lowered.problem.insts[id].before);
            lane
        });
        let (to, from) = (self.part(value, result.0), self.part(source, lane));
        let made = self.function.inst(self.function.insert_rematerialization(at, to, inst.handle, false));
        for (index, operand) in made.operands.iter().enumerate().filter(|(_, o)| o.reads() && o.reg.is_virtual()) {
            self.function.set_register(&made, index, from, operand.sub_register);
        }
        let position = self.function.position_of(made.handle).expect("inserted code has positions");
        self.recomputations.push((position, inst.operands[0].reg));
    }

    fn store(&self, at: Point, var: Var, from: Reg) {
        self.function.insert_store(at, from, self.slots[var], self.class(var).spill_class);
    }

    /// A trap can come at any instruction, so what a handler reads goes to its slot as soon as it is defined.
    fn store_exposed(&mut self, at: Point, id: InstId) {
        for (Operand { var, role, .. }, place) in self.operands(id) {
            let is_exposed = self.lowered.variables.sources[var].is_exposed && self.allocation.slots[var].is_some();
            if let Some(lane) = place.lane().filter(|_| is_exposed && role.is_def()) {
                let from = self.part(var, lane);
                self.store(self.function.after(at), var, from);
            }
        }
    }

    /// Replaces each variable in an instruction by its part.
    fn rename(&mut self, at: Point, id: InstId, inst: &mir::Inst) {
        if inst.traits.is_recomputation {
            return self.recompute(at, id, inst);
        }
        if self.is_removed(id) || self.lowered.variables.is_merged_copy(inst) {
            return self.to_erase.push(inst.handle);
        }
        if self.is_transfer(id) {
            return self.transfer(at, id, inst);
        }
        let mut regs: SmallVec<[Reg; 8]> = SmallVec::new();
        for operand in &inst.operands {
            regs.push(self.place_of(id, operand).map_or(operand.reg, |(var, place)| self.part(var, place.0)));
        }
        self.name_undefined(inst, &mut regs);
        for (index, operand) in inst.operands.iter().enumerate().filter(|(_, operand)| operand.reg.is_virtual()) {
            let mut new = (regs[index], operand.sub_register);
            if let Some(result) = operand.tied.filter(|_| !operand.is_def) {
                let result = (regs[result as usize], inst.operands[result as usize].sub_register);
                // After a commute the tied source is another variable in the same register, so this copy is free.
                if new.0 != result.0 && !operand.is_undef {
                    self.function.insert_copy(at, result, new);
                }
                new = result;
            }
            if new != (operand.reg, operand.sub_register) || self.lowered.variables.of(operand.reg).is_some() {
                self.function.set_register(inst, index, new.0, new.1);
            }
        }
        if self.function.info.tracks_sub_registers {
            self.complete_definitions(id, inst, &regs);
        }
    }

    /// See [`super::tuples`].
    fn complete_definitions(&mut self, id: InstId, inst: &mir::Inst, regs: &[Reg]) {
        let mut started: SmallVec<[Reg; 2]> = SmallVec::new();
        for (operand, &part) in inst.operands.iter().zip(regs) {
            if operand.is_def && operand.is_undef && part != operand.reg && !started.contains(&part) {
                self.function.define_whole(inst.handle, part, operand.is_early_clobber);
                started.push(part);
                let (var, place) = self.place_of(id, operand).expect("only a variable gets a new register");
                let position = self.function.position_of(inst.handle).expect("every instruction has a position");
                self.starts.push(Start { position, whole: self.physical(var, place.0) });
            }
        }
    }

    /// Finds registers for the undefined uses. Uses of one register must still read the same bits, as in `x ^ x`.
    fn name_undefined(&mut self, inst: &mir::Inst, regs: &mut [Reg]) {
        let uses = || inst.operands.iter().enumerate().filter(|(_, o)| o.reg.is_virtual() && !o.is_def);
        for (index, operand) in uses().filter(|(_, o)| o.is_undef && !self.function.is_assigned(o.reg)) {
            let same = || uses().filter(|(_, other)| other.reg == operand.reg);
            let defined = same().find(|(_, other)| !other.is_undef).map(|(at, _)| at);
            let tied = same().find_map(|(_, other)| other.tied).map(|result| result as usize);
            let earlier = same().next().map(|(at, _)| at).filter(|&at| at < index);
            regs[index] = match defined.or(tied).or(earlier) {
                Some(model) => regs[model],
                None => self.placeholder(operand.reg),
            };
        }
    }

    /// A register for an operand whose value does not matter.
    fn placeholder(&mut self, like: Reg) -> Reg {
        let class = self.function.class_of(like);
        let reg = self.function.new_register(class);
        self.placeholders.extend(self.function.class(class).order.first().map(|&physical| (reg, physical)));
        reg
    }

    /// A copy from home loads into the register that the copy writes. A copy to home stores its source.
    fn transfer(&mut self, at: Point, id: InstId, inst: &mir::Inst) {
        let problem = &self.lowered.problem;
        let [to, from] = [0, 1].map(|index| self.place_of(id, &inst.operands[index]));
        match (to, from, problem.insts[id].kind) {
            (_, Some((var, Place::HOME)), _) => {
                let physical = to.map_or(inst.operands[0].reg, |(to, place)| self.physical(to, place.0));
                let lane = self.class(var).lanes.iter().position(|&reg| reg == physical).expect("the form allows it");
                self.load(at, var, lane as u8, problem.insts[id].before);
                self.function.set_register(inst, 1, self.part(var, lane as u8), 0);
                if let Some((to, place)) = to {
                    self.function.set_register(inst, 0, self.part(to, place.0), 0);
                }
            }
            (Some((var, _)), Some((source, place)), _) => {
                let source = self.part(source, place.0);
                self.store(self.function.after(at), var, source);
                self.to_erase.push(inst.handle);
            }
            (Some((var, _)), None, InstKind::CopyFromFixed { lane }) => {
                let part = self.part(var, lane);
                self.function.set_register(inst, 0, part, 0);
                self.store(self.function.after(at), var, part);
            }
            _ => unreachable!("a copy has no other form at home"),
        }
    }

    fn finish(self) -> Result<(), Unfinished> {
        self.to_erase.iter().for_each(|&inst| self.function.erase(inst));
        self.function.assign_parts(Reg::NONE, &self.placeholders);
        self.lowered.variables.merged.iter().for_each(|&reg| self.function.forget_range(reg));
        let (mut refused, mut whole) = (None, Vec::new());
        for (var, source) in &self.lowered.variables.sources {
            match self.whole[var] {
                Some(lane) => whole.push((source.reg, self.physical(var, lane))),
                None if self.function.assign_parts(source.reg, &self.parts[var]) => {}
                None => refused = refused.or(Some(source.reg)),
            }
        }
        // The coalescer can leave a range longer than any use needs, and it then seems to conflict with another.
        if !whole.iter().all(|&(reg, physical)| self.function.assign(reg, physical)) {
            whole.iter().for_each(|&(reg, _)| self.function.forget_range(reg));
            for &(reg, physical) in &whole {
                if !self.function.assign_parts(Reg::NONE, &[(reg, physical)]) {
                    refused = refused.or(Some(reg));
                }
            }
        }
        match (self.function.count_unassigned(), refused) {
            (0, _) => Ok(()),
            (_, Some(reg)) => Err(Unfinished::Refused(reg)),
            (count, None) => Err(Unfinished::SpillCodeNeedsRegisters(count)),
        }
    }
}
