//! `-mcnf-trace`: prints one function's problem, the search's progress, the allocation with its edits, and why each
//! value is spilled. Values go by LLVM's names, such as `%7`, and all costs are the model's.

mod pressure;
mod spills;

use super::stats::Record;
use crate::llvm::Function;
use crate::model::allocation::{Action, Allocation, Code, Edit, Unallocatable, code_of};
use crate::model::problem::{BlockId, ClassId, Home, InstId, Lanes, Objective, Transfer, Var, lanes_of};
use crate::passes::allocate::lower::Lowered;
use crate::passes::debug_values::SourceNames;
use crate::passes::select;
use crate::solvers::allocators::Answer;
use crate::solvers::flow::Progress;
use std::fmt::{self, Display, Formatter};
use std::io::Write;

pub struct Trace<'a> {
    pub function: &'a Function,
    pub lowered: &'a Lowered,
    pub record: &'a Record,
    /// From the debug information, if there is any.
    pub source_names: &'a SourceNames,
    /// Empty for a classic allocator, and where the guard's trial has solved the problem.
    pub progress: &'a [Progress],
    pub answer: Result<&'a Answer, &'a Unallocatable>,
}

/// This is no warning, since in a build of many files most lack the function, and `-Werror` would stop at the first.
pub fn found_nothing(names: &[String]) {
    print(&format!("mcnf: -mcnf-trace={}: the plugin allocated no such function in this module\n", names.join(",")));
}

/// In one piece, so that the lines of parallel compiles do not mix.
fn print(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

impl Display for Trace<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let Record { function, target, allocator, .. } = self.record;
        let unit = match self.lowered.problem.objective {
            Objective::Size => "bytes, in a loop or not",
            Objective::Speed => "bytes plus time, weighted by block",
        };
        writeln!(out, "mcnf trace of {function} for {target}, by {allocator}. Costs are {unit}.")?;
        self.selection(out)?;
        self.classes(out)?;
        self.values(out)?;
        self.search(out)?;
        let allocation = self.answer.ok().map(|answer| &answer.allocation);
        self.code(out, allocation)?;
        allocation.map_or(Ok(()), |allocation| self.spills(out, allocation))
    }
}

