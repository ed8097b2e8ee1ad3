//! What every solver promises, on seeded random problems.

mod brute_force;
#[cfg(feature = "exact")]
mod exact;
mod examples;

use super::kernel::Simd;
use super::network::Network;
use super::relax::Relaxation;
use super::router::{Router, Terms, Window};
use super::{Bound, Progress, Settings, Solution, Solver, iterative, simultaneous, solve_analysed, solve_observed};
use crate::check::check;
use crate::model::problem::{Analysis, BlockId, Problem};
use crate::testing::{Features, Shape, random_problem};

const HEURISTICS: [Solver; 4] = [Solver::Progressive, Solver::Hybrid, Solver::Iterative, Solver::Simultaneous];

fn effort(solver: Solver, iterations: u32) -> Settings {
    Settings { solver, iterations, ..Settings::default() }
}

/// Solves, and checks the allocation and all that is claimed of it.
fn checked(problem: &Problem, settings: &Settings) -> (Solution, Vec<Progress>) {
    let context = format!("{:?} on {}", settings.solver, problem.name);
    let mut steps = Vec::new();
    let solution = solve_observed(problem, settings, &mut |step| steps.push(step)).expect(&context);
    check(problem, &solution.allocation).expect(&context);
    assert_eq!(solution.allocation.cost(problem), Some(solution.cost), "{context}");
    assert!(solution.lower_bound <= solution.cost, "{context}: {} > {}", solution.lower_bound, solution.cost);
    let last = Progress { iteration: solution.iterations, cost: solution.cost, lower_bound: solution.lower_bound };
    assert_eq!(steps.last(), Some(&last), "{context}");
    assert!(steps.is_sorted_by(|a, b| a.cost >= b.cost && a.lower_bound <= b.lower_bound), "{context}");
    (solution, steps)
}

/// The bound after some steps. `cost` only tells it which cases to drop, so it does not cap the bound.
fn bound(network: &Network, settings: &Settings, steps: u32, cost: i64) -> i64 {
    let mut relaxation = Relaxation::new(network, settings);
    (0..steps).for_each(|_| relaxation.step(cost));
    relaxation.lower_bound()
}

#[test]
fn every_solver_gives_a_correct_allocation_at_the_cost_it_claims() {
    // In the later seeds two variables would evict each other for ever, or unreachable code reads a saved register.
    for problem in (0..200).chain([375, 1105, 1212, 1421, 1453]).map(random_problem) {
        let [progressive, hybrid, iterative, simultaneous] =
            HEURISTICS.map(|solver| checked(&problem, &effort(solver, 5)).0);
        assert_eq!(hybrid.cost, iterative.cost.min(simultaneous.cost));
        assert!(progressive.cost <= iterative.cost && progressive.lower_bound <= hybrid.cost, "{}", problem.name);
    }
}

/// A problem with every feature and the fewest registers.
fn cramped_problem(seed: u64) -> Problem {
    Shape { registers: 3, features: Features::ALL, ..Shape::random(seed) }.generate(seed).problem
}

#[test]
fn constants_that_live_flags_keep_from_loading_get_a_first_solution() {
    for problem in [1043, 3663, 4436, 4542, 4756, 4762].map(cramped_problem) {
        checked(&problem, &effort(Solver::Progressive, 0));
    }
}

#[test]
fn evictions_that_go_round_in_circles_end_in_another_order() {
    for problem in [2382, 2570].map(cramped_problem) {
        checked(&problem, &effort(Solver::Iterative, 0));
    }
}

#[test]
fn a_longer_run_passes_through_every_shorter_one() {
    for problem in (0..30).map(random_problem) {
        let (_, long) = checked(&problem, &effort(Solver::Progressive, 60));
        for iterations in [0, 1, 7, 51] {
            let (_, short) = checked(&problem, &effort(Solver::Progressive, iterations));
            assert!(long.starts_with(&short), "{} at {iterations}", problem.name);
        }
    }
}

