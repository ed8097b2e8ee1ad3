//! The integer program against brute force, the bound and the progressive allocator.

use super::brute_force::{optimum, tiny_problems};
use super::{bound, checked, effort};
use crate::check::check;
use crate::model::problem::{Cost, InstKind, Places, Problem, Role};
use crate::solvers::flow::network::Network;
use crate::solvers::flow::{Settings, Solver, exact};
use crate::testing::{Builder, form, random_problem};
use std::time::Duration;

/// The cost of what HiGHS finds alone, once it has passed the checker and met HiGHS's own bound.
fn solved(network: &Network) -> i64 {
    let (problem, verdict) = (network.problem, exact::optimise(network, 0.0, None));
    let allocation = network.allocation(&verdict.states.expect(&problem.name));
    check(problem, &allocation).expect(&problem.name);
    assert_eq!(allocation.cost(problem), Some(verdict.lower_bound), "{}", problem.name);
    verdict.lower_bound
}

#[test]
fn tiny_problems_agree_with_brute_force() {
    for problem in tiny_problems().chain([super::examples::thesis_example()]) {
        let network = Network::new(&problem).unwrap();
        let found = solved(&network);
        assert_eq!(optimum(&network, found), found, "{}", problem.name);
    }
}

#[test]
fn the_optimum_lies_between_the_bound_and_the_cost() {
    let is_small = |problem: &Problem| (17..=70).contains(&Network::new(problem).unwrap().nodes.len());
    for problem in (0..).map(random_problem).filter(is_small).take(40) {
        let network = Network::new(&problem).unwrap();
        let cost = checked(&problem, &effort(Solver::Progressive, 20)).0.cost;
        let (optimum, bound) = (solved(&network), bound(&network, &Default::default(), 400, cost + 3));
        assert!(bound <= optimum && optimum <= cost, "{}: {bound}, {optimum}, {cost}", problem.name);
    }
}

/// Two values in two registers must change places between two instructions.
fn swap() -> Problem {
    let mut b = Builder::new(2);
    let [x, y] = b.vars();
    for (role, lanes) in [(Role::Def, [1, 2]), (Role::Use, [2, 1])] {
        b.push(InstKind::Plain, &[(x, role), (y, role)], vec![form(&lanes.map(Places::registers), Cost::FREE)]);
        b.inst(&[], &[]);
    }
    b.finish()
}

#[test]
fn the_moves_of_one_gap_form_no_cycle() {
    // Two moves would cost 4. It takes a store, a move and a load.
    let (solution, _) = checked(&swap(), &effort(Solver::Exact, 0));
    assert_eq!((solution.cost, solution.lower_bound), (6 + 10, 6 + 10));
}

#[test]
fn with_no_time_left_the_best_known_answer_stands() {
    let problem = (0..).map(random_problem).find(|problem| problem.insts.len() > 60).unwrap();
    let (hurried, _) = checked(&problem, &Settings { time_limit: Some(Duration::ZERO), ..effort(Solver::Exact, 0) });
    assert!(hurried.allocation == checked(&problem, &effort(Solver::Iterative, 0)).0.allocation);
}
