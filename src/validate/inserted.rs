//! Says what an instruction does that only the allocated code has.

use super::fault::{Fault, require};
use super::fixed::contains;
use super::pairing::Pairing;
use super::step::{Step, Transfer};
use crate::llvm::mir::{Inst, Operand, Reg, Standard};
use smallvec::SmallVec;

impl<'a> Pairing<'a> {
    /// New code does not change the flow of control, or a fixed register that is live.
    pub fn require_harmless(&self, inst: &Inst) -> Result<(), Fault> {
        let traits = inst.traits;
        require(!(traits.is_call || traits.is_terminator || traits.is_label), Fault::Unknown)?;
        require(!inst.operands.iter().any(|operand| operand.reg.is_virtual()), Fault::Unknown)?;
        results(inst).try_for_each(|result| self.fixed.require_dead(result.reg))?;
        if !traits.is_meta {
            self.original.scratch.iter().try_for_each(|scratch| self.fixed.require_dead(scratch.reg))?;
        }
        Ok(())
    }

    pub fn inserted(&mut self, inst: &'a Inst) -> Result<(), Fault> {
        self.require_harmless(inst)?;
        let slots: SmallVec<[i32; 1]> = self.original.slots_of(inst).collect();
        let is_plain = |source: &Operand| source.reads() && !self.function.register(source.reg).reserved;
        let (step, written): (_, SmallVec<[Reg; 2]>) = match (inst.standard, &inst.operands[..], &slots[..]) {
            (Standard::Copy, [to, from, ..], []) if is_plain(from) => {
                (Step::Move { to: to.reg, from: from.reg, inst: inst.handle }, [to.reg].into_iter().collect())
            }
            // What the rewriter leaves of a copy within one register.
            (Standard::Kill, [to, from, rest @ ..], [])
                if to.reg == from.reg && (rest.is_empty() || !from.is_undef) =>
            {
                return Ok(());
            }
            (_, _, &[slot]) => self.transfer(inst, slot)?,
            (_, [result, ..], []) if result.is_def && result.reg.is_physical() && !inst.traits.may_store => {
                require(!self.function.register(result.reg).reserved, Fault::Unknown)?;
                (Step::Repeat(inst), [result.reg].into_iter().collect())
            }
            _ => return Err(Fault::Unknown),
        };
        // The rewriter adds the register that encloses what is written. Any other result is a side effect.
        let encloses = |reg: Reg| written.iter().any(|&part| contains(self.function, reg, part));
        let others: SmallVec<[Reg; 2]> = results(inst).map(|result| result.reg).filter(|&reg| !encloses(reg)).collect();
        others.into_iter().for_each(|reg| self.destroy(reg));
        self.steps.push(step);
        Ok(())
    }

    /// A spill or a reload, and the registers that it loads.
    fn transfer(&self, inst: &Inst, slot: i32) -> Result<(Step<'a>, SmallVec<[Reg; 2]>), Fault> {
        let is_load = inst.traits.may_load;
        require(is_load != inst.traits.may_store, Fault::Unknown)?;
        let access = self.function.slot_access(inst.handle);
        let registers: SmallVec<[Reg; 2]> = match access {
            Some(access) => [access.reg].into_iter().collect(),
            None => self.data_registers(inst, is_load)?,
        };
        require(self.function.info.frame_objects.contains(&slot), Fault::Unknown)?;
        let room = self.function.frame_object(slot).ok_or(Fault::Unknown)?.bytes;
        let bytes = access.and_then(|access| access.bytes).map_or(room, u64::from);
        require(bytes <= room, Fault::Unknown)?;
        let transfer = Transfer { registers: registers.clone(), slot, bytes, inst: inst.handle };
        Ok(if is_load { (Step::Load(transfer), registers) } else { (Step::Store(transfer), SmallVec::new()) })
    }

    /// For spill code that the target does not recognise itself, such as that for tuples.
    fn data_registers(&self, inst: &Inst, is_load: bool) -> Result<SmallVec<[Reg; 2]>, Fault> {
        let is_data = |operand: &&Operand| operand.reg.is_physical() && operand.is_def == is_load;
        let registers: SmallVec<[Reg; 2]> = inst.explicit().iter().filter(is_data).map(|operand| operand.reg).collect();
        require(!registers.is_empty(), Fault::Unknown)?;
        Ok(registers)
    }
}

fn results(inst: &Inst) -> impl Iterator<Item = &Operand> {
    inst.operands.iter().filter(|operand| operand.is_def && operand.reg.is_physical())
}
