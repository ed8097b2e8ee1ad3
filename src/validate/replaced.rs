//! Checks that a commuted, folded or replaced instruction reads and writes just what the original did.

use super::equivalents::{self, Pair};
use super::fault::{Culprit, Fault, require};
use super::operands::RegisterChoice;
use super::pairing::{Pairing, keeps_rest, part};
use super::step::{Part, Place, Step};
use crate::llvm::mir::{Inst, Kind, Operand, Reg, Replacement};
use smallvec::SmallVec;

type Parts = SmallVec<[Part; 4]>;

impl<'a> Pairing<'a> {
    pub fn replaced(&mut self, was: &Inst, replacement: &Replacement, now: &Inst) -> Result<(), Fault> {
        let new = &replacement.inst;
        let registers = self.registers(new, now)?;
        let read = missing(values(was, Operand::reads), &values(new, Operand::reads))?;
        let written = missing(values(was, |o| o.is_def), &values(new, |o| o.is_def))?;
        let slot = |value: Reg| replacement.slots.iter().find(|&&(own, _)| own == value).map(|&(_, slot)| slot);
        let constants = read.iter().filter(|part| slot(part.value).is_none());
        let constants: SmallVec<[&Inst; 1]> = constants
            .map(|part| self.original.constant(part.value).ok_or(Fault::Accesses))
            .collect::<Result<_, _>>()?;
        self.require_same_fixed(was, new, &constants)?;
        let is_fold = !replacement.slots.is_empty() || constants.iter().any(|constant| constant.traits.may_load);
        let choice = if is_fold {
            self.require_fold(was, replacement, (&read, &written), &constants)?;
            RegisterChoice::Operands
        } else {
            require(written.is_empty() && constants.len() <= 1, Fault::Accesses)?;
            self.require_same_meaning(&Pair {
                was,
                new,
                registers: &registers,
                now,
                constant: constants.first().copied(),
            })?
        };
        for value in written.iter().map(|part| part.value) {
            require(!keeps_rest(was, value), Fault::Accesses)?;
            let place = Place::Slot(slot(value).ok_or(Fault::Accesses)?);
            self.steps.push(Step::Write { value, place, keeps_rest: false });
        }
        self.writes(new, &registers, now, choice)?;
        for (value, slot) in read.iter().filter_map(|part| Some((part.value, slot(part.value)?))) {
            self.steps.push(Step::Read { value, place: Place::Slot(slot), reader: Culprit::Present(now.handle) });
        }
        self.reads(new, &registers, now, choice)
    }

    /// Without a fold, it is a known equivalent or a commute, and touches memory as the original did.
    fn require_same_meaning(&self, pair: &Pair) -> Result<RegisterChoice, Fault> {
        let memory = |inst: &Inst| (inst.traits.may_load, inst.traits.may_store);
        require(
            memory(pair.was) == memory(pair.new) && self.original.slots_of(pair.new).next().is_none(),
            Fault::Accesses,
        )?;
        if equivalents::are_equivalent(self.function, pair) {
            return Ok(RegisterChoice::Resting);
        }
        require(pair.constant.is_none() && is_commuted(pair.was, pair.new), Fault::Meaning)?;
        Ok(RegisterChoice::Operands)
    }

    /// Control goes the same way, the same physical registers are read, and no live one is written by just one of them.
    fn require_same_fixed(&self, was: &Inst, new: &Inst, constants: &[&Inst]) -> Result<(), Fault> {
        let control = |inst: &Inst| {
            [inst.traits.is_call, inst.traits.is_return, inst.traits.is_branch, inst.traits.is_terminator]
        };
        let mask =
            |inst: &Inst| inst.operands.iter().map(|operand| operand.kind).find(|kind| matches!(kind, Kind::Mask(_)));
        require(control(was) == control(new) && mask(was) == mask(new), Fault::Accesses)?;
        let reads = |inst: &Inst, reg: Reg| inst.operands.iter().any(|operand| operand.reads() && operand.reg == reg);
        let writes = |inst: &Inst, reg: Reg| inst.operands.iter().any(|operand| operand.is_def && operand.reg == reg);
        for operand in was.operands.iter().chain(&new.operands).filter(|operand| operand.reg.is_physical()) {
            let reg = operand.reg;
            let addresses_constant = !reads(was, reg) && constants.iter().any(|constant| reads(constant, reg));
            require(reads(was, reg) == reads(new, reg) || addresses_constant, Fault::Accesses)?;
            if writes(was, reg) != writes(new, reg) {
                self.fixed.require_dead(reg)?;
            }
        }
        Ok(())
    }