#[test]
fn the_answer_is_the_same_on_every_instruction_set_and_any_number_of_threads() {
    let large = Shape::with_instructions(1200).generate(0).problem;
    assert!(Network::new(&large).unwrap().nodes.len() > 8192, "it is too small to be given threads");
    for (problem, iterations) in (0..10).map(|seed| (random_problem(seed), 51)).chain([(large, 12)]) {
        let base = effort(Solver::Progressive, iterations);
        let (expected, steps) = checked(&problem, &base);
        assert!(steps.last().unwrap().lower_bound > steps[0].lower_bound || iterations > 12, "the bound never ran");
        let kernels = Simd::available().into_iter().map(|(_, simd)| Settings { simd, ..base.clone() });
        for settings in kernels.chain([2, 5].map(|threads| Settings { threads, ..base.clone() })) {
            let (found, found_steps) = checked(&problem, &settings);
            assert_eq!(found_steps, steps, "{} with {settings:?}", problem.name);
            assert!(found.allocation == expected.allocation, "{} with {settings:?}", problem.name);
        }
    }
}

#[test]
fn a_gap_stops_the_run_as_soon_as_it_is_proved() {
    let mut stopped = 0;
    for problem in (0..30).map(random_problem) {
        let (_, steps) = checked(&problem, &Settings { gap: 10.0, ..effort(Solver::Progressive, 60) });
        let proved = steps.iter().position(|step| crate::support::gap_percent(step.cost, step.lower_bound) <= 10.0);
        assert_eq!(proved.unwrap_or(60), steps.len() - 1);
        stopped += usize::from(proved.is_some_and(|at| at > 0));
    }
    assert!(stopped >= 15, "only {stopped} runs stopped early");
}

#[test]
fn the_simultaneous_allocator_leaves_little_to_the_iterative_one() {
    let (mut variables, mut set_aside) = (0, 0);
    for problem in (0..100).map(random_problem) {
        variables += problem.variables.len();
        set_aside += simultaneous::sweep(&Network::new(&problem).unwrap(), &problem.cfg()).1.iter().count();
    }
    assert!(set_aside * 20 < variables, "{set_aside} of {variables} were set aside");
}

#[test]
fn asking_for_the_bound_changes_no_allocation() {
    let mut weaker = 0;
    for problem in (0..30).map(random_problem) {
        for iterations in [1, 7, 10, 11, 40] {
            let (analysis, settings) = (Analysis::new(&problem), effort(Solver::Progressive, iterations));
            let [asked, unasked] = [Bound::Wanted, Bound::Unwanted]
                .map(|bound| solve_analysed(&problem, &analysis, &settings, bound, &mut |_| {}).unwrap());
            assert!(asked.allocation == unasked.allocation, "{} at {iterations}", problem.name);
            weaker += usize::from(unasked.lower_bound < asked.lower_bound);
        }
    }
    assert!(weaker > 30, "the bound was left out only {weaker} times");
}

#[test]
fn a_budget_that_the_best_route_keeps_to_is_enough_to_find_one_as_cheap() {
    let (mut saved_work, mut full_work) = (0, 0);
    for problem in (0..100).map(random_problem) {
        let (network, mut router) = (Network::new(&problem).unwrap(), Router::new(Simd::default()));
        let Ok(first) = iterative::allocate(&network, &mut router, None) else { continue };
        // Separate webs can have different registers at no cost: those of several definitions, or of unreachable code.
        let cfg = problem.cfg();
        let is_reached = |block| block == BlockId::from_u32(0) || cfg.dominators()[block].is_some();
        for (var, commodity) in &network.commodities {
            let mut blocks = commodity.pieces.clone().map(|piece| network.pieces[piece as usize].block);
            if commodity.definitions != 1 || !blocks.all(is_reached) {
                continue;
            }
            let (window, mut searched) = (Window::whole(&network, var), first.clone());
            window.pieces.clone().for_each(|piece| searched.lift(piece));
            let (lifted, mut limited, start) = (searched.body_cost(), searched.clone(), router.work);
            if router.route(&mut searched, &window, &Terms::default()) {
                window.pieces.clone().for_each(|piece| searched.place(piece));
                let (budget, middle) = (searched.body_cost() - lifted, router.work);
                assert!(router.route_within(&mut limited, &window, &Terms::default(), budget), "{}", problem.name);
                window.pieces.for_each(|piece| limited.place(piece));
                assert!(limited.body_cost() <= searched.body_cost(), "{} {var}", problem.name);
                (full_work, saved_work) = (full_work + middle - start, saved_work + router.work - middle);
            }
        }
    }
    assert!(saved_work < full_work, "the shortcut was never taken");
}
