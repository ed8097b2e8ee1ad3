//! Liveness of the registers that instructions name outright, and of the condition flags.

use super::{Inputs, Interner};
use crate::llvm::MaskHandle;
use crate::llvm::mir::{self, Kind, Reg};
use crate::model::problem::{ClassId, Lanes, RegSet};
use crate::passes::exits;
use crate::target::safety;
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// LLVM's register units, sorted.
type Units = SmallVec<[u32; 12]>;

#[derive(Clone, Copy)]
pub struct Live {
    pub held: RegSet,
    pub flags: bool,
}

/// What fixed registers do around one instruction.
#[derive(Clone, Copy)]
pub struct Effects {
    pub before: Live,
    pub after: Live,
    /// Written before the uses are read.
    pub written_early: RegSet,
    /// Written, or not preserved.
    pub destroyed: RegSet,
}

pub struct Fixed<'a> {
    inputs: Inputs<'a>,
    sets: Interner<Vec<Lanes>>,
    known: FxHashMap<(Units, SmallVec<[MaskHandle; 2]>), RegSet>,
    /// For each class, the lanes that a landing pad cannot rely on. Found at the first pad.
    lost_in_unwinding: Option<Vec<Lanes>>,
    pub empty: RegSet,
}

impl<'a> Fixed<'a> {
    pub fn new(inputs: Inputs<'a>) -> Fixed<'a> {
        let mut sets = Interner::new();
        let empty = RegSet::from_u32(sets.id(inputs.registers.lanes_with([])));
        Fixed { inputs, sets, known: FxHashMap::default(), lost_in_unwinding: None, empty }
    }

    pub fn finish(self) -> PrimaryMap<RegSet, Vec<Lanes>> {
        self.sets.finish()
    }

    pub fn lanes(&self, set: RegSet, class: ClassId) -> Lanes {
        self.sets.get(set.as_u32())[class.as_u32() as usize]
    }

    /// The registers that overlap any of `regs`.
    pub fn overlapping(&mut self, regs: &[Reg]) -> RegSet {
        let mut units = Units::new();
        regs.iter().for_each(|&reg| self.add(&mut units, reg));
        self.set(&units, &[])
    }

    /// The unwinder writes a landing pad's live registers, even those that the call preserves and nothing reads, and
    /// restores only some of the rest.
    pub fn destroyed_on_entry(&mut self, block: &mir::Block) -> RegSet {
        if !block.is_landing_pad {
            return self.set(&[], &block.entry_masks);
        }
        let mut units = Units::new();
        block.live_ins.iter().for_each(|&reg| self.add(&mut units, reg));
        let written = self.set(&units, &block.entry_masks);
        let Inputs { function, registers, .. } = self.inputs;
        let lost = self.lost_in_unwinding.get_or_insert_with(|| {
            let mut set = registers.lanes_with([]);
            registers.add_lanes(&mut set, |reg| !safety::survives_unwinding(function, reg));
            set
        });
        let set =
            self.sets.get(written.as_u32()).iter().zip(lost.iter()).map(|(written, lost)| written | lost).collect();
        RegSet::from_u32(self.sets.id(set))
    }

    /// The registers that contain one of the units, or that one of the masks does not preserve.
    fn set(&mut self, units: &[u32], masks: &[MaskHandle]) -> RegSet {
        if units.is_empty() && masks.is_empty() {
            return self.empty;
        }
        let Inputs { function, registers, .. } = self.inputs;
        *self.known.entry((units.into(), masks.into())).or_insert_with(|| {
            let mut set = registers.lanes_with(units.iter().copied());
            registers.add_lanes(&mut set, |reg| masks.iter().any(|&mask| !function.preserves(mask, reg)));
            RegSet::from_u32(self.sets.id(set))
        })
    }

    fn add(&self, units: &mut Units, reg: Reg) {
        for &unit in
            self.inputs.function.register(reg).units.iter().filter(|&&unit| self.inputs.registers.has_unit(unit))
        {
            if let Err(at) = units.binary_search(&unit) {
                units.insert(at, unit);
            }
        }
    }

    fn is_flags(&self, reg: Reg) -> bool {
        self.inputs.target.is_flags(reg)
    }

    /// The effects of each instruction of a block, and what is live at its end.
    pub fn scan(&mut self, code: &[mir::Block], block: &mir::Block) -> (Vec<Effects>, Live) {
        // A landing pad's live registers are written by the unwinder.
        let successors = block.successors.iter().map(|&index| &code[index]).filter(|b| !b.is_landing_pad);
        let (mut units, mut flags) = (Units::new(), false);
        for &reg in successors.flat_map(|successor| &successor.live_ins) {
            self.add(&mut units, reg);
            flags |= self.is_flags(reg);
        }
        // A built-in `longjmp` loads pointers for the code that it jumps to, although no instruction reads them.
        for inst in exits::frame_switch(block).map_or(&[][..], |switch| &block.insts[switch..]) {
            let results = inst.explicit().iter().filter(|operand| operand.is_def && operand.reg.is_physical());
            results.for_each(|result| self.add(&mut units, result.reg));
        }
        let end = Live { held: self.set(&units, &[]), flags };
        let mut exit_mask = block.exit_mask;
        let mut after = end;
        let mut effects = Vec::with_capacity(block.insts.len());
        for inst in block.insts.iter().rev() {
            effects.push(self.step_back(inst, &mut units, after, exit_mask.take()));
            after = effects[effects.len() - 1].before;
        }
        effects.reverse();
        (effects, end)
    }

    fn step_back(&mut self, inst: &mir::Inst, units: &mut Units, after: Live, mask: Option<MaskHandle>) -> Effects {
        let (mut written, mut early) = (Units::new(), Units::new());
        let mut masks: SmallVec<[MaskHandle; 2]> = mask.into_iter().collect();
        let mut flags = after.flags;
        for operand in &inst.operands {
            if let Kind::Mask(mask) = operand.kind {
                masks.push(mask);
            } else if operand.is_def && operand.reg.is_physical() {
                flags &= !self.is_flags(operand.reg);
                self.add(&mut written, operand.reg);
                if operand.is_early_clobber {
                    self.add(&mut early, operand.reg);
                }
            }
        }
        let live_after = units.len();
        units.retain(|unit| !written.contains(unit));
        let surviving = units.len();
        for operand in inst.operands.iter().filter(|operand| operand.reads() && operand.reg.is_physical()) {
            flags |= self.is_flags(operand.reg);
            self.add(units, operand.reg);
        }
        let unchanged = live_after == surviving && surviving == units.len();
        let held = if unchanged { after.held } else { self.set(units, &[]) };
        Effects {
            before: Live { held, flags },
            after,
            written_early: self.set(&early, &[]),
            destroyed: self.set(&written, &masks),
        }
    }
}
