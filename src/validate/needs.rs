//! Follows each use backwards to the definitions that reach it.
//!
//! A *need* says that some later instruction takes a value from a place. Going backwards, a move, a reload or a spill
//! changes the place, and a vanished copy changes the value. Any other write to the place leaves the value
//! [`Place::Nowhere`]. A definition of the value must then be in the very place that each of its needs has. Needs that
//! reach the entry are of values that the original code leaves undefined.

use super::equivalents;
use super::fault::{Culprit, Fault, Refusal, require};
use super::fixed::contains;
use super::live::{Need, Needs};
use super::original::{Original, whole_register};
use super::step::{Part, Place, Step, Transfer};
use crate::llvm::mir::{self, BlockNumber, Inst, Reg};
use crate::llvm::{Function, InstHandle};
use crate::support::Cfg;
use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

struct Tracer<'a> {
    function: &'a Function,
    original: &'a Original,
    /// What each block needs on the way in, sorted.
    entries: SecondaryMap<BlockNumber, Vec<Need<'a>>>,
    /// With asynchronous exceptions: what the landing pads need, by value and by slot.
    trapped: Needs<'a>,
    /// In a function that calls `setjmp`, the value that each slot is for.
    owners: FxHashMap<i32, Reg>,
    needs: Needs<'a>,
}

/// `steps` are each block's, last first.
pub fn trace<'a>(function: &'a Function, original: &'a Original, steps: &'a [Vec<Step<'a>>]) -> Result<(), Refusal> {
    let entries = SecondaryMap::with_capacity(steps.len());
    let mut tracer = Tracer {
        function,
        original,
        entries,
        trapped: Needs::default(),
        owners: FxHashMap::default(),
        needs: Needs::default(),
    };
    let cfg = mir::cfg(&original.blocks);
    tracer.settle(&cfg, steps)?;
    if original.has_asynchronous_exceptions {
        let pads = mir::numbered(&original.blocks).filter(|(_, block)| block.is_landing_pad);
        pads.for_each(|(pad, _)| tracer.trapped.add_all(&tracer.entries[pad]));
        tracer.settle(&cfg, steps)?;
    }
    Ok(())
}

