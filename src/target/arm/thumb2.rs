//! Which Thumb-2 instructions LLVM narrows to two bytes after allocation, and on what conditions.

use super::{Arm, LOW};
use crate::llvm::mir::{Inst, Kind};
use crate::target::{Context, Encoding, Encodings, Site};
use smallvec::smallvec;

/// The condition code of an instruction that always runs.
const ALWAYS: i64 = 14;
const EQUAL: i64 = 0;
const NOT_EQUAL: i64 = 1;
/// About so many instructions fill the 126 bytes that `cbz` can jump.
const CBZ_REACH: usize = 50;

impl Arm<'_> {
    pub(super) fn thumb2_sizes(&self, inst: &Inst, context: Context) -> Encodings {
        let Some(name) = inst.name.strip_prefix("t2") else { return smallvec![Encoding::of(self.size(inst))] };
        let low = |operands: &[u8]| Encoding::of(2).limited(operands.iter().copied(), LOW);
        let immediate =
            |index: usize, most: i64| inst.immediate(index).is_some_and(|value| (0..=most).contains(&value));
        // Most narrow arithmetic sets the flags, unless it is in an IT block.
        let may_set_flags = !context.flags_live_after || self.sets_flags(inst) || is_predicated(inst);
        let mut wide = self.size(inst);
        let mut narrow = Encodings::new();
        match name {
            "ADDri" if inst.operands[1].kind == Kind::FrameObject => {
                narrow.extend(self.in_stack_reach(inst, 1, context).then(|| low(&[0])));
            }
            "ADDri" | "SUBri" if may_set_flags && immediate(2, 7) => narrow.push(low(&[0, 1])),
            "ADDri" | "SUBri" if may_set_flags && immediate(2, 255) => narrow.push(low(&[0, 1]).tied(0, 1)),
            "ADDrr" => {
                narrow.extend(may_set_flags.then(|| low(&[0, 1, 2])));
                if !self.sets_flags(inst) {
                    narrow.extend([1, 2].map(|source| Encoding::of(2).tied(0, source)));
                }
            }
            "SUBrr" if may_set_flags => narrow.push(low(&[0, 1, 2])),
            "ANDrr" | "EORrr" | "ORRrr" | "ADCrr" | "MUL" if may_set_flags => {
                narrow.extend([1, 2].map(|source| low(&[0, 1, 2]).tied(0, source)));
            }
            "BICrr" | "SBCrr" | "ASRrr" | "LSLrr" | "LSRrr" | "RORrr" if may_set_flags => {
                narrow.push(low(&[0, 1, 2]).tied(0, 1));
            }
            "ASRri" | "LSLri" | "LSRri" | "MVNr" if may_set_flags => narrow.push(low(&[0, 1])),
            "RSBri" if may_set_flags && immediate(2, 0) => narrow.push(low(&[0, 1])),
            "MOVi" | "MOVi16" if may_set_flags && immediate(1, 255) => narrow.push(low(&[0])),
            "REV" | "REV16" | "REVSH" | "CMNzrr" | "CMNrr" | "TSTrr" => narrow.push(low(&[0, 1])),
            "SXTB" | "SXTH" | "UXTB" | "UXTH" if immediate(2, 0) => narrow.push(low(&[0, 1])),
            "CMPri" if immediate(1, 0) && context.site.is_some_and(|site| self.becomes_cbz(site)) => {
                narrow.push(Encoding { bytes: 0, ..low(&[0]) });
            }
            "CMPri" if immediate(1, 255) => narrow.push(low(&[0])),
            "CMPrr" | "MOVr" | "B" | "Bcc" => wide = 2,
            "LDRpci" | "LEApcrel" | "LEApcrelJT" => narrow.push(low(&[0])),
            "LDRi12" | "STRi12" if self.is_on_stack(inst) => {
                narrow.extend(self.in_stack_reach(inst, 1, context).then(|| low(&[0])));
            }
            "LDRi12" | "STRi12" => narrow.extend(has_short_offset(inst, 4).then(|| low(&[0, 1]))),
            "LDRHi12" | "STRHi12" => narrow.extend(has_short_offset(inst, 2).then(|| low(&[0, 1]))),
            "LDRBi12" | "STRBi12" => narrow.extend(has_short_offset(inst, 1).then(|| low(&[0, 1]))),
            "LDRs" | "LDRBs" | "LDRHs" | "LDRSBs" | "LDRSHs" | "STRs" | "STRBs" | "STRHs" if immediate(3, 0) => {
                narrow.push(low(&[0, 1, 2]));
            }
            // These become ldm and stm of one register.
            "LDR_POST" | "STR_POST" if inst.immediate(3) == Some(4) && self.function.info.minimize_size => {
                narrow.push(low(&[0, 1, 2]));
            }
            "MOVCCr" => wide = 2,
            "MOVCCi" | "MOVCCi16" => narrow.extend(immediate(2, 255).then(|| low(&[0]))),
            _ => {}
        }
        narrow.push(Encoding::of(wide));
        if context.site.is_some_and(starts_it_block) {
            narrow.iter_mut().for_each(|encoding| encoding.bytes += 2);
        }
        narrow
    }

    /// Whether a comparison with zero only decides a short branch forwards, and so merges with it.
    fn becomes_cbz(&self, site: Site) -> bool {
        let names_flags = |inst: &&Inst| {
            inst.operands.iter().any(|o| o.reg.is_physical() && self.function.register(o.reg).name == "CPSR")
        };
        let Some(branch) = site.neighbours().1.iter().find(names_flags) else { return false };
        if branch.name != "t2Bcc" || !matches!(branch.immediate(1), Some(EQUAL | NOT_EQUAL)) {
            return false;
        }
        let passed = site.code.get(site.block + 1..branch.operands[0].value as usize);
        passed.is_some_and(|blocks| {
            let insts = blocks.iter().flat_map(|block| &block.insts);
            insts.filter(|inst| !inst.name.starts_with("ADJCALLSTACK")).nth(CBZ_REACH).is_none()
        })
    }

    fn sets_flags(&self, inst: &Inst) -> bool {
        inst.operands.iter().any(|o| o.is_def && o.reg.is_physical() && self.function.register(o.reg).name == "CPSR")
    }

    fn is_on_stack(&self, inst: &Inst) -> bool {
        let base = &inst.operands[1];
        base.kind == Kind::FrameObject || base.reg.is_physical() && self.function.register(base.reg).name == "SP"
    }

    /// Whether a base on the stack and the offset after it fit eight bits, scaled by four.
    fn in_stack_reach(&self, inst: &Inst, base: usize, context: Context) -> bool {
        let offset = context.frame.offset_of(&inst.operands[base]) + inst.operands[base + 1].value;
        offset % 4 == 0 && offset <= 1020
    }
}

/// Five bits, scaled by the size of the access, from a register.
fn has_short_offset(inst: &Inst, scale: i64) -> bool {
    inst.operands[1].kind == Kind::Register
        && inst.immediate(2).is_some_and(|offset| offset % scale == 0 && (0..32 * scale).contains(&offset))
}

/// One `it` serves up to four conditional instructions in a row.
fn starts_it_block(site: Site) -> bool {
    let is_conditional = |inst: &Inst| is_predicated(inst) && !inst.traits.is_branch;
    let earlier = site.neighbours().0.iter().rev().filter(|inst| inst.name != "COPY");
    is_conditional(&site.code[site.block].insts[site.position])
        && earlier.take_while(|inst| is_conditional(inst)).count().is_multiple_of(4)
}

/// A predicate is a condition code followed by a read of the flags.
fn is_predicated(inst: &Inst) -> bool {
    inst.explicit().windows(2).any(|pair| {
        pair[0].as_immediate().is_some_and(|code| code < ALWAYS) && pair[1].reg.is_physical() && !pair[1].is_def
    })
}
