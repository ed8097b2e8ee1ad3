//! Minimum-cost register allocation over a call graph (Kurlander and Fischer 1996). It knows no target.
//!
//! Registers are numbered from one. A procedure finds the registers up to some number free, and hands them to its
//! candidates from the top down. What is left below the candidates that live across a call is free at that call, and
//! any more that the callee wants are spilled on the edge. All of this bounds differences of register numbers, so the
//! best allocation is the dual of a minimum-cost flow.
//!
//! The paper has two variables for each candidate and edge, and relates all pairs in a procedure. Here neighbours in
//! the chain share a variable, which gives the same optimum from a network of linear size.

mod dual;
pub mod frequency;
#[cfg(test)]
mod tests;

use cranelift_entity::{PrimaryMap, entity_impl};
use dual::{Level, System};
use std::ops::RangeInclusive;

/// Names a [`Procedure`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProcedureId(u32);
entity_impl!(ProcedureId, "p");

#[derive(Clone, Debug)]
pub struct Procedure {
    /// What a register saves each candidate. Those that live across calls come first (section 6).
    pub benefits: Vec<i64>,
    /// How many registers may be free on entry.
    pub free: RangeInclusive<u32>,
}

#[derive(Clone, Copy, Debug)]
pub struct Call {
    pub caller: ProcedureId,
    pub callee: ProcedureId,
    /// This many of the caller's first candidates live across the call.
    pub crossing: usize,
    /// The cost of spilling one register around it. `None` forbids that.
    pub spill_cost: Option<i64>,
}

#[derive(Clone, Debug, Default)]
pub struct CallGraph {
    pub procedures: PrimaryMap<ProcedureId, Procedure>,
    pub calls: Vec<Call>,
}

#[derive(Clone, Debug)]
pub struct Share {
    /// The procedure and its callees leave the registers above this one as they found them.
    pub free: u32,
    /// Each candidate's register.
    pub registers: Vec<Option<u32>>,
}

#[derive(Clone, Debug)]
pub struct Solution {
    pub shares: PrimaryMap<ProcedureId, Share>,
    /// How many registers are spilled around each call.
    pub spills: Vec<u32>,
}

impl CallGraph {
    /// Adds the procedure that stands for the platform's convention, under which `caller_saved` registers are free.
    ///
    /// Library calls and indirect calls are calls to it. It is also the only caller of each procedure that can be
    /// reached from outside, and the spills on that edge are the procedure's callee saves (sections 7 and 8).
    pub fn add_platform(&mut self, caller_saved: u32) -> ProcedureId {
        self.procedures.push(Procedure { benefits: Vec::new(), free: caller_saved..=caller_saved })
    }

    /// The allocation that spills around no call and has the greatest benefit: with `k` registers and no cycle, a
    /// maximum-weight `k`-antichain of the candidates (section 3).
    pub fn solve_save_free(&self) -> Option<Solution> {
        let calls = self.calls.iter().map(|&call| Call { spill_cost: None, ..call }).collect();
        CallGraph { procedures: self.procedures.clone(), calls }.solve()
    }

    /// The allocation with the greatest benefit less spill cost (section 4), unless what is forbidden leaves none.
    pub fn solve(&self) -> Option<Solution> {
        let mut system = System::new();
        let chains: PrimaryMap<ProcedureId, Vec<Level>> =
            self.procedures.values().map(|procedure| procedure.chain(&mut system)).collect();
        let ends = |call: &Call| (chains[call.callee][0], chains[call.caller][call.crossing]);
        for call in &self.calls {
            let (wanted, left) = ends(call);
            system.bound(wanted, left, 0, call.spill_cost);
        }
        let values = system.solve()?;
        let free = |level: Level| values.of(level) as u32;
        let share = |chain: &Vec<Level>| Share {
            free: free(chain[0]),
            registers: chain.windows(2).map(|pair| Some(free(pair[0])).filter(|&top| top > free(pair[1]))).collect(),
        };
        let spills = self.calls.iter().map(ends).map(|(wanted, left)| free(wanted).saturating_sub(free(left)));
        Some(Solution { shares: chains.values().map(share).collect(), spills: spills.collect() })
    }
}

impl Procedure {
    /// The number of free registers on entry, and after each candidate. One that does not lower it loses its benefit.
    fn chain(&self, system: &mut System) -> Vec<Level> {
        let chain: Vec<Level> = (0..=self.benefits.len()).map(|_| system.level()).collect();
        system.bound(chain[0], Level::ZERO, i64::from(*self.free.end()), None);
        system.bound(Level::ZERO, chain[0], -i64::from(*self.free.start()), None);
        for (pair, &benefit) in chain.windows(2).zip(&self.benefits) {
            system.bound(pair[1], pair[0], 0, None);
            system.bound(pair[1], pair[0], -1, Some(benefit));
        }
        system.bound(Level::ZERO, chain[self.benefits.len()], 0, None);
        chain
    }
}
