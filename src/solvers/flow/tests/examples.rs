//! Small problems whose optimum is known.

use super::{HEURISTICS, bound, checked, effort};
use crate::model::problem::{Cost, InstKind, Place, Places, Problem, Role, Transfer};
use crate::solvers::flow::network::Network;
use crate::solvers::flow::router::Router;
use crate::solvers::flow::{Solver, iterative};
use crate::testing::{Builder, form};

fn bytes(bytes: u16) -> Cost {
    Cost::new(bytes, 0)
}

/// Figure 3.2 of Koes 2009: `d = 1; c = a - b; return c + d`, with `a` and `b` passed on the stack.
pub fn thesis_example() -> Problem {
    let mut b = Builder::new(2);
    let (r, m) = (Places::registers(0b11), Places::HOME);
    let [x, y] = [(); 2].map(|()| b.constant(bytes(3)));
    let (d, c) = (b.constant(bytes(5)), b.var());
    b.problem.variables[c].load = Transfer::flat(0b11, bytes(3));
    let forms = |list: &[(&[Places], u16)]| list.iter().map(|&(places, size)| form(places, bytes(size))).collect();
    let sub = forms(&[(&[r, r, r], 3), (&[m, r, r], 4), (&[r, m, r], 4), (&[r, r, m], 4)]);
    b.push(InstKind::Plain, &[(c, Role::Def), (x, Role::Use), (y, Role::Use)], sub);
    // With `d` left a constant, the addition is an increment.
    let add = forms(&[(&[r, r, r], 3), (&[m, m, r], 4), (&[r, r, m], 1), (&[m, m, m], 2)]);
    let inst = b.two_address(c, &[d]);
    let tie = b.forms_mut(inst)[0].ties.clone();
    *b.forms_mut(inst) = add;
    b.forms_mut(inst).iter_mut().for_each(|form| form.ties = tie.clone());
    b.problem.operands[b.problem.insts[inst].operand_range()].iter_mut().for_each(|operand| operand.allowed = r | m);
    b.copy_to_fixed(c, 0);
    b.finish()
}

/// Figure 3.8: one load, a subtraction from memory into r0, and an increment.
#[test]
fn the_example_of_the_thesis_takes_eight_bytes() {
    let problem = thesis_example();
    let (solution, _) = checked(&problem, &effort(Solver::Progressive, 100));
    assert_eq!((solution.cost, solution.lower_bound), (8, 8));
    assert!(solution.iterations < 100, "it did not stop at the proof");
    assert_eq!(solution.allocation.places.last(), Some(&Place(0)));
    assert!(HEURISTICS.iter().all(|&solver| checked(&problem, &effort(solver, 0)).0.cost >= 8));
}

fn proves(problem: &Problem, optimum: i64) {
    assert_eq!(checked(problem, &effort(Solver::Progressive, 100)).0.cost, optimum);
    assert_eq!(bound(&Network::new(problem).unwrap(), &Default::default(), 200, optimum), optimum);
}

#[test]
fn three_values_in_two_registers_cost_a_store_and_a_load() {
    let mut b = Builder::new(2);
    let vars: [_; 3] = b.vars();
    vars.iter().for_each(|&var| _ = b.inst(&[var], &[]));
    vars.iter().for_each(|&var| _ = b.inst(&[], &[var]));
    proves(&b.finish(), 6 * 3 + 4 + 4);
}

/// Half of each variable in each register would make the copy look free.
#[test]
fn a_copy_whose_source_lives_on_cannot_vanish() {
    let mut b = Builder::new(4);
    let [x, y] = b.vars();
    b.inst(&[x], &[]);
    b.copy(y, x);
    b.inst(&[], &[x, y]);
    proves(&b.finish(), 3 + 2 + 3);
}

#[test]
fn a_value_that_lives_across_a_call_pays_for_a_saved_register() {
    let mut b = Builder::new(3);
    b.charge(0b010, bytes(2));
    b.charge(0b100, bytes(2));
    let x = b.var();
    b.inst(&[x], &[]);
    b.call(0b001);
    b.inst(&[], &[x]);
    proves(&b.finish(), 3 + 5 + 3 + 2);
}

#[test]
fn the_first_stack_slot_pays_for_the_frame() {
    let mut b = Builder::new(1);
    b.problem.frame.setup = vec![[bytes(0), bytes(2), bytes(7)]];
    let [x, y] = b.vars();
    for var in [x, y] {
        b.inst(&[var], &[]);
        b.call(1);
        b.inst(&[], &[var]);
    }
    proves(&b.finish(), 2 * (3 + 4 + 5 + 4 + 3) + 7);
}

/// The call destroys every register, and the constant cannot be made again once the flags are live.
#[test]
fn a_constant_is_loaded_between_a_call_and_live_flags() {
    let mut b = Builder::new(2);
    let constant = b.constant(bytes(2));
    b.problem.variables[constant].load_keeping_flags = Transfer::IMPOSSIBLE;
    b.call(0b11);
    b.inst(&[], &[]);
    b.gap.flags_live = true;
    b.inst(&[], &[constant]);
    let problem = b.finish();
    assert!(iterative::allocate(&Network::new(&problem).unwrap(), &mut Router::new(Default::default()), None).is_err());
    for solver in HEURISTICS {
        assert_eq!(checked(&problem, &effort(solver, 5)).0.cost, 5 + 2 + 3 + 3, "{solver:?}");
    }
}

#[test]
fn evictions_that_go_round_in_circles_are_given_up_early() {
    let mut b = Builder::new(2);
    let vars: [_; 3] = b.vars();
    vars.iter().for_each(|&var| _ = b.inst(&[var], &[]));
    b.inst(&[], &vars);
    let problem = b.finish();
    let network = Network::new(&problem).unwrap();
    let [mut brief, mut patient] = [(); 2].map(|()| Router::new(Default::default()));
    assert!(iterative::try_briefly(&network, &mut brief).is_err());
    assert!(iterative::allocate(&network, &mut patient, None).is_err());
    assert!(brief.work * 10 < patient.work, "{} against {}", brief.work, patient.work);
}
