//! What every allocator must do. The submodules test what sets each apart, and the rewriter that they share.

mod colouring;
mod distinct;
mod rewrite;

use super::lifetimes::Lifetimes;
use super::{ALL, METHODS, Method};
use crate::check::check;
use crate::model::allocation::{Action, Allocation};
use crate::model::problem::{Analysis, BlockId, Cost, InstId, Objective, Place, Problem};
use crate::testing::{Builder, Shape, random_problem};

#[track_caller]
fn checked(allocate: Method, problem: &Problem) -> Allocation {
    let allocation = allocate(&Lifetimes::new(problem, &Analysis::new(problem)));
    let allocation = allocation.unwrap_or_else(|error| panic!("{}: {error}", problem.name));
    check(problem, &allocation).unwrap_or_else(|error| panic!("{}: {error}", problem.name));
    allocation
}

/// Runs `test` on each allocator's checked answer.
fn with_each(problem: &Problem, test: impl Fn(&str, Allocation)) {
    METHODS.iter().for_each(|&(name, _, allocate)| test(name, checked(allocate, problem)));
}

fn places<'a>(problem: &Problem, allocation: &'a Allocation, inst: InstId) -> &'a [Place] {
    &allocation.places[problem.insts[inst].operand_range()]
}

fn memory_edits(allocation: &Allocation, block: BlockId) -> usize {
    allocation.edits_in(block).iter().filter(|edit| !matches!(edit.action, Action::Move { .. })).count()
}

#[test]
fn random_problems_pass_the_checker_and_cost_far_less_than_spilling_everything() {
    let (mut totals, mut witnesses) = ([0; ALL.len()], 0);
    for seed in 0..1500 {
        let generated = Shape::random(seed).generate(seed);
        let counts = i64::from(generated.problem.objective == Objective::Size);
        witnesses += counts * generated.witness.cost(&generated.problem).unwrap();
        for (total, &(_, _, allocate)) in totals.iter_mut().zip(&METHODS) {
            *total += counts * checked(allocate, &generated.problem).cost(&generated.problem).unwrap();
        }
    }
    assert!(totals.iter().all(|total| 3 * total < 2 * witnesses), "{totals:?} against {witnesses}");
}

#[test]
fn a_large_problem_passes_the_checker() {
    let problem = Shape::with_instructions(10_000).generate(1).problem;
    with_each(&problem, |name, allocation| assert!(allocation.counts(&problem).reloads > 0, "{name}"));
}

#[test]
fn answers_are_repeatable() {
    for problem in (0..30).map(random_problem) {
        ALL.iter().for_each(|(name, _, allocate)| assert_eq!(allocate(&problem), allocate(&problem), "{name}"));
    }
}

#[test]
fn copies_from_and_to_fixed_registers_vanish() {
    let mut b = Builder::new(4);
    let [x, y] = b.vars();
    let received = b.copy_from_fixed(x, 2);
    b.inst(&[y], &[x]);
    let passed = b.copy_to_fixed(y, 3);
    b.call(0b1111);
    let problem = b.finish();
    with_each(&problem, |name, allocation| {
        let found = [received, passed].map(|inst| places(&problem, &allocation, inst)[0]);
        assert_eq!((found, allocation.edits.len()), ([Place(2), Place(3)], 0), "{name}");
    });
}

#[test]
fn only_a_value_that_crosses_a_call_takes_a_callee_saved_register() {
    let mut b = Builder::new(4);
    b.charge(0b0100, Cost::new(2, 2));
    b.charge(0b1000, Cost::new(2, 2));
    let [kept, brief] = b.vars();
    let both = b.inst(&[kept, brief], &[]);
    b.inst(&[], &[brief]);
    b.call(0b0011);
    b.inst(&[], &[kept]);
    let problem = b.finish();
    with_each(&problem, |name, allocation| {
        assert_eq!(
            (places(&problem, &allocation, both), allocation.edits.len()),
            (&[Place(2), Place(0)][..], 0),
            "{name}"
        );
    });
}

#[test]
fn a_constant_is_rematerialised_in_preference_to_a_spill() {
    let mut b = Builder::new(2);
    let [x, y] = b.vars();
    let constant = b.constant(Cost::new(3, 1));
    b.inst(&[x], &[constant]);
    b.inst(&[y], &[]);
    b.inst(&[], &[y]);
    b.inst(&[], &[x, constant]);
    let problem = b.finish();
    with_each(&problem, |name, allocation| {
        let counts = allocation.counts(&problem);
        assert!(counts.spills == 0 && counts.rematerialisations > 0, "{name}: {counts:?}");
    });
}
