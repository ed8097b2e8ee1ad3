//! The allocators that do not simplify a graph: linear scan, priority-based colouring and SSA.

use super::{checked, memory_edits, places};
use crate::model::allocation::Action;
use crate::model::problem::{Analysis, Cost, InstId, Place, Problem};
use crate::solvers::classic::lifetimes::Lifetimes;
use crate::solvers::classic::ranges::Ranges;
use crate::solvers::classic::rewrite::Policy;
use crate::solvers::classic::{chaitin_briggs, linear_scan, priority, ssa};
use crate::testing::{Builder, Features, Shape};

#[test]
fn linear_scan_packs_a_lifetime_into_anothers_hole() {
    let mut b = Builder::new(1);
    let [outer, inner] = b.vars();
    let [first, second] = b.add_blocks();
    b.inst(&[outer], &[]);
    b.branch(&[], &[first, second]);
    b.start(first);
    b.inst(&[inner], &[]);
    b.branch(&[inner], &[]);
    b.start(second);
    b.branch(&[outer], &[]);
    assert_eq!(checked(linear_scan::allocate, &b.finish()).edits, []);
}

#[test]
fn linear_scan_leaves_a_bin_alone_if_its_owner_will_resume() {
    let mut b = Builder::new(2);
    let [owner, other] = b.vars();
    let [redefines, skips, join] = b.add_blocks();
    b.inst(&[owner], &[]);
    b.branch(&[], &[redefines, skips]);
    b.start(redefines);
    b.inst(&[other], &[]);
    b.inst(&[owner], &[]);
    b.branch(&[], &[join]);
    b.start(skips);
    b.inst(&[other], &[]);
    b.fall_through(&[join]);
    b.start(join);
    b.branch(&[owner, other], &[]);
    assert_eq!(checked(linear_scan::allocate, &b.finish()).edits, []);
}

#[test]
fn linear_scan_evicts_the_furthest_use_and_gives_it_a_second_chance() {
    let mut b = Builder::new(2);
    let [far, near, newcomer] = b.vars();
    let first = b.inst(&[far, near], &[]);
    b.inst(&[newcomer], &[]);
    b.inst(&[], &[near]);
    let again = b.inst(&[], &[far, newcomer]);
    b.inst(&[], &[far]);
    let problem = b.finish();
    let allocation = checked(linear_scan::allocate, &problem);
    assert_eq!(allocation.edits.iter().map(|edit| edit.var).collect::<Vec<_>>(), [far, far]);
    assert_ne!(places(&problem, &allocation, first)[0], places(&problem, &allocation, again)[0]);
}

#[test]
fn linear_scan_resolves_an_edge_that_disagrees() {
    let mut b = Builder::new(1);
    let x = b.var();
    let [quiet, calls, join] = b.add_blocks();
    b.inst(&[x], &[]);
    b.branch(&[], &[quiet, calls]);
    b.start(quiet);
    b.branch(&[x], &[join]);
    b.start(calls);
    b.call(1);
    b.branch(&[], &[join]);
    b.start(join);
    b.branch(&[x], &[]);
    let allocation = checked(linear_scan::allocate, &b.finish());
    // One way in has the value in its register and the other has lost it. Either end of that edge may mend it, once.
    let loads = |block| allocation.edits_in(block).iter().filter(|edit| edit.action == Action::Load { to: 0 }).count();
    assert_eq!(loads(calls) + loads(join), 1, "{:?}", allocation.edits);
}

/// Where priority-based colouring wants the first operand of each instruction.
fn prioritised<const N: usize>(problem: &Problem, insts: [InstId; N]) -> [Place; N] {
    let analysis = Analysis::new(problem);
    let lives = Lifetimes::new(problem, &analysis);
    let plan = priority::plan(&lives);
    insts.map(|inst| {
        let seg = lives.of_operand[problem.insts[inst].operands.start as usize];
        plan.planned(seg, lives.point(lives.segments[seg].block, inst.as_u32()))
    })
}

