//! What it costs to move the stack pointer, in the prologue and epilogues and around calls.

use super::X86;
use super::names::{Constant, REGISTERS};
use crate::llvm::mir::{Block, Inst, Reg};
use crate::target::{FrameCosts, FrameFacts, MergeWindow, SPILL_WORDS, Save, call_sequence};

impl X86<'_> {
    /// The bytes of one adjustment of the stack pointer. A single word is a push or a pop.
    fn adjustment(&self, amount: u64) -> u16 {
        match amount {
            0 => 0,
            _ if amount == self.word() => 1,
            1..=128 => 3 + u16::from(self.is_64_bit),
            _ => 6 + u16::from(self.is_64_bit),
        }
    }

    /// Operand 0 is the size of the arguments. The last says how much of it the pushes or the callee see to.
    pub(super) fn call_frame_bytes(&self, inst: &Inst) -> u16 {
        let info = &self.function.info;
        let role = call_sequence::role(self.function, inst);
        if info.reserves_call_frame || !role.is_marker {
            return 0;
        }
        let size = (inst.operands[0].value as u64).next_multiple_of(info.stack_alignment.into());
        let amount = size.saturating_sub(inst.explicit().last().map_or(0, |handled| handled.value as u64));
        match role.is_destroy && info.minimize_size {
            true if amount <= 2 * self.word() => (amount / self.word()) as u16,
            _ if amount == 0 => 0,
            _ => self.adjustment(amount.max(2 * self.word())),
        }
    }

    /// Two adjustments with no code between them become one. The prologue and the epilogue usually have one each.
    pub(super) fn adjacent_adjustments(&self, block: &Block, is_entry: bool) -> Vec<MergeWindow> {
        let full = self.adjustment(2 * self.word());
        let mut windows = Vec::new();
        let mut previous = is_entry.then_some((0, None));
        for (at, inst) in block.insts.iter().enumerate() {
            let role = call_sequence::role(self.function, inst);
            let adjusts = self.call_frame_bytes(inst) >= full;
            match previous {
                Some((start, _)) if adjusts && role.is_setup => {
                    windows.push(MergeWindow { between: start..at, pays: at, saving: full });
                }
                Some((start, Some(up))) if inst.traits.is_return => {
                    windows.push(MergeWindow { between: start..at, pays: up, saving: full });
                }
                _ => {}
            }
            if role.is_marker {
                previous = (adjusts && role.is_destroy).then_some((at + 1, Some(at)));
            }
        }
        // Nothing is cleaned up after a call that does not return.
        if let (Some(last), true) = (block.insts.last(), block.successors.is_empty())
            && let saving @ 1.. = self.call_frame_bytes(last)
        {
            let end = block.insts.len();
            windows.push(MergeWindow { between: end..end, pays: end - 1, saving });
        }
        windows
    }

    /// How far the prologue moves the stack pointer after its pushes.
    pub(super) fn frame_size(&self, facts: &FrameFacts, pushes: u64, spill_bytes: u64) -> u64 {
        let info = &self.function.info;
        let arguments = if info.reserves_call_frame { facts.argument_bytes } else { 0 };
        let needed = (facts.local_bytes + spill_bytes + arguments).next_multiple_of(self.word());
        let pushed = (pushes + 1) * self.word();
        if info.has_calls {
            (pushed + needed).next_multiple_of(info.stack_alignment.into()) - pushed
        } else if self.is_64_bit {
            needed.saturating_sub(128) // The red zone.
        } else {
            needed
        }
    }

    fn push_bytes(&self, reg: Reg) -> u16 {
        let register = self.function.register(reg);
        if REGISTERS.get(self.function, reg).is_pushed { 1 + u16::from(register.encoding >= 8) } else { 6 }
    }

    /// A leaf that uses the stack may have data below it, so its small constants cannot be pushed and popped.
    fn red_zone_loss(&self, code: &[Block]) -> u16 {
        let longer = |inst: &Inst| match (self.facts(inst).constant, self.facts(inst).width) {
            (Some(Constant::PushPop), 32) => 2,
            (Some(Constant::PushPop), _) => 7,
            _ => 0,
        };
        let is_leaf = self.is_64_bit && !self.function.info.has_calls;
        if is_leaf { code.iter().flat_map(|block| &block.insts).map(longer).sum::<usize>().min(1000) as u16 } else { 0 }
    }

    pub(super) fn frame_costs(&self, facts: &FrameFacts, code: &[Block]) -> FrameCosts {
        let times = 1 + facts.exits;
        let frame_pointer = if self.function.info.has_frame_pointer { 2 + u16::from(self.is_64_bit) } else { 0 };
        let always = frame_pointer + facts.always_saved.iter().map(|&reg| self.push_bytes(reg) * times).sum::<u16>();
        let red_zone_loss = self.red_zone_loss(code);
        let row = |count: usize| {
            let pushes = (count + facts.always_saved.len()) as u64;
            SPILL_WORDS.map(|slots| {
                let size = self.frame_size(facts, pushes, slots * self.word());
                // A word is popped off only where no saved register is popped after it.
                let undone = if pushes > 0 && size > 0 { size.max(2 * self.word()) } else { size };
                let lost = if pushes + slots + facts.local_bytes > 0 { red_zone_loss } else { 0 };
                always + self.adjustment(size) + self.adjustment(undone) * facts.exits + lost
            })
        };
        let saves = facts.optional.iter().map(|&reg| Save::of(reg, self.push_bytes(reg) * times)).collect();
        FrameCosts { saves, setup: (0..=facts.optional.len()).map(row).collect() }
    }
}
