//! Which Thumb-2 instructions LLVM narrows to two bytes after allocation, and on what conditions.

use super::names::{Narrowing, Op, RegisterKind};
use super::{Arm, LOW};
use crate::llvm::mir::{Inst, Kind};
use crate::target::{Context, Encoding, Encodings, Site, call_sequence};
use cranelift_entity::EntityRef;
use smallvec::smallvec;

/// The condition code of an instruction that always runs.
const ALWAYS: i64 = 14;
const EQUAL: i64 = 0;
const NOT_EQUAL: i64 = 1;
/// About so many instructions fill the 126 bytes that `cbz` can jump.
const CBZ_REACH: usize = 50;

impl Arm<'_> {
    pub(super) fn thumb2_sizes(&self, inst: &Inst, context: Context) -> Encodings {
        let Some(narrowing) = self.facts(inst).narrowing else { return smallvec![Encoding::of(self.size(inst))] };
        let low = |operands: &[u8]| Encoding::of(2).limited(operands.iter().copied(), LOW);
        let immediate =
            |index: usize, most: i64| inst.immediate(index).is_some_and(|value| (0..=most).contains(&value));
        // Most narrow arithmetic sets the flags, unless it is in an IT block.
        let may_set_flags = !context.flags_live_after || self.sets_flags(inst) || is_predicated(inst);
        let mut wide = self.size(inst);
        let mut narrow = Encodings::new();
        match narrowing {
            Narrowing::AddImmediate if inst.operands[1].kind == Kind::FrameObject => {
                narrow.extend(self.in_stack_reach(inst, 1, context).then(|| low(&[0])));
            }
            Narrowing::AddImmediate | Narrowing::SubImmediate if may_set_flags && immediate(2, 7) => {
                narrow.push(low(&[0, 1]))
            }
            Narrowing::AddImmediate | Narrowing::SubImmediate if may_set_flags && immediate(2, 255) => {
                narrow.push(low(&[0, 1]).tied(0, 1))
            }
            Narrowing::Add => {
                narrow.extend(may_set_flags.then(|| low(&[0, 1, 2])));
                if !self.sets_flags(inst) {
                    narrow.extend([1, 2].map(|source| Encoding::of(2).tied(0, source)));
                }
            }
            Narrowing::Sub if may_set_flags => narrow.push(low(&[0, 1, 2])),
            Narrowing::Commutative if may_set_flags => {
                narrow.extend([1, 2].map(|source| low(&[0, 1, 2]).tied(0, source)));
            }
            Narrowing::TwoAddress if may_set_flags => {
                narrow.push(low(&[0, 1, 2]).tied(0, 1));
            }
            Narrowing::Unary if may_set_flags => narrow.push(low(&[0, 1])),
            Narrowing::ReverseSub if may_set_flags && immediate(2, 0) => narrow.push(low(&[0, 1])),
            Narrowing::MoveImmediate if may_set_flags && immediate(1, 255) => narrow.push(low(&[0])),
            Narrowing::ReverseOrTest => narrow.push(low(&[0, 1])),
            Narrowing::Extend if immediate(2, 0) => narrow.push(low(&[0, 1])),
            Narrowing::CompareImmediate
                if immediate(1, 0) && context.site.is_some_and(|site| self.becomes_cbz(site)) =>
            {
                narrow.push(Encoding { bytes: 0, ..low(&[0]) });
            }
            Narrowing::CompareImmediate if immediate(1, 255) => narrow.push(low(&[0])),
            Narrowing::Always => wide = 2,
            Narrowing::PcRelative => narrow.push(low(&[0])),
            Narrowing::Access(4) if self.is_on_stack(inst) => {
                narrow.extend(self.in_stack_reach(inst, 1, context).then(|| low(&[0])));
            }
            Narrowing::Access(bytes) => narrow.extend(has_short_offset(inst, bytes).then(|| low(&[0, 1]))),
            Narrowing::IndexedAccess if immediate(3, 0) => {
                narrow.push(low(&[0, 1, 2]));
            }
            // These become ldm and stm of one register.
            Narrowing::PostIncrement if inst.immediate(3) == Some(4) && self.function.info.minimize_size => {
                narrow.push(low(&[0, 1, 2]));
            }
            Narrowing::ConditionalMoveImmediate => narrow.extend(immediate(2, 255).then(|| low(&[0]))),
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
        let names_flags = |inst: &&Inst| inst.operands.iter().any(|o| self.is(o.reg, RegisterKind::Flags));
        let Some(branch) = site.neighbours().1.iter().find(names_flags) else { return false };
        if self.op(branch) != Op::ConditionalBranch || !matches!(branch.immediate(1), Some(EQUAL | NOT_EQUAL)) {
            return false;
        }
        let passed = site.code.get(site.block.index() + 1..branch.operands[0].value as usize);
        passed.is_some_and(|blocks| {
            let insts = blocks.iter().flat_map(|block| &block.insts);
            insts.filter(|inst| !call_sequence::role(self.function, inst).is_marker).nth(CBZ_REACH).is_none()
        })
    }

    fn sets_flags(&self, inst: &Inst) -> bool {
        inst.operands.iter().any(|o| o.is_def && self.is(o.reg, RegisterKind::Flags))
    }

    fn is_on_stack(&self, inst: &Inst) -> bool {
        let base = &inst.operands[1];
        base.kind == Kind::FrameObject || self.is(base.reg, RegisterKind::StackPointer)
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
    let earlier = site.neighbours().0.iter().rev().filter(|inst| !inst.is_copy());
    is_conditional(site.inst()) && earlier.take_while(|inst| is_conditional(inst)).count().is_multiple_of(4)
}

/// A predicate is a condition code followed by a read of the flags.
fn is_predicated(inst: &Inst) -> bool {
    inst.explicit().windows(2).any(|pair| {
        pair[0].as_immediate().is_some_and(|code| code < ALWAYS) && pair[1].reg.is_physical() && !pair[1].is_def
    })
}
