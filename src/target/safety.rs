//! What may be done to one function's values: no more than greedy would do, unless the target lists it as safe.
//!
//! Lowering keeps to these rules, and the validator checks the finished code against them.

use super::known::{self, Copies, Limit, SafeWidening};
use crate::llvm::mir::{Bar, Block, Class, Inst, Reg, RegClass, Scratch, Standard};
use crate::llvm::{Edits, Function, InstHandle, Names, PerArchitecture, Table};
use crate::model::problem::MAX_LANES;

/// What a target knows, beyond LLVM's own word, about which code is correct. A mistake here can make wrong code.
pub trait Safety {
    /// Registers that values of a class can be kept in, beyond those that LLVM would consider.
    fn widening(&self, _class: &Class) -> Option<Widening> {
        None
    }

    /// Whether a definition can be repeated anywhere that the flags are dead, although LLVM does not say so.
    fn is_constant(&self, _inst: &Inst) -> bool {
        false
    }

    /// False for a definition that LLVM calls rematerialisable, and that cannot be repeated just anywhere.
    fn may_repeat(&self, _definition: &Inst, _code: &[Block]) -> bool {
        true
    }

    /// Whether a pseudo-instruction's expansion is right for any registers that its operands' classes have.
    fn states_its_needs(&self, _inst: &Inst) -> bool {
        false
    }

    /// Whether an instruction that reads a copy may read the original, which may then outlive it in that register.
    fn may_read_source(&self, _user: &Inst) -> bool {
        false
    }

    /// Registers that LLVM reserves for a frame that the function does not have. Values may use them if none is spilled.
    fn spare_registers(&self) -> Vec<Reg> {
        Vec::new()
    }

    /// Before allocation: whether the code that LLVM makes for a function without a frame could be wrong for this one.
    fn needs_frame(&self) -> bool {
        false
    }

    /// Why LLVM's expansions could make any allocation of the function wrong. Greedy then gives it stock's code.
    fn obstacle(&self) -> Option<&'static str> {
        None
    }

    /// Just before LLVM lays out the frame: what replaces code that it would expand wrongly.
    fn edits_before_frame(&self) -> Edits {
        Edits::default()
    }

    /// The registers that the instruction's expansion overwrites before it has read an operand, or after it has set it.
    fn bars(&self, _inst: &Inst, _code: &[Block]) -> Vec<Bar> {
        Vec::new()
    }

    fn exclusive(&self, _inst: &Inst) -> Option<Exclusive> {
        None
    }

    /// If the instruction is a built-in `setjmp`: the registers that `longjmp` does not restore, beyond those it names.
    fn lost_at_longjmp(&self, _inst: &Inst) -> Vec<Reg> {
        Vec::new()
    }

    /// In SSA form: what keeps the coalescer from making wrong code.
    fn edits_before_coalescing(&self) -> Edits {
        Edits::default()
    }

    /// The registers that the prologue may overwrite, and that LLVM does not check before it shrink-wraps.
    fn prologue_scratch(&self) -> Vec<Reg> {
        Vec::new()
    }

    /// The same for the epilogue.
    fn epilogue_scratch(&self) -> Vec<Reg> {
        Vec::new()
    }

    /// After the rewriter: what keeps the passes that follow from making wrong code.
    fn early_restraints(&self) -> Vec<Restraint> {
        Vec::new()
    }

    /// After the rewriter: the operands whose stated class takes registers that are wrong for them. Copy propagation
    /// goes by that class, and must not touch them.
    fn loose_operands(&self) -> Vec<(Inst, usize)> {
        Vec::new()
    }

    /// On the finished code: what keeps the machine outliner from making wrong code, whether or not the host runs it.
    fn outliner_restraints(&self) -> Vec<Restraint> {
        Vec::new()
    }
}

/// A mark that emits no code.
pub enum Restraint {
    /// The instruction seems to read the register.
    UndefinedUse(InstHandle, Reg),
    /// No outlined sequence has both this instruction and the one before it.
    BarrierBefore(InstHandle),
}

/// One end of an atomic operation that is built from a load and a conditional store.
#[derive(Clone, Copy, PartialEq)]
pub enum Exclusive {
    Load,
    Store,
}

impl Exclusive {
    /// Given how the names of the loads start, and those of the stores.
    pub(super) fn by_prefix(name: &str, loads: &[&str], stores: &[&str]) -> Option<Exclusive> {
        let is_among = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
        is_among(loads).then_some(Exclusive::Load).or_else(|| is_among(stores).then_some(Exclusive::Store))
    }
}

/// A larger set of registers for the values of a class.
pub struct Widening {
    pub class: RegClass,
    /// The class to spill and reload as, and the widest that an instruction of LLVM's may find the value in.
    pub spill_class: RegClass,
    pub registers: Vec<Reg>,
}

/// What may be done with the values of one of LLVM's classes.
pub struct Handling {
    /// Where they may wait.
    pub widening: Widening,
    /// Registers that the class offers and that are parts of reserved ones.
    pub withheld: Vec<Reg>,
    pub copies: Copies,
    pub may_spill: bool,
}

/// The rows of [`known`] that cover one class.
struct ClassRows {
    limit: Option<&'static Limit>,
    may_widen: bool,
    /// Those that let narrower classes widen to this one.
    widenings: Vec<&'static SafeWidening>,
}

