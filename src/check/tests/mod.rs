//! Each test takes an allocation that the checker accepts, breaks it in one way, and names the refusal it expects.

mod concrete;

use super::{Fault, Site, check};
use crate::model::allocation::{Action, Allocation, Edit};
use crate::model::problem::{BlockId, Cost, InstId, Place, Problem, Role, Transfer, Var};
use crate::testing::{Builder, Shape};

const HOME: u8 = Place::HOME.0;

fn allocation(problem: &Problem, places: &[u8], edits: &[(u32, u32, Var, Action)]) -> Allocation {
    let edit = |&(block, position, var, action)| Edit { block: BlockId::from_u32(block), position, var, action };
    Allocation::new(problem, places.iter().copied().map(Place).collect(), edits.iter().map(edit).collect())
}

#[track_caller]
fn refusal(problem: &Problem, good: &Allocation, corrupt: impl FnOnce(&mut Allocation)) -> Fault {
    assert_eq!(check(problem, good), Ok(()));
    let mut bad = good.clone();
    corrupt(&mut bad);
    check(problem, &bad).expect_err("the corrupt allocation was accepted").fault
}

fn stale(var: Var, place: &str) -> Fault {
    Fault::Stale(var, place.to_owned())
}

/// Two variables, both spilled across a call that destroys registers 0 and 1.
fn spilled_across_a_call() -> (Problem, Allocation, [Var; 2]) {
    let mut b = Builder::new(3);
    let [x, y] = b.vars();
    b.inst(&[x, y], &[]);
    b.call(0b011);
    b.branch(&[x, y], &[]);
    let problem = b.finish();
    let stores = [(0, 1, x, Action::Store { from: 0 }), (0, 1, y, Action::Store { from: 1 })];
    let loads = [(0, 2, x, Action::Load { to: 0 }), (0, 2, y, Action::Load { to: 1 })];
    let good = allocation(&problem, &[0, 1, 0, 1], &[stores, loads].concat());
    (problem, good, [x, y])
}

#[test]
fn wrong_register_names_the_instruction_and_the_variable() {
    let (problem, mut bad, _) = spilled_across_a_call();
    bad.places.swap(2, 3);
    let error = check(&problem, &bad).unwrap_err();
    assert_eq!(error.site, Site::Inst(InstId::from_u32(2)));
    assert_eq!(
        error.to_string(),
        "at instruction i2: v0 is read from word1, which does not hold its value on every path"
    );
}

#[test]
fn missing_store() {
    let (problem, good, [x, _]) = spilled_across_a_call();
    assert_eq!(refusal(&problem, &good, |a| _ = a.edits.remove(0)), stale(x, "its home"));
}

#[test]
fn value_left_in_a_clobbered_register() {
    let (problem, good, [_, y]) = spilled_across_a_call();
    assert_eq!(refusal(&problem, &good, |a| _ = a.edits.pop()), stale(y, "word1"));
}

#[test]
fn clobbered_or_missing_slot() {
    let (problem, good, [x, y]) = spilled_across_a_call();
    assert_eq!(refusal(&problem, &good, |a| a.slots[y] = a.slots[x]), stale(x, "its home"));
    assert_eq!(refusal(&problem, &good, |a| a.slots[y] = None), Fault::NoSlot(y));
}

#[test]
fn malformed_allocations() {
    let (problem, good, [x, y]) = spilled_across_a_call();
    assert_eq!(refusal(&problem, &good, |a| _ = a.places.pop()), Fault::PlaceCount { expected: 4, found: 3 });
    for place in [Place(3), Place::HOME, Place::OPEN, Place(255)] {
        assert!(matches!(refusal(&problem, &good, |a| a.places[0] = place), Fault::NotAllowed(var, _) if var == x));
    }
    assert_eq!(refusal(&problem, &good, |a| a.edits.swap(1, 2)), Fault::StrayEdit(y));
    assert_eq!(refusal(&problem, &good, |a| a.edits[3].position = 4), Fault::StrayEdit(y));
    assert_eq!(refusal(&problem, &good, |a| a.edits[3].block = BlockId::from_u32(1)), Fault::StrayEdit(y));
    assert_eq!(refusal(&problem, &good, |a| a.edits[3].action = Action::Load { to: 200 }), Fault::StrayEdit(y));
    assert_eq!(refusal(&problem, &good, |a| a.edits[3].var = Var::from_u32(9)), Fault::StrayEdit(Var::from_u32(9)));
    assert_eq!(refusal(&problem, &good, |a| a.edits[3].position = 3), Fault::ClosedGap(y));
    assert_eq!(refusal(&problem, &good, |a| a.places[1] = Place(0)), Fault::Overlap(x, y));
}

