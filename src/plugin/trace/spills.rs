//! Says why each value is spilled, from the finished allocation, and so for every allocator: what has each of its
//! registers while it waits in memory, or what a free one would cost.

use super::Trace;
use super::pressure::{self, Held};
use crate::model::allocation::{Action, Allocation, Edit};
use crate::model::problem::{InstId, Lanes, Place, Var, lanes_of};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Formatter};

/// The instructions across which one value is in memory alone.
struct Wait {
    /// Its registers that are free at all of them.
    free_throughout: Lanes,
    /// The first of those that leave it the fewest.
    tightest: Point,
}

/// What has a value's registers at one instruction.
struct Point {
    inst: InstId,
    free: Lanes,
    /// Destroyed by the instruction, or holding an argument or a result.
    fixed: Lanes,
    holders: Vec<Held>,
}

impl Trace<'_> {
    pub(super) fn spills(&self, out: &mut Formatter, allocation: &Allocation) -> fmt::Result {
        let waits = self.waits(allocation);
        let spilled: Vec<Var> = allocation.slots.iter().filter_map(|(var, slot)| slot.map(|_| var)).collect();
        let frame = self.lowered.problem.frame.cost(self.paid_charges(allocation), spilled.len());
        writeln!(out, "\nThe prologue and epilogues cost {frame}. Values spilled: {}", spilled.len())?;
        for &var in &spilled {
            let edits = allocation.edits.iter().filter(|edit| edit.var == var);
            let transfers = edits.filter(|edit| !matches!(edit.action, Action::Move { .. }));
            let cost: i64 = transfers.filter_map(|edit| edit.cost(&self.lowered.problem)).sum();
            writeln!(out, "  {}: its inserted spills and reloads cost {cost}", self.described(var))?;
            match waits.get(&var) {
                Some(wait) => self.explain(out, allocation, var, wait, spilled.len())?,
                None => writeln!(out, "    It is never in memory alone across an instruction.")?,
            }
        }
        Ok(())
    }

    fn described(&self, var: Var) -> String {
        let operands = self.lowered.problem.operands.iter();
        match operands.filter(|operand| operand.var == var && !operand.role.is_def()).count() {
            1 => format!("{} (1 use)", self.name(var)),
            uses => format!("{} ({uses} uses)", self.name(var)),
        }
    }

    fn waits(&self, allocation: &Allocation) -> BTreeMap<Var, Wait> {
        let mut waits: BTreeMap<Var, Wait> = BTreeMap::new();
        pressure::visit_survivors(&self.lowered.problem, &self.lowered.analysis, allocation, |inst, live| {
            let is_in_register = |var: Var| live.range((var, Place(0))..(var, Place::HOME)).next().is_some();
            for &(var, _) in live.iter().filter(|&&(var, _)| allocation.slots[var].is_some() && !is_in_register(var)) {
                let point = self.point(allocation, var, inst, live);
                let Some(wait) = waits.get_mut(&var) else {
                    waits.insert(var, Wait { free_throughout: point.free, tightest: point });
                    continue;
                };
                wait.free_throughout &= point.free;
                if (point.free.count_ones(), inst) < (wait.tightest.free.count_ones(), wait.tightest.inst) {
                    wait.tightest = point;
                }
            }
        });
        waits
    }

    fn point(&self, allocation: &Allocation, var: Var, inst: InstId, survivors: &BTreeSet<Held>) -> Point {
        let problem = &self.lowered.problem;
        let (id, class) = (problem.variables[var].class, problem.class_of(var));
        let overlapped = |(other, place): Held| {
            let theirs = problem.class_of(other);
            let units = place.lane().filter(|_| theirs.file == class.file).map_or(0, |lane| theirs.units(lane));
            class.lanes_touching(units)
        };
        let own = [false, true].into_iter().flat_map(|results| pressure::operands(problem, allocation, inst, results));
        let mut holders: Vec<Held> = survivors.iter().copied().chain(own).collect();
        holders.retain(|&held| held.0 != var && overlapped(held) != 0);
        holders.sort_by_key(|&held| (overlapped(held), held));
        holders.dedup();
        let taken: Lanes = holders.iter().fold(0, |set, &held| set | overlapped(held));
        let sets = [problem.insts[inst].destroyed, problem.insts[inst].before.held];
        let fixed = sets.iter().fold(0, |lanes, &set| lanes | problem.lanes_in(set, id));
        Point { inst, free: class.lanes() & !(taken | fixed), fixed, holders }
    }

    fn explain(
        &self,
        out: &mut Formatter,
        allocation: &Allocation,
        var: Var,
        wait: &Wait,
        spilled: usize,
    ) -> fmt::Result {
        let (problem, point) = (&self.lowered.problem, &wait.tightest);
        let class = problem.variables[var].class;
        writeln!(out, "    Registers are scarcest at {}: {}", point.inst, self.instruction(point.inst))?;
        if point.fixed != 0 {
            writeln!(out, "      destroyed or reserved there: {}", self.registers(class, point.fixed))?;
        }
        for &(holder, place) in &point.holders {
            writeln!(out, "      {} holds {}", self.place(holder, place), self.described(holder))?;
        }
        if point.free == 0 {
            return writeln!(out, "    None is free there, so this value or one of those has to wait in memory.");
        } else if wait.free_throughout == 0 {
            let free = self.registers(class, point.free);
            return writeln!(
                out,
                "    Free there: {free}. But none is free all the while, so it would have to be moved."
            );
        }
        let paid = self.paid_charges(allocation);
        let surcharge = |lane: u8| {
            let charges = paid | problem.charges_for(class, 1 << lane);
            problem.frame.cost(charges, spilled) - problem.frame.cost(paid, spilled)
        };
        let free = self.registers(class, wait.free_throughout);
        match lanes_of(wait.free_throughout).map(surcharge).min().unwrap_or_default() {
            ..=0 => writeln!(out, "    Free all the while: {free}. Memory was no dearer, or the search missed this."),
            cost => writeln!(out, "    Free all the while: {free}. But saving one more register costs {cost}."),
        }
    }

    /// The bit set of the frame's charges that the allocation incurs.
    fn paid_charges(&self, allocation: &Allocation) -> u64 {
        let problem = &self.lowered.problem;
        let in_operands = problem.operands.iter().zip(&allocation.places).map(|(operand, &place)| (operand.var, place));
        let ends = |edit: &Edit| <[Place; 2]>::from(edit.action.ends()).map(|place| (edit.var, place));
        let charges = |(var, place): Held| Some(problem.charges_for(problem.variables[var].class, 1 << place.lane()?));
        in_operands.chain(allocation.edits.iter().flat_map(ends)).filter_map(charges).fold(0, |paid, more| paid | more)
    }
}
