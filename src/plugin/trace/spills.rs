//! Says why each value is spilled, from the finished allocation, and so for every allocator: what has each of its
//! registers while it waits in memory, or what a free one would cost.

use super::Trace;
use super::pressure::{self, Held};
use crate::model::allocation::{Action, Allocation, Edit};
use crate::model::problem::{ClassId, InstId, Lanes, Place, Var, lanes_of};
use cranelift_entity::SecondaryMap;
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

/// One value's accesses to its slot.
#[derive(Default)]
struct Traffic {
    stores: usize,
    loads: usize,
    cost: i64,
}

impl Trace<'_> {
    pub(super) fn spills(&self, out: &mut Formatter, allocation: &Allocation) -> fmt::Result {
        let waits = self.waits(allocation);
        let spilled: Vec<Var> = allocation.slots.iter().filter_map(|(var, slot)| slot.map(|_| var)).collect();
        let frame = self.lowered.problem.frame.cost(self.paid_charges(allocation), spilled.len());
        writeln!(out, "\nThe prologue and epilogues cost {frame}. Values spilled: {}", spilled.len())?;
        let estimates = self.estimates();
        // The first value that each explanation was given for.
        let mut explained: BTreeMap<(InstId, ClassId, Lanes), Var> = BTreeMap::new();
        for &var in &spilled {
            let Traffic { stores, loads, cost } = self.traffic(allocation, var);
            writeln!(out, "  {}: stores {stores}, loads {loads}, cost {cost}", self.full_name(var))?;
            let Some(wait) = waits.get(&var) else {
                writeln!(out, "    It is never in memory alone across an instruction.")?;
                continue;
            };
            let class = self.lowered.problem.variables[var].class;
            match *explained.entry((wait.tightest.inst, class, wait.free_throughout)).or_insert(var) {
                first if first != var => writeln!(out, "    For the same reason as {}.", self.name(first))?,
                _ => {
                    self.list_holders(out, class, &wait.tightest, &estimates)?;
                    self.conclude(out, allocation, class, wait, spilled.len())?;
                }
            }
        }
        Ok(())
    }

    /// An operand in the slot counts as a store or a load, at what it adds to the instruction's cost.
    fn traffic(&self, allocation: &Allocation, var: Var) -> Traffic {
        let (problem, mut traffic) = (&self.lowered.problem, Traffic::default());
        let mut add = |is_store: bool, cost: Option<i64>| {
            *(if is_store { &mut traffic.stores } else { &mut traffic.loads }) += 1;
            traffic.cost += cost.unwrap_or_default();
        };
        for edit in allocation.edits.iter().filter(|edit| edit.var == var) {
            match edit.action {
                Action::Store { .. } => add(true, edit.cost(problem)),
                Action::Load { .. } => add(false, edit.cost(problem)),
                Action::Move { .. } => {}
            }
        }
        for (inst, weight) in self.weighted_instructions() {
            let places = &allocation.places[problem.insts[inst].operand_range()];
            let mut is_paid = false;
            for (index, operand) in problem.operands_of(inst).iter().enumerate() {
                if operand.var == var && places[index] == Place::HOME {
                    let in_register = problem.forms_of(inst).iter().filter(|form| form.places[index].lanes() != 0);
                    let least = in_register.map(|form| form.cost.at(weight)).min().unwrap_or_default();
                    let extra = problem.best_form(inst, places, weight).map(|(_, cost)| (cost - least).max(0));
                    // An update in place is a load and a store for one price.
                    add(operand.role.is_def(), extra.filter(|_| !std::mem::replace(&mut is_paid, true)));
                }
            }
        }
        traffic
    }

    /// What each value would cost with a store after every definition and a load before every use.
    fn estimates(&self) -> SecondaryMap<Var, i64> {
        let (problem, mut estimates) = (&self.lowered.problem, SecondaryMap::new());
        for (inst, weight) in self.weighted_instructions() {
            for operand in problem.operands_of(inst) {
                let variable = &problem.variables[operand.var];
                let transfer = if operand.role.is_def() { variable.store() } else { Some(variable.load) };
                estimates[operand.var] += transfer.map_or(0, |transfer| transfer.cost.at(weight));
            }
        }
        estimates
    }

    fn weighted_instructions(&self) -> impl Iterator<Item = (InstId, u32)> {
        self.lowered.problem.blocks.values().flat_map(|block| block.insts().map(|inst| (inst, block.weight)))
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

    fn list_holders(
        &self,
        out: &mut Formatter,
        class: ClassId,
        point: &Point,
        estimates: &SecondaryMap<Var, i64>,
    ) -> fmt::Result {
        writeln!(out, "    Registers are scarcest at {}: {}", point.inst, self.instruction(point.inst))?;
        if point.fixed != 0 {
            writeln!(out, "      destroyed or reserved there: {}", self.registers(class, point.fixed))?;
        }
        for &(holder, place) in &point.holders {
            write!(out, "      {} holds {}", self.register(holder, place.0), self.full_name(holder))?;
            match self.lowered.problem.variables[holder].store() {
                Some(store) if store.lanes == 0 => writeln!(out, ", which cannot be spilled")?,
                _ => writeln!(out, ", which would cost about {} in no register", estimates[holder])?,
            }
        }
        Ok(())
    }

    fn conclude(
        &self,
        out: &mut Formatter,
        allocation: &Allocation,
        class: ClassId,
        wait: &Wait,
        spilled: usize,
    ) -> fmt::Result {
        let (problem, point) = (&self.lowered.problem, &wait.tightest);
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
            cost => writeln!(out, "    Free all the while: {free}. But saving one costs {cost}, besides any moves."),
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