#[test]
fn a_definition_makes_other_copies_stale() {
    let mut b = Builder::new(2);
    let x = b.var();
    b.inst(&[x], &[]);
    b.two_address(x, &[]);
    let last = b.inst(&[], &[x]);
    b.fold(last, &[0], 1);
    let problem = b.finish();
    let edits = [(0, 1, x, Action::Store { from: 0 }), (0, 1, x, Action::Move { from: 0, to: 1 })];
    let good = allocation(&problem, &[0, 0, 0, 0], &edits);
    assert_eq!(refusal(&problem, &good, |a| a.places[3] = Place(1)), stale(x, "word1"));
    assert_eq!(refusal(&problem, &good, |a| a.places[3] = Place::HOME), stale(x, "its home"));
    let untied = refusal(&problem, &good, |a| a.places[2] = Place(1));
    assert_eq!(untied, Fault::NoForm("v0 in word0, v0 in word1".to_owned()));
}

#[test]
fn slot_sharers_need_one_size_and_permission() {
    let mut b = Builder::new(2);
    let pair = b.class("pair", 0, &[0b11], 8);
    let [x, y, wide] = [b.var(), b.var(), b.var_in(pair)];
    for var in [x, y, wide] {
        let def = b.inst(&[var], &[]);
        b.fold(def, &[0], 1);
    }
    let mut problem = b.finish();
    let good = allocation(&problem, &[HOME; 3], &[]);
    assert_eq!(refusal(&problem, &good, |a| a.slots[wide] = a.slots[x]), Fault::SharedSlot(x, wide));
    problem.frame.share_slots = false;
    assert_eq!(check(&problem, &good).unwrap_err().fault, Fault::SharedSlot(x, y));
}

#[test]
fn writing_half_of_a_pair_destroys_it_but_another_file_does_not() {
    let mut b = Builder::new(3);
    let (pair, float) = (b.class("pair", 0, &[0b11], 8), b.class("float", 1, &[1], 4));
    let [wide, x, f] = [b.var_in(pair), b.var(), b.var_in(float)];
    b.inst(&[wide], &[]);
    b.inst(&[x, f], &[]);
    b.inst(&[], &[wide]);
    let problem = b.finish();
    let good = allocation(&problem, &[0, 2, 0, 0], &[]);
    assert_eq!(refusal(&problem, &good, |a| a.places[1] = Place(1)), stale(wide, "pair0"));
}

#[test]
fn an_early_definition_spares_other_uses_and_fixed_inputs() {
    let mut b = Builder::new(3);
    let [x, y] = b.vars();
    b.inst(&[x, y], &[]);
    b.hold(0b100);
    b.in_registers(&[(y, Role::EarlyDef), (x, Role::Use), (y, Role::Use)]);
    b.hold(0);
    let problem = b.finish();
    let good = allocation(&problem, &[0, 1, 1, 0, 1], &[]);
    assert_eq!(refusal(&problem, &good, |a| a.places[2] = Place(0)), Fault::Overlap(y, x));
    assert_eq!(refusal(&problem, &good, |a| a.places[2] = Place(2)), Fault::Held(y, "word2".to_owned()));
}

