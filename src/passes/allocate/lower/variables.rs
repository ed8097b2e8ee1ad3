//! Finds the variables, and which of them are constants that can be rebuilt where they are needed.

use super::LowerError;
use super::registers::{Registers, View};
use super::views::Views;
use super::{Request, Stress, Strictness};
use crate::llvm::Function;
use crate::llvm::mir::{self, Reg, RegClass, Standard};
use crate::model::problem::{ClassId, Cost, Home, Lanes, Transfer, Var, Variable, lanes_of};
use crate::target::{Context, Price, Target, time};
use cranelift_entity::{PrimaryMap, packed_option::PackedOption};
use rustc_hash::FxHashSet;

/// The virtual register behind a variable.
pub struct Source {
    pub reg: Reg,
    pub class: ClassId,
    /// Its only definition, if that can be repeated.
    pub constant: Option<mir::Inst>,
    /// It is computed again from another variable, and never stored or loaded.
    pub is_derived: bool,
    /// Recomputations read it, perhaps beyond the end of its live range in LLVM.
    pub is_recomputed_from: bool,
    /// It gets no stack slot: LLVM cannot spill it, or a later pass needs it in a register.
    pub stays_in_registers: bool,
    /// A handler of asynchronous exceptions reads it, so its slot must be current at every instruction.
    pub is_exposed: bool,
    /// LLVM's live range for it is out of date.
    pub range_is_stale: bool,
}

pub struct Variables {
    pub sources: PrimaryMap<Var, Source>,
    by_register: Vec<PackedOption<Var>>,
    /// The virtual registers that have been merged into another's variable.
    pub merged: FxHashSet<Reg>,
}

impl Variables {
    /// `None` for anything but a virtual register that is ours to allocate and has a value.
    pub fn of(&self, reg: Reg) -> Option<Var> {
        if reg.is_virtual() { self.by_register.get(reg.index())?.expand() } else { None }
    }

    /// Whether the instruction is the copy that defines a merged register, and so does nothing.
    pub fn is_merged_copy(&self, inst: &mir::Inst) -> bool {
        inst.is_copy() && self.merged.contains(&inst.operands[0].reg)
    }
}

#[derive(Clone, Copy)]
enum Definitions<'a> {
    None,
    One(&'a mir::Inst),
    /// Several, or the variable has to be able to sit in a stack slot.
    Unrepeatable,
}

