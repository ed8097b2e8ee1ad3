//! What real instruction sets ask beyond a colouring.

use super::{ALL, memory_edits, places, with_each};
use crate::model::allocation::Action;
use crate::model::problem::{Cost, Home, InstKind, Place, Places, Role, Transfer, Var};
use crate::testing::{Builder, form};

fn in_lanes(b: &mut Builder, role: Role, operands: &[(Var, u32)]) {
    let places: Vec<Places> = operands.iter().map(|&(_, lanes)| Places::registers(lanes)).collect();
    let operands: Vec<(Var, Role)> = operands.iter().map(|&(var, _)| (var, role)).collect();
    b.push(InstKind::Plain, &operands, vec![form(&places, Cost::new(3, 1))]);
}

fn defined<const N: usize>(b: &mut Builder) -> [Var; N] {
    b.vars().map(|var| {
        b.inst(&[var], &[]);
        var
    })
}

#[test]
fn too_many_operands_are_an_error_that_names_the_instruction() {
    let mut b = Builder::new(2);
    let vars: [Var; 3] = defined(&mut b);
    b.inst(&[], &vars);
    let problem = b.finish();
    for (name, _, allocate) in ALL {
        assert_eq!(allocate(&problem).unwrap_err().0, "no registers can be found at instruction i3 of b0", "{name}");
    }
}

#[test]
fn an_instruction_may_need_every_register() {
    let mut b = Builder::new(14);
    let [bystander, vars @ ..]: [Var; 15] = defined(&mut b);
    let nested: Vec<(Var, u32)> = vars.iter().zip((1..=14).rev()).map(|(&var, n)| (var, (1 << n) - 1)).collect();
    in_lanes(&mut b, Role::Use, &nested);
    b.inst(&[], &[bystander]);
    let problem = b.finish();
    with_each(&problem, |name, allocation| assert!(allocation.slots[bystander].is_some(), "{name}"));
}

#[test]
fn a_statepoint_may_have_more_operands_than_there_are_registers() {
    let mut b = Builder::new(4);
    let vars: [Var; 60] = defined(&mut b);
    let anywhere = b.registers(vars[0]) | Places::HOME;
    let inst = b.push(InstKind::Call, &vars.map(|var| (var, Role::Use)), vec![form(&[anywhere; 60], Cost::FREE)]);
    let problem = b.finish();
    with_each(&problem, |name, allocation| {
        let at_home = places(&problem, &allocation, inst).iter().filter(|&&place| place == Place::HOME).count();
        assert!(at_home >= 56 && allocation.edits.iter().all(|e| !matches!(e.action, Action::Load { .. })), "{name}");
    });
}

#[test]
fn a_swap_uses_a_spare_register_if_there_is_one() {
    for (registers, expected) in [(3, (3, 0)), (2, (1, 1))] {
        let mut b = Builder::new(registers);
        let [x, y] = b.vars();
        in_lanes(&mut b, Role::Def, &[(x, 0b01), (y, 0b10)]);
        in_lanes(&mut b, Role::Use, &[(x, 0b10), (y, 0b01)]);
        let problem = b.finish();
        with_each(&problem, |name, allocation| {
            let counts = allocation.counts(&problem);
            assert_eq!((counts.moves, counts.spills), expected, "{name}");
        });
    }
}

#[test]
fn a_register_that_cannot_be_loaded_or_stored_is_reached_through_another() {
    let mut b = Builder::new(2);
    let [high, low] = b.vars();
    let transfer = Transfer::flat(0b01, Cost::new(2, 2));
    let variable = &mut b.problem.variables[high];
    (variable.load, variable.load_keeping_flags, variable.home) = (transfer, transfer, Home::Slot { store: transfer });
    for role in [Role::Def, Role::Use] {
        in_lanes(&mut b, role, &[(high, 0b10), (low, 0b01)]);
        b.call(0b11);
    }
    let problem = b.finish();
    with_each(&problem, |name, allocation| assert_eq!(allocation.counts(&problem).moves, 2, "{name}"));
}

#[test]
fn a_constant_that_would_destroy_live_flags_is_loaded_before_they_are_set() {
    let mut b = Builder::new(2);
    let zero = b.constant(Cost::new(2, 1));
    b.problem.variables[zero].load_keeping_flags = Transfer::IMPOSSIBLE;
    let next = b.add_block();
    b.call(0b11);
    let compare = b.inst(&[], &[]);
    b.gap.flags_live = true;
    b.branch(&[], &[next]);
    b.start(next);
    b.gap.flags_live = true;
    b.inst(&[], &[zero]);
    let problem = b.finish();
    with_each(&problem, |name, allocation| {
        assert_eq!(allocation.edits.iter().map(|edit| edit.position).collect::<Vec<_>>(), [compare.as_u32()], "{name}");
    });
}

#[test]
fn a_call_that_throws_keeps_values_safe_for_both_successors() {
    let mut b = Builder::new(2);
    let [kept, result] = b.vars();
    let [normal, pad] = b.add_blocks();
    b.problem.blocks[pad].destroyed_on_entry = b.set(&[0b11]);
    b.inst(&[kept], &[]);
    b.call(0b01);
    b.gap.open = false;
    b.copy_from_fixed(result, 0);
    b.branch(&[], &[normal, pad]);
    b.start(normal);
    b.branch(&[kept, result], &[]);
    b.start(pad);
    b.gap.open = false;
    b.inst(&[], &[]);
    b.gap.open = true;
    b.branch(&[kept], &[]);
    let problem = b.finish();
    with_each(&problem, |name, allocation| assert_eq!(memory_edits(&allocation, pad), 1, "{name}"));
}

#[test]
fn one_store_at_the_definition_serves_every_path() {
    let mut b = Builder::new(2);
    let [x] = defined(&mut b);
    let arms: [_; 3] = b.add_blocks();
    b.branch(&[], &arms);
    for arm in arms {
        b.start(arm);
        b.call(0b11);
        b.branch(&[x], &[]);
    }
    let problem = b.finish();
    with_each(&problem, |name, allocation| assert_eq!(allocation.counts(&problem).spills, 1, "{name}"));
}
