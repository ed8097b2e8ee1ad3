//! No allocator's answer has dead code. Deadness is judged by following each written value forwards.

use super::{Action, Allocation, Edit};
use crate::check::check;
use crate::model::problem::{BlockId, Cost, Home, InstId, Place, Problem, Var};
use crate::solvers::flow::{self, Settings, Solver};
use crate::testing::{Builder, random_problem};
use std::collections::HashSet;

/// The value of a variable in a place, in a gap, before the edit of this index in its block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Value {
    block: BlockId,
    position: u32,
    edit: usize,
    place: Place,
}

fn source_and_target(edit: &Edit) -> [Place; 2] {
    match edit.action {
        Action::Move { from, to } => [Place(from), Place(to)],
        Action::Load { to } => [Place::HOME, Place(to)],
        Action::Store { from } => [Place(from), Place::HOME],
    }
}

/// Whether some path takes the value, or a copy that edits make of it, to an operand.
fn is_read(problem: &Problem, allocation: &Allocation, var: Var, start: Value) -> bool {
    let (mut pending, mut seen) = (vec![start], HashSet::new());
    while let Some(value) = pending.pop() {
        if !seen.insert(value) {
            continue;
        }
        let block = &problem.blocks[value.block];
        if let Some(edit) = allocation.edits_in(value.block).get(value.edit).filter(|e| e.position == value.position) {
            let ([from, to], next) = (source_and_target(edit), Value { edit: value.edit + 1, ..value });
            pending.extend((edit.var != var || to != value.place).then_some(next));
            pending.extend((edit.var == var && from == value.place).then_some(Value { place: to, ..next }));
        } else if value.position < block.insts.end {
            let operands = problem.insts[InstId::from_u32(value.position)].operand_range();
            let own = operands.filter(|&index| problem.operands[index].var == var);
            let (defs, uses): (Vec<_>, Vec<_>) = own.partition(|&index| problem.operands[index].role.is_def());
            if uses.iter().any(|&index| allocation.places[index] == value.place) {
                return true;
            }
            pending.extend(defs.is_empty().then_some(Value { position: value.position + 1, ..value }));
        } else {
            let enter =
                |&block: &BlockId| Value { block, position: problem.blocks[block].insts.start, edit: 0, ..value };
            pending.extend(block.successors.iter().map(enter));
        }
    }
    false
}

/// Describes each dead edit, and each constant that is defined in a register in vain.
fn dead_code(problem: &Problem, allocation: &Allocation) -> Vec<String> {
    let mut dead = Vec::new();
    for block in problem.blocks.keys() {
        let edits = allocation.edits_in(block);
        for (index, edit) in edits.iter().enumerate() {
            let value = Value { block, position: edit.position, edit: index + 1, place: source_and_target(edit)[1] };
            if !is_read(problem, allocation, edit.var, value) {
                dead.push(format!("{edit:?}"));
            }
        }
        for inst in problem.blocks[block].insts() {
            let position = inst.as_u32() + 1;
            let edit = edits.iter().filter(|edit| edit.position < position).count();
            for (index, def) in problem.insts[inst].operand_range().zip(problem.operands_of(inst)) {
                let place = allocation.places[index];
                let is_constant = def.role.is_def() && problem.variables[def.var].home == Home::Constant;
                let is_avoidable = is_constant && def.allowed.has_home() && place != Place::HOME;
                if is_avoidable && !is_read(problem, allocation, def.var, Value { block, position, edit, place }) {
                    dead.push(format!("{} at {inst}", def.var));
                }
            }
        }
    }
    dead
}

#[track_caller]
fn assert_lean(problem: &Problem, allocation: &Allocation, allocator: &str) {
    let context = format!("{allocator} on {}", problem.name);
    check(problem, allocation).expect(&context);
    assert_eq!(dead_code(problem, allocation), [""; 0], "{context}");
}

#[test]
fn no_classic_allocator_leaves_dead_code() {
    for problem in (0..400).map(random_problem) {
        for (name, _, allocate) in crate::solvers::classic::ALL {
            assert_lean(&problem, &allocate(&problem).unwrap(), name);
        }
    }
}

#[test]
fn no_flow_solver_leaves_dead_code() {
    let efforts = [0, 1, 10].map(|iterations| (Solver::Progressive, iterations));
    let others = [Solver::Hybrid, Solver::Iterative, Solver::Simultaneous].map(|solver| (solver, 0));
    for problem in (0..400).map(random_problem) {
        for (solver, iterations) in efforts.into_iter().chain(others) {
            let solution = flow::solve(&problem, &Settings { solver, iterations, ..Settings::default() }).unwrap();
            assert_lean(&problem, &solution.allocation, &format!("{solver:?} at {iterations}"));
            assert_eq!(solution.allocation.cost(&problem), Some(solution.cost), "{}", problem.name);
            assert!(solution.lower_bound <= solution.cost, "{}", problem.name);
        }
    }
}

#[test]
fn edits_that_only_feed_each_other_round_a_loop_go_and_free_the_slot() {
    let mut b = Builder::new(3);
    let [body, exit] = b.add_blocks();
    let var = b.var();
    b.inst(&[var], &[]);
    b.fall_through(&[body]);
    b.start(body);
    b.branch(&[], &[body, exit]);
    b.start(exit);
    b.inst(&[], &[var]);
    let problem = b.finish();
    let edit = |block, action| Edit { block, position: 1, var, action };
    let mut edits = vec![edit(BlockId::from_u32(0), Action::Store { from: 0 })];
    let circle = [Action::Load { to: 1 }, Action::Move { from: 1, to: 2 }, Action::Store { from: 2 }];
    edits.extend(circle.map(|action| edit(body, action)));

    let wasteful = Allocation::new(&problem, vec![Place(0); 2], edits.clone());
    check(&problem, &wasteful).unwrap();
    assert_eq!(dead_code(&problem, &wasteful).len(), 4);
    let lean = Allocation::without_dead_code(&problem, &problem.cfg(), wasteful.places, edits);
    assert_eq!((lean.edits.len(), lean.slots[var]), (0, None));
}

#[test]
fn a_constant_that_is_only_read_after_a_rematerialisation_starts_at_home() {
    let mut b = Builder::new(2);
    let var = b.constant(Cost::new(3, 1));
    b.inst(&[], &[var]);
    let problem = b.finish();
    let edit = |action| Edit { block: BlockId::from_u32(0), position: 1, var, action };
    let [moved, loaded] = [Action::Move { from: 0, to: 1 }, Action::Load { to: 1 }].map(edit);
    let lean = |edits| Allocation::without_dead_code(&problem, &problem.cfg(), vec![Place(0), Place(1)], edits);
    assert_eq!(lean(vec![moved, loaded]), Allocation::new(&problem, vec![Place::HOME, Place(1)], vec![loaded]));
    assert_eq!(lean(vec![loaded, moved]), Allocation::new(&problem, vec![Place(0), Place(1)], vec![moved]));
}
