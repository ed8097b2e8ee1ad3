//! Orders the edits of one gap, which are meant to happen at once, so that none overwrites another's source.

use super::{Action, Edit};
use crate::model::problem::Problem;

/// Appends the parallel edits of one gap to `out`: stores, then moves, then loads.
///
/// A cycle of moves is broken by sending one variable through its home.
pub fn sequence(problem: &Problem, parallel: &[Edit], out: &mut Vec<Edit>) {
    out.extend(parallel.iter().filter(|edit| matches!(edit.action, Action::Store { .. })));
    let mut moves: Vec<(Edit, u8, u8)> = Vec::new();
    let mut loads = Vec::new();
    for &edit in parallel {
        match edit.action {
            Action::Move { from, to } => moves.push((edit, from, to)),
            Action::Load { .. } => loads.push(edit),
            Action::Store { .. } => {}
        }
    }
    while !moves.is_empty() {
        let overwrites_a_source = |&(edit, _, to): &(Edit, u8, u8)| {
            let class = problem.class_of(edit.var);
            moves
                .iter()
                .any(|&(other, from, _)| other.var != edit.var && class.overlaps(to, problem.class_of(other.var), from))
        };
        if let Some(ready) = moves.iter().position(|candidate| !overwrites_a_source(candidate)) {
            out.push(moves.remove(ready).0);
            continue;
        }
        let detour = |&(edit, from, to): &(Edit, u8, u8)| {
            let store = problem.variables[edit.var].store().map(|_| Edit { action: Action::Store { from }, ..edit });
            (store, Edit { action: Action::Load { to }, ..edit })
        };
        let price = |index: &usize| {
            let (store, load) = detour(&moves[*index]);
            let price = store.iter().chain([&load]).map(|edit| edit.cost(problem)).sum::<Option<i64>>();
            price.unwrap_or(i64::MAX)
        };
        let cheapest = (0..moves.len()).min_by_key(price).unwrap_or_default();
        let (store, load) = detour(&moves.remove(cheapest));
        out.extend(store);
        loads.push(load);
    }
    out.extend(loads);
}
