//! Gives a function its callee-saved registers and its calls their masks, and later checks the finished code.
//!
//! LLVM saves every callee-saved register that a function or its calls change. So promises are kept whichever allocator
//! runs, and in whatever order the functions are compiled. Neither check here trusts the plan.

use super::facts::{Facts, SharedRegisters};
use super::plan::Levels;
use crate::llvm::mir::{Inst, Kind, Reg};
use crate::llvm::{Function, Named};

/// How a function differs from what the plan assumed.
#[derive(Debug, thiserror::Error)]
pub enum ConventionError {
    #[error("it takes the address of {0}")]
    TakesAddress(String),
    #[error("it needs the platform's convention")]
    NeedsPlatform,
    #[error("{} destroys too many registers", .callee.as_deref().unwrap_or("a callee"))]
    CalleeDestroys { callee: Option<String> },
    #[error("it loses {0}")]
    Loses(&'static str),
}

fn level_of(levels: &Levels, shared: &SharedRegisters, name: Option<&String>) -> u32 {
    name.and_then(|name| levels.get(name)).copied().unwrap_or(shared.order.platform)
}

pub fn set_conventions(function: &Function, shared: &SharedRegisters, levels: &Levels) -> Result<(), ConventionError> {
    let facts = Facts::read(function, shared, &function.blocks());
    let (own, platform) = (level_of(levels, shared, Some(&function.info.name)), shared.order.platform);
    if let Some(name) = facts.mentions.iter().find(|&name| levels.contains_key(name)) {
        return Err(ConventionError::TakesAddress(name.clone()));
    }
    if own != platform {
        if facts.is_unusual || own < facts.least_level {
            return Err(ConventionError::NeedsPlatform);
        }
        // The platform's own come first, in its order, so that unwind information looks as usual.
        let kept = &shared.registers[own as usize..];
        let usual =
            function.info.callee_saved.iter().filter(|reg| kept.contains(reg) || !shared.registers.contains(reg));
        let further = kept.iter().filter(|reg| !function.info.callee_saved.contains(reg));
        function.set_callee_saved(&usual.chain(further).copied().collect::<Vec<_>>());
    }
    for site in &facts.sites {
        let callee = level_of(levels, shared, site.callee.as_ref());
        if site.is_tail && callee > own || facts.is_unusual && callee > platform {
            return Err(ConventionError::CalleeDestroys { callee: site.callee.clone() });
        }
        let assumed = if site.may_land || facts.is_unusual { callee.max(platform) } else { callee };
        if assumed != platform {
            function.change_mask(site.handle, &shared.registers, assumed as usize);
        }
    }
    Ok(())
}

/// Checks, with prologue and epilogues in place, that no promised register is lost.
pub fn audit(function: &Function, shared: &SharedRegisters, levels: &Levels) -> Result<(), ConventionError> {
    let own = levels.get(&function.info.name);
    let promised = own.map_or(&[][..], |&level| shared.above(level));
    let reserved: Vec<Reg> = shared.above(0).iter().copied().filter(|&reg| function.register(reg).reserved).collect();
    if own.is_none() && reserved.is_empty() {
        return Ok(());
    }
    let unsaved: Vec<Reg> = promised.iter().copied().filter(|&reg| !function.is_saved(reg)).collect();
    let lost = |reg: &Reg| Err(ConventionError::Loses(function.register(*reg).name));
    for block in function.blocks() {
        let is_dead_end = block.successors.is_empty() && !block.insts.iter().any(|inst| inst.traits.is_return);
        for inst in block.insts.iter().filter(|inst| !inst.traits.is_meta && !is_dead_end) {
            let at_stake = if inst.traits.is_return { promised } else { &unsaved };
            at_stake.iter().find(|&&reg| changes(function, shared, inst, reg)).map_or(Ok(()), lost)?;
            if inst.traits.is_call && calls_one_of(function, inst, levels) {
                reserved.iter().find(|&&reg| changes(function, shared, inst, reg)).map_or(Ok(()), lost)?;
            }
        }
    }
    Ok(())
}

/// A tail call that reads a register has had an argument put there.
fn changes(function: &Function, shared: &SharedRegisters, inst: &Inst, reg: Reg) -> bool {
    let is_tail_call = inst.traits.is_call && inst.traits.is_return;
    inst.operands.iter().any(|operand| match operand.kind {
        Kind::Mask(mask) => !function.preserves(mask, reg),
        _ => {
            (operand.is_def || is_tail_call) && shared.level_of(function, operand.reg) == shared.level_of(function, reg)
        }
    })
}

fn calls_one_of(function: &Function, call: &Inst, levels: &Levels) -> bool {
    let named = call.operands.first().and_then(|_| function.named_by(call, 0));
    matches!(named, Some(Named::LocalFunction(name)) if levels.contains_key(&name))
}
