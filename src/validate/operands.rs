//! Compares an instruction with what the rewriter made of it, operand by operand.

use super::fault::{Culprit, Fault, require};
use super::fixed::contains;
use super::original::whole_register;
use super::pairing::{Pairing, keeps_rest};
use super::step::{Place, Step};
use crate::llvm::mir::{Inst, Kind, Operand, Reg, Standard};
use smallvec::SmallVec;

/// The physical register of each operand of an instruction, or [`Reg::NONE`].
pub type Registers = SmallVec<[Reg; 8]>;

/// Which registers an instruction may find a value in.
#[derive(Clone, Copy, PartialEq)]
pub enum RegisterChoice {
    /// Those for an instruction of LLVM's.
    Operands,
    /// Any that the value may wait in, for a replacement whose meaning is known.
    Resting,
}

/// Whether two operands are the same but for which virtual or physical register stands where `was` has a virtual one.
pub fn corresponds(was: &Operand, now: &Operand) -> bool {
    let same_role = (was.kind, was.is_def, was.is_implicit) == (now.kind, now.is_def, now.is_implicit);
    same_role
        && match was.kind {
            // The rewriter may find that a part is undefined, but not a whole value that the original read.
            Kind::Register if was.reg.is_virtual() => {
                now.reg.is_physical() && now.sub_register == 0 && (now.reads() || !was.reads() || was.sub_register != 0)
            }
            Kind::Register => was.reg == now.reg,
            _ => (was.value, was.identity, was.target_flags) == (now.value, now.identity, now.target_flags),
        }
}

/// The operands whose places are fixed. The rewriter adds to the implicit registers after them, and merges some.
pub fn positional(inst: &Inst) -> &[Operand] {
    &inst.operands[..inst.operands.iter().rposition(|operand| !operand.is_implicit).map_or(0, |last| last + 1)]
}

impl<'a> Pairing<'a> {
    pub fn kept(&mut self, was: &Inst, now: &Inst) -> Result<(), Fault> {
        let registers = self.registers(was, now)?;
        self.writes(was, &registers, now, RegisterChoice::Operands)?;
        self.reads(was, &registers, now, RegisterChoice::Operands)
    }

    /// Checks that `now` is `was` with physical registers, and says which those are.
    pub fn registers(&self, was: &Inst, now: &Inst) -> Result<Registers, Fault> {
        let (old, new) = (positional(was), positional(now));
        let is_same = was.opcode == now.opcode && old.len() == new.len();
        require(is_same && old.iter().zip(new).all(|(was, now)| corresponds(was, now)), Fault::Changed)?;
        let mut registers: Registers = new.iter().map(|operand| operand.reg).collect();
        for (index, operand) in was.operands.iter().enumerate().skip(old.len()) {
            let reg = match operand.reg.is_virtual() {
                true => self.function.sub_register(self.claimed(index).ok_or(Fault::Changed)?, operand.sub_register),
                false => operand.reg,
            };
            let covers = |other: &Operand| {
                let has_it = || other.reg == reg || other.reg.is_physical() && contains(self.function, other.reg, reg);
                other.is_def == operand.is_def && has_it()
            };
            require(
                reg == Reg::NONE || now.operands.get(index).into_iter().chain(&now.operands).any(covers),
                Fault::Changed,
            )?;
            registers.push(reg);
        }
        self.require_sharing(was, &registers)?;
        Ok(registers)
    }

