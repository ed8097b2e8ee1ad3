//! Finds the spilled variables whose slots should lie side by side, so that one instruction loads or stores two.

use super::slots::Accesses;
use super::tuning::{LONGEST_ROW, PAIRING_DISTANCE};
use crate::model::problem::{Problem, Var};
use cranelift_entity::SecondaryMap;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// Every spilled variable, in rows of one class. The pairs that gain most are joined first.
pub fn rows(problem: &Problem, spilled: &[Var], accesses: &Accesses) -> Vec<Vec<Var>> {
    let mut rows: Vec<Vec<Var>> = spilled.iter().map(|&var| vec![var]).collect();
    if !problem.frame.pair_slots {
        return rows;
    }
    let mut row_of = SecondaryMap::<Var, usize>::new();
    spilled.iter().enumerate().for_each(|(row, &var)| row_of[var] = row);
    for (a, b) in affinities(problem, accesses) {
        let (left, right) = (row_of[a], row_of[b]);
        let is_end = |row: &[Var], var: Var| row[0] == var || row[row.len() - 1] == var;
        let fit = rows[left].len() + rows[right].len() <= LONGEST_ROW;
        if left == right || !fit || !is_end(&rows[left], a) || !is_end(&rows[right], b) {
            continue;
        }
        let mut tail = std::mem::take(&mut rows[right]);
        if tail[0] != b {
            tail.reverse();
        }
        if rows[left][0] == a {
            rows[left].reverse();
        }
        tail.iter().for_each(|&var| row_of[var] = left);
        rows[left].extend(tail);
    }
    rows.retain(|row| !row.is_empty());
    rows
}

/// The pairs that are loaded or stored close together, those most often and most closely first.
fn affinities(problem: &Problem, accesses: &Accesses) -> impl Iterator<Item = (Var, Var)> {
    let mut all: Vec<_> = accesses.iter().flat_map(|(var, list)| list.iter().map(move |&it| (var, it))).collect();
    all.sort_by_key(|(_, access)| access.time);
    let mut gains: BTreeMap<(Var, Var), u32> = BTreeMap::new();
    for (index, &(a, first)) in all.iter().enumerate() {
        let later = all[index + 1..].iter();
        for &(b, second) in
            later.take_while(|(_, it)| it.stretch == first.stretch && it.time < first.time + PAIRING_DISTANCE)
        {
            if a != b && first.writes == second.writes && problem.variables[a].class == problem.variables[b].class {
                *gains.entry((a.min(b), a.max(b))).or_default() += first.time + PAIRING_DISTANCE - second.time;
            }
        }
    }
    let mut gains: Vec<_> = gains.into_iter().collect();
    gains.sort_by_key(|&(_, gain)| Reverse(gain));
    gains.into_iter().map(|(pair, _)| pair)
}