#[test]
fn priority_is_savings_per_unit_and_the_loser_is_split() {
    let mut b = Builder::new(1);
    let [long, short] = b.vars();
    let [idle, contested, last] = b.add_blocks();
    b.inst(&[long], &[]);
    let early = b.inst(&[], &[long]);
    b.fall_through(&[idle]);
    b.start(idle);
    b.fall_through(&[contested]);
    b.start(contested);
    b.inst(&[short], &[]);
    let brief = b.inst(&[], &[short]);
    b.fall_through(&[last]);
    b.start(last);
    let late = [(); 3].map(|()| b.inst(&[], &[long]))[0];
    // `long` saves more in all, but over four units. Had it gone first, `short` would have no register.
    assert_eq!(prioritised(&b.finish(), [early, brief, late]), [Place(0); 3]);
}

#[test]
fn priority_weighs_saving_around_calls_against_a_callee_saved_register() {
    let chosen = |calls: usize, charge: u16| {
        let mut b = Builder::new(2);
        b.charge(0b10, Cost::new(charge, 0));
        let x = b.var();
        b.inst(&[x], &[]);
        let uses = (0..calls).map(|_| (b.call(0b01), b.inst(&[], &[x]), b.inst(&[], &[x]), b.inst(&[], &[x])).1);
        let last = uses.last().unwrap();
        prioritised(&b.finish(), [last])[0]
    };
    assert_eq!([chosen(1, 2), chosen(1, 12), chosen(3, 12)], [Place(1), Place(0), Place(1)]);
}

#[test]
fn priority_places_loads_and_stores_outside_loops() {
    let mut b = Builder::new(1);
    let x = b.var();
    let [before, body, after] = b.add_blocks();
    b.inst(&[x], &[]);
    b.fall_through(&[before]);
    b.start(before);
    b.call(1);
    b.fall_through(&[body]);
    b.start(body);
    b.in_loop(1);
    b.two_address(x, &[]);
    b.branch(&[], &[body, after]);
    b.start(after);
    b.call(1);
    b.branch(&[x], &[]);
    let allocation = checked(priority::allocate, &b.finish());
    assert_eq!([before, body, after].map(|block| memory_edits(&allocation, block)), [2, 0, 2]);
}

/// A loop in which each of three variables overlaps both others, though only two are ever live.
fn rotating_loop() -> Problem {
    let mut b = Builder::new(2);
    let [x, y, z] = b.vars();
    let [body, exit] = b.add_blocks();
    b.inst(&[x], &[]);
    b.fall_through(&[body]);
    b.start(body);
    for (next, previous) in [(y, x), (z, y), (x, z)] {
        b.inst(&[next], &[]);
        b.inst(&[], &[previous]);
    }
    b.branch(&[], &[body, exit]);
    b.start(exit);
    b.branch(&[x], &[]);
    b.finish()
}

#[test]
fn ssa_needs_no_more_registers_than_are_live_at_once() {
    let problem = rotating_loop();
    let counts = checked(ssa::allocate, &problem).counts(&problem);
    assert_eq!((counts.spills, counts.moves), (0, 1));
    let analysis = Analysis::new(&problem);
    let lives = Lifetimes::new(&problem, &analysis);
    let ranges = Ranges::whole(&lives);
    let colours = chaitin_briggs::colour(&lives, &ranges);
    assert!(ranges.ranges.keys().any(|range| colours[range] == Place::HOME));
}

#[test]
fn ssa_has_a_phi_only_where_values_merge() {
    // Four definitions, and one φ for `x` at the top of the loop but none at the exit.
    let problem = rotating_loop();
    assert_eq!(ssa::rename(&Lifetimes::new(&problem, &Analysis::new(&problem))).ranges.len(), 5);
}

#[test]
fn ssa_colouring_never_fails_after_spilling_on_a_regular_machine() {
    let mut spills = 0;
    for seed in 0..300 {
        let problem = Shape { features: Features::NONE, ..Shape::random(seed) }.generate(seed).problem;
        let analysis = Analysis::new(&problem);
        let lives = Lifetimes::new(&problem, &analysis);
        let (webs, values) = (Ranges::whole(&lives), ssa::rename(&lives));
        let spilled = ssa::spill(&lives, &webs);
        let colours = ssa::colour(&lives, &webs, &values, &spilled);
        assert!(values.ranges.keys().all(|value| colours[value] != Place::OPEN), "seed {seed}");
        spills += spilled.iter().count();
    }
    assert!(spills > 100);
}
