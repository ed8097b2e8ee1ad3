//! Works out from an allocation where each variable is, from instruction to instruction.
//!
//! A variable resides in a place from where it is put there to where it is last read from there. That is liveness,
//! of (variable, place) pairs, so a value that is in a register and in its stack slot at once shows in both.

use cranelift_entity::{EntityRef, SecondaryMap};
use mcnf::allocation::{Action, Allocation};
use mcnf::problem::{BlockId, Home, InstId, Place, Problem, Var};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Debug, Serialize)]
pub struct Residence {
    pub instructions: usize,
    /// Each block's first instruction and its loop depth.
    pub blocks: Vec<(u32, u32)>,
    pub calls: Vec<usize>,
    /// Registers, then stack slots.
    pub rows: Vec<Row>,
}

#[derive(Debug, Default, Serialize)]
pub struct Row {
    pub name: String,
    pub is_slot: bool,
    /// A variable's number, and the times at which it comes and goes.
    pub stays: Vec<(usize, Time, Time)>,
}

/// Instruction `n` has the times from `4n`: the edits before it run at `4n + 1`, and it runs at `4n + 3`.
type Time = u32;
type Live = BTreeSet<(Var, Place)>;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Stay {
    var: Var,
    place: Place,
    from: Time,
    to: Time,
}

impl Residence {
    pub fn of(problem: &Problem, allocation: &Allocation) -> Residence {
        // Registers that begin at the same unit, as al, eax and rax do, share a row, which is named for the widest.
        let mut rows: BTreeMap<(bool, u8, u32), (u32, Row)> = BTreeMap::new();
        for Stay { var, place, from, to } in stays(problem, allocation) {
            let class = problem.class_of(var);
            let (key, width, name) = match (place.lane(), problem.variables[var].home, allocation.slots[var]) {
                (Some(lane), ..) => {
                    let name = class.registers[usize::from(lane)].name.to_lowercase();
                    ((false, class.file, class.units(lane).trailing_zeros()), class.slot_bytes, name)
                }
                (None, Home::Slot { .. }, Some(slot)) => ((true, 0, slot), 0, format!("slot {slot}")),
                _ => continue,
            };
            let (widest, row) = rows.entry(key).or_default();
            if width >= *widest {
                (*widest, row.name, row.is_slot) = (width, name, key.0);
            }
            row.stays.push((var.index(), from, to));
        }
        let calls = problem.insts.iter().filter(|(_, inst)| inst.kind == mcnf::problem::InstKind::Call);
        Residence {
            instructions: problem.insts.len(),
            blocks: problem.blocks.values().map(|block| (block.insts.start, block.loop_depth)).collect(),
            calls: calls.map(|(id, _)| id.index()).collect(),
            rows: rows.into_values().map(|(_, row)| row).collect(),
        }
    }
}

/// Every stay, with those that meet at a block's border joined.
fn stays(problem: &Problem, allocation: &Allocation) -> Vec<Stay> {
    let mut live_in: SecondaryMap<BlockId, Live> = SecondaryMap::new();
    loop {
        let (mut stays, mut changed) = (Vec::new(), false);
        for (id, block) in problem.blocks.iter().rev() {
            let live_out = block.successors.iter().flat_map(|&successor| &live_in[successor]);
            let mut walk =
                Walk { needed: live_out.map(|&pair| (pair, 4 * block.insts.end)).collect(), stays: &mut stays };
            walk.block(problem, allocation, id);
            let live: Live = walk.needed.keys().copied().collect();
            live.iter().for_each(|&(var, place)| walk.write(var, place, 4 * block.insts.start));
            changed |= live != live_in[id];
            live_in[id] = live;
        }
        if !changed {
            stays.sort();
            stays.dedup_by(|next, last| {
                let joins = (next.var, next.place) == (last.var, last.place) && next.from <= last.to;
                last.to = if joins { last.to.max(next.to) } else { last.to };
                joins
            });
            return stays;
        }
    }
}

/// Goes backwards through a block.
struct Walk<'a> {
    /// What is read later on, and until when.
    needed: BTreeMap<(Var, Place), Time>,
    stays: &'a mut Vec<Stay>,
}

impl Walk<'_> {
    fn block(&mut self, problem: &Problem, allocation: &Allocation, id: BlockId) {
        let range = problem.blocks[id].insts.clone();
        let mut edits = allocation.edits_in(id).iter().rev().peekable();
        for position in (range.start..=range.end).rev() {
            if position < range.end {
                self.instruction(problem, allocation, InstId::from_u32(position));
            }
            let time = (4 * position + 1).min(4 * range.end);
            while let Some(edit) = edits.next_if(|edit| edit.position == position) {
                let (from, to) = match edit.action {
                    Action::Move { from, to } => (Place(from), Place(to)),
                    Action::Load { to } => (Place::HOME, Place(to)),
                    Action::Store { from } => (Place(from), Place::HOME),
                };
                self.write(edit.var, to, time);
                self.needed.entry((edit.var, from)).or_insert(time);
            }
        }
    }

    fn instruction(&mut self, problem: &Problem, allocation: &Allocation, inst: InstId) {
        let time = 4 * inst.as_u32() + 3;
        let operands = || problem.operands_of(inst).iter().zip(&allocation.places[problem.insts[inst].operand_range()]);
        for (operand, &place) in operands().filter(|(operand, _)| operand.role.is_def()) {
            self.write(operand.var, place, time);
            // A constant is at home from its definition on, though nothing puts it there.
            self.needed.remove(&(operand.var, Place::HOME));
        }
        for (operand, &place) in operands().filter(|(operand, _)| !operand.role.is_def()) {
            self.needed.entry((operand.var, place)).or_insert(time);
        }
    }

    fn write(&mut self, var: Var, place: Place, from: Time) {
        let to = self.needed.remove(&(var, place)).unwrap_or(from + 1);
        self.stays.push(Stay { var, place, from, to });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mcnf::allocation::Edit;
    use mcnf::testing::Builder;

    #[test]
    fn follows_a_variable_through_its_slot_and_round_a_loop() {
        let mut builder = Builder::new(2);
        let var = builder.var();
        let [body, exit] = builder.add_blocks();
        builder.inst(&[var], &[]);
        builder.inst(&[], &[]);
        builder.fall_through(&[body]);
        builder.start(body);
        builder.inst(&[], &[var]);
        builder.branch(&[], &[body, exit]);
        builder.start(exit);
        builder.inst(&[], &[]);
        let problem = builder.finish();
        let edits = vec![
            Edit { block: BlockId::new(0), position: 1, var, action: Action::Store { from: 0 } },
            Edit { block: body, position: 2, var, action: Action::Load { to: 1 } },
        ];
        let rows = Residence::of(&problem, &Allocation::new(&problem, vec![Place(0), Place(1)], edits)).rows;
        let stays: Vec<_> = rows.iter().map(|row| (row.is_slot, &row.stays[..])).collect();
        // The slot is needed to the end of the loop, past its last read.
        assert_eq!(stays, [(false, &[(0, 3, 5)][..]), (false, &[(0, 9, 11)]), (true, &[(0, 5, 16)])]);
    }
}
