//! What is known of the stack frame before allocation, and the fixed charges that follow from it.

use super::Inputs;
use super::fixed::Fixed;
use super::tuning::MOST_EXITS;
use crate::llvm::Function;
use crate::llvm::mir::{self, Kind};
use crate::model::problem::{Charge, Cost, Frame};
use crate::target::{FrameFacts, SlotOrder, call_sequence, time};
use rustc_hash::FxHashSet;

/// The most charges that a [`Frame`] can have.
const MOST_CHARGES: usize = 64;

pub fn facts(function: &Function, code: &[mir::Block]) -> FrameFacts {
    let mut facts = FrameFacts::default();
    let mut uses = vec![0u64; function.info.frame_objects.end.max(0) as usize];
    for inst in code.iter().flat_map(|block| &block.insts) {
        if inst.traits.is_return {
            facts.exits = (facts.exits + 1).min(MOST_EXITS);
            facts.tail_calls = (facts.tail_calls + u16::from(inst.traits.is_call)).min(MOST_EXITS);
        } else if call_sequence::role(function, inst).is_setup {
            facts.argument_bytes = facts.argument_bytes.max(inst.immediate(0).unwrap_or_default() as u64);
        }
        for object in inst.operands.iter().filter(|operand| operand.kind == Kind::FrameObject) {
            uses.get_mut(object.value as usize).into_iter().for_each(|count| *count += 1);
        }
    }

    // Small and busy objects tend to be placed nearest the stack pointer.
    let mut locals: Vec<_> = (0..uses.len()).filter_map(|at| Some((at, function.frame_object(at as i32)?))).collect();
    locals.sort_by_key(|(at, object)| object.bytes.saturating_mul(1024) / uses[*at].max(1));
    facts.local_offsets = vec![0; uses.len()];
    for (at, object) in locals {
        facts.local_offsets[at] = facts.local_bytes.next_multiple_of(object.alignment.into());
        facts.local_bytes = facts.local_offsets[at] + object.bytes;
    }

    let info = &function.info;
    for &reg in &info.callee_saved {
        if function.is_modified(reg) || info.has_frame_pointer && reg == info.frame_register {
            facts.always_saved.push(reg);
        } else if !function.register(reg).reserved {
            facts.optional.push(reg);
        }
    }
    facts
}

pub fn charges(inputs: Inputs, code: &[mir::Block], fixed: &mut Fixed, weight: u32) -> Frame {
    let costs = inputs.target.frame(inputs.facts, code);
    let mut charges = Vec::new();
    let calls = code.iter().flat_map(|block| &block.insts).filter(|inst| inst.traits.is_call && !inst.traits.is_return);
    let mask = |operand: &mir::Operand| if let Kind::Mask(mask) = operand.kind { Some(mask) } else { None };
    let masks: FxHashSet<_> = calls.flat_map(|call| &call.operands).filter_map(mask).collect();
    // A register that a callee destroys is saved in any case.
    let is_forced = |&reg: &mir::Reg| masks.iter().any(|&mask| !inputs.function.preserves(mask, reg));
    for save in costs.saves {
        let registers = fixed.overlapping(&save.registers);
        let time = if save.touches_memory { time::SAVE } else { 0 };
        if registers != fixed.empty && (save.bytes > 0 || save.counted || weight > 0) && charges.len() < MOST_CHARGES {
            let is_free = save.touches_memory && save.registers.iter().all(is_forced);
            let cost = if is_free { Cost::FREE } else { Cost::new(save.bytes, time) };
            charges.push(Charge { registers, cost, counted: save.counted });
        }
    }
    let cost = |bytes: u16| Cost::new(bytes, if bytes == 0 { 0 } else { 2 * time::INSTRUCTION });
    let setup = costs.setup.into_iter().map(|row| row.map(cost)).collect();
    let pair_slots = inputs.target.slot_order() == SlotOrder::Paired;
    let share_slots = !inputs.function.info.calls_setjmp && !inputs.function.info.has_asynchronous_exceptions;
    Frame { charges, setup, weight, share_slots, pair_slots }
}
