//! Compares each vector kernel with the scalar one, and that with a search over every pair of states.

use super::{INFINITE, Link, Simd, Stage, sum};
use crate::model::problem::Place;
use crate::solvers::flow::network::{State, Step};
use crate::testing::{Costs, RandomChain};

fn chains() -> impl Iterator<Item = RandomChain> {
    (0..600).map(|seed| RandomChain::new(seed, [1, 2, 3, 7, 16, 17, 32][seed as usize % 7], 1 + seed as usize % 16))
}

fn at(registers: &Costs, home: i32, state: State) -> i32 {
    state.lane().map_or(home, |lane| registers[usize::from(lane)])
}

fn when(possible: bool, cost: i32) -> i32 {
    if possible { cost } else { INFINITE }
}

/// One edge of the full network, with the holding of the state that it leads to.
fn edge(chain: &RandomChain, stage: &Stage<Costs>, from: State, to: State) -> i32 {
    let tariff = &chain.tariff;
    let definable = to.is_stale() || to == State::HOME || tariff.constant;
    let link = match &stage.link {
        Link::Enter => when(from == to, 0),
        Link::Crossbar(crossing) => {
            let (step, has) = (Step::between(from, to), |set: u32, lane: u8| set >> lane & 1 != 0);
            let store = step.store.map_or(0, |lane| sum(tariff.store[usize::from(lane)], crossing.store));
            let loads = &tariff.load[usize::from(crossing.flags_live)];
            let load = |lane: u8| when(has(crossing.loadable, lane), sum(loads[usize::from(lane)], crossing.load));
            let moved = |(a, b): (u8, u8)| {
                let surcharge = if has(tariff.dear, a) || has(tariff.dear, b) { tariff.surcharge } else { 0 };
                let cost = sum(tariff.arrival[usize::from(b)], crossing.copy + surcharge);
                when(has(tariff.can_move, a) && has(crossing.movable, b), cost)
            };
            sum(store, step.load.map_or(0, load) + step.moved.map_or(0, moved))
        }
        &Link::Use { home } => when(Step::between(from, to) == Step::default(), at(&stage.operand, home, from)),
        &Link::LastUse { home } => when(to == State::HOME, at(&stage.operand, home, from)),
        &Link::Def { home } => when(definable, at(&stage.operand, home, to)),
        Link::Update { home, jumps } => {
            let fits = |places: crate::model::problem::Places, place: Place| places.contains(place);
            let jumps = chain.jumps[jumps.start as usize..jumps.end as usize].iter();
            let jumps = jumps.map(|jump| when(fits(jump.from, from.place()) && fits(jump.to, to.place()), jump.cost));
            when(definable, jumps.fold(when(from.place() == to.place(), at(&stage.operand, *home, to)), i32::min))
        }
    };
    sum(link, at(&stage.hold, 0, to))
}

fn full_search(chain: &RandomChain) -> i32 {
    let states = (0..chain.lanes).flat_map(|lane| [State::stale(lane), State::current(lane)]).chain([State::HOME]);
    let mut costs = vec![(State::HOME, 0)];
    for stage in &chain.stages {
        let best = |to: State| costs.iter().map(|&(from, cost)| sum(cost, edge(chain, stage, from, to))).min().unwrap();
        costs = states.clone().map(|to| (to, best(to))).collect();
    }
    costs.iter().map(|&(_, cost)| cost).min().unwrap()
}

#[test]
fn the_scalar_twin_finds_a_shortest_path_of_the_full_network() {
    let mut feasible = 0;
    for (index, chain) in chains().enumerate() {
        let (found, least) = (Simd::Scalar.dispatch(chain.lanes.into(), &chain)(), full_search(&chain));
        assert_eq!((found.backward, found.forward), (least, least), "chain {index}");
        if least < INFINITE {
            let steps = chain.stages.iter().zip([State::HOME].iter().chain(&found.path)).zip(&found.path);
            assert_eq!(steps.map(|((stage, &from), &to)| edge(&chain, stage, from, to)).fold(0, sum), least, "{index}");
            feasible += 1;
        }
    }
    assert!(feasible > 400, "only {feasible} chains have a path");
}

#[test]
fn every_vector_kernel_finds_what_the_scalar_twin_does() {
    for (index, chain) in chains().enumerate() {
        let expected = Simd::Scalar.dispatch(chain.lanes.into(), &chain)();
        for (name, simd) in Simd::available() {
            assert_eq!(simd.dispatch(chain.lanes.into(), &chain)(), expected, "{name} on chain {index}");
        }
    }
}