    /// Memory is read for exactly the values that are no longer read from registers, and written likewise.
    fn require_fold(
        &self,
        was: &Inst,
        replacement: &Replacement,
        (read, written): (&Parts, &Parts),
        constants: &[&Inst],
    ) -> Result<(), Fault> {
        let new = &replacement.inst;
        if !was.is_stack_map() {
            require(new.traits.may_load == (was.traits.may_load || !read.is_empty()), Fault::Accesses)?;
            require(new.traits.may_store == (was.traits.may_store || !written.is_empty()), Fault::Accesses)?;
        }
        let owner = |slot: i32| replacement.slots.iter().find(|&&(_, own)| own == slot).map(|&(value, _)| value);
        let is_folded = |value: Reg| read.iter().chain(written).any(|part| part.value == value);
        require(self.original.slots_of(new).all(|slot| owner(slot).is_some_and(is_folded)), Fault::Accesses)?;
        for &(value, slot) in &replacement.slots {
            require(self.original.slots_of(new).any(|named| named == slot), Fault::Accesses)?;
            require(self.original.may_spill(value), Fault::Immovable(value))?;
            let room = self.function.frame_object(slot).map_or(0, |object| object.bytes);
            require(room >= self.original.class_of(value).bytes, Fault::Accesses)?;
        }
        require(constants.iter().all(|load| load.traits.may_load && reads_same_memory(load, new)), Fault::Accesses)?;
        require(constants.is_empty() || !self.function.names_tls(new), Fault::Accesses)?;
        let source = |operand: &Operand| match operand.kind {
            Kind::FrameObject => {
                owner(operand.value as i32).filter(|&value| read.iter().any(|part| part.value == value))
            }
            _ => Some(operand.reg).filter(|reg| operand.reads() && reg.is_virtual()),
        };
        let order = |inst: &Inst| {
            let is_loaded = |&value: &Reg| constants.iter().any(|load| load.operands[0].reg == value);
            let mut order: SmallVec<[Reg; 4]> =
                inst.operands.iter().filter_map(source).filter(|v| !is_loaded(v)).collect();
            order.dedup();
            order
        };
        require(was.traits.is_commutable || order(was) == order(new), Fault::Meaning)
    }
}

fn values(inst: &Inst, wanted: impl Fn(&Operand) -> bool) -> Parts {
    inst.operands.iter().filter(|operand| operand.reg.is_virtual() && wanted(operand)).map(part).collect()
}

/// What is left of `all` without `kept`, counting repeats. It is a fault if `kept` has more.
fn missing(mut all: Parts, kept: &Parts) -> Result<Parts, Fault> {
    for part in kept {
        all.remove(all.iter().position(|own| own == part).ok_or(Fault::Accesses)?);
    }
    Ok(all)
}

/// The folded instruction names the object that the load did. LLVM may have moved the offset to one lane of it.
fn reads_same_memory(load: &Inst, folded: &Inst) -> bool {
    let object = |operand: &Operand| match operand.kind {
        Kind::FrameObject => Some((operand.kind, operand.value as u64, 0)),
        Kind::Symbol => Some((operand.kind, operand.identity, operand.target_flags)),
        _ => None,
    };
    load.operands
        .iter()
        .filter_map(object)
        .all(|own| folded.operands.iter().filter_map(object).any(|named| named == own))
}

/// Exactly two sources have changed places, in an instruction that LLVM calls commutable.
fn is_commuted(was: &Inst, new: &Inst) -> bool {
    let (old, new) = (values(was, Operand::reads), values(new, Operand::reads));
    was.traits.is_commutable && old.iter().zip(&new).filter(|(a, b)| a != b).count() == 2
}
