//! Lists the forms of an instruction: each variant that LLVM or the target offers, in each of its encodings.

use super::fixed::{Effects, Fixed};
use super::registers::View;
use super::{Host, Interner, Rewrite, folded_operands};
use crate::mir::{self, Piece, Recipe, Reg};
use crate::problem::{
    ClassId, Cost, Form, FormsId, InstKind, LaneMap, Lanes, MapId, Operand, Place, Places, Role, Tie, Var, Variable,
    lanes_of,
};
use crate::target::{Context, Encoding, Encodings, time};
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use std::rc::Rc;

pub(super) type ViewKey = (ClassId, u16);

/// What makes two operands count as tied.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Sameness {
    Register,
    /// As [`Sameness::Register`], and the variables' whole registers cover the same units.
    WholeRegister,
    /// The second's number exceeds the first's by this much.
    Number(u8),
}

pub struct Forms<'a> {
    pub(super) host: Host<'a>,
    pub(super) variables: &'a PrimaryMap<Var, Variable>,
    lists: Interner<Vec<Form>>,
    maps: Interner<LaneMap>,
    rewrites: Interner<Rewrite>,
    views: FxHashMap<ViewKey, Rc<View>>,
    constrained: FxHashMap<(ViewKey, u32), Lanes>,
    ties: FxHashMap<(ViewKey, ViewKey, Sameness), MapId>,
    trial_slots: TrialSlots<'a>,
    /// The operands and the forms so far of the instruction in hand.
    pub(super) operands: SmallVec<[Operand; 4]>,
    pub(super) found: Vec<Form>,
    /// Before the instruction in hand.
    pub(super) flags_live: bool,
}

pub type Tables = (PrimaryMap<FormsId, Vec<Form>>, PrimaryMap<MapId, LaneMap>, Vec<Rewrite>);

struct TrialSlots<'a>(&'a crate::llvm::Function, FxHashMap<ClassId, i32>);

impl Drop for TrialSlots<'_> {
    fn drop(&mut self) {
        self.1.values().for_each(|&slot| self.0.remove_slot(slot));
    }
}

/// One variant of the instruction in hand.
struct Variant<'v> {
    inst: &'v mir::Inst,
    rewrite: &'v Rewrite,
    /// A bit for each of the problem's operands that is at home.
    at_home: u64,
    extra_time: u16,
}

/// The number of [`Rewrite::Keep`], and of the identity among lane maps.
pub(super) const FIRST: u32 = 0;

