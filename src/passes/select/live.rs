//! Where each virtual register of LLVM's code is live, and whether registers are short there. Only prices rest on it.

use super::error::SelectError;
use super::facts::{Blocks, Place, PlaceFacts};
use super::tuning::CROWD;
use crate::llvm::Function;
use crate::llvm::mir::{BlockNumber, Inst, Reg, RegClass, Standard};
use crate::solvers::tiling::tile::Machine;
use crate::support::{Cfg, LiveSets, Mentions};
use cranelift_entity::SecondaryMap;
use smallvec::SmallVec;

/// How hard it is to keep one more value in a register.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pressure {
    #[default]
    None,
    /// It takes a register that survives calls.
    Call,
    /// It, or another value, goes to memory.
    Spill,
}

#[derive(Clone, Default)]
struct Variable {
    definition: Option<Place>,
    /// In layout order, without those by phis.
    uses: SmallVec<[u32; 4]>,
    /// The blocks at whose ends phis use it.
    phi_uses: SmallVec<[BlockNumber; 4]>,
    /// Zero unless it is an integer.
    width: u8,
    /// It takes a register: it is an integer, and no constant.
    counts: bool,
    pressure: Pressure,
}

#[derive(Default)]
pub struct Liveness {
    variables: Vec<Variable>,
    /// Each variable's copies count as itself.
    originals: Vec<u32>,
    /// Sorted.
    live_out: SecondaryMap<BlockNumber, Vec<u32>>,
    /// At each place.
    pub pressure: Vec<Pressure>,
    /// At each place: far more values are live than there are registers.
    pub is_crowded: Vec<bool>,
    /// How many of the places before each one are short of registers: those that are not calls, and all.
    shortages: Vec<[u32; 2]>,
}

impl Liveness {
    pub fn new(
        function: &Function,
        machine: &Machine,
        insts: &[&Inst],
        cfg: &Cfg<BlockNumber>,
        blocks: &Blocks,
        places: &[PlaceFacts],
    ) -> Result<Liveness, SelectError> {
        let count = function.info.virtual_register_count;
        let mut live = Liveness {
            variables: vec![Variable::default(); count],
            originals: (0..count as u32).collect(),
            live_out: SecondaryMap::new(),
            pressure: vec![Pressure::None; insts.len()],
            is_crowded: vec![false; insts.len()],
            shortages: vec![[0; 2]],
        };
        live.find_definitions(function, machine, insts)?;
        live.find_uses(insts);
        live.live_out = live.find_live_out(cfg, places);
        live.find_pressure(machine, insts, blocks);
        for (place, inst) in insts.iter().enumerate() {
            let ([between_calls, all], is_short) = (live.shortages[place], live.pressure[place] == Pressure::Spill);
            live.shortages
                .push([between_calls + u32::from(is_short && !inst.traits.is_call), all + u32::from(is_short)]);
        }
        Ok(live)
    }

    /// Zero unless it is an integer.
    pub fn width(&self, reg: Reg) -> u8 {
        self.variables[reg.index()].width
    }

    /// The source of a copy between two integer registers of one width.
    pub fn copied(&self, inst: &Inst) -> Option<Reg> {
        let [to, from] = &inst.operands[..] else { return None };
        let whole = to.sub_register == 0 && from.sub_register == 0 && from.reads();
        (inst.is_copy() && whole && to.reg.is_virtual() && from.reg.is_virtual())
            .then_some(from.reg)
            .filter(|&from| self.width(from) != 0 && self.width(from) == self.width(to.reg))
    }

    pub fn use_count(&self, reg: Reg) -> usize {
        self.variables[self.original(reg)].uses.len()
    }

    pub fn pressure_of(&self, reg: Reg) -> Pressure {
        self.variables[self.original(reg)].pressure
    }

    /// A guess at the pressure on a new value that is used at these places, from what lies between them in the layout.
    pub fn pressure_over(&self, places: impl IntoIterator<Item = Place>, crosses_calls: bool) -> Pressure {
        let (first, last) = places.into_iter().fold((Place::MAX, 0), |(first, last), at| (first.min(at), last.max(at)));
        let count = |place: Place| self.shortages[place][usize::from(crosses_calls)];
        match (count(last + 1) > count(first), crosses_calls) {
            (true, _) => Pressure::Spill,
            (false, true) => Pressure::Call,
            (false, false) => Pressure::None,
        }
    }

    /// Whether the register is used at `from` or later, given that it is defined by then.
    pub fn is_needed(&self, reg: Reg, block: BlockNumber, from: Place, block_end: Place) -> bool {
        let index = self.original(reg);
        let uses = &self.variables[index].uses;
        let next = uses.get(uses.partition_point(|&place| (place as usize) < from));
        next.is_some_and(|&place| (place as usize) < block_end)
            || self.live_out[block].binary_search(&(index as u32)).is_ok()
    }

    fn original(&self, reg: Reg) -> usize {
        self.originals[reg.index()] as usize
    }

