//! The function as it was before allocation, with what the target allows for its values.

use super::{opcodes, recomputed};
use crate::llvm::mir::{
    self, Bar, Block, BlockNumber, Inst, Kind, Operand, Reg, RegClass, Replacement, Scratch, Standard,
};
use crate::llvm::{Function, Position};
use cranelift_entity::EntityRef;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

/// What LLVM does not state about a target.
pub trait Rules {
    fn permissions(&self, class: RegClass) -> Permissions;

    /// Whether the instruction gives the same result wherever it stands, although LLVM may not say so.
    fn is_constant(&self, inst: &Inst) -> bool;

    /// Whether the unwinder puts the whole register back as it was before the call that threw.
    fn survives_unwinding(&self, reg: Reg) -> bool;

    fn scratch_registers(&self) -> Vec<Scratch>;

    fn bars(&self, inst: &Inst, code: &[Block]) -> Vec<Bar>;

    /// The registers that are free only as long as the function has no frame pointer.
    fn spare_registers(&self) -> Vec<Reg>;
}

/// What may be done with the values of one class.
pub struct Permissions {
    /// The registers outside the class that an instruction may find such a value in, if its operand takes them.
    pub operands: Vec<Reg>,
    /// Those that the value may wait in, and that copies and the target's recipes may name.
    pub resting: Vec<Reg>,
    /// Those that the value may never be in, although the class has them.
    pub withheld: Vec<Reg>,
    pub may_move: bool,
    pub may_spill: bool,
}

/// A class's own registers together with its [`Permissions`].
pub(super) struct Class {
    pub own: FixedBitSet,
    pub operands: FixedBitSet,
    pub resting: FixedBitSet,
    /// Some of its registers overlap.
    has_shared_members: bool,
    pub may_move: bool,
    pub may_spill: bool,
    /// The fewest bytes that hold a value.
    pub bytes: u64,
}

#[derive(Clone, Copy, Default)]
struct Value {
    class: RegClass,
    definitions: u32,
    /// The block and the index of its only definition, if that can be repeated.
    constant: Option<(BlockNumber, u32)>,
    /// The same for a definition that can be repeated where its sources are unchanged.
    derivation: Option<(BlockNumber, u32)>,
    /// LLVM forbids a spill of it.
    is_pinned: bool,
}

pub struct Original {
    pub(super) blocks: Vec<Block>,
    pub(super) positions: Vec<Vec<Option<Position>>>,
    /// Every frame object from this one on is the allocator's.
    pub(super) first_slot: i32,
    /// The registers that a landing pad may rely on.
    pub(super) unwound: FixedBitSet,
    pub(super) scratch: Vec<Scratch>,
    pub(super) spare: Vec<Reg>,
    pub(super) bars: FxHashMap<Position, Vec<Bar>>,
    pub(super) has_asynchronous_exceptions: bool,
    values: Vec<Value>,
    classes: Vec<Option<Class>>,
    pub(super) replacements: FxHashMap<Position, Replacement>,
    /// The value that each of these new instructions is said to compute again.
    pub(super) recomputed: FxHashMap<Position, Reg>,
    /// The whole register of each operand, for the instructions that will not show it: the rewriter reorders implicit
    /// operands, and one register can be the same member of two tuples.
    pub(super) assignments: FxHashMap<Position, Vec<Reg>>,
}

impl Original {
    /// Must come before anything has tried a change on the function.
    pub fn read(function: &Function, rules: &dyn Rules) -> Original {
        let blocks = function.blocks();
        let positions = |block: &Block| block.insts.iter().map(|inst| function.position_of(inst.handle)).collect();
        let mut original = Original {
            scratch: rules.scratch_registers(),
            spare: rules.spare_registers(),
            bars: bars(function, rules, &blocks),
            has_asynchronous_exceptions: function.info.has_asynchronous_exceptions,
            positions: blocks.iter().map(positions).collect(),
            first_slot: function.info.frame_objects.end,
            unwound: FixedBitSet::with_capacity(function.info.register_count),
            values: values(function, rules, &blocks),
            classes: Vec::new(),
            blocks,
            replacements: FxHashMap::default(),
            recomputed: FxHashMap::default(),
            assignments: FxHashMap::default(),
        };
        original.read_classes(function, rules);
        if original.blocks.iter().any(|block| block.is_landing_pad) {
            let used = original.classes.iter().flatten().flat_map(|class| class.resting.ones());
            original.unwound.extend(used.filter(|&reg| rules.survives_unwinding(Reg(reg as u32))));
        }
        original
    }

