//! Makes the stack slots that the allocation numbers.

use super::Writer;
use crate::model::problem::Var;
use crate::target::SlotOrder;
use rustc_hash::FxHashSet;
use std::cmp::Reverse;

impl Writer<'_> {
    /// Classes of one size can need different kinds of slot, as scalable vectors do. So a slot is shared within a class,
    /// and if it is no larger than a word, within a register file. Where the order is ours, those made last lie nearest
    /// the stack pointer.
    pub(super) fn give_slots(&mut self, order: SlotOrder) {
        let variables = &self.lowered.variables;
        let sources = &variables.sources;
        let bytes = |var: Var| self.function.class(self.class(var).spill_class).spill_bytes;
        let kind = |var: Var| {
            let is_scalar = bytes(var) <= self.function.info.pointer_bytes;
            (self.class(var).file, (!is_scalar).then_some(self.class(var).spill_class))
        };
        let slot = |var: Var| Some(((Reverse(bytes(var)), kind(var), Reverse(self.allocation.slots[var]?)), var));
        let mut spilled: Vec<_> = sources.keys().filter_map(slot).collect();
        spilled.sort_by_key(|&(key, _)| key);
        let is_final = order != SlotOrder::Llvm || self.function.info.has_asynchronous_exceptions;
        // LLVM would share a slot by the variable's own live range, which a recomputation or a merged copy can outlast.
        let copied: FxHashSet<Var> = variables.merged.iter().filter_map(|&copy| variables.of(copy)).collect();
        let outlasts_range = |var: Var| sources[var].is_recomputed_from || copied.contains(&var);
        for sharers in spilled.chunk_by(|a, b| a.0 == b.0) {
            let is_final = is_final || sharers.iter().any(|&(_, var)| outlasts_range(var));
            let mut made = None;
            for &(_, var) in sharers {
                self.slots[var] = self.function.give_slot(sources[var].reg, made, is_final);
                made = Some(self.slots[var]);
            }
        }
    }
}