static CLASSES: Table<RegClass, ClassRows> = Table::new(|names, name| {
    let architecture = &names.architecture_name();
    let covers = |limit: &&Limit| {
        limit.architectures.contains(architecture) && limit.classes.iter().any(|start| name.starts_with(start))
    };
    let is_for_it = |row: &&SafeWidening| row.class == name && row.architectures.contains(architecture);
    ClassRows {
        limit: known::LIMITS.iter().find(covers),
        may_widen: !known::NEVER_WIDENED.iter().any(|part| name.contains(part)),
        widenings: known::WIDENINGS.iter().filter(is_for_it).collect(),
    }
});

/// The other rows of [`known`] that cover one architecture.
struct RegisterRows {
    scratch: Vec<Scratch>,
    unspared: Vec<Scratch>,
    frame_bases: Vec<Reg>,
    reserved_without_parts: Vec<RegClass>,
}

static REGISTERS: PerArchitecture<RegisterRows> = PerArchitecture::new(|names| {
    let listed = |table: &'static [(&[&str], &str)]| {
        table.iter().filter(|row| row.0.contains(&names.architecture_name())).map(|row| row.1)
    };
    RegisterRows {
        scratch: resolve_scratch(names, known::SCRATCH_REGISTERS),
        unspared: resolve_scratch(names, known::UNSPARED_REGISTERS),
        frame_bases: listed(known::FRAME_BASES).filter_map(|name| names.register(name)).collect(),
        reserved_without_parts: listed(known::RESERVED_WITHOUT_PARTS).filter_map(|name| names.class(name)).collect(),
    }
});

fn resolve_scratch(names: Names, table: &[known::ScratchRow]) -> Vec<Scratch> {
    let rows = table.iter().filter(|row| row.0.contains(&names.architecture_name()));
    let opcode = |name| names.opcode(name).expect("the target has the opcode that reads its scratch register");
    rows.filter_map(|&(_, name, reader)| Some(Scratch { reg: names.register(name)?, reader: reader.map(opcode) }))
        .collect()
}

/// The answer holds for this function alone, since it depends on reserved registers and allocation orders.
pub fn handling(function: &Function, target: &dyn Safety, own: RegClass) -> Handling {
    let class = function.class(own);
    let ClassRows { limit, may_widen, .. } = *CLASSES.get(function, own);
    let mut widening = target.widening(class).filter(|_| may_widen).unwrap_or_else(|| {
        let class = if may_widen && is_safe_to_widen(function, own) { class.widest } else { own };
        Widening { class, spill_class: class, registers: function.class(class).order.clone() }
    });
    let withheld = withheld(function, own);
    widening.registers.retain(|reg| !withheld.contains(reg));
    let (copies, may_spill) = limit.map_or((Copies::All, true), |limit| (limit.copies, limit.spills));
    Handling { widening, withheld, copies, may_spill }
}

fn withheld(function: &Function, own: RegClass) -> Vec<Reg> {
    let classes = &REGISTERS.get(function).reserved_without_parts;
    let wholes = classes.iter().flat_map(|&class| function.class(class).registers());
    let reserved: Vec<Reg> = wholes.filter(|&reg| function.register(reg).reserved).collect();
    function.class(own).offered().filter(|&reg| reserved.iter().any(|&whole| function.overlap(whole, reg))).collect()
}

fn is_safe_to_widen(function: &Function, own: RegClass) -> bool {
    let narrow = function.class(own);
    let wide = function.class(narrow.widest);
    let rows = &CLASSES.get(function, wide.id).widenings;
    let is_listed = rows.iter().any(|row| !row.unless.is_some_and(|feature| function.has_feature(feature)));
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

/// The registers that added code may overwrite.
pub fn scratch_registers(function: &Function) -> Vec<Scratch> {
    REGISTERS.get(function).scratch.iter().copied().filter(|it| function.register(it.reg).reserved).collect()
}

/// Those that LLVM's own code may overwrite as well, so that there may be no allocation that spares them.
pub fn unspared_registers(function: &Function) -> &'static [Scratch] {
    &REGISTERS.get(function).unspared
}

/// Bars each of the operands from each of the registers.
pub fn bars(function: &Function, operands: impl IntoIterator<Item = usize>, names: &[&str]) -> Vec<Bar> {
    let registers = || names.iter().filter_map(|name| function.register_named(name));
    operands.into_iter().flat_map(|operand| registers().map(move |reg| Bar { operand, reg })).collect()
}

/// An XRay event copies its operands to these registers one by one, so none may be where an earlier one goes.
pub fn event_bars(function: &Function, inst: &Inst, arguments: [&str; 2]) -> Vec<Bar> {
    match inst.standard {
        Standard::PatchableEventCall => bars(function, [1], &arguments[..1]),
        Standard::PatchableTypedEventCall => {
            [bars(function, [1], &arguments[..1]), bars(function, [2], &arguments)].concat()
        }
        _ => Vec::new(),
    }
}

/// The registers that the frame is addressed from, and that inline assembly may yet take an operand in.
pub fn frame_bases(function: &Function) -> Vec<Reg> {
    REGISTERS.get(function).frame_bases.iter().copied().filter(|&reg| function.register(reg).reserved).collect()
}
