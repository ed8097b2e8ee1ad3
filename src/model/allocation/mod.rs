//! The answer to a [`Problem`] as plain data: a place per operand, and the moves, loads and stores to insert.

mod neighbours;
mod prune;
mod shuffle;
mod slots;
#[cfg(test)]
mod tests;
mod tuning;

pub(crate) use prune::prune;
pub use shuffle::sequence;

use crate::model::problem::{BlockId, Home, InstId, Lanes, Place, Problem, Var};
use crate::support::Cfg;
use cranelift_entity::SecondaryMap;

#[derive(Clone, Debug, PartialEq)]
pub struct Allocation {
    /// One for each of [`Problem::operands`]. Each instruction takes the cheapest form that accepts its places.
    pub places: Vec<Place>,
    /// Ordered by block and position; the edits of one gap run in the order given.
    pub edits: Vec<Edit>,
    /// The stack slot of each variable that is ever at a [`Home::Slot`]. Slots are numbered from zero.
    pub slots: SecondaryMap<Var, Option<u32>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edit {
    pub block: BlockId,
    /// The number of the instruction that it precedes, or the end of the block's range.
    pub position: u32,
    pub var: Var,
    pub action: Action,
}

/// Registers are lanes of the variable's class. The source keeps its contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Move { from: u8, to: u8 },
    Load { to: u8 },
    Store { from: u8 },
}

/// An allocator found no answer, for instance because an instruction needs more registers than there are.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unallocatable(pub String);

/// How much code an allocation adds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub moves: usize,
    pub spills: usize,
    pub reloads: usize,
    pub rematerialisations: usize,
}

impl Allocation {
    /// Puts the edits in order and gives stack slots to the variables that need them, shared where possible.
    pub fn new(problem: &Problem, places: Vec<Place>, edits: Vec<Edit>) -> Allocation {
        Allocation::with_cfg(problem, &problem.cfg(), places, edits)
    }

    /// [`Allocation::new`], for a caller that has the problem's control-flow graph.
    pub(crate) fn with_cfg(
        problem: &Problem,
        cfg: &Cfg<BlockId>,
        places: Vec<Place>,
        mut edits: Vec<Edit>,
    ) -> Allocation {
        edits.sort_by_key(|edit| (edit.block, edit.position));
        let slots = slots::assign(problem, cfg, &places, &edits);
        Allocation { places, edits, slots }
    }

    /// Drops the edits that nothing reads, and then does as [`Allocation::with_cfg`]. Every allocator makes its answer
    /// this way.
    pub(crate) fn without_dead_code(
        problem: &Problem,
        cfg: &Cfg<BlockId>,
        mut places: Vec<Place>,
        mut edits: Vec<Edit>,
    ) -> Allocation {
        prune(problem, cfg, &mut places, &mut edits);
        Allocation::with_cfg(problem, cfg, places, edits)
    }

    /// The edits of one block.
    pub fn edits_in(&self, block: BlockId) -> &[Edit] {
        edits_in(&self.edits, block)
    }

    /// The exact cost of the whole function, or `None` if an instruction or an edit cannot be encoded.
    pub fn cost(&self, problem: &Problem) -> Option<i64> {
        let mut total = 0;
        for block in problem.blocks.values() {
            for inst in block.insts() {
                total += problem.best_form(inst, &self.places[problem.insts[inst].operand_range()], block.weight)?.1;
            }
        }
        let mut written: Vec<Lanes> = vec![0; problem.classes.len()];
        let mut write = |var: Var, lane: u8| written[problem.variables[var].class.as_u32() as usize] |= 1 << lane;
        for (operand, place) in problem.operands.iter().zip(&self.places) {
            place.lane().into_iter().for_each(|lane| write(operand.var, lane));
        }
        for edit in &self.edits {
            total += edit.cost(problem)?;
            // Only in unreachable code can a register be read that is never written.
            match edit.action {
                Action::Move { from, to } => [from, to].into_iter().for_each(|lane| write(edit.var, lane)),
                Action::Load { to: lane } | Action::Store { from: lane } => write(edit.var, lane),
            }
        }
        let paid = problem.classes.keys().zip(written).fold(0, |set, (c, lanes)| set | problem.charges_for(c, lanes));
        Some(total + problem.frame.cost(paid, self.slots.values().flatten().count()))
    }

    /// Inserted code, with memory operands counted as the loads and stores that they stand for.
    pub fn counts(&self, problem: &Problem) -> Counts {
        let mut counts = Counts::default();
        let in_slot = |var: Var| problem.variables[var].home != Home::Constant;
        for edit in &self.edits {
            match edit.action {
                Action::Move { .. } => counts.moves += 1,
                Action::Store { .. } => counts.spills += 1,
                Action::Load { .. } if in_slot(edit.var) => counts.reloads += 1,
                Action::Load { .. } => counts.rematerialisations += 1,
            }
        }
        for (operand, _) in problem.operands.iter().zip(&self.places).filter(|&(_, &place)| place == Place::HOME) {
            match (operand.role.is_def(), in_slot(operand.var)) {
                (true, true) => counts.spills += 1,
                (false, true) => counts.reloads += 1,
                (false, false) => counts.rematerialisations += 1,
                (true, false) => {}
            }
        }
        counts
    }
}

impl Action {
    /// The place that it reads, and the one that it writes.
    pub(crate) fn ends(self) -> (Place, Place) {
        match self {
            Action::Move { from, to } => (Place(from), Place(to)),
            Action::Load { to } => (Place::HOME, Place(to)),
            Action::Store { from } => (Place(from), Place::HOME),
        }
    }
}

impl Edit {
    /// `None` if the edit cannot be done with its registers.
    pub fn cost(&self, problem: &Problem) -> Option<i64> {
        let variable = &problem.variables[self.var];
        let weight = problem.blocks[self.block].weight;
        match self.action {
            Action::Move { from, to } => problem.class_of(self.var).copy.price(1 << from | 1 << to, weight),
            Action::Load { to } => variable.load_at(problem.gap(self.block, self.position)).price(1 << to, weight),
            Action::Store { from } => variable.store()?.price(1 << from, weight),
        }
    }
}

/// One item of a block's code after allocation.
pub(crate) enum Code<'a> {
    Edit(&'a Edit),
    Inst(InstId),
}

/// A block's instructions and edits, in the order in which they run. `edits` are the whole function's, in order.
pub(crate) fn code_of<'a>(
    problem: &Problem,
    edits: &'a [Edit],
    block: BlockId,
) -> impl Iterator<Item = Code<'a>> + use<'a> {
    let (mut edits, mut positions) = (edits_in(edits, block).iter().peekable(), problem.blocks[block].insts.clone());
    std::iter::from_fn(move || match edits.next_if(|edit| edit.position == positions.start) {
        Some(edit) => Some(Code::Edit(edit)),
        None => positions.next().map(|position| Code::Inst(InstId::from_u32(position))),
    })
}

fn edits_in(edits: &[Edit], block: BlockId) -> &[Edit] {
    &edits[edits.partition_point(|edit| edit.block < block)..edits.partition_point(|edit| edit.block <= block)]
}
