//! Finds a function's candidates and their benefits, by allocating it with fewer and fewer registers.
//!
//! As in Kurlander and Fischer's section 9, the trials take every shared register to be callee-saved and free of
//! charge. Nothing is written back.

use super::facts::SharedRegisters;
use super::tuning::COARSER_FROM;
use crate::llvm::mir::Block;
use crate::llvm::{Function, InstHandle};
use crate::model::problem::{Cost, InstKind, Lanes, Objective, Problem, RegSet, Var};
use crate::passes::allocate::lower::{self, Lowered, Request, Strictness};
use crate::solvers::flow::{self, Settings};
use crate::support::catch_panic;
use crate::target;
use rustc_hash::{FxHashMap, FxHashSet};

/// Savings are in the allocator's units of time, for each entry to the function. Both lists descend.
pub struct RegisterDemand {
    /// The share of the entries in which registers are saved, given shrink-wrapping.
    pub framed_share: f64,
    /// What each further register saves, from the first shared one on.
    pub benefits: Vec<f64>,
    /// What each further register that the calls preserve saves.
    pub crossing_benefits: Vec<f64>,
    /// How many values want a register across each call.
    pub crossing: FxHashMap<InstHandle, usize>,
}

/// Allocates one function again and again, with different registers.
struct Trials<'a> {
    lowered: &'a Lowered,
    /// For each class and lane, the level at which its register is free.
    levels: Vec<Vec<u32>>,
    /// The weight of a block that runs once.
    unit: f64,
    step: usize,
}

/// `least` is the level that the function's body has in any case. `None` if the allocator cannot take the function.
pub fn demand(function: &Function, shared: &SharedRegisters, code: &[Block], least: u32) -> Option<RegisterDemand> {
    let request = Request { objective: Objective::Speed, strictness: Strictness::Minimal, choices: Default::default() };
    let lowered = lower::lower(function, &*target::of(function), &request).ok()?;
    let trials = Trials::new(function, shared, code, &lowered);
    let (total, arguments) = (shared.order.count(), shared.order.arguments);
    let best = trials.cost(total, arguments)?;
    let crossing = trials.crossing();
    let most_crossing = crossing.values().fold(0, |most, &count| most.max(count as u32)).min(total - arguments);
    let crossing_benefits = trials.savings(0..most_crossing, best, |kept| trials.cost(total, total - kept));
    let least = least.max(arguments);
    let mut benefits = vec![0.0; least as usize];
    benefits.extend(trials.savings(least..total, best, |level| trials.cost(level, arguments)));
    // The registers that it has anyway are worth what they would save across calls, and no less than any later one.
    benefits.resize(benefits.len().max(crossing_benefits.len()), 0.0);
    let mut later: f64 = 0.0;
    for (rank, benefit) in benefits.iter_mut().enumerate().rev() {
        later = later.max(*benefit).max(crossing_benefits.get(rank).copied().unwrap_or(0.0));
        *benefit = later;
    }
    benefits.retain(|&benefit| benefit > 0.0);
    let framed_share = lower::framed_share(&lowered);
    Some(RegisterDemand { framed_share, benefits, crossing_benefits, crossing })
}