    fn read_classes(&mut self, function: &Function, rules: &dyn Rules) {
        let highest = self.values.iter().map(|value| value.class.index()).max().unwrap_or_default();
        self.classes.resize_with(highest + 1, || None);
        let operands = self.blocks.iter().flat_map(|block| &block.insts).flat_map(|inst| &inst.operands);
        for operand in operands.filter(|operand| operand.reg.is_virtual()) {
            let id = self.values[operand.reg.index()].class;
            self.classes[id.index()].get_or_insert_with(|| Class::new(function, id, &rules.permissions(id)));
        }
    }

    /// Takes what is claimed about the changes, once they are all made. Each claim is checked, and none is trusted.
    pub fn note_changes(
        &mut self,
        function: &Function,
        replacements: Vec<Replacement>,
        recomputed: Vec<(Position, Reg)>,
    ) {
        self.recomputed = recomputed.into_iter().collect();
        self.replacements = replacements.into_iter().map(|replacement| (replacement.position, replacement)).collect();
        let insts = self.blocks.iter().flat_map(|block| &block.insts);
        for (inst, position) in insts.zip(self.positions.iter().flatten()) {
            let Some(position) = *position else { continue };
            let inst = self.replacements.get(&position).map_or(inst, |replacement| &replacement.inst);
            let is_unclear = |operand: &Operand| {
                operand.is_implicit || operand.sub_register != 0 && self.class_of(operand.reg).has_shared_members
            };
            if inst.operands.iter().any(|operand| operand.reg.is_virtual() && is_unclear(operand))
                && let Some(handle) = function.inst_at(position)
            {
                let assigned = |reg: Reg| if reg.is_virtual() { function.assigned_register(reg) } else { Some(reg) };
                let registers = function.inst(handle).operands.into_iter().map(|operand| assigned(operand.reg));
                self.assignments.insert(position, registers.map(Option::unwrap_or_default).collect());
            }
        }
    }

    pub fn barred_operands(&self) -> impl Iterator<Item = (Position, usize)> {
        self.bars.iter().flat_map(|(&position, bars)| bars.iter().map(move |bar| (position, bar.operand)))
    }

    pub(super) fn class_of(&self, value: Reg) -> &Class {
        self.classes[self.values[value.index()].class.index()].as_ref().expect("every operand's class has been read")
    }

    pub(super) fn may_spill(&self, value: Reg) -> bool {
        self.class_of(value).may_spill && !self.values[value.index()].is_pinned
    }

    /// The allocator's stack slots that an instruction names.
    pub(super) fn slots_of<'i>(&self, inst: &'i Inst) -> impl Iterator<Item = i32> + use<'i> {
        let objects = inst.operands.iter().filter(|operand| operand.kind == Kind::FrameObject);
        let first = self.first_slot;
        objects.map(|object| object.value as i32).filter(move |&object| object >= first)
    }

    /// The only definition of a value, if it gives the same result wherever it is repeated.
    pub(super) fn constant(&self, value: Reg) -> Option<&Inst> {
        let (block, index) = self.values[value.index()].constant?;
        Some(&self.blocks[block].insts[index as usize])
    }

    /// The block and the index of a value's only definition, if it computes the value from others and from nothing else.
    pub(super) fn derivation(&self, value: Reg) -> Option<(BlockNumber, usize)> {
        self.values.get(value.index())?.derivation.map(|(block, index)| (block, index as usize))
    }

    pub(super) fn is_repeatable(&self, value: Reg) -> bool {
        self.constant(value).is_some() || self.derivation(value).is_some()
    }

    pub(super) fn constants(&self) -> impl Iterator<Item = &Inst> {
        let places = self.values.iter().filter_map(|value| value.constant);
        places.map(|(block, index)| &self.blocks[block].insts[index as usize])
    }

    /// Whether a constant's definition may be repeated into this register.
    pub(super) fn may_define(&self, function: &Function, definition: &Inst, whole: Reg) -> bool {
        let result = &definition.operands[0];
        let part = function.sub_register(whole, result.sub_register);
        self.class_of(result.reg).allowed(definition, result).contains(whole.index())
            && result.constraint.is_none_or(|constraint| function.class(constraint).contains(part))
    }

    /// Every register that some value may be in.
    pub(super) fn resting_registers(&self) -> impl Iterator<Item = Reg> {
        self.classes.iter().flatten().flat_map(|class| class.resting.ones()).map(|reg| Reg(reg as u32))
    }
}

