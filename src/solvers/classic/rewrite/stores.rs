//! Places the stores, once every load is known.
//!
//! The walk stores a value whenever it leaves its register, unless its own block has stored it. Here the stores that
//! every path has made already, or that no load follows, are dropped. Then, if storing right after each definition is
//! no dearer than the stores that are left, that is done instead (Wimmer and Mössenböck's spill store elimination).

use super::bundles::Bundles;
use crate::model::allocation::{Action, Edit};
use crate::model::problem::Place;
use crate::solvers::classic::lifetimes::{Lifetimes, Seg};
use crate::solvers::classic::partition::Partition;
use cranelift_entity::{EntitySet, PrimaryMap};

pub fn place(lives: &Lifetimes, bundles: &Bundles, places: &[Place], mut edits: Vec<(Seg, Edit)>) -> Vec<Edit> {
    let is_store = |edit: &Edit| matches!(edit.action, Action::Store { .. });
    let read = read_from_home(lives, bundles, places, &edits);
    let mut stored = EntitySet::new();
    stored.extend(edits.iter().filter(|(_, edit)| is_store(edit)).map(|&(seg, _)| seg));
    let stale = stale_at_start(lives, bundles, places, &stored);
    edits.retain(|(seg, edit)| !is_store(edit) || (read.contains(*seg) && stale.contains(*seg)));

    // The choice is made for each set of segments that edges connect.
    let mut webs = Partition::new(lives.segments.len());
    lives.flows.iter().for_each(|&(from, to)| webs.join(from, to));
    let mut saving: PrimaryMap<Seg, Option<i64>> = lives.segments.keys().map(|_| Some(0)).collect();
    let mut count = |seg: Seg, price: Option<i64>| {
        let saving = &mut saving[webs.find(seg)];
        *saving = saving.zip(price).map(|(saving, price)| saving + price);
    };
    edits.iter().filter(|(_, edit)| is_store(edit)).for_each(|(seg, edit)| count(*seg, edit.cost(lives.problem)));
    let mut eager: Vec<(Seg, Edit)> =
        read.iter().filter_map(|seg| Some((seg, after_definition(lives, places, seg)?))).collect();
    for (seg, edit) in &eager {
        let open = lives.problem.gap(edit.block, edit.position).open;
        count(*seg, edit.cost(lives.problem).filter(|_| open).map(|cost| -cost));
    }
    let mut is_eager = |seg: Seg| saving[webs.find(seg)].is_some_and(|saving| saving >= 0);
    eager.retain(|&(seg, _)| is_eager(seg));
    edits.retain(|(seg, edit)| !(is_store(edit) && is_eager(*seg)));
    eager.into_iter().chain(edits).map(|(_, edit)| edit).collect()
}

/// The register that the segment's definition writes, if it has one.
fn defined_in(lives: &Lifetimes, places: &[Place], seg: Seg) -> Option<u8> {
    let segment = &lives.segments[seg];
    places[segment.mentions.first().filter(|_| segment.defined)?.operand as usize].lane()
}

fn after_definition(lives: &Lifetimes, places: &[Place], seg: Seg) -> Option<Edit> {
    let (segment, from) = (&lives.segments[seg], defined_in(lives, places, seg)?);
    let position = segment.mentions[0].inst.as_u32() + 1;
    Some(Edit { block: segment.block, position, var: segment.var, action: Action::Store { from } })
}

/// The segments whose value is read from a stack slot, there or further on.
fn read_from_home(lives: &Lifetimes, bundles: &Bundles, places: &[Place], edits: &[(Seg, Edit)]) -> EntitySet<Seg> {
    let loads = edits.iter().filter(|(_, edit)| matches!(edit.action, Action::Load { .. })).map(|&(seg, _)| seg);
    let folded = (0..places.len()).filter(|&i| places[i] == Place::HOME && !lives.problem.operands[i].role.is_def());
    let reads = loads.chain(folded.map(|index| lives.of_operand[index]));
    let mut pending: Vec<Seg> = reads.filter(|&seg| !lives.is_constant(seg)).collect();
    let (mut read, mut seen) = (EntitySet::new(), EntitySet::new());
    while let Some(seg) = pending.pop() {
        if read.insert(seg) && !lives.segments[seg].defined && seen.insert(bundles.above(seg)) {
            pending.extend(&bundles.all[bundles.above(seg)].ends);
        }
    }
    read
}

/// The segments that some path starts with a home that is not current.
fn stale_at_start(lives: &Lifetimes, bundles: &Bundles, places: &[Place], stored: &EntitySet<Seg>) -> EntitySet<Seg> {
    let mut pending: Vec<Seg> = lives.segments.keys().filter(|&seg| defined_in(lives, places, seg).is_some()).collect();
    let (mut stale, mut seen) = (EntitySet::new(), EntitySet::new());
    while let Some(seg) = pending.pop() {
        if stale.insert(seg) && !stored.contains(seg) && lives.segments[seg].live_out && seen.insert(bundles.below(seg))
        {
            pending.extend(&bundles.all[bundles.below(seg)].starts);
        }
    }
    stale
}
