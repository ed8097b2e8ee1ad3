//! What a function's code says about the conventions that it and its callees can have.

use crate::llvm::mir::{Block, Inst, Kind, Reg};
use crate::llvm::{Function, InstHandle, Named};
use crate::target::conventions::{self, RegisterOrder};

/// The registers of a [`RegisterOrder`], by LLVM's numbers.
pub struct SharedRegisters {
    pub order: &'static RegisterOrder,
    pub registers: Vec<Reg>,
}

impl SharedRegisters {
    pub fn new(function: &Function, order: &'static RegisterOrder) -> SharedRegisters {
        let find = |name: &&str| function.register_named(name).expect("the target has each shared register");
        SharedRegisters { order, registers: order.registers.iter().map(find).collect() }
    }

    /// The lowest level at which a register is free; zero if it is not shared.
    pub fn level_of(&self, function: &Function, reg: Reg) -> u32 {
        if !reg.is_physical() {
            return 0;
        }
        self.registers.iter().position(|&own| function.overlap(own, reg)).map_or(0, |index| index as u32 + 1)
    }

    /// What a function of this level preserves, but for the frame pointer.
    pub fn above(&self, level: u32) -> &[Reg] {
        &self.registers[level as usize..self.registers.len() - 1]
    }

    fn is_platform(&self, preserves: impl Fn(Reg) -> bool) -> bool {
        self.registers.iter().zip(0..).all(|(&reg, index)| preserves(reg) == (index >= self.order.platform))
    }
}

pub struct Site {
    /// Valid only in the pass that read it.
    pub handle: InstHandle,
    /// `None` for a call that keeps the platform's convention whatever is decided.
    pub callee: Option<String>,
    /// For each entry to the function.
    pub frequency: f64,
    pub is_tail: bool,
    /// The unwinder restores only the platform's callee-saved registers for a landing pad.
    pub may_land: bool,
}

#[derive(Default)]
pub struct Facts {
    pub sites: Vec<Site>,
    /// Names that it uses otherwise than in a plain call.
    pub mentions: Vec<String>,
    /// Its arguments and results need this level, and so does the code that LLVM adds without saving anything.
    pub least_level: u32,
    /// Its own instructions write registers up to this level.
    pub written_level: u32,
    /// It relies on the platform's convention, for itself and for its callees.
    pub is_unusual: bool,
}

impl Facts {
    pub fn read(function: &Function, shared: &SharedRegisters, code: &[Block]) -> Facts {
        let mut facts = Facts::default();
        let level = |reg: Reg| shared.level_of(function, reg);
        let platform = shared.order.platform;
        facts.least_level = code.iter().take(1).flat_map(|entry| &entry.live_ins).map(|&r| level(r)).max().unwrap_or(0);
        for block in code {
            let may_land = block.successors.iter().any(|&successor| code[successor].is_landing_pad);
            for inst in &block.insts {
                facts.note_names(function, shared, inst, block.frequency, may_land);
                let fixed = || inst.operands.iter().filter(|operand| operand.reg.is_physical());
                facts.written_level =
                    fixed().filter(|o| o.is_def).map(|o| level(o.reg)).fold(facts.written_level, u32::max);
                if inst.traits.is_return {
                    facts.least_level = fixed().map(|o| level(o.reg)).fold(facts.least_level, u32::max);
                    // An epilogue may pop into a register that holds no result, which then has to be a shared one.
                    if !inst.traits.is_call && fixed().count() > 2 {
                        facts.least_level = facts.least_level.max(platform);
                    }
                }
            }
        }
        if function.has_attribute("probe-stack") {
            facts.least_level = facts.least_level.max(platform);
        }
        facts.is_unusual = facts.least_level > platform || is_unusual(function, shared);
        facts
    }

    fn note_names(
        &mut self,
        function: &Function,
        shared: &SharedRegisters,
        inst: &Inst,
        frequency: f64,
        may_land: bool,
    ) {
        let has_platform_mask = || {
            let is_platform = |kind| matches!(kind, Kind::Mask(m) if shared.is_platform(|r| function.preserves(m, r)));
            inst.operands.iter().any(|operand| is_platform(operand.kind))
        };
        let is_direct = inst.traits.is_call && conventions::is_direct_call(function, inst) && has_platform_mask();
        let mut callee = None;
        for (index, operand) in inst.operands.iter().enumerate().filter(|(_, operand)| operand.kind == Kind::Symbol) {
            match function.named_by(inst, index) {
                Some(Named::LocalFunction(name)) if is_direct && index == 0 && operand.value == 0 => {
                    callee = Some(name)
                }
                Some(Named::LocalFunction(name) | Named::Symbol(name)) => self.mentions.push(name),
                None => {}
            }
        }
        if inst.traits.is_call {
            let is_tail = inst.traits.is_return;
            self.sites.push(Site { handle: inst.handle, callee, frequency, is_tail, may_land });
        }
    }

    /// Adds what was read from the same function at another stage.
    pub fn merge(&mut self, other: Facts) {
        self.sites.extend(other.sites.into_iter().map(|site| Site { frequency: 0.0, ..site }));
        self.mentions.extend(other.mentions);
        self.least_level = self.least_level.max(other.least_level);
        self.written_level = self.written_level.max(other.written_level);
        self.is_unusual |= other.is_unusual;
    }
}

fn is_unusual(function: &Function, shared: &SharedRegisters) -> bool {
    let (info, linkage) = (&function.info, function.linkage());
    !linkage.has_plain_convention
        || linkage.has_run_time_support
        || info.calls_setjmp
        || !shared.is_platform(|reg| info.callee_saved.contains(&reg))
        // A base pointer, for one, has to survive every call.
        || shared.above(0).iter().any(|&reg| function.register(reg).reserved)
        || conventions::UNUSUAL_ATTRIBUTES.iter().any(|attribute| function.has_attribute(attribute))
        || conventions::UNUSUAL_FEATURES.iter().any(|feature| function.has_feature(feature))
}
