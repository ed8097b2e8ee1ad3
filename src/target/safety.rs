//! What may be done to one function's values: no more than greedy would do, unless the target lists it as safe.
//!
//! Lowering keeps to these rules, and the validator holds the finished code to them.

use super::known::{self, Copies};
use super::{Target, Widening};
use crate::llvm::Function;
use crate::llvm::mir::{Bar, Inst, Reg, Scratch};
use crate::model::problem::MAX_LANES;

/// What may be done with the values of one of LLVM's classes.
pub struct Handling {
    /// Where they may wait.
    pub widening: Widening,
    /// Registers that the class offers and that are parts of reserved ones.
    pub withheld: Vec<Reg>,
    pub copies: Copies,
    pub may_spill: bool,
}

pub fn handling(function: &Function, target: &dyn Target, own: u32) -> Handling {
    let class = function.class(own);
    let limit = known::LIMITS.iter().find(|limit| {
        limit.architectures.contains(&function.info.architecture)
            && limit.classes.iter().any(|start| class.name.starts_with(start))
    });
    let may_widen = !known::NEVER_WIDENED.iter().any(|part| class.name.contains(part));
    let mut widening = target.widening(class).filter(|_| may_widen).unwrap_or_else(|| {
        let class = if may_widen && is_safe_to_widen(function, own) { class.widest } else { own };
        Widening { class, spill_class: class, registers: function.class(class).order.clone() }
    });
    let withheld = withheld(function, own);
    widening.registers.retain(|reg| !withheld.contains(reg));
    let (copies, may_spill) = limit.map_or((Copies::All, true), |limit| (limit.copies, limit.spills));
    Handling { widening, withheld, copies, may_spill }
}

fn withheld(function: &Function, own: u32) -> Vec<Reg> {
    let rows = known::RESERVED_WITHOUT_PARTS.iter().filter(|row| row.0.contains(&function.info.architecture));
    let wholes =
        rows.filter_map(|&(_, name)| function.class_named(name)).flat_map(|class| function.class(class).members);
    let reserved: Vec<Reg> =
        wholes.map(|&reg| Reg(reg.into())).filter(|&reg| function.register(reg).reserved).collect();
    let offered = function.class(own).full_order.iter().map(|&reg| Reg(reg.into()));
    offered.filter(|&reg| reserved.iter().any(|&whole| function.overlap(whole, reg))).collect()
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

/// The function's rows of a table of registers that added code may overwrite.
pub fn scratch_registers(function: &Function, table: &[known::ScratchRow]) -> Vec<Scratch> {
    let rows = table.iter().filter(|row| row.0.contains(&function.info.architecture));
    rows.filter_map(|&(_, name, reader)| Some(Scratch { reg: function.register_named(name)?, reader })).collect()
}

/// Bars each of the operands from each of the registers.
pub fn bars(function: &Function, operands: impl IntoIterator<Item = usize>, names: &[&str]) -> Vec<Bar> {
    let registers = || names.iter().filter_map(|name| function.register_named(name));
    operands.into_iter().flat_map(|operand| registers().map(move |reg| Bar { operand, reg })).collect()
}

/// An XRay event copies its operands to these registers one by one, so none may be where an earlier one goes.
pub fn event_bars(function: &Function, inst: &Inst, arguments: [&str; 2]) -> Vec<Bar> {
    match inst.name {
        "PATCHABLE_EVENT_CALL" => bars(function, [1], &arguments[..1]),
        "PATCHABLE_TYPED_EVENT_CALL" => {
            [bars(function, [1], &arguments[..1]), bars(function, [2], &arguments)].concat()
        }
        _ => Vec::new(),
    }
}

/// The registers that the frame is addressed from, and that inline assembly may yet take an operand in.
pub fn frame_bases(function: &Function) -> Vec<Reg> {
    let rows = known::FRAME_BASES.iter().filter(|row| row.0.contains(&function.info.architecture));
    rows.filter_map(|&(_, name)| function.register_named(name)).filter(|&reg| function.register(reg).reserved).collect()
}