pub fn find(
    function: &Function,
    target: &dyn Target,
    code: &[mir::Block],
    request: &Request,
    stress: Stress,
) -> Result<(Variables, Registers), LowerError> {
    let mut registers = Registers::default();
    let by_register = vec![None.into(); function.info.virtual_register_count + 1];
    let merged = request.choices.merged.iter().flat_map(|family| &family.copies).copied().collect();
    let mut variables = Variables { sources: PrimaryMap::new(), by_register, merged };
    let mut definitions: PrimaryMap<Var, Definitions> = PrimaryMap::new();
    for inst in code.iter().flat_map(|block| &block.insts) {
        if inst.traits.is_bundled {
            return Err(LowerError::Bundled { opcode: inst.name });
        }
        for operand in inst.operands.iter().filter(|o| o.reg.is_virtual() && (o.is_def || !o.is_undef)) {
            let reg = operand.reg;
            let var = match variables.of(reg) {
                Some(var) => var,
                None if function.is_assigned(reg) || variables.merged.contains(&reg) => continue,
                None => {
                    let class = registers.class_for(function, target, function.class_of(reg))?;
                    definitions.push(Definitions::None);
                    let var = variables.sources.push(Source {
                        reg,
                        class,
                        constant: None,
                        is_derived: false,
                        is_recomputed_from: false,
                        stays_in_registers: !registers.classes[class].may_spill,
                        is_exposed: false,
                        range_is_stale: false,
                    });
                    variables.by_register[reg.index()] = var.into();
                    var
                }
            };
            definitions[var] = match definitions[var] {
                _ if inst.is_stack_map() => Definitions::Unrepeatable,
                known if !operand.is_def => known,
                Definitions::None => Definitions::One(inst),
                Definitions::One(first) if first.handle == inst.handle => Definitions::One(inst),
                _ => Definitions::Unrepeatable,
            };
            variables.sources[var].stays_in_registers |= operand.is_def && inst.traits.is_unspillable;
            if inst.traits.is_recomputation {
                let source = &mut variables.sources[var];
                source.range_is_stale = true;
                *if reg == inst.operands[0].reg { &mut source.is_derived } else { &mut source.is_recomputed_from } =
                    true;
            }
            if inst.is_copy() {
                for fixed in inst.explicit().iter().filter(|end| end.reg.is_physical()) {
                    registers.restore_register(function, variables.sources[var].class, fixed.reg);
                }
            }
        }
        let unspillable = target.unspillable_source(inst).filter(|_| request.favours_later_passes());
        if let Some(var) = unspillable.and_then(|reg| variables.of(reg)) {
            variables.sources[var].stays_in_registers = true;
        }
    }
    if stress == Stress::Ignored {
        registers.restore_all(function);
    }
    for family in &request.choices.merged {
        let var = variables.of(family.source).expect("its copies read it");
        family.copies.iter().for_each(|copy| variables.by_register[copy.index()] = var.into());
        variables.sources[var].range_is_stale = true;
    }
    for class in registers.classes.values_mut() {
        class.lanes.retain(|reg| !request.choices.withheld.contains(reg));
    }
    registers.find_units(function)?;
    for (var, source) in &mut variables.sources {
        if let Definitions::One(inst) = definitions[var]
            && is_repeatable(function, target, inst, source.reg)
            && target.may_repeat(inst, code)
        {
            let fragile = writes_flags(target, inst) && target.constant_keeping_flags(inst).is_none();
            source.constant = (!(fragile && request.strictness == Strictness::Minimal)).then(|| inst.clone());
        }
    }
    Ok((variables, registers))
}

pub fn is_repeatable(function: &Function, target: &dyn Target, inst: &mir::Inst, reg: Reg) -> bool {
    let harmless = |(index, operand): (usize, &mir::Operand)| match operand.reg {
        Reg::NONE => true,
        own if own == reg => operand.is_def && (operand.sub_register == 0 || operand.is_undef),
        other if other.is_virtual() => false,
        fixed if operand.is_def => operand.is_dead && target.is_flags(fixed),
        _ => operand.is_undef || function.never_changes(inst, index),
    };
    inst.operands[0].reg == reg
        && inst.operands.iter().enumerate().all(harmless)
        && (target.is_constant(inst) || function.is_rematerializable(inst.handle))
}

pub fn writes_flags(target: &dyn Target, inst: &mir::Inst) -> bool {
    inst.operands.iter().any(|o| o.is_def && o.reg.is_physical() && target.is_flags(o.reg))
}