impl<'a> Trials<'a> {
    fn new(function: &Function, shared: &SharedRegisters, code: &[Block], lowered: &'a Lowered) -> Trials<'a> {
        let levels = |class: &lower::Class| class.lanes.iter().map(|&reg| shared.level_of(function, reg)).collect();
        let heaviest = lowered.problem.blocks.values().map(|block| block.weight).fold(1, u32::max);
        let busiest = code.iter().map(|block| block.frequency).fold(1.0, f64::max);
        Trials {
            lowered,
            levels: lowered.registers.classes.values().map(levels).collect(),
            unit: f64::from(heaviest) / busiest,
            step: 1 + COARSER_FROM.iter().filter(|&&length| lowered.insts.len() >= length).count(),
        }
    }

    fn lanes_above(&self, level: u32) -> Vec<Lanes> {
        let lanes = |levels: &Vec<u32>| levels.iter().rev().fold(0, |set, &own| set << 1 | Lanes::from(own > level));
        self.levels.iter().map(lanes).collect()
    }

    /// The cost of one entry, given the registers up to `budget`, if every call destroys those up to `calls`.
    fn cost(&self, budget: u32, calls: u32) -> Option<f64> {
        let mut problem = self.lowered.problem.clone();
        (problem.frame.charges, problem.frame.setup) = (Vec::new(), vec![[Cost::FREE; 3]]);
        self.set_calls(&mut problem, calls);
        let barred = self.lanes_above(budget);
        for set in problem.reg_sets.values_mut() {
            set.iter_mut().zip(&barred).for_each(|(lanes, barred)| *lanes |= barred);
        }
        for operand in &mut problem.operands {
            operand.allowed = operand.allowed.without(barred[problem.variables[operand.var].class.as_u32() as usize]);
        }
        let settings = Settings { iterations: 0, ..Settings::default() };
        let solution = catch_panic(|| flow::solve(&problem, &settings)).ok()?.ok()?;
        Some(solution.allocation.cost(&problem)? as f64 / self.unit)
    }

    fn set_calls(&self, problem: &mut Problem, level: u32) {
        let (shared, kept) = (self.lanes_above(0), self.lanes_above(level));
        let mut changed: FxHashMap<RegSet, RegSet> = FxHashMap::default();
        for call in problem.insts.values_mut().filter(|inst| inst.kind == InstKind::Call) {
            call.destroyed = *changed.entry(call.destroyed).or_insert_with(|| {
                let classes = problem.reg_sets[call.destroyed].iter().zip(&shared).zip(&kept);
                let set = classes.map(|((destroyed, shared), kept)| (destroyed | shared) & !kept).collect();
                problem.reg_sets.push(set)
            });
        }
    }

    /// What each step through `counts` saves, where its end costs `best`.
    fn savings(&self, counts: std::ops::Range<u32>, best: f64, cost: impl Fn(u32) -> Option<f64>) -> Vec<f64> {
        let mut curve = Vec::new();
        for count in counts.clone().step_by(self.step) {
            curve.extend(cost(count).map(|cost| (count, cost.max(best))));
            if curve.last().is_some_and(|&(_, cost)| cost == best) {
                break;
            }
        }
        curve.push((counts.end, best));
        slopes(counts.start, &curve)
    }

    fn crossing(&self) -> FxHashMap<InstHandle, usize> {
        let problem = &self.lowered.problem;
        let is_shared: Vec<bool> = self.lanes_above(0).iter().map(|&lanes| lanes != 0).collect();
        let counts = |var: &Var| is_shared[problem.variables[*var].class.as_u32() as usize];
        let liveness = &self.lowered.analysis.liveness;
        let mut crossing = FxHashMap::default();
        for (id, block) in &problem.blocks {
            let mut live: FxHashSet<Var> = liveness.live_out[id].iter().copied().filter(counts).collect();
            for inst in block.insts().rev() {
                let vars = |is_def| problem.operands_of(inst).iter().filter(move |o| o.role.is_def() == is_def);
                vars(true).for_each(|operand| _ = live.remove(&operand.var));
                if problem.insts[inst].kind == InstKind::Call {
                    crossing.insert(self.lowered.insts[inst.as_u32() as usize].handle, live.len());
                }
                live.extend(vars(false).map(|operand| operand.var).filter(counts));
            }
        }
        crossing
    }
}

/// The fall of each step along the lower convex hull of the (count, cost) points, which smooths a heuristic's noise.
/// Steps before the first point get the first fall, and those that save nothing are left out.
fn slopes(start: u32, curve: &[(u32, f64)]) -> Vec<f64> {
    let mut falls = Vec::new();
    let mut at = 0;
    while at + 1 < curve.len() {
        let fall = |to: usize| (curve[at].1 - curve[to].1) / f64::from(curve[to].0 - curve[at].0);
        let next = (at + 1..curve.len()).max_by(|&a, &b| fall(a).total_cmp(&fall(b))).expect("a point follows");
        falls.resize((curve[next].0 - start) as usize, fall(next));
        at = next;
    }
    falls.retain(|&fall| fall > 0.0);
    falls
}

#[cfg(test)]
mod tests {
    use super::slopes;

    #[test]
    fn savings_descend_although_the_trials_are_noisy() {
        assert_eq!(slopes(0, &[(0, 30.0), (1, 31.0), (2, 10.0), (4, 4.0), (6, 4.0)]), [10.0, 10.0, 3.0, 3.0]);
        assert_eq!(slopes(2, &[(3, 9.0), (4, 4.0)]), [5.0, 5.0]);
    }
}