    fn find_definitions(&mut self, function: &Function, machine: &Machine, insts: &[&Inst]) -> Result<(), SelectError> {
        let mut widths: SecondaryMap<RegClass, Option<u8>> = SecondaryMap::new();
        for (place, inst) in insts.iter().enumerate() {
            let is_constant = || {
                !inst.traits.may_load
                    && !inst.traits.is_call
                    && !inst.is_copy()
                    && !inst.operands.iter().any(|o| o.reads() && (o.reg.is_virtual() || o.is_implicit))
            };
            for operand in inst.operands.iter().filter(|operand| operand.is_def && operand.reg.is_virtual()) {
                let class = function.class_of(operand.reg);
                let width = *widths[class].get_or_insert_with(|| integer_width(function, machine, class));
                let variable = &mut self.variables[operand.reg.index()];
                if variable.definition.replace(place).is_some() {
                    return Err(SelectError::NotSsa);
                }
                variable.width = width;
                variable.counts = width != 0 && !is_constant();
            }
        }
        for inst in insts {
            if let Some(from) = self.copied(inst) {
                self.originals[inst.operands[0].reg.index()] = self.originals[from.index()];
            }
        }
        Ok(())
    }

    fn find_uses(&mut self, insts: &[&Inst]) {
        for (place, inst) in insts.iter().enumerate() {
            if self.copied(inst).is_some() {
                continue;
            }
            for (at, operand) in inst.operands.iter().enumerate().filter(|(_, o)| o.reads() && o.reg.is_virtual()) {
                let index = self.original(operand.reg);
                match inst.standard {
                    Standard::Phi => self.variables[index].phi_uses.extend(inst.operands[at + 1].as_block()),
                    _ => self.variables[index].uses.push(place as u32),
                }
            }
        }
    }

    fn find_live_out(&self, cfg: &Cfg<BlockNumber>, places: &[PlaceFacts]) -> SecondaryMap<BlockNumber, Vec<u32>> {
        let mut sets = LiveSets::new(cfg);
        let mut read_first = Vec::new();
        for (variable, index) in self.variables.iter().zip(0..).filter(|(variable, _)| variable.width != 0) {
            let Some(definition) = variable.definition else { continue };
            let written = places[definition].block;
            read_first.clear();
            read_first.extend(
                variable.uses.iter().map(|&place| places[place as usize].block).filter(|&block| block != written),
            );
            sets.add(
                index,
                Mentions { read_first: &read_first, written: &[written], read_at_exit: &variable.phi_uses },
            );
        }
        sets.live_out
    }

    fn find_pressure(&mut self, machine: &Machine, insts: &[&Inst], blocks: &Blocks) {
        // For a live variable: the block, and the place where it was last needed there.
        let mut seen = vec![(None, 0); self.variables.len()];
        for (block, facts) in blocks.iter() {
            let mut live: Vec<usize> = self.live_out[block].iter().map(|&index| index as usize).collect();
            live.iter().for_each(|&index| seen[index] = (Some(block), facts.places.end));
            let mut occupied = live.iter().filter(|&&index| self.variables[index].counts).count();
            // The nearest later place with each pressure.
            let mut nearest = [usize::MAX; 3];
            let worst_before = |nearest: [usize; 3], end: Place| {
                [Pressure::Spill, Pressure::Call].into_iter().find(|&s| nearest[s as usize] < end).unwrap_or_default()
            };
            for place in facts.places.clone().rev().filter(|&place| insts[place].standard != Standard::Phi) {
                let registers = || insts[place].operands.iter().filter(|operand| operand.reg.is_virtual());
                for index in registers().filter(|operand| operand.is_def).map(|operand| operand.reg.index()) {
                    let (within, end) = std::mem::take(&mut seen[index]);
                    if within == Some(block) {
                        let variable = &mut self.variables[index];
                        variable.pressure = variable.pressure.max(worst_before(nearest, end));
                        occupied -= usize::from(variable.counts);
                    }
                }
                self.pressure[place] = match insts[place].traits.is_call {
                    true if occupied > machine.saved_registers.into() => Pressure::Spill,
                    true => Pressure::Call,
                    false if occupied >= machine.registers.into() => Pressure::Spill,
                    false => Pressure::None,
                };
                self.is_crowded[place] = occupied >= CROWD * usize::from(machine.registers);
                nearest[self.pressure[place] as usize] = place;
                for operand in registers().filter(|operand| operand.reads()) {
                    let index = self.original(operand.reg);
                    if seen[index].0 != Some(block) {
                        seen[index] = (Some(block), place);
                        occupied += usize::from(self.variables[index].counts);
                        live.push(index);
                    }
                }
            }
            for index in live.into_iter().filter(|&index| seen[index].0 == Some(block)) {
                self.variables[index].pressure =
                    self.variables[index].pressure.max(worst_before(nearest, seen[index].1));
            }
        }
    }
}

/// Zero unless the class holds integers that are no wider than a pointer.
fn integer_width(function: &Function, machine: &Machine, class: RegClass) -> u8 {
    let class = function.class(class);
    let is_integer = machine.integer_classes.iter().any(|prefix| class.name.starts_with(prefix))
        && class.spill_bytes * 8 <= machine.pointer_width.into();
    if is_integer { class.spill_bytes as u8 * 8 } else { 0 }
}
