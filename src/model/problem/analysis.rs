//! What follows from a problem's blocks and operands: its control-flow graph, and where each variable is live.

use super::{BlockId, Problem, Var};
use crate::support::{Cfg, LiveSets, Mentions};
use cranelift_entity::{PrimaryMap, SecondaryMap};

/// Made once for a problem and handed down. It holds while the problem's edges, and its operands' variables and
/// roles, stay as they are.
pub(crate) struct Analysis {
    pub cfg: Cfg<BlockId>,
    pub liveness: Liveness,
}

impl Analysis {
    pub fn new(problem: &Problem) -> Analysis {
        Analysis::within(problem, usize::MAX).expect("no limit was set")
    }

    /// Gives up once the live-in lists together pass `limit` entries.
    pub fn within(problem: &Problem, limit: usize) -> Option<Analysis> {
        let (read_first, written) = mentions(problem);
        let cfg = problem.cfg();
        let mut sets = LiveSets::new(&cfg);
        for var in problem.variables.keys() {
            sets.add(var, Mentions { read_first: &read_first[var], written: &written[var], read_at_exit: &[] });
            if sets.entries > limit {
                return None;
            }
        }
        let liveness = Liveness { live_in: sets.live_in, live_out: sets.live_out };
        Some(Analysis { cfg, liveness })
    }
}

type Blocks = SecondaryMap<Var, Vec<BlockId>>;

/// For each variable, the blocks that read it before they write it, and those that write it.
fn mentions(problem: &Problem) -> (Blocks, Blocks) {
    let count = problem.variables.len();
    let (mut read_first, mut written) = (Blocks::with_capacity(count), Blocks::with_capacity(count));
    for (id, block) in &problem.blocks {
        for operands in block.insts().map(|inst| problem.operands_of(inst)) {
            for var in operands.iter().filter(|o| !o.role.is_def()).map(|o| o.var) {
                if written[var].last() != Some(&id) && read_first[var].last() != Some(&id) {
                    read_first[var].push(id);
                }
            }
            for var in operands.iter().filter(|o| o.role.is_def()).map(|o| o.var) {
                if written[var].last() != Some(&id) {
                    written[var].push(id);
                }
            }
        }
    }
    (read_first, written)
}

/// Which variables are live at the ends of each block. Each list is sorted.
pub struct Liveness {
    pub live_in: SecondaryMap<BlockId, Vec<Var>>,
    pub live_out: SecondaryMap<BlockId, Vec<Var>>,
}

impl Liveness {
    pub fn new(problem: &Problem) -> Liveness {
        Analysis::new(problem).liveness
    }

    /// Gives up once the live-in lists together pass `limit` entries.
    pub fn within(problem: &Problem, limit: usize) -> Option<Liveness> {
        Some(Analysis::within(problem, limit)?.liveness)
    }
}

/// Each of these builds the graph anew. The library itself asks an [`Analysis`].
impl Problem {
    pub(crate) fn cfg(&self) -> Cfg<BlockId> {
        Cfg::new(self.blocks.values().map(|block| block.successors.iter().copied()))
    }

    pub fn predecessors(&self) -> PrimaryMap<BlockId, Vec<BlockId>> {
        self.cfg().predecessors().clone()
    }

    /// The blocks that the entry reaches, each before its successors except along a retreating edge.
    pub fn reverse_postorder(&self) -> Vec<BlockId> {
        self.cfg().reverse_postorder().to_vec()
    }

    /// Each block's immediate dominator. The entry and unreachable blocks have none.
    pub fn dominators(&self) -> SecondaryMap<BlockId, Option<BlockId>> {
        self.cfg().dominators().clone()
    }
}