    /// Tied operands have one register, and so have the two undefined sources of `x ^ x`. Results overlap neither
    /// each other nor, if they are written early, a source.
    fn require_sharing(&self, inst: &Inst, registers: &[Reg]) -> Result<(), Fault> {
        let operands = || inst.operands.iter().zip(registers).enumerate().filter(|(_, (_, reg))| reg.is_physical());
        for (index, (operand, &reg)) in operands() {
            // SystemZ ties a result to no register at all where the old value does not matter.
            require(
                operand.tied.is_none_or(|other| [reg, Reg::NONE].contains(&registers[other as usize])),
                Fault::Overlap,
            )?;
            if !(operand.is_def || operand.is_undef && operand.reg.is_virtual()) {
                continue;
            }
            for (other_index, (other, &other_reg)) in operands().filter(|&(other, _)| other != index) {
                let is_sound = match (operand.is_def, other.is_def) {
                    (false, false) if (operand.reg, operand.sub_register) == (other.reg, other.sub_register) => {
                        // A tied one goes with its result, which only happens to have had the same name.
                        reg == other_reg || operand.tied.is_some() && (other.tied.is_some() || !other.is_undef)
                    }
                    (false, _) => true,
                    _ if operand.reg == other.reg || !operand.reg.is_virtual() && !other.reg.is_virtual() => true,
                    (true, false) if !operand.is_early_clobber || other.is_undef => true,
                    _ => operand.tied == Some(other_index as u32) || !self.function.overlap(reg, other_reg),
                };
                require(is_sound, Fault::Overlap)?;
            }
        }
        Ok(())
    }

    /// The register that holds the whole of the value that an operand names a part of.
    fn whole(&self, inst: &Inst, index: usize, reg: Reg, choice: RegisterChoice) -> Result<Reg, Fault> {
        let operand = &inst.operands[index];
        let class = self.original.class_of(operand.reg);
        let allowed = match choice {
            RegisterChoice::Resting => &class.resting,
            RegisterChoice::Operands => class.allowed(inst, operand),
        };
        let fits = operand.constraint.is_none_or(|constraint| self.function.class(constraint).contains(reg));
        whole_register(self.function, allowed, (reg, operand.sub_register), self.claimed(index))
            .filter(|_| fits)
            .ok_or(Fault::Class(operand.reg))
    }

    /// The steps for all that the instruction writes. `was` has the operands that `registers` are listed for.
    pub fn writes(&mut self, was: &Inst, registers: &[Reg], now: &Inst, choice: RegisterChoice) -> Result<(), Fault> {
        let mut wholes = Registers::new();
        for (index, operand) in was.operands.iter().enumerate().filter(|(_, o)| o.is_def && o.reg.is_virtual()) {
            let reg = registers[index];
            let (value, whole) = (operand.reg, self.whole(was, index, reg, choice)?);
            self.fixed.require_dead(reg)?;
            let keeps_rest = keeps_rest(was, value);
            match was.standard {
                Standard::ImplicitDef if !keeps_rest => {
                    self.steps.extend([Step::Undefine(value), Step::Destroy(whole)])
                }
                _ => self.steps.push(Step::Write { value, place: Place::Register(whole), keeps_rest }),
            }
            wholes.push(whole);
        }
        for operand in &now.operands {
            if let Kind::Mask(mask) = operand.kind {
                self.steps.push(Step::Call(mask));
            } else if operand.is_def && operand.reg.is_physical() && !self.is_within(operand.reg, &wholes) {
                if !was.operands.iter().any(|own| own.is_def && own.reg == operand.reg) {
                    self.fixed.require_dead(operand.reg)?;
                }
                self.destroy(operand.reg);
            }
        }
        Ok(())
    }

    fn is_within(&self, reg: Reg, wholes: &[Reg]) -> bool {
        wholes.iter().any(|&whole| whole == reg || contains(self.function, whole, reg))
    }

    pub fn reads(&mut self, was: &Inst, registers: &[Reg], now: &Inst, choice: RegisterChoice) -> Result<(), Fault> {
        for (index, operand) in was.operands.iter().enumerate().filter(|(_, o)| o.reads() && o.reg.is_virtual()) {
            let place = Place::Register(self.whole(was, index, registers[index], choice)?);
            self.steps.push(Step::Read { value: operand.reg, place, reader: Culprit::Present(now.handle) });
        }
        Ok(())
    }
}