impl Trace<'_> {
    pub fn print(&self) {
        print(&self.to_string());
    }

    fn name(&self, var: Var) -> String {
        format!("%{}", self.lowered.variables.sources[var].reg.index())
    }

    /// With the source variables that it holds.
    fn full_name(&self, var: Var) -> String {
        match self.source_names.get(&self.lowered.variables.sources[var].reg) {
            Some(names) => format!("{} ({})", self.name(var), Vec::from_iter(names.iter().cloned()).join(", ")),
            None => self.name(var),
        }
    }

    fn registers(&self, class: ClassId, lanes: Lanes) -> String {
        let registers = &self.lowered.problem.classes[class].registers;
        lanes_of(lanes).map(|lane| registers[usize::from(lane)].name.to_lowercase()).collect::<Vec<_>>().join(" ")
    }

    fn register(&self, var: Var, lane: u8) -> String {
        self.registers(self.lowered.problem.variables[var].class, 1 << lane)
    }

    /// As LLVM prints it, without its memory references and the list of registers that a call preserves.
    fn instruction(&self, inst: InstId) -> String {
        let text = self.function.print(self.lowered.insts[inst.as_u32() as usize].handle);
        let end = [" :: ", ", <regmask"].iter().filter_map(|part| text.find(part)).min();
        text[..end.unwrap_or(text.len())].replace(char::is_control, " ")
    }

    /// In bytes.
    fn price(&self, class: ClassId, transfer: Transfer) -> String {
        let dear = transfer.dear & transfer.lanes;
        let mut text = format!("takes {}", transfer.cost.bytes);
        if dear != 0 && transfer.surcharge > 0 {
            text += &format!(" (+{} with {})", transfer.surcharge, self.registers(class, dear));
        }
        match self.lowered.problem.classes[class].lanes() & !transfer.lanes {
            _ if transfer.lanes == 0 => "is impossible".into(),
            0 => text,
            barred => format!("{text}, and is impossible with {}", self.registers(class, barred)),
        }
    }

    fn selection(&self, out: &mut Formatter) -> fmt::Result {
        let Some(select::Report { instructions, lifted, emitted, cost, llvm_cost, .. }) = &self.record.isel else {
            return Ok(());
        };
        writeln!(out, "\nSelection")?;
        writeln!(out, "  lifted {lifted} of {instructions} instructions, and made {emitted} new ones")?;
        writeln!(out, "  the lifted code costs {cost}, and as LLVM selected it {llvm_cost}")?;
        let untiled = Vec::from_iter(select::opcodes_without_tiles(self.function, &self.lowered.insts));
        if untiled.is_empty() { Ok(()) } else { writeln!(out, "  there is no tile for {}", untiled.join(" ")) }
    }

    fn classes(&self, out: &mut Formatter) -> fmt::Result {
        let problem = &self.lowered.problem;
        writeln!(out, "\nClasses, with sizes in bytes")?;
        for (id, class) in &problem.classes {
            writeln!(out, "  {}: {}", class.name, self.registers(id, class.lanes()))?;
            writeln!(out, "    a move {}", self.price(id, class.copy))?;
            let spillable = problem.variables.values().filter(|variable| variable.class == id);
            if let Some(store) = spillable.filter_map(|variable| variable.store()).find(|store| store.lanes != 0) {
                writeln!(out, "    a spill or reload {}", self.price(id, store))?;
            }
        }
        Ok(())
    }

    fn values(&self, out: &mut Formatter) -> fmt::Result {
        let problem = &self.lowered.problem;
        writeln!(out, "\nValues, with their numbers in the checker's messages")?;
        for (var, variable) in &problem.variables {
            write!(out, "  {}: {var}, in {}", self.full_name(var), problem.class_of(var).name)?;
            match variable.store() {
                None => writeln!(out, "; a constant, and to rebuild it {}", self.price(variable.class, variable.load))?,
                Some(store) if store.lanes == 0 => writeln!(out, "; it cannot be spilled")?,
                Some(_) => writeln!(out)?,
            }
        }
        Ok(())
    }

    fn search(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "\nSearch")?;
        let changes = self.progress.chunk_by(|a, b| (a.cost, a.lower_bound) == (b.cost, b.lower_bound));
        for Progress { iteration, cost, lower_bound } in changes.map(|run| run[0]) {
            writeln!(out, "  iteration {iteration}: cost {cost}, lower bound {lower_bound}")?;
        }
        match self.answer.map(|answer| (answer.allocation.cost(&self.lowered.problem), answer.iterations)) {
            Ok((Some(cost), iterations)) => writeln!(out, "  cost {cost} after {iterations} iterations"),
            Ok((None, _)) => writeln!(out, "  the allocation cannot be encoded"),
            Err(error) => writeln!(out, "  no allocation: {error}"),
        }
    }

    fn code(&self, out: &mut Formatter, allocation: Option<&Allocation>) -> fmt::Result {
        writeln!(out, "\nCode, with each line's cost. A + marks a new instruction")?;
        for (id, block) in &self.lowered.problem.blocks {
            self.heading(out, id)?;
            for code in code_of(&self.lowered.problem, allocation.map_or(&[], |allocation| &allocation.edits), id) {
                match code {
                    Code::Edit(edit) => self.edit(out, edit)?,
                    Code::Inst(inst) => self.line(out, inst, block.weight, allocation)?,
                }
            }
        }
        Ok(())
    }

    fn heading(&self, out: &mut Formatter, id: BlockId) -> fmt::Result {
        let block = &self.lowered.problem.blocks[id];
        write!(out, "  {id}")?;
        if block.weight > 0 {
            write!(out, ", weight {}", block.weight)?;
        }
        let successors: Vec<String> = block.successors.iter().map(BlockId::to_string).collect();
        if successors.is_empty() { writeln!(out) } else { writeln!(out, ", then {}", successors.join(" or ")) }
    }

    fn line(&self, out: &mut Formatter, inst: InstId, weight: u32, allocation: Option<&Allocation>) -> fmt::Result {
        let problem = &self.lowered.problem;
        let (label, text) = (inst.to_string(), self.instruction(inst));
        let Some(allocation) = allocation else { return writeln!(out, "    {label:<5}      {text}") };
        let places = &allocation.places[problem.insts[inst].operand_range()];
        let cost = problem.best_form(inst, places, weight).map(|(_, cost)| cost);
        writeln!(out, "    {label:<5} {:>3}  {text}", or_unknown(cost))?;
        let mut notes = Vec::new();
        for (operand, &place) in problem.operands_of(inst).iter().zip(places) {
            let (name, is_constant) = (self.name(operand.var), problem.variables[operand.var].home == Home::Constant);
            notes.push(match (place.lane(), operand.role.is_def(), is_constant) {
                (Some(lane), true, _) => format!("{name} to {}", self.register(operand.var, lane)),
                (Some(lane), false, _) => format!("{name} from {}", self.register(operand.var, lane)),
                (None, true, true) => format!("{name} is not built here"),
                (None, false, true) => format!("{name} is rebuilt here"),
                (None, true, false) => format!("{name} is spilled here"),
                (None, false, false) => format!("{name} is reloaded here"),
            });
        }
        let least = problem.forms_of(inst).iter().map(|form| form.cost.at(weight)).min();
        if least < cost {
            notes.push(format!("its cheapest form, taken alone, costs {}", or_unknown(least)));
        }
        if notes.is_empty() { Ok(()) } else { writeln!(out, "{:17}{}", "", notes.join(", ")) }
    }

    fn edit(&self, out: &mut Formatter, edit: &Edit) -> fmt::Result {
        let (name, register) = (self.name(edit.var), |lane| self.register(edit.var, lane));
        let is_constant = self.lowered.problem.variables[edit.var].home == Home::Constant;
        let text = match edit.action {
            Action::Move { from, to } => format!("move {name} from {} to {}", register(from), register(to)),
            Action::Store { from } => format!("spill {name} from {}", register(from)),
            Action::Load { to } if is_constant => format!("rebuild {name} in {}", register(to)),
            Action::Load { to } => format!("reload {name} to {}", register(to)),
        };
        writeln!(out, "    +     {:>3}  {text}", or_unknown(edit.cost(&self.lowered.problem)))
    }
}

/// A cost is unknown only in an allocation that the checker is about to refuse.
fn or_unknown(cost: Option<i64>) -> String {
    cost.map_or("?".into(), |cost| cost.to_string())
}