impl super::Inputs<'_> {
    pub(super) fn problem_variables(&self, views: &mut Views) -> PrimaryMap<Var, Variable> {
        let describe = |source: &Source| match &source.constant {
            Some(definition) => self.constant(views, source.class, definition),
            None if source.is_derived => {
                let load = Transfer::IMPOSSIBLE;
                Variable { class: source.class, home: Home::Constant, load, load_keeping_flags: load }
            }
            None => {
                let class = self.function.class(self.registers.classes[source.class].spill_class);
                let price = self.target.slot_access(class);
                let price = Price { possible: if source.stays_in_registers { 0 } else { price.possible }, ..price };
                let load = views.get((source.class, 0)).transfer(price, time::INSTRUCTION + time::LOAD);
                let store = Transfer { cost: Cost::new(price.bytes, time::INSTRUCTION + time::STORE), ..load };
                Variable { class: source.class, home: Home::Slot { store }, load, load_keeping_flags: load }
            }
        };
        self.variables.sources.values().map(describe).collect()
    }

    /// An instruction of LLVM's must find an operand's variable in a register that one of these classes offers.
    /// `None` if any lane will do.
    ///
    /// A pseudo-instruction's expansion may need more than it states, as Thumb-1's block copy and its execute-only
    /// constants do. So a widened class serves only in copies, and where assembly or a real instruction says what it
    /// takes. Where there is no other allocation, a pseudo-instruction is taken at its word, as greedy then takes it.
    pub(super) fn confining_classes(&self, inst: &mir::Inst, operand: &mir::Operand) -> Option<[RegClass; 2]> {
        let class = &self.registers.classes[self.variables.sources[self.variables.of(operand.reg)?].class];
        let own = self.function.class_of(operand.reg);
        let trusts_constraint = !inst.traits.is_pseudo
            || inst.is_inline_asm()
            || self.target.states_its_needs(inst)
            || self.request.strictness == Strictness::Minimal;
        match inst.standard {
            Standard::Copy | Standard::SubregToReg | Standard::ImplicitDef => None,
            _ if operand.constraint.is_some() && trusts_constraint => Some([own, class.spill_class]),
            _ => Some([own, own]),
        }
    }

    /// Rebuilding a constant costs what its definition does.
    fn constant(&self, views: &mut Views, class: ClassId, definition: &mir::Inst) -> Variable {
        let result = &definition.operands[0];
        let key = (class, result.sub_register);
        let (view, legal) = (views.get(key), views.legal(key, result.constraint));
        let legal =
            self.confining_classes(definition, result).map_or(legal, |classes| legal & views.offered(class, classes));
        let load = |flags_live_after| self.repetition(definition, &view, legal, flags_live_after);
        let load_keeping_flags = match writes_flags(self.target, definition) {
            true => self.target.constant_keeping_flags(definition).map_or(Transfer::IMPOSSIBLE, |price| {
                let transfer = view.transfer(price, time::INSTRUCTION);
                Transfer { lanes: transfer.lanes & legal, ..transfer }
            }),
            false => load(true),
        };
        Variable { class, home: Home::Constant, load: load(false), load_keeping_flags }
    }

    fn repetition(&self, definition: &mir::Inst, view: &View, legal: Lanes, flags_live_after: bool) -> Transfer {
        if definition.traits.is_meta {
            return Transfer::flat(legal, Cost::FREE);
        }
        let context = Context { frame: self.facts, flags_live_after, is_recipe: false, site: None };
        let mut bytes = [u16::MAX; crate::model::problem::MAX_LANES];
        for encoding in self.target.encodings(definition, context).iter().filter(|encoding| encoding.tie.is_none()) {
            let lanes = encoding.limits.iter().fold(legal, |lanes, &(index, numbers)| {
                let reg = definition.operands[usize::from(index)].reg;
                lanes & if reg.is_virtual() { view.numbered(numbers) } else { self.all_if_numbered(reg, numbers) }
            });
            lanes_of(lanes).map(usize::from).for_each(|lane| bytes[lane] = bytes[lane].min(encoding.bytes));
        }
        let sizes = lanes_of(legal).map(|lane| (lane, bytes[usize::from(lane)])).filter(|&(_, size)| size != u16::MAX);
        let sizes: Vec<(u8, u16)> = sizes.collect();
        let least = sizes.iter().map(|&(_, size)| size).min().unwrap_or_default();
        let time = time::INSTRUCTION + if definition.traits.may_load { time::LOAD } else { 0 };
        sizes.iter().fold(Transfer::flat(0, Cost::new(least, time)), |transfer, &(lane, size)| Transfer {
            lanes: transfer.lanes | 1 << lane,
            dear: transfer.dear | Lanes::from(size > least) << lane,
            surcharge: transfer.surcharge.max(size - least),
            ..transfer
        })
    }

    /// Every lane if a fixed register is within a limit, and none if it is not.
    pub(super) fn all_if_numbered(&self, reg: Reg, numbers: crate::target::Numbers) -> Lanes {
        let within = !reg.is_physical() || numbers >> self.target.number(self.function, reg) & 1 != 0;
        if within { Lanes::MAX } else { 0 }
    }
}