#[test]
fn an_argument_may_be_read_beside_its_fixed_copy_but_not_overwritten() {
    let mut b = Builder::new(3);
    let [x, y] = b.vars();
    b.inst(&[x], &[]);
    b.copy_to_fixed(x, 0);
    b.inst(&[y], &[x]);
    b.call(0b111);
    let problem = b.finish();
    let good = allocation(&problem, &[0, 0, 1, 0], &[(0, 1, x, Action::Move { from: 0, to: 2 })]);
    assert_eq!(refusal(&problem, &good, |a| a.places[2] = Place(0)), Fault::Held(y, "word0".to_owned()));
    assert_eq!(refusal(&problem, &good, |a| a.places[1] = Place(2)), stale(x, "word0"));
    let late = Edit { position: 2, action: Action::Move { from: 2, to: 0 }, ..good.edits[0] };
    assert_eq!(refusal(&problem, &good, |a| a.edits.push(late)), Fault::Held(x, "word0".to_owned()));
}

#[test]
fn a_constant_is_always_at_home_but_may_need_the_flags() {
    let mut b = Builder::new(1);
    let zero = b.constant(Cost::new(2, 1));
    b.problem.variables[zero].load_keeping_flags = Transfer::IMPOSSIBLE;
    b.inst(&[], &[]);
    b.gap.flags_live = true;
    b.inst(&[], &[zero]);
    let problem = b.finish();
    let good = allocation(&problem, &[HOME, 0], &[(0, 1, zero, Action::Load { to: 0 })]);
    assert_eq!(refusal(&problem, &good, |a| a.edits[0].position = 2), Fault::Unencodable(zero));
    let store = Edit { action: Action::Store { from: 0 }, ..good.edits[0] };
    assert_eq!(refusal(&problem, &good, |a| a.edits.push(store)), Fault::Unencodable(zero));
}

#[test]
fn a_value_lost_only_on_a_back_edge_of_an_irreducible_loop() {
    let mut b = Builder::new(2);
    let [x, y] = b.vars();
    let [left, right, unreachable] = b.add_blocks();
    b.inst(&[x], &[]);
    b.branch(&[], &[left, right]);
    b.start(left);
    b.branch(&[x], &[right]);
    b.start(right);
    b.inst(&[y], &[]);
    b.branch(&[], &[left]);
    b.start(unreachable);
    b.call(0b11);
    b.branch(&[y], &[left]);
    let problem = b.finish();
    let good = allocation(&problem, &[0, 0, 1, 0], &[]);
    assert_eq!(refusal(&problem, &good, |a| a.places[2] = Place(0)), stale(x, "word0"));
    assert!(matches!(refusal(&problem, &good, |a| a.places[3] = Place(7)), Fault::NotAllowed(..)));
}

#[test]
fn a_store_on_one_path_only_and_a_landing_pad() {
    let mut b = Builder::new(2);
    let x = b.var();
    let [side, pad] = b.add_blocks();
    b.problem.blocks[pad].destroyed_on_entry = b.set(&[0b01]);
    b.inst(&[x], &[]);
    b.branch(&[], &[side, pad]);
    b.start(side);
    b.fall_through(&[pad]);
    b.start(pad);
    b.inst(&[], &[x]);
    let problem = b.finish();
    let good =
        allocation(&problem, &[0, 0], &[(0, 1, x, Action::Store { from: 0 }), (2, 2, x, Action::Load { to: 0 })]);
    assert_eq!(refusal(&problem, &good, |a| (a.edits[0].block, a.edits[0].position) = (side, 2)), stale(x, "its home"));
    assert_eq!(refusal(&problem, &good, |a| _ = a.edits.pop()), stale(x, "word0"));
}

#[test]
fn the_witness_of_every_random_problem_is_accepted() {
    let large = (Shape::with_instructions(50_000), 0);
    for (shape, seed) in (0..2000).map(|seed| (Shape::random(seed), seed)).chain([large]) {
        let generated = shape.generate(seed);
        assert_eq!(check(&generated.problem, &generated.witness), Ok(()), "seed {seed}");
        assert!(generated.witness.cost(&generated.problem).is_some(), "seed {seed}");
    }
}
