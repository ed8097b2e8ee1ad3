//! Predicts which spill slots will lie beyond the reach of a short offset.

use super::Lowered;
use crate::allocation::{Action, Allocation};
use crate::mir::Reg;
use crate::problem::{Liveness, Place, Problem, Var};
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

/// Whether so much is live at once that the spill slots alone may fill the reach.
pub fn may_overflow(problem: &Problem, liveness: &Liveness, reach: u64) -> bool {
    let bytes = |live: &Vec<Var>| live.iter().map(|&var| u64::from(problem.class_of(var).slot_bytes)).sum::<u64>();
    liveness.live_in.values().any(|live| bytes(live) > reach * 3 / 2)
}

impl Lowered {
    /// Lays out the frame of a trial allocation, densest object first as LLVM does. Returns the virtual registers whose
    /// slots end up out of reach.
    pub fn far_slots(&self, trial: &Allocation, reach: u64) -> FxHashSet<Reg> {
        let problem = &self.problem;
        let edits = trial.edits.iter().filter(|edit| !matches!(edit.action, Action::Move { .. })).map(|edit| edit.var);
        let operands = problem.operands.iter().zip(&trial.places).filter(|&(_, &place)| place == Place::HOME);
        // Each slot's size and its number of accesses.
        let mut slots: Vec<(u64, u64)> = Vec::new();
        for var in edits.chain(operands.map(|(operand, _)| operand.var)) {
            let Some(slot) = trial.slots[var].map(|slot| slot as usize) else { continue };
            slots.resize(slots.len().max(slot + 1), (0, 0));
            slots[slot] = (problem.class_of(var).slot_bytes.into(), slots[slot].1 + 1);
        }
        let objects: Vec<(u64, u64)> = slots.iter().chain(&self.facts.locals).copied().collect();
        let mut order: Vec<usize> = (0..objects.len()).collect();
        order.sort_by_key(|&at| objects[at].0.saturating_mul(1024) / objects[at].1.max(1));
        let mut is_far = vec![false; objects.len()];
        let mut offset = self.facts.argument_bytes;
        for at in order {
            is_far[at] = offset >= reach;
            offset += objects[at].0;
        }
        // Where the near slots have run out, a variable that is long-lived and has none yet would get a far one.
        let mut long_lived: SecondaryMap<Var, bool> = SecondaryMap::new();
        if is_far[..slots.len()].contains(&true) {
            Liveness::new(problem).live_in.values().flatten().for_each(|&var| long_lived[var] = true);
        }
        let far = |&(var, _): &(Var, _)| trial.slots[var].map_or(long_lived[var], |slot| is_far[slot as usize]);
        self.variables.sources.iter().filter(far).map(|(_, source)| source.reg).collect()
    }
}
