//! Compares the checker with a concrete machine, on allocations changed at random: whatever it accepts must run
//! correctly.

use crate::check::check;
use crate::model::allocation::{Action, Allocation};
use crate::model::problem::{BlockId, Home, InstId, InstKind, Place, Problem, RegSet, Role, Var, lanes_of};
use crate::testing::Shape;
use fastrand::Rng;
use std::collections::BTreeMap;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Unit(u8, u8),
    Slot(Option<u32>),
}

/// Every definition makes a new number. A cell holds the number, and which part of it.
struct Computer<'a> {
    problem: &'a Problem,
    allocation: &'a Allocation,
    cells: BTreeMap<Cell, (u32, usize)>,
    truth: BTreeMap<Var, u32>,
    clock: u32,
}

impl Computer<'_> {
    fn cells_of(&self, var: Var, place: Place) -> Vec<Cell> {
        let class = self.problem.class_of(var);
        match place.lane() {
            Some(lane) => lanes_of(class.units(lane)).map(|unit| Cell::Unit(class.file, unit)).collect(),
            None if self.problem.variables[var].home == Home::Constant => Vec::new(),
            None => vec![Cell::Slot(self.allocation.slots[var])],
        }
    }

    fn holds(&self, var: Var, place: Place) -> bool {
        let expected = |part| self.truth.get(&var).map(|&value| (value, part));
        self.cells_of(var, place).iter().enumerate().all(|(part, cell)| self.cells.get(cell).copied() == expected(part))
    }

    fn write(&mut self, var: Var, place: Place, value: u32) {
        self.cells.extend(self.cells_of(var, place).into_iter().enumerate().map(|(part, cell)| (cell, (value, part))));
    }

    /// The first class of each file has a register for every unit, and generated sets hold whole registers of it.
    fn destroy(&mut self, set: RegSet) {
        for file in self.problem.classes.values().map(|class| class.file) {
            let (id, class) = self.problem.classes.iter().find(|(_, class)| class.file == file).unwrap();
            for unit in lanes_of(self.problem.lanes_in(set, id)).flat_map(|lane| lanes_of(class.units(lane))) {
                self.cells.remove(&Cell::Unit(file, unit));
            }
        }
    }

    fn execute(&mut self, id: InstId) -> bool {
        let (problem, inst) = (self.problem, &self.problem.insts[id]);
        let places = &self.allocation.places[inst.operand_range()];
        let with = |role| problem.operands_of(id).iter().zip(places).filter(move |(operand, _)| operand.role == role);
        let fine = with(Role::Use).all(|(operand, &place)| self.holds(operand.var, place));
        if !matches!(inst.kind, InstKind::CopyToFixed { lane } if places[0] == Place(lane)) {
            self.destroy(inst.destroyed);
        }
        for (operand, &place) in with(Role::EarlyDef).chain(with(Role::Def)) {
            self.clock += 1;
            self.truth.insert(operand.var, self.clock);
            self.write(operand.var, place, self.clock);
        }
        fine
    }

    /// Whether every use in the block read the right number. An edit copies rubbish as readily as a value.
    fn run(&mut self, id: BlockId) -> bool {
        let block = &self.problem.blocks[id];
        self.destroy(block.destroyed_on_entry);
        (block.insts.start..=block.insts.end).all(|position| {
            for edit in self.allocation.edits_in(id).iter().filter(|edit| edit.position == position) {
                let (from, to) = match edit.action {
                    Action::Move { from, to } => (Place(from), Place(to)),
                    Action::Load { to } => (Place::HOME, Place(to)),
                    Action::Store { from } => (Place(from), Place::HOME),
                };
                let value = self.truth.get(&edit.var).filter(|_| self.holds(edit.var, from));
                self.write(edit.var, to, value.copied().unwrap_or(0));
            }
            position == block.insts.end || self.execute(InstId::from_u32(position))
        })
    }
}

fn runs_correctly(problem: &Problem, allocation: &Allocation, rng: &mut Rng) -> bool {
    (0..4).all(|_| {
        let mut computer = Computer { problem, allocation, cells: BTreeMap::new(), truth: BTreeMap::new(), clock: 0 };
        let next = |&block: &BlockId| rng.choice(&problem.blocks[block].successors).copied();
        std::iter::successors(Some(BlockId::from_u32(0)), next).take(20).all(|block| computer.run(block))
    })
}

fn mutate(problem: &Problem, allocation: &mut Allocation, rng: &mut Rng) -> Option<()> {
    let (index, other) = (rng.choice(0..allocation.edits.len())?, rng.usize(..allocation.edits.len()));
    let (edit, second) = (allocation.edits[index], allocation.edits[other]);
    let lane = rng.u8(..problem.class_of(edit.var).registers.len() as u8);
    match (rng.u8(..5), &mut allocation.edits[index].action) {
        (0, _) => _ = allocation.edits.remove(index),
        (1, Action::Move { to: end, .. } | Action::Load { to: end } | Action::Store { from: end }) => *end = lane,
        (2, _) => allocation.slots[edit.var] = allocation.slots[second.var],
        (3, action) => {
            let action = *action;
            allocation.edits.insert(other, crate::model::allocation::Edit { var: edit.var, action, ..second });
        }
        _ => {
            let operand = rng.usize(..problem.operands.len());
            allocation.places[operand] = rng.choice(problem.operands[operand].allowed.iter().collect::<Vec<_>>())?;
        }
    }
    Some(())
}

#[test]
fn no_mutant_that_computes_a_wrong_value_is_accepted() {
    let (mut accepted, mut wrong) = (0, 0);
    for seed in 0..400 {
        let (problem, mut rng) = (Shape::random(seed).generate(seed).problem, Rng::with_seed(seed));
        let (_, _, allocate) = crate::solvers::classic::ALL[seed as usize % crate::solvers::classic::ALL.len()];
        let good = allocate(&problem).unwrap();
        for _ in 0..12 {
            let mut mutant = good.clone();
            if mutate(&problem, &mut mutant, &mut rng).is_none() || mutant == good {
                continue;
            }
            match check(&problem, &mutant).map_err(|error| error.fault) {
                Ok(()) => {
                    assert!(runs_correctly(&problem, &mutant, &mut rng), "seed {seed}");
                    accepted += 1;
                }
                Err(super::Fault::Stale(..)) => wrong += usize::from(!runs_correctly(&problem, &mutant, &mut rng)),
                Err(_) => {}
            }
        }
    }
    assert!(accepted > 100 && wrong > 500, "{accepted} harmless mutants and {wrong} harmful ones");
}
