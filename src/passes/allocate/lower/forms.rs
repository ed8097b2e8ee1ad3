//! Lists the forms of an instruction: each of its variants, in each of its encodings.

use super::LowerError;
use super::fixed::{Effects, Fixed};
use super::tuning::MOST_OPERANDS_FOR_VARIANTS;
use super::variants::TrialSlots;
use super::views::{ViewKey, Views};
use super::{Inputs, Interner, Rewrite};
use crate::llvm::mir::{self, Reg, Standard};
use crate::model::problem::{
    Cost, Form, FormsId, InstKind, LaneMap, MapId, Operand, Place, Places, Role, Tie, Var, Variable, lanes_of,
};
use crate::target::{Context, Encoding, Encodings, MergePair, Site, time};
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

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
    pub(super) inputs: Inputs<'a>,
    pub(super) variables: &'a PrimaryMap<Var, Variable>,
    lists: Interner<Vec<Form>>,
    maps: Interner<LaneMap>,
    rewrites: Interner<Rewrite>,
    pub(super) views: Views<'a>,
    ties: FxHashMap<(ViewKey, ViewKey, Sameness), MapId>,
    pub(super) trial_slots: TrialSlots<'a>,
    /// The operands and the forms so far of the instruction in hand.
    pub(super) operands: SmallVec<[Operand; 4]>,
    pub(super) found: Vec<Form>,
    /// Before the instruction in hand.
    pub(super) flags_live: bool,
}

pub type Tables = (PrimaryMap<FormsId, Vec<Form>>, PrimaryMap<MapId, LaneMap>, Vec<Rewrite>);

/// One variant of the instruction in hand.
pub(super) struct Variant<'v> {
    pub inst: &'v mir::Inst,
    pub rewrite: &'v Rewrite,
    /// A bit for each of the problem's operands that is at home.
    pub at_home: u64,
    pub extra_time: u16,
}

/// The number of [`Rewrite::Keep`], and of the identity among lane maps.
pub(super) const FIRST: u32 = 0;