impl<'a> Tracer<'a> {
    /// Sweeps the blocks in postorder, each while what its successors need still grows.
    fn settle(&mut self, cfg: &Cfg<BlockNumber>, steps: &'a [Vec<Step<'a>>]) -> Result<(), Refusal> {
        let order: Vec<BlockNumber> = cfg.reverse_postorder().iter().rev().copied().collect();
        // Each block's place in the order, if it can be reached.
        let mut ranks: SecondaryMap<BlockNumber, Option<usize>> = SecondaryMap::with_capacity(steps.len());
        order.iter().enumerate().for_each(|(rank, &block)| ranks[block] = Some(rank));
        let mut pending: BTreeSet<usize> = (0..order.len()).collect();
        let mut last = 0;
        while let Some(&rank) = pending.range(last..).next().or(pending.first()) {
            pending.remove(&rank);
            last = rank;
            let block = order[rank];
            let entry = self.cross(block, &steps[block.index()])?;
            if entry.len() > self.entries[block].len() {
                self.entries[block] = entry;
                pending.extend(cfg.predecessors()[block].iter().filter_map(|&earlier| ranks[earlier]));
            }
        }
        Ok(())
    }

    fn cross(&mut self, index: BlockNumber, steps: &'a [Step<'a>]) -> Result<Vec<Need<'a>>, Refusal> {
        let block = &self.original.blocks[index];
        block.successors.iter().for_each(|&next| self.needs.add_all(&self.entries[next]));
        for stretch in steps.split(|step| matches!(step, Step::Trap)) {
            if self.original.has_asynchronous_exceptions {
                stretch.iter().for_each(|step| self.expose(step));
            }
            stretch.iter().try_for_each(|step| self.undo(step))?;
        }
        let (function, original) = (self.function, self.original);
        for &mask in &block.entry_masks {
            self.needs.lose_registers(|reg| !function.preserves(mask, reg));
        }
        if block.is_landing_pad {
            let is_written = |reg: Reg| block.live_ins.iter().any(|&live| function.overlap(live, reg));
            self.needs.lose_registers(|reg| !original.unwound.contains(reg.index()) || is_written(reg));
        }
        Ok(self.needs.take_sorted())
    }

    /// A handler's need holds at every trap if it holds at the first one after each write to its value or its slot.
    fn expose(&mut self, step: &Step) {
        let (value, slot) = match *step {
            Step::Write { value, place: Place::Slot(slot), .. } => (Some(value), Some(slot)),
            Step::Write { value, .. } => (Some(value), None),
            Step::Rename { to, .. } | Step::Adopt { to, .. } => (Some(to.value), None),
            Step::Store(Transfer { slot, .. }) => (None, Some(slot)),
            _ => return,
        };
        let users = slot.map_or(&[][..], |slot| self.trapped.users_of(slot));
        value.iter().chain(users).for_each(|&value| self.needs.add_all(self.trapped.outside_registers(value)));
    }

    fn undo(&mut self, step: &'a Step<'a>) -> Result<(), Refusal> {
        let function = self.function;
        match *step {
            Step::Read { value, place, ref reader } => {
                self.claim(place, value, *reader)?;
                self.needs.add(Need { value, place, reader });
            }
            Step::Write { value, place, keeps_rest } => return self.write(value, place, keeps_rest),
            Step::Call(mask) => self.needs.lose_registers(|reg| !function.preserves(mask, reg)),
            Step::SideExit(block) => self.needs.add_all(&self.entries[block]),
            Step::Trap => {}
            Step::Undefine(value) => drop(self.needs.take_value(value)),
            Step::Omit(value) => return self.needs.take_value(value).first().map_or(Ok(()), |need| Err(need.unmet())),
            Step::Rename { to, from, claimed, keeps_rest } => self.rename(to, from, claimed, keeps_rest),
            Step::Adopt { to, from, keeps_rest } => return self.adopt(to, from, keeps_rest),
            Step::Move { to, from, inst } => return self.follow_move(to, from, inst),
            Step::Load(ref transfer) => return self.load(transfer),
            Step::Store(ref transfer) => self.store(transfer),
            Step::Repeat(inst) => return self.repeat(inst),
            Step::Destroy(reg) => self.destroy(Place::Register(reg)),
            Step::LateWrite { reg, exit, inst } => {
                let is_in_it = |need: &Need| matches!(need.place, Place::Register(own) if function.overlap(own, reg));
                if self.entries[exit].iter().any(is_in_it) {
                    return Err(Refusal { culprit: Culprit::Present(inst), fault: Fault::Misplaced });
                }
            }
        }
        Ok(())
    }

    fn destroy(&mut self, place: Place) {
        let function = self.function;
        match place {
            Place::Register(written) => self.needs.lose_registers(|reg| function.overlap(reg, written)),
            Place::Slot(slot) => self.needs.take_slot(slot).into_iter().for_each(|need| self.needs.add(need.lost())),
            Place::Nowhere => {}
        }
    }

    fn write(&mut self, value: Reg, place: Place, keeps_rest: bool) -> Result<(), Refusal> {
        let met = self.needs.take_value(value);
        if let Some(astray) = met.iter().find(|need| need.place != place) {
            return Err(astray.unmet());
        }
        self.destroy(place);
        met.into_iter().filter(|_| keeps_rest).for_each(|need| self.needs.add(need));
        Ok(())
    }

    fn rename(&mut self, to: Part, from: Part, claimed: Option<Reg>, keeps_rest: bool) {
        let resting = &self.original.class_of(from.value).resting;
        let shares_slots = !self.function.info.calls_setjmp && !self.original.has_asynchronous_exceptions;
        for need in self.needs.take_value(to.value) {
            let place = match need.place {
                Place::Register(whole) => {
                    let part = self.function.sub_register(whole, to.sub_register);
                    whole_register(self.function, resting, (part, from.sub_register), claimed)
                        .map_or(Place::Nowhere, Place::Register)
                }
                slot @ Place::Slot(_) if (to.sub_register, from.sub_register) == (0, 0) && shares_slots => slot,
                _ => Place::Nowhere,
            };
            self.needs.add(Need { value: from.value, place, ..need });
            if keeps_rest {
                self.needs.add(need);
            }
        }
    }

    fn adopt(&mut self, to: Part, from: Reg, keeps_rest: bool) -> Result<(), Refusal> {
        for need in self.needs.take_value(to.value) {
            match need.place {
                Place::Register(whole) if self.function.sub_register(whole, to.sub_register) == from => {}
                _ => return Err(need.unmet()),
            }
            if keeps_rest {
                self.needs.add(need);
            }
        }
        Ok(())
    }

    /// Takes the needs that writing these registers bears on.
    fn take_overlapping(&mut self, written: &[Reg]) -> Vec<(Need<'a>, Reg)> {
        let function = self.function;
        self.needs.take_registers(|reg| written.iter().any(|&written| function.overlap(reg, written)))
    }

    fn follow_move(&mut self, to: Reg, from: Reg, inst: InstHandle) -> Result<(), Refusal> {
        for (need, reg) in self.take_overlapping(&[to]) {
            let class = self.original.class_of(need.value);
            let refuse = |fault| Err(Refusal { culprit: Culprit::Present(inst), fault });
            match reg == to {
                true if !class.may_move => return refuse(Fault::Immovable(need.value)),
                true if !class.resting.contains(from.index()) => return refuse(Fault::Class(need.value)),
                true => self.needs.add(Need { place: Place::Register(from), ..need }),
                false => self.needs.add(need.lost()),
            }
        }
        Ok(())
    }

    /// Whether a spill or a reload moves all of a value that is in `whole`.
    fn moves_whole(&self, transfer: &Transfer, value: Reg, whole: Reg) -> bool {
        let is_all = match transfer.registers[..] {
            [only] => only == whole,
            ref members => {
                let units = |&reg: &Reg| self.function.register(reg).units.len();
                members.iter().all(|&member| contains(self.function, whole, member))
                    && members.iter().map(units).sum::<usize>() == units(&whole)
            }
        };
        let class = self.original.class_of(value);
        is_all && class.operands.contains(whole.index()) && transfer.bytes >= class.bytes
    }

    fn load(&mut self, transfer: &Transfer) -> Result<(), Refusal> {
        let culprit = Culprit::Present(transfer.inst);
        for (need, reg) in self.take_overlapping(&transfer.registers) {
            if !self.moves_whole(transfer, need.value, reg) {
                self.needs.add(need.lost());
            } else if self.original.may_spill(need.value) {
                self.claim(Place::Slot(transfer.slot), need.value, culprit)?;
                self.needs.add(Need { place: Place::Slot(transfer.slot), ..need });
            } else {
                return Err(Refusal { culprit, fault: Fault::Immovable(need.value) });
            }
        }
        Ok(())
    }

    fn store(&mut self, transfer: &Transfer) {
        for need in self.needs.take_slot(transfer.slot) {
            let mut candidates = self.original.class_of(need.value).resting.ones().map(|reg| Reg(reg as u32));
            let source = candidates.find(|&reg| self.moves_whole(transfer, need.value, reg));
            self.needs.add(Need { place: source.map_or(Place::Nowhere, Place::Register), ..need });
        }
    }

    /// A constant has one definition, so repeating that meets its need on every path.
    fn repeat(&mut self, inst: &Inst) -> Result<(), Refusal> {
        let result = inst.operands[0].reg;
        let mut is_known = inst.traits.is_meta;
        for (need, reg) in self.take_overlapping(&[result]) {
            let is_it = |definition: &&Inst| {
                self.function.sub_register(reg, definition.operands[0].sub_register) == result
                    && equivalents::repeats(self.function, definition, inst)
            };
            match self.original.constant(need.value).filter(is_it) {
                Some(definition) if self.original.may_define(self.function, definition, reg) => is_known = true,
                Some(_) => return Err(Fault::Class(need.value).at(inst)),
                None => self.needs.add(need.lost()),
            }
        }
        // Even if nothing reads its result, it must be something that can be repeated without harm.
        let is_repeat = |definition| equivalents::repeats(self.function, definition, inst);
        require(is_known || self.original.constants().any(is_repeat), Fault::Unknown).map_err(|fault| fault.at(inst))
    }

    /// After a `longjmp` a slot must still hold what it did at the `setjmp`, along an edge that the graph lacks.
    fn claim(&mut self, place: Place, value: Reg, culprit: Culprit) -> Result<(), Refusal> {
        match place {
            Place::Slot(slot)
                if self.function.info.calls_setjmp && *self.owners.entry(slot).or_insert(value) != value =>
            {
                Err(Refusal { culprit, fault: Fault::SharedSlot })
            }
            _ => Ok(()),
        }
    }
}
