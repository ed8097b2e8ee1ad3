//! Removes dead code from an allocation: the loads, moves and stores whose result no instruction comes to read.
//!
//! This is strong liveness over (variable, place). Only an operand makes a place needed, and an edit passes the need on
//! to its source, so chains and loops of edits that feed only each other go too. A need crosses each of its variable's
//! events and live edges at most once for each place.

use super::{Code, Edit, code_of};
use crate::model::problem::{BlockId, Home, InstId, Place, Places, Problem, Var};
use crate::support::Cfg;
use cranelift_entity::{EntitySet, SecondaryMap};

/// Something that happens to one variable.
#[derive(Clone, Copy)]
struct Event {
    block: BlockId,
    effect: Effect,
}

#[derive(Clone, Copy)]
enum Effect {
    Use(Place),
    Def { inst: InstId, operand: usize },
    Edit { index: usize, from: Place, to: Place },
}

/// The value is needed in `place` at the point of `block` that follows the first `after` events of its variable.
struct Need {
    block: BlockId,
    after: usize,
    place: Place,
}

/// Puts the edits in order and drops the dead ones. A constant that is defined in a register where nothing reads it
/// starts at home instead, if its definition has such a form. Returns the variables that had dead code.
pub fn prune(problem: &Problem, cfg: &Cfg<BlockId>, places: &mut [Place], edits: &mut Vec<Edit>) -> Vec<Var> {
    edits.sort_by_key(|edit| (edit.block, edit.position));
    let mut liveness = PlaceLiveness { cfg, on_entry: SecondaryMap::new() };
    let mut is_dead = vec![false; edits.len()];
    let mut pruned = Vec::new();
    for (var, events) in find_events(problem, places, edits).iter() {
        for (event, needed) in events.iter().zip(liveness.after_each(var, events)) {
            let changed = match event.effect {
                Effect::Edit { index, to, .. } if !needed.contains(to) => {
                    is_dead[index] = true;
                    true
                }
                Effect::Def { inst, operand } if !needed.contains(places[operand]) => {
                    start_at_home(problem, places, inst, operand)
                }
                _ => false,
            };
            if changed && pruned.last() != Some(&var) {
                pruned.push(var);
            }
        }
    }
    let mut verdicts = is_dead.into_iter();
    edits.retain(|_| verdicts.next() == Some(false));
    pruned
}

/// Moves a constant's definition from a register to its home, and tells whether that could be done.
fn start_at_home(problem: &Problem, places: &mut [Place], inst: InstId, operand: usize) -> bool {
    let (def, place) = (problem.operands[operand], places[operand]);
    if place == Place::HOME || problem.variables[def.var].home != Home::Constant || !def.allowed.has_home() {
        return false;
    }
    places[operand] = Place::HOME;
    let own = &places[problem.insts[inst].operand_range()];
    let fits = problem.forms_of(inst).iter().any(|form| form.accepts(own, &problem.maps));
    if !fits {
        places[operand] = place;
    }
    fits
}

/// The events in order, for each variable that can have dead code: the constants, and those with edits.
fn find_events(problem: &Problem, places: &[Place], edits: &[Edit]) -> SecondaryMap<Var, Vec<Event>> {
    let mut edited = EntitySet::new();
    edited.extend(edits.iter().map(|edit| edit.var));
    let mut events: SecondaryMap<Var, Vec<Event>> = SecondaryMap::new();
    let mut record = |var: Var, block: BlockId, effect: Effect| {
        if edited.contains(var) || problem.variables[var].home == Home::Constant {
            events[var].push(Event { block, effect });
        }
    };
    let mut index = 0;
    for block in problem.blocks.keys() {
        for code in code_of(problem, edits, block) {
            match code {
                Code::Edit(edit) => {
                    let (from, to) = edit.action.ends();
                    record(edit.var, block, Effect::Edit { index, from, to });
                    index += 1;
                }
                Code::Inst(inst) => effects(problem, places, inst).for_each(|(var, effect)| record(var, block, effect)),
            }
        }
    }
    events
}

/// An instruction's uses, then its definitions.
fn effects(problem: &Problem, places: &[Place], inst: InstId) -> impl Iterator<Item = (Var, Effect)> {
    let operands = problem.insts[inst].operand_range().zip(problem.operands_of(inst));
    let uses = operands.clone().filter(|(_, operand)| !operand.role.is_def());
    let defs = operands.filter(|(_, operand)| operand.role.is_def());
    let uses = uses.map(|(index, operand)| (operand.var, Effect::Use(places[index])));
    uses.chain(defs.map(move |(index, operand)| (operand.var, Effect::Def { inst, operand: index })))
}

struct PlaceLiveness<'a> {
    cfg: &'a Cfg<BlockId>,
    /// The last variable that was found to be needed at each block's start, and in which places.
    on_entry: SecondaryMap<BlockId, (Option<Var>, Places)>,
}

impl PlaceLiveness<'_> {
    /// The places in which a variable is needed after each of its events.
    fn after_each(&mut self, var: Var, events: &[Event]) -> Vec<Places> {
        let mut needed = vec![Places::NONE; events.len()];
        let mut pending = Vec::new();
        for (after, &Event { block, effect }) in events.iter().enumerate() {
            if let Effect::Use(place) = effect {
                pending.push(Need { block, after, place });
            }
        }
        while let Some(Need { block, after, place }) = pending.pop() {
            let Some(previous) = after.checked_sub(1).filter(|&previous| events[previous].block == block) else {
                self.pass_to_predecessors(var, events, block, place, &mut pending);
                continue;
            };
            if !insert(&mut needed[previous], place) {
                continue;
            }
            match events[previous].effect {
                Effect::Def { .. } => {}
                Effect::Edit { from, to, .. } if to == place => {
                    pending.push(Need { block, after: previous, place: from });
                }
                _ => pending.push(Need { block, after: previous, place }),
            }
        }
        needed
    }

    fn pass_to_predecessors(&mut self, var: Var, events: &[Event], block: BlockId, place: Place, out: &mut Vec<Need>) {
        let (owner, places) = &mut self.on_entry[block];
        if owner.replace(var) != Some(var) {
            *places = Places::NONE;
        }
        if insert(places, place) {
            let at_end = |&block: &BlockId| Need { block, after: events.partition_point(|e| e.block <= block), place };
            out.extend(self.cfg.predecessors()[block].iter().map(at_end));
        }
    }
}

/// Whether the place is new to the set.
fn insert(set: &mut Places, place: Place) -> bool {
    let is_new = !set.contains(place);
    *set = *set | Places::only(place);
    is_new
}