impl<'a> Forms<'a> {
    pub fn new(inputs: Inputs<'a>, views: Views<'a>, variables: &'a PrimaryMap<Var, Variable>) -> Forms<'a> {
        let mut forms = Forms {
            inputs,
            variables,
            lists: Interner::new(),
            maps: Interner::new(),
            rewrites: Interner::new(),
            views,
            ties: FxHashMap::default(),
            trial_slots: TrialSlots::new(inputs.function),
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

    /// Appends the instruction's operands, definitions first. Each form that emits code costs `surcharge` bytes more.
    /// `pair` comes with the instruction that it names as the partner.
    pub fn lower(
        &mut self,
        site: Site,
        effects: &Effects,
        surcharge: i16,
        pair: Option<(MergePair, &mir::Inst)>,
        fixed: &Fixed,
        operands: &mut Vec<Operand>,
    ) -> Result<(FormsId, InstKind), LowerError> {
        let inst = site.inst();
        if self.inputs.variables.is_merged_copy(inst) {
            let nothing = Form { places: smallvec![], ties: smallvec![], cost: Cost::FREE, rewrite: FIRST };
            return Ok((FormsId::from_u32(self.lists.id(vec![nothing])), InstKind::Plain));
        }
        self.find_operands(inst);
        self.flags_live = effects.before.flags;
        let context = Context {
            frame: self.inputs.facts,
            flags_live_after: effects.after.flags,
            is_recipe: false,
            site: Some(site),
        };
        let mut kind = if inst.traits.is_call { InstKind::Call } else { InstKind::Plain };
        match self.copy_forms(inst) {
            Some(copy) => kind = copy,
            None if self.derives() => self.add_derivations(inst, context),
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
        } else if (1..=MOST_OPERANDS_FOR_VARIANTS).contains(&self.operands.len())
            && !is_generic(inst)
            && !self.derives()
        {
            self.add_variants(inst, context);
        }
        for form in self.found.iter_mut().filter(|form| form.cost.bytes > 0) {
            form.cost.bytes = form.cost.bytes.saturating_add_signed(surcharge);
        }
        if let Some((pair, partner)) = pair.filter(|_| !self.derives()) {
            self.add_merged(inst, pair, partner);
        }
        let forms = undominated(std::mem::take(&mut self.found));
        self.apply_bars(site);
        for (index, operand) in self.operands.iter_mut().enumerate() {
            let lanes = |set| fixed.lanes(set, self.variables[operand.var].class);
            // LLVM holds that an instruction's mask destroys its own results too.
            let barred = match operand.role {
                Role::Use => lanes(effects.written_early),
                Role::Def => lanes(effects.destroyed) | lanes(effects.after.held),
                Role::EarlyDef => lanes(effects.destroyed) | lanes(effects.after.held) | lanes(effects.before.held),
            };
            operand.allowed =
                forms.iter().fold(Places::NONE, |all, form| all | form.places[index]).without(barred) & operand.allowed;
            if operand.allowed.is_empty() {
                return Err(LowerError::NoRegisterLeft { opcode: inst.name });
            }
        }
        operands.extend(self.operands.drain(..));
        Ok((FormsId::from_u32(self.lists.id(forms)), kind))
    }

    fn apply_bars(&mut self, site: Site) {
        let inst = site.inst();
        let function = self.inputs.function;
        for bar in self.inputs.target.bars(inst, site.code) {
            let Some((index, key)) = self.stands_for(&inst.operands[bar.operand]) else { continue };
            let barred = self.views.get(key).lanes_where(|reg| reg.is_physical() && function.overlap(reg, bar.reg));
            self.operands[index].allowed = self.operands[index].allowed.without(barred);
        }
    }

    fn find_operands(&mut self, inst: &mir::Inst) {
        let variables = || inst.operands.iter().filter_map(|o| Some((self.inputs.variables.of(o.reg)?, o)));
        for (var, operand) in variables().filter(|(_, operand)| operand.is_def) {
            let role = if operand.is_early_clobber { Role::EarlyDef } else { Role::Def };
            match self.operands.iter_mut().find(|known| known.var == var) {
                Some(known) if role == Role::EarlyDef => known.role = role,
                Some(_) => {}
                None => self.operands.push(Operand { var, role, allowed: Places::ANY }),
            }
        }
        for (var, _) in variables().filter(|(_, operand)| operand.reads() || is_partial(inst, operand)) {
            if !self.operands.iter().any(|known| known.var == var && known.role == Role::Use) {
                self.operands.push(Operand { var, role: Role::Use, allowed: Places::ANY });
            }
        }
    }

    pub(super) fn position(&self, var: Var, is_def: bool) -> Option<usize> {
        self.operands.iter().position(|operand| operand.var == var && operand.role.is_def() == is_def)
    }

    /// The problem's operand that stands for one of LLVM's.
    pub(super) fn stands_for(&self, operand: &mir::Operand) -> Option<(usize, ViewKey)> {
        let var = self.inputs.variables.of(operand.reg).filter(|_| operand.is_def || !operand.is_undef)?;
        Some((self.position(var, operand.is_def)?, (self.variables[var].class, operand.sub_register)))
    }

    /// Keeps each operand in a register that LLVM itself might give it.
    fn confine(&mut self, mut form: Form, inst: &mir::Inst) -> Form {
        for operand in &inst.operands {
            let Some((index, (class, _))) = self.stands_for(operand) else { continue };
            let Some(classes) = self.inputs.confining_classes(inst, operand) else { continue };
            form.places[index] = form.places[index].without(!self.views.offered(class, classes));
        }
        form
    }

    pub(super) fn tie(&mut self, a: (usize, ViewKey), b: (usize, ViewKey), sameness: Sameness) -> Tie {
        let key = (a.1, b.1, sameness);
        let map = if a.1 == b.1 && !matches!(sameness, Sameness::Number(1..)) {
            Some(MapId::from_u32(FIRST))
        } else {
            self.ties.get(&key).copied()
        };
        let map = map.unwrap_or_else(|| {
            let map = self.lane_map(a.1, b.1, sameness);
            *self.ties.entry(key).or_insert(MapId::from_u32(self.maps.id(map)))
        });
        Tie { a: a.0 as u16, b: b.0 as u16, map }
    }

    /// Pairs each lane of one operand with the first lane of the other that counts as the same.
    fn lane_map(&mut self, a: ViewKey, b: ViewKey, sameness: Sameness) -> LaneMap {
        let (from, to) = (self.views.get(a), self.views.get(b));
        let [from_class, to_class] = [a.0, b.0].map(|class| &self.inputs.registers.classes[class]);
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
        lanes_of(from.lanes).filter_map(partner).collect()
    }

    pub(super) fn map(&self, map: MapId) -> &LaneMap {
        self.maps.get(map.as_u32())
    }

    /// What a variant demands whatever its encoding. `None` unless it names exactly the operands not at home: LLVM
    /// may answer a request to fold a source with an instruction that updates the slot in place.
    pub(super) fn demands(&mut self, inst: &mir::Inst, at_home: u64) -> Option<Form> {
        let is_home = |index: usize| index < 64 && at_home >> index & 1 != 0;
        let count =
            |index: usize| self.inputs.registers.classes[self.variables[self.operands[index].var].class].units.len();
        let anywhere = |index| if is_home(index) { Places::HOME } else { Places((1 << count(index)) - 1) };
        let places = (0..self.operands.len()).map(anywhere).collect();
        let mut form = Form { places, ties: SmallVec::new(), cost: Cost::FREE, rewrite: FIRST };
        let mut named: SmallVec<[bool; 8]> = (0..self.operands.len()).map(is_home).collect();
        for operand in &inst.operands {
            let Some(own @ (index, key)) = self.stands_for(operand) else { continue };
            named[index] = true;
            let lanes = Places::registers(self.views.legal(key, operand.constraint));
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

    pub(super) fn add(&mut self, variant: Variant, context: Context) {
        let Variant { inst, at_home, .. } = variant;
        let Some(mut base) = self.demands(inst, at_home) else { return };
        if !matches!(variant.rewrite, Rewrite::Replace(_)) {
            base = self.confine(base, inst);
        }
        base.rewrite = self.rewrites.id(variant.rewrite.clone());
        base.cost.time = if inst.traits.is_meta { 0 } else { time::INSTRUCTION + variant.extra_time };
        let encodings: Encodings =
            if inst.traits.is_meta { smallvec![Encoding::of(0)] } else { self.inputs.target.encodings(inst, context) };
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
            let number = |reg: Reg| 1 << self.inputs.target.number(self.inputs.function, reg);
            match (self.stands_for(a), self.stands_for(b)) {
                (Some(a), Some(b)) if a == b && step == 0 => {}
                (Some(a), Some(b)) if a.0 == b.0 => return None,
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
                    form.places[index] = form.places[index] & Places::registers(self.views.get(key).numbered(numbers));
                }
                None if self.inputs.all_if_numbered(operand.reg, numbers) == 0 => return None,
                None => {}
            }
        }
        form.places.iter().all(|places| !places.is_empty()).then_some(form)
    }

    /// A constant's definition, or that of an undefined value, is deleted if its variable starts out at home.
    fn is_removable(&self, inst: &mir::Inst) -> bool {
        let [Operand { var, role: Role::Def, .. }] = self.operands[..] else { return false };
        self.inputs.variables.sources[var].constant.is_some()
            || inst.standard == Standard::ImplicitDef && inst.operands.len() == 1
    }

    /// A stack map can read its recorded values from their slots. A statepoint's must also survive its call.
    fn allow_stack_slots(&mut self, inst: &mir::Inst, effects: &Effects, fixed: &Fixed) {
        let unfoldable = self.inputs.function.unfoldable_operands(inst);
        let mut places: SmallVec<[Places; 4]> = smallvec![Places::ANY; self.operands.len()];
        for (at, operand) in inst.operands.iter().enumerate() {
            let Some((index, (class, _))) = self.stands_for(operand) else { continue };
            if unfoldable.contains(&at)
                || operand.is_implicit
                || operand.is_def && inst.standard != Standard::Statepoint
            {
                places[index] = Places::registers(places[index].lanes());
            } else if inst.standard == Standard::Statepoint {
                places[index] = places[index].without(fixed.lanes(effects.destroyed, class));
            }
        }
        for form in &mut self.found {
            form.places.iter_mut().zip(&places).for_each(|(own, &limit)| *own = (*own | Places::HOME) & limit);
        }
    }
}

/// Whether it is a definition that keeps the rest of its register.
pub(super) fn is_partial(inst: &mir::Inst, operand: &mir::Operand) -> bool {
    let writes_all = |other: &mir::Operand| other.is_def && other.reg == operand.reg && other.sub_register == 0;
    operand.is_def && operand.sub_register != 0 && !operand.is_undef && !inst.operands.iter().any(writes_all)
}

fn is_generic(inst: &mir::Inst) -> bool {
    inst.traits.is_meta
        || matches!(inst.standard, Standard::Copy | Standard::SubregToReg | Standard::InlineAsm | Standard::InlineAsmBr)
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
