//! Which variables are live at the ends of each block, found in time proportional to the answer.

use super::{BlockId, Problem, Var};
use cranelift_entity::SecondaryMap;

/// Each list is sorted.
pub struct Liveness {
    pub live_in: SecondaryMap<BlockId, Vec<Var>>,
    pub live_out: SecondaryMap<BlockId, Vec<Var>>,
}

impl Liveness {
    pub fn new(problem: &Problem) -> Liveness {
        Liveness::within(problem, usize::MAX).expect("no limit was set")
    }

    /// Gives up once the live-in lists together pass `limit` entries.
    pub fn within(problem: &Problem, limit: usize) -> Option<Liveness> {
        let mut exposed: SecondaryMap<Var, Vec<BlockId>> = SecondaryMap::with_capacity(problem.variables.len());
        let mut defining: SecondaryMap<Var, Vec<BlockId>> = SecondaryMap::with_capacity(problem.variables.len());
        for (id, block) in &problem.blocks {
            for operands in block.insts().map(|inst| problem.operands_of(inst)) {
                for var in operands.iter().filter(|o| !o.role.is_def()).map(|o| o.var) {
                    if defining[var].last() != Some(&id) && exposed[var].last() != Some(&id) {
                        exposed[var].push(id);
                    }
                }
                for var in operands.iter().filter(|o| o.role.is_def()).map(|o| o.var) {
                    if defining[var].last() != Some(&id) {
                        defining[var].push(id);
                    }
                }
            }
        }

        let predecessors = problem.predecessors();
        let mut live = Liveness { live_in: SecondaryMap::new(), live_out: SecondaryMap::new() };
        let mut defined_here: SecondaryMap<BlockId, Option<Var>> = SecondaryMap::new();
        let mut entries = 0;
        for var in problem.variables.keys() {
            defining[var].iter().for_each(|&block| defined_here[block] = Some(var));
            let mut pending = std::mem::take(&mut exposed[var]);
            while let Some(block) = pending.pop() {
                if live.live_in[block].last() == Some(&var) {
                    continue;
                }
                live.live_in[block].push(var);
                entries += 1;
                for &predecessor in &predecessors[block] {
                    if live.live_out[predecessor].last() != Some(&var) {
                        live.live_out[predecessor].push(var);
                        if defined_here[predecessor] != Some(var) {
                            pending.push(predecessor);
                        }
                    }
                }
            }
            if entries > limit {
                return None;
            }
        }
        Some(live)
    }
}