impl<'a> Forms<'a> {
    pub fn new(host: Host<'a>, variables: &'a PrimaryMap<Var, Variable>) -> Forms<'a> {
        let mut forms = Forms {
            host,
            variables,
            lists: Interner::new(),
            maps: Interner::new(),
            rewrites: Interner::new(),
            views: FxHashMap::default(),
            constrained: FxHashMap::default(),
            ties: FxHashMap::default(),
            trial_slots: TrialSlots(host.function, FxHashMap::default()),
            operands: SmallVec::new(),
            found: Vec::new(),
            flags_live: false,
        };
        forms.maps.id(LaneMap::identity());
        forms.rewrites.id(Rewrite::Keep);
        forms
    }

    pub fn finish(self) -> Tables {
        (self.lists.finish(), self.maps.finish(), self.rewrites.finish())
    }

    /// Appends the instruction's operands, definitions first. Each form that emits code costs `toll` bytes more.
    pub fn lower(
        &mut self,
        inst: &mir::Inst,
        effects: &Effects,
        toll: i16,
        fixed: &Fixed,
        operands: &mut Vec<Operand>,
    ) -> Result<(FormsId, InstKind), String> {
        self.find_operands(inst);
        self.flags_live = effects.before.flags;
        let context = Context { frame: self.host.facts, flags_live_after: effects.after.flags };
        let mut kind = if inst.traits.is_call { InstKind::Call } else { InstKind::Plain };
        match self.copy_forms(inst) {
            Some(copy) => kind = copy,
            None => self.add(Variant { inst, rewrite: &Rewrite::Keep, at_home: 0, extra_time: 0 }, context),
        }
        if inst.is_stack_map() {
            self.allow_stack_slots(inst, effects, fixed);
        } else if self.is_removable(inst) {
            self.found.push(Form {
                places: smallvec![Places::HOME],
                ties: smallvec![],
                cost: Cost::FREE,
                rewrite: FIRST,
            });
        } else if !self.operands.is_empty() && self.operands.len() <= 8 && !is_generic(inst) {
            self.add_variants(inst, context);
        }
        for form in self.found.iter_mut().filter(|form| form.cost.bytes > 0) {
            form.cost.bytes = form.cost.bytes.saturating_add_signed(toll);
        }
        let forms = undominated(std::mem::take(&mut self.found));
        for (index, operand) in self.operands.iter_mut().enumerate() {
            let lanes = |set| fixed.lanes(set, self.variables[operand.var].class);
            // LLVM holds that an instruction's mask destroys its own results too.
            let barred = match operand.role {
                Role::Use => lanes(effects.written_early),
                Role::Def => lanes(effects.destroyed) | lanes(effects.after.held),
                Role::EarlyDef => lanes(effects.destroyed) | lanes(effects.after.held) | lanes(effects.before.held),
            };
            operand.allowed = forms.iter().fold(Places::NONE, |all, form| all | form.places[index]).without(barred);
            if operand.allowed.is_empty() {
                return Err(format!("no register is left for an operand of {}", inst.name));
            }
        }
        operands.extend(self.operands.drain(..));
        Ok((FormsId::from_u32(self.lists.id(forms)), kind))
    }

    fn find_operands(&mut self, inst: &mir::Inst) {
        let variables = || inst.operands.iter().filter_map(|o| Some((self.host.variables.of(o.reg)?, o)));
        for (var, operand) in variables().filter(|(_, operand)| operand.is_def) {
            let role = if operand.is_early_clobber { Role::EarlyDef } else { Role::Def };
            match self.operands.iter_mut().find(|known| known.var == var) {
                Some(known) if role == Role::EarlyDef => known.role = role,
                Some(_) => {}
                None => self.operands.push(Operand { var, role, allowed: Places::NONE }),
            }
        }
        for (var, _) in variables().filter(|(_, operand)| operand.reads() || is_partial(inst, operand)) {
            if !self.operands.iter().any(|known| known.var == var && known.role == Role::Use) {
                self.operands.push(Operand { var, role: Role::Use, allowed: Places::NONE });
            }
        }
    }

    fn position(&self, var: Var, is_def: bool) -> Option<usize> {
        self.operands.iter().position(|operand| operand.var == var && operand.role.is_def() == is_def)
    }

    /// The problem's operand that stands for one of LLVM's.
    pub(super) fn stands_for(&self, operand: &mir::Operand) -> Option<(usize, ViewKey)> {
        let var = self.host.variables.of(operand.reg).filter(|_| operand.is_def || !operand.is_undef)?;
        Some((self.position(var, operand.is_def)?, (self.variables[var].class, operand.sub_register)))
    }

    pub(super) fn view(&mut self, key: ViewKey) -> Rc<View> {
        let Host { function, target, registers, .. } = self.host;
        let new = || Rc::new(View::new(function, target, &registers.classes[key.0], key.1));
        self.views.entry(key).or_insert_with(new).clone()
    }

    /// Keeps each operand in a register that LLVM itself might give it. A pseudo-instruction may need that without
    /// saying so, as Thumb-1's block copy does, so only copies and the target's recipes may use a widened class.
    fn confine(&mut self, mut form: Form, inst: &mir::Inst) -> Form {
        let function = self.host.function;
        for operand in &inst.operands {
            let Some((index, (class, _))) = self.stands_for(operand) else { continue };
            let widest = function.class(function.class_of(operand.reg)).widest;
            form.places[index] = form.places[index].without(!self.legal_lanes((class, 0), Some(widest)));
        }
        form
    }

    fn legal_lanes(&mut self, key: ViewKey, constraint: Option<u32>) -> Lanes {
        let view = self.view(key);
        let Some(constraint) = constraint else { return view.lanes };
        let class = self.host.function.class(constraint);
        *self.constrained.entry((key, constraint)).or_insert_with(|| view.lanes_where(|reg| class.contains(reg)))
    }

    pub(super) fn tie(&mut self, a: (usize, ViewKey), b: (usize, ViewKey), sameness: Sameness) -> Tie {
        let key = (a.1, b.1, sameness);
        let map = if a.1 == b.1 && !matches!(sameness, Sameness::Number(1..)) {
            Some(MapId::from_u32(FIRST))
        } else {
            self.ties.get(&key).copied()
        };
        let map = map.unwrap_or_else(|| {
            let (from, to) = (self.view(a.1), self.view(b.1));
            let [from_class, to_class] = [a.1.0, b.1.0].map(|class| &self.host.registers.classes[class]);
            let same = |x: u8, y: u8| {
                let same_register = from.regs[usize::from(x)] == to.regs[usize::from(y)];
                match sameness {
                    Sameness::Register => same_register,
                    Sameness::WholeRegister => {
                        same_register && from_class.units[usize::from(x)] == to_class.units[usize::from(y)]
                    }
                    Sameness::Number(step) => from_class.file == to_class.file && from.number(x) + step == to.number(y),
                }
            };
            let partner = |x: u8| Some((Place(x), Place(lanes_of(to.lanes).find(|&y| same(x, y))?)));
            let map = MapId::from_u32(self.maps.id(lanes_of(from.lanes).filter_map(partner).collect()));
            *self.ties.entry(key).or_insert(map)
        });
        Tie { a: a.0 as u16, b: b.0 as u16, map }
    }

    pub(super) fn map(&self, map: MapId) -> &LaneMap {
        self.maps.get(map.as_u32())
    }

    /// What a variant demands whatever its encoding. `None` unless it names exactly the operands not at home: LLVM
    /// may answer a request to fold a source with an instruction that updates the slot in place.
    pub(super) fn demands(&mut self, inst: &mir::Inst, at_home: u64) -> Option<Form> {
        let is_home = |index: usize| index < 64 && at_home >> index & 1 != 0;
        let count =
            |index: usize| self.host.registers.classes[self.variables[self.operands[index].var].class].units.len();
        let anywhere = |index| if is_home(index) { Places::HOME } else { Places((1 << count(index)) - 1) };
        let places = (0..self.operands.len()).map(anywhere).collect();
        let mut form = Form { places, ties: SmallVec::new(), cost: Cost::FREE, rewrite: FIRST };
        let mut named: SmallVec<[bool; 8]> = (0..self.operands.len()).map(is_home).collect();
        for operand in &inst.operands {
            let Some(own @ (index, key)) = self.stands_for(operand) else { continue };
            named[index] = true;
            let lanes = Places::registers(self.legal_lanes(key, operand.constraint));
            form.places[index] = form.places[index] & lanes;
            if !operand.is_def {
                continue;
            }
            let var = self.operands[index].var;
            let mut sources: SmallVec<[(usize, ViewKey); 2]> = SmallVec::new();
            sources.extend(operand.tied.and_then(|other| self.stands_for(&inst.operands[other as usize])));
            if is_partial(inst, operand) {
                let rest = self.position(var, false)?;
                form.places[rest] = form.places[rest] & lanes;
                named[rest] = true;
                sources.push((rest, key));
            }
            for source in sources {
                let tie = self.tie(own, source, Sameness::WholeRegister);
                form.ties.extend((!form.ties.contains(&tie)).then_some(tie));
            }
        }
        (!named.contains(&false) && form.places.iter().all(|places| !places.is_empty())).then_some(form)
    }

    fn add(&mut self, variant: Variant, context: Context) {
        let Variant { inst, at_home, .. } = variant;
        let Some(mut base) = self.demands(inst, at_home) else { return };
        if !matches!(variant.rewrite, Rewrite::Replace(_)) {
            base = self.confine(base, inst);
        }
        base.rewrite = self.rewrites.id(variant.rewrite.clone());
        base.cost.time = if inst.traits.is_meta { 0 } else { time::INSTRUCTION + variant.extra_time };
        let encodings: Encodings =
            if inst.traits.is_meta { smallvec![Encoding::of(0)] } else { self.host.target.encodings(inst, context) };
        for encoding in &encodings {
            let form = self.encoded(base.clone(), inst, encoding);
            self.found.extend(form);
        }
    }

    /// Narrows a form to one encoding. `None` if no choice of registers reaches it.
    pub(super) fn encoded(&mut self, mut form: Form, inst: &mir::Inst, encoding: &Encoding) -> Option<Form> {
        form.cost.bytes = encoding.bytes;
        let mut limits = encoding.limits.clone();
        if let Some((first, second, step)) = encoding.tie {
            let [a, b] = [first, second].map(|index| &inst.operands[usize::from(index)]);
            let number = |reg: Reg| 1 << self.host.target.number(self.host.function.register(reg));
            match (self.stands_for(a), self.stands_for(b)) {
                (Some(a), Some(b)) if a.0 == b.0 => (a.1 == b.1 && step == 0).then_some(())?,
                (Some(a), Some(b)) => {
                    let tie = self.tie(a, b, Sameness::Number(step));
                    form.ties.extend((!form.ties.iter().any(|t| (t.a, t.b) == (tie.a, tie.b))).then_some(tie));
                }
                _ if a.reg.is_physical() => limits.push((second, number(a.reg) << step)),
                _ if b.reg.is_physical() => limits.push((first, number(b.reg) >> step)),
                _ => return None,
            }
        }
        for (index, numbers) in limits {
            let operand = &inst.operands[usize::from(index)];
            match self.stands_for(operand) {
                Some((index, key)) => {
                    form.places[index] = form.places[index] & Places::registers(self.view(key).numbered(numbers));
                }
                None => (self.host.all_if_numbered(operand.reg, numbers) != 0).then_some(())?,
            }
        }
        form.places.iter().all(|places| !places.is_empty()).then_some(form)
    }

    /// A constant's definition, or that of an undefined value, is deleted if its variable starts out at home.
    fn is_removable(&self, inst: &mir::Inst) -> bool {
        let [Operand { var, role: Role::Def, .. }] = self.operands[..] else { return false };
        self.host.variables.sources[var].constant.is_some() || inst.name == "IMPLICIT_DEF" && inst.operands.len() == 1
    }

    /// A stack map can read its recorded values from their slots. A statepoint's must also survive its call.
    fn allow_stack_slots(&mut self, inst: &mir::Inst, effects: &Effects, fixed: &Fixed) {
        let unfoldable = self.host.function.unfoldable_operands(inst);
        let mut places: SmallVec<[Places; 4]> = smallvec![Places::ANY; self.operands.len()];
        for (at, operand) in inst.operands.iter().enumerate() {
            let Some((index, (class, _))) = self.stands_for(operand) else { continue };
            if unfoldable.contains(&at) || operand.is_implicit || operand.is_def && inst.name != "STATEPOINT" {
                places[index] = Places::registers(places[index].lanes());
            } else if inst.name == "STATEPOINT" {
                places[index] = places[index].without(fixed.lanes(effects.destroyed, class));
            }
        }
        for form in &mut self.found {
            form.places.iter_mut().zip(&places).for_each(|(own, &limit)| *own = (*own | Places::HOME) & limit);
        }
    }

    fn add_variants(&mut self, inst: &mir::Inst, context: Context) {
        let Host { function, target, .. } = self.host;
        if inst.operands.iter().any(|operand| operand.is_implicit && operand.reg.is_virtual()) {
            return;
        }
        self.add_memory_variants(inst, inst, &Rewrite::Keep, context);
        if let Some(rewrite) = self.commute(inst)
            && let Some(commuted) = rewrite.draft(function, inst).map(|draft| draft.read())
        {
            self.add(Variant { inst: &commuted, rewrite: &rewrite, at_home: 0, extra_time: 0 }, context);
            self.add_memory_variants(inst, &commuted, &rewrite, context);
        }
        if let Some(recipe) = target.alternative(inst, context).filter(|_| !is_partial(inst, &inst.operands[0])) {
            self.add_recipe(inst, recipe, None, context);
        }
        for (at, operand) in inst.operands.iter().enumerate().filter(|(_, operand)| operand.reads()) {
            if let Some((index, _)) = self.stands_for(operand)
                && let Some(definition) = &self.host.variables.sources[self.operands[index].var].constant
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
        let other = self.host.function.commutes_with(inst, 1)?;
        let second = &inst.operands[other];
        let alone = inst.operands.iter().filter(|operand| operand.reg == second.reg).count() == 1;
        (alone && self.stands_for(first).is_some() && self.stands_for(second).is_some())
            .then_some(Rewrite::Commute(other))
    }

    /// Tries each variable of `shape`, which is `inst` after `rewrite`, as a memory operand.
    fn add_memory_variants(&mut self, inst: &mir::Inst, shape: &mir::Inst, rewrite: &Rewrite, context: Context) {
        let Host { function, target, variables, registers, .. } = self.host;
        if !target.has_memory_operands() || inst.traits.may_load && !inst.traits.is_call {
            return;
        }
        for index in 0..self.operands.len() {
            let Operand { var, role, .. } = self.operands[index];
            let source = &variables.sources[var];
            let in_place = role.is_def() && shape.operands[0].tied.is_some();
            let Some(folded) = folded_operands(shape, source.reg, !role.is_def() || in_place, role.is_def()) else {
                continue;
            };
            let also = self.position(var, false).filter(|_| in_place);
            let draft = || rewrite.draft(function, inst);
            let classes: SmallVec<[(Reg, u32); 4]> =
                self.operands.iter().map(|o| variables.sources[o.var].reg).map(|r| (r, function.class_of(r))).collect();
            let memory = match &source.constant {
                Some(load)
                    if load.traits.may_load && load.traits.can_fold_as_load && load.operands[0].sub_register == 0 =>
                {
                    draft().and_then(|draft| draft.fold_load(&folded, load.handle))
                }
                Some(_) => None,
                None => {
                    let new_slot = || function.trial_slot(registers.classes[source.class].spill_class);
                    let slot = *self.trial_slots.1.entry(source.class).or_insert_with(new_slot);
                    draft().and_then(|draft| draft.fold_slot(&folded, slot))
                }
            };
            let memory = memory.map(|draft| draft.read());
            classes.into_iter().for_each(|(reg, class)| function.set_class(reg, class));
            if let Some(memory) = memory {
                let extra_time = if role.is_def() { time::STORE } else { 0 }
                    + if in_place || !role.is_def() { time::LOAD } else { 0 };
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
        let function = self.host.function;
        let operand = |(at, piece): (usize, &Piece)| match *piece {
            Piece::Keep(from) => {
                let kept = inst.operands[usize::from(from)];
                let tied = function.opcode_tie(recipe.opcode, at);
                mir::Operand { constraint: function.opcode_class(recipe.opcode, at), tied, ..kept }
            }
            Piece::Widen(from) => mir::Operand { constraint: None, tied: None, ..inst.operands[usize::from(from)] },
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
        let made = mir::Inst { opcode: recipe.opcode, name: function.opcode_name(recipe.opcode), operands, ..*inst };
        let at_home = constant.map_or(0, |(index, _)| 1 << index);
        self.add(Variant { inst: &made, rewrite: &Rewrite::Replace(recipe), at_home, extra_time: 0 }, context);
    }
}

/// Whether it is a definition that keeps the rest of its register.
pub(super) fn is_partial(inst: &mir::Inst, operand: &mir::Operand) -> bool {
    let writes_all = |other: &mir::Operand| other.is_def && other.reg == operand.reg && other.sub_register == 0;
    operand.is_def && operand.sub_register != 0 && !operand.is_undef && !inst.operands.iter().any(writes_all)
}

fn is_generic(inst: &mir::Inst) -> bool {
    inst.traits.is_meta || matches!(inst.name, "COPY" | "SUBREG_TO_REG" | "INLINEASM" | "INLINEASM_BR")
}

/// Drops each form that another accepts everything of, at no greater cost. Of two equal ones the earlier stays.
fn undominated(mut forms: Vec<Form>) -> Vec<Form> {
    let covers = |wide: &Form, narrow: &Form| {
        wide.cost.bytes <= narrow.cost.bytes
            && wide.cost.time <= narrow.cost.time
            && wide.places.iter().zip(&narrow.places).all(|(&wide, &narrow)| wide & narrow == narrow)
            && wide.ties.iter().all(|tie| narrow.ties.contains(tie))
    };
    for index in (0..forms.len()).rev() {
        if forms.iter().enumerate().any(|(other, form)| other != index && covers(form, &forms[index])) {
            forms.remove(index);
        }
    }
    forms
}