fn bars(function: &Function, rules: &dyn Rules, blocks: &[Block]) -> FxHashMap<Position, Vec<Bar>> {
    let all = blocks.iter().flat_map(|block| &block.insts).map(|inst| (inst, rules.bars(inst, blocks)));
    let barred = all.filter(|(_, bars)| !bars.is_empty());
    barred.filter_map(|(inst, bars)| Some((function.position_of(inst.handle)?, bars))).collect()
}

fn values(function: &Function, rules: &dyn Rules, blocks: &[Block]) -> Vec<Value> {
    let mut values: Vec<Option<Value>> = vec![None; function.info.virtual_register_count];
    for (block, code) in mir::numbered(blocks) {
        for (index, inst) in (0..).zip(&code.insts) {
            for operand in inst.operands.iter().filter(|operand| operand.reg.is_virtual()) {
                let new = || Value { class: function.class_of(operand.reg), ..Value::default() };
                let value = values[operand.reg.index()].get_or_insert_with(new);
                value.is_pinned |= operand.is_def && inst.traits.is_unspillable;
                if operand.is_def && value.constant != Some((block, index)) {
                    value.definitions += 1;
                    let is_constant = value.definitions == 1 && is_constant(function, rules, inst);
                    value.constant = is_constant.then_some((block, index));
                    let is_derived =
                        value.definitions == 1 && !is_constant && recomputed::is_derivation(function, inst);
                    value.derivation = is_derived.then_some((block, index));
                }
            }
        }
    }
    values.into_iter().map(Option::unwrap_or_default).collect()
}

/// It sets one virtual register, from nothing that an allocation could change.
fn is_constant(function: &Function, rules: &dyn Rules, inst: &Inst) -> bool {
    let result = inst.operands[0].reg;
    let stands_alone = inst.operands.iter().enumerate().all(|(index, operand)| match operand.reg {
        reg if reg.is_virtual() => reg == result && operand.is_def && (operand.sub_register == 0 || operand.is_undef),
        _ => !operand.reads() || function.never_changes(inst, index),
    });
    stands_alone && !inst.traits.may_store && (rules.is_constant(inst) || function.is_rematerializable(inst.handle))
}

impl Class {
    /// The registers that an instruction of LLVM's may find a value in. Only an operand that states a class is widened.
    pub fn allowed(&self, inst: &Inst, operand: &Operand) -> &FixedBitSet {
        match inst.standard {
            Standard::Copy | Standard::SubregToReg | Standard::ImplicitDef => &self.resting,
            _ if operand.constraint.is_some() => &self.operands,
            _ => &self.own,
        }
    }

    fn new(function: &Function, id: RegClass, permissions: &Permissions) -> Class {
        let class = function.class(id);
        let with = |further: &[Reg]| {
            let own = class.offered();
            let mut set = FixedBitSet::with_capacity(function.info.register_count);
            set.extend(
                own.chain(further.iter().copied())
                    .filter(|&reg| !function.register(reg).reserved && !permissions.withheld.contains(&reg))
                    .map(Reg::index),
            );
            set
        };
        let operands = with(&permissions.operands);
        let resting = &with(&permissions.resting) | &operands;
        let mut units = FixedBitSet::new();
        let is_shared = |&unit: &u32| {
            units.grow(unit as usize + 1);
            units.put(unit as usize)
        };
        let has_shared_members =
            resting.ones().flat_map(|reg| &function.register(Reg(reg as u32)).units).any(is_shared);
        let Permissions { may_move, may_spill, .. } = *permissions;
        Class {
            own: with(&[]),
            operands,
            resting,
            has_shared_members,
            may_move,
            may_spill,
            bytes: opcodes::value_bytes(function, class).into(),
        }
    }
}

/// The member of `set` whose part `sub_register` is `part`. Of several, the one that is claimed.
pub(super) fn whole_register(
    function: &Function,
    set: &FixedBitSet,
    (part, sub_register): (Reg, u16),
    claimed: Option<Reg>,
) -> Option<Reg> {
    if !part.is_physical() {
        return None;
    }
    if sub_register == 0 {
        return set.contains(part.index()).then_some(part);
    }
    let mut candidates =
        claimed.into_iter().filter(|reg| set.contains(reg.index())).chain(set.ones().map(|reg| Reg(reg as u32)));
    candidates.find(|&reg| function.sub_register(reg, sub_register) == part)
}
