//! Which runs of loads or stores LLVM merges into `ldm` and `stm` after allocation, if their registers ascend.

use super::names::Op;
use super::{Arm, Mode};
use crate::llvm::mir::{Block, Inst, Kind, Reg};
use crate::target::MergePair;

/// A load or a store of one word.
#[derive(Clone, Copy)]
struct Access {
    position: usize,
    is_load: bool,
    /// A register, or else a frame object.
    base: (Reg, i64),
    offset: i64,
}

impl Arm<'_> {
    pub(super) fn multiples(&self, block: &Block) -> Vec<MergePair> {
        let accesses = block.insts.iter().enumerate().filter_map(|(position, inst)| self.access(position, inst));
        merge_pairs(self.mode, accesses.collect())
    }

    fn access(&self, position: usize, inst: &Inst) -> Option<Access> {
        let Op::Word { is_load, scale } = self.op(inst) else { return None };
        let [value, base, offset, _, predicate] = &inst.operands[..] else { return None };
        let is_simple = matches!(base.kind, Kind::Register | Kind::FrameObject) && predicate.reg == Reg::NONE;
        let access = Access { position, is_load, base: (base.reg, base.value), offset: offset.as_immediate()? * scale };
        (is_simple && value.reg != base.reg && self.function.is_plain(inst.handle)).then_some(access)
    }
}

/// A run's saving is shared equally among its pairs of neighbouring words.
fn merge_pairs(mode: Mode, mut accesses: Vec<Access>) -> Vec<MergePair> {
    let mut pairs = Vec::new();
    let follows = |a: &Access, b: &Access| a.position + 1 == b.position && (a.is_load, a.base) == (b.is_load, b.base);
    for group in accesses.chunk_by_mut(follows) {
        group.sort_by_key(|access| access.offset);
        for run in group.chunk_by(|a, b| a.offset + 4 == b.offset).filter(|run| run.len() > 1) {
            let saving = (saving(mode, run) as f64 / (run.len() - 1) as f64).round() as u16;
            for words in run.windows(2).filter(|_| saving > 0) {
                // A loaded value is live at the later load, and a stored one at the earlier store.
                let is_above = (words[0].position < words[1].position) == words[0].is_load;
                let [carrier, partner] = [is_above, !is_above].map(|upper| words[usize::from(upper)].position);
                pairs.push(MergePair { carrier, partner, is_above, highest: 12, saving });
            }
        }
    }
    pairs
}

/// The bytes that merging saves. A run that the instruction cannot reach from the base needs an addition first.
fn saving(mode: Mode, run: &[Access]) -> usize {
    let (first, last) = (run[0].offset, run[run.len() - 1].offset);
    let is_reached = run[0].base.0 != Reg::NONE
        && match mode {
            Mode::Arm => matches!(first, 0 | 4) || matches!(last, 0 | -4),
            Mode::Thumb2 => first == 0 || last == -4,
            Mode::Thumb1 => first == 0,
        };
    let (apart, merged) = match mode {
        Mode::Arm => (4 * run.len(), if is_reached { 4 } else { 8 }),
        // Any two registers make an `ldrd` or an `strd`.
        Mode::Thumb2 => (2 * run.len(), if is_reached { 4 } else { 8 }),
        // The base is written back, and about half of the time has to be restored.
        Mode::Thumb1 => (2 * run.len(), if is_reached { 3 } else { 5 }),
    };
    apart.saturating_sub(merged)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(mode: Mode, is_load: bool, offsets: &[i64]) -> Vec<(usize, usize, bool, u16)> {
        let access = |(position, &offset)| Access { position, is_load, base: (Reg(1), 0), offset };
        let pairs = merge_pairs(mode, offsets.iter().enumerate().map(access).collect());
        pairs.iter().map(|pair| (pair.carrier, pair.partner, pair.is_above, pair.saving)).collect()
    }

    #[test]
    fn the_later_load_and_the_earlier_store_carry_the_pair() {
        assert_eq!(found(Mode::Arm, true, &[0, 4]), [(1, 0, true, 4)]);
        assert_eq!(found(Mode::Arm, true, &[4, 0]), [(1, 0, false, 4)]);
        assert_eq!(found(Mode::Arm, false, &[0, 4]), [(0, 1, false, 4)]);
    }

    #[test]
    fn a_run_that_saves_nothing_has_no_pairs() {
        assert_eq!(found(Mode::Arm, true, &[16, 20]), []);
        assert_eq!(found(Mode::Arm, true, &[0, 8]), []);
        assert_eq!(found(Mode::Thumb2, true, &[0, 4]), []);
        assert_eq!(found(Mode::Arm, true, &[16, 20, 24]).len(), 2);
    }
}
