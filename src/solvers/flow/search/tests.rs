use super::Search;
use crate::check::check;
use crate::model::problem::{Cost, Place, Places, Problem, Var};
use crate::solvers::flow::kernel::Simd;
use crate::solvers::flow::network::{Network, State};
use crate::solvers::flow::router::{Router, Window};
use crate::solvers::flow::routing::Routing;
use crate::solvers::flow::{Settings, solve};
use crate::testing::{Builder, COPY, form};

/// A search that starts with each variable in one given lane throughout.
fn search_from<'n>(network: &'n Network<'n>, lanes: &[u8]) -> Search<'n> {
    let mut states = vec![State::HOME; network.nodes.len()];
    for (commodity, &lane) in network.commodities.values().zip(lanes) {
        for node in network.nodes_of(&commodity.pieces).filter(|&node| !network.nodes[node].ticks.is_empty()) {
            states[node] = State::stale(lane);
        }
    }
    Search::new(Routing::with_states(network, states), Router::new(Simd::default()))
}

fn first_place(problem: &Problem, places: &[Place], var: Var) -> Place {
    places[problem.operands.iter().position(|operand| operand.var == var).unwrap()]
}

#[test]
fn an_exchange_moves_the_busy_value_into_the_cheap_register() {
    let mut builder = Builder::new(2);
    let [idle, busy] = builder.vars();
    builder.inst(&[idle, busy], &[]);
    for _ in 0..3 {
        let inst = builder.inst(&[], &[busy]);
        builder.forms_mut(inst).push(form(&[Places::only(Place(0))], Cost::new(2, 1)));
    }
    builder.inst(&[], &[idle, busy]);
    let problem = builder.finish();
    let network = Network::new(&problem).unwrap();
    let mut search = search_from(&network, &[0, 1]);
    let before = search.routing.cost();

    search.tidy();
    assert_eq!(search.routing.cost(), before, "neither variable can gain alone");
    let window = Window::whole(&network, busy);
    assert!(search.attempt(0, |search| search.exchange(window.clone(), window.pieces.start)));
    assert_eq!(search.routing.cost(), before - 3);
    check(&problem, &network.allocation(&search.routing.states)).unwrap();
}

#[test]
fn vacating_frees_a_register_that_no_one_variable_can_free() {
    let mut builder = Builder::new(2);
    builder.charge(0b10, Cost::new(9, 0));
    for var in builder.vars::<2>() {
        builder.inst(&[var], &[]);
        builder.inst(&[], &[var]);
    }
    let problem = builder.finish();
    let network = Network::new(&problem).unwrap();
    let mut search = search_from(&network, &[1, 1]);
    let before = search.routing.cost();
    assert!(search.attempt(0, |search| search.vacate(0)));
    assert_eq!(search.routing.cost(), before - 9);
}

#[test]
fn a_failed_change_leaves_no_trace() {
    let mut builder = Builder::new(2);
    builder.charge(0b10, Cost::new(9, 0));
    let [a, b] = builder.vars();
    builder.inst(&[a, b], &[]);
    builder.inst(&[], &[a, b]);
    let problem = builder.finish();
    let network = Network::new(&problem).unwrap();
    let mut search = search_from(&network, &[0, 1]);
    let (states, cost) = (search.routing.states.clone(), search.routing.cost());
    assert!(!search.attempt(0, |search| search.vacate(0)));
    assert_eq!((search.routing.states.clone(), search.routing.cost()), (states, cost));
    assert!(search.routing.placed.iter().all(|&placed| placed));
}

#[test]
fn twins_and_precedents_decide_between_equal_registers() {
    let mut builder = Builder::new(4);
    let [blocker, first, second] = builder.vars();
    builder.copy_from_fixed(blocker, 0);
    let one = builder.inst(&[first], &[]);
    builder.inst(&[], &[first, blocker]);
    let other = builder.inst(&[second], &[]);
    builder.inst(&[], &[second]);
    builder.hold(0);
    let mut problem = builder.finish();
    let places = |problem: &Problem| {
        let solution = solve(problem, &Settings::default()).unwrap();
        (solution.cost, [first, second].map(|var| first_place(problem, &solution.allocation.places, var)))
    };
    let (cost, _) = places(&problem);

    problem.twins = vec![vec![one, other]];
    problem.precedents = vec![(problem.insts[one].operands.start, Place(3))];
    assert_eq!(places(&problem), (cost, [Place(3); 2]));
}

#[test]
fn a_value_is_stored_once_however_often_it_is_evicted() {
    let mut builder = Builder::new(1);
    let var = builder.var();
    builder.inst(&[var], &[]);
    for _ in 0..3 {
        builder.call(1);
        builder.inst(&[], &[var]);
    }
    let problem = builder.finish();
    let counts = solve(&problem, &Settings::default()).unwrap().allocation.counts(&problem);
    assert_eq!((counts.spills, counts.reloads, counts.moves), (1, 3, 0));
}

#[test]
fn an_argument_stays_in_its_register_until_it_has_been_passed_on() {
    let mut builder = Builder::new(2);
    let var = builder.var();
    builder.copy_from_fixed(var, 0);
    builder.copy_to_fixed(var, 0);
    builder.call(0b01);
    builder.inst(&[], &[var]);
    let problem = builder.finish();
    let solution = solve(&problem, &Settings::default()).unwrap();
    check(&problem, &solution.allocation).unwrap();
    assert_eq!(solution.cost - Network::new(&problem).unwrap().floors.values().sum::<i32>() as i64, COPY.at(0));
}
