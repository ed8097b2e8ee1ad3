//! What may be done to one function's values: no more than greedy would do, unless the target lists it as safe.
//!
//! Lowering keeps to these rules, and the validator holds the finished code to them.

use super::known::{self, Copies};
use super::{Target, Widening};
use crate::llvm::Function;
use crate::mir::{Block, Inst, Reg, Scratch};
use crate::problem::MAX_LANES;

/// What may be done with the values of one of LLVM's classes.
pub struct Handling {
    /// Where they may wait.
    pub widening: Widening,
    pub copies: Copies,
    pub may_spill: bool,
}

pub fn handling(function: &Function, target: &dyn Target, own: u32) -> Handling {
    let class = function.class(own);
    let limit = known::LIMITS.iter().find(|limit| {
        limit.architectures.contains(&function.info.architecture)
            && limit.classes.iter().any(|start| class.name.starts_with(start))
    });
    let widening = target.widening(class).unwrap_or_else(|| {
        let class = if is_safe_to_widen(function, own) { class.widest } else { own };
        Widening { class, spill_class: class, registers: function.class(class).order.clone() }
    });
    let (copies, may_spill) = limit.map_or((Copies::All, true), |limit| (limit.copies, limit.spills));
    Handling { widening, copies, may_spill }
}

fn is_safe_to_widen(function: &Function, own: u32) -> bool {
    let narrow = function.class(own);
    let wide = function.class(narrow.widest);
    let is_listed = known::WIDENINGS.iter().any(|row| {
        row.class == wide.name
            && row.architectures.contains(&function.info.architecture)
            && !row.unless.is_some_and(|feature| function.has_feature(feature))
    });
    // A variable's slot is made for its own class, and filled by an instruction for the wide one.
    is_listed
        && !known::NEVER_WIDENED.iter().any(|part| narrow.name.contains(part))
        && wide.spill_bytes == narrow.spill_bytes
        && wide.order.len() <= MAX_LANES
        && narrow.order.iter().all(|reg| wide.order.contains(reg))
}

/// Whether a landing pad finds the whole register as it was before the call that threw.
///
/// An unwinder restores what C's convention preserves, whatever the callee's own convention does. `longjmp` restores
/// nothing, and a trap can come while a value is in any register.
pub fn survives_unwinding(function: &Function, reg: Reg) -> bool {
    let info = &function.info;
    !info.has_sjlj_exceptions
        && !info.has_asynchronous_exceptions
        && info.platform_mask.is_none_or(|mask| function.preserves(mask, reg))
}

/// No code may be added where one of these is live.
pub fn scratch_registers(function: &Function) -> Vec<Scratch> {
    let rows = known::SCRATCH_REGISTERS.iter().filter(|row| row.0.contains(&function.info.architecture));
    rows.filter_map(|&(_, name, reader)| Some(Scratch { reg: function.register_named(name)?, reader })).collect()
}

/// The registers that an instruction's first result must stay out of, although its class has them.
///
/// x86's epilogue loads the pointer to the arguments into the register that it was defined in, after the function's
/// results are in place.
pub fn barred_results(function: &Function, inst: &Inst, code: &[Block]) -> Vec<Reg> {
    if !matches!(inst.name, "PLEA32r" | "PLEA64r") || !inst.operands[0].reg.is_virtual() {
        return Vec::new();
    }
    let returns = code.iter().flat_map(|block| &block.insts).filter(|inst| inst.traits.is_return);
    let results = returns.flat_map(|inst| &inst.operands).filter(|result| result.reads() && result.reg.is_physical());
    let members = function.class(function.class_of(inst.operands[0].reg)).members.iter();
    let holds_result = |&reg: &Reg| results.clone().any(|result| function.overlap(result.reg, reg));
    members.map(|&member| Reg(member.into())).filter(holds_result).collect()
}
