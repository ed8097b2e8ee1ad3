//! The global multi-commodity network flow model (Koes 2009, chapter 3), with the simplifications of section 3.8.
//!
//! Each variable is a commodity. Within a block its network is a chain of *nodes*, called a *piece*. A node is a
//! stretch of time during which the variable keeps one [`State`]; the *link* into it is a crossbar or an instruction.
//! Pieces meet at *bundles*: sets of block boundaries, joined by edges, that must agree on the variable's state.
//!
//! There are no objects for registers or edges. A solver expands a node into one lane per register as it needs to.
//!
//! Time is counted in *ticks*. A block has one for its entry, two for each instruction (uses, then definitions) and
//! one for its exit. A register unit has capacity for one variable in each tick.

mod build;
mod state;

pub use state::{State, Step};

use crate::model::allocation::{Action, Allocation, Edit, sequence};
use crate::model::problem::{BlockId, ClassId, InstId, Lanes, MAX_LANES, OperandIndex, Place, Problem, Var, lanes_of};
use cranelift_entity::PrimaryMap;
use std::ops::Range;

// The released interface has these indices as plain integers, in the network's public fields. So they are aliases,
// where the solvers' private indices are types of their own.

/// An index into [`Network::pieces`].
pub(crate) type PieceIndex = u32;
/// An index into [`Network::bundles`].
pub(crate) type BundleIndex = u32;
/// An index into [`Network::nodes`]. Tables store it in 32 bits.
pub(crate) type NodeIndex = usize;
/// A point in time, counted in ticks from the start of the function.
pub(crate) type Tick = u32;

/// The kernel has rows of two widths: this one, and [`MAX_LANES`].
pub(super) const NARROW_LANES: usize = 16;

pub struct Network<'p> {
    pub problem: &'p Problem,
    pub commodities: PrimaryMap<Var, Commodity>,
    /// Ordered by variable, then by time.
    pub pieces: Vec<Piece>,
    pub nodes: Vec<Node>,
    /// For each bundle, the least range of pieces that has all those that meet at it.
    pub bundles: Vec<Range<PieceIndex>>,
    /// The piece that each operand belongs to.
    pub operand_pieces: Vec<PieceIndex>,
    /// The pieces in each block.
    pub residents: PrimaryMap<BlockId, Vec<PieceIndex>>,
    pub classes: PrimaryMap<ClassId, ClassTables>,
    pub files: usize,
    pub ticks: usize,
    /// The cheapest that each instruction can be.
    pub floors: PrimaryMap<InstId, i32>,
    /// The weight of each instruction's block.
    pub weights: PrimaryMap<InstId, u32>,
    /// Paths are priced in units of the problem's cost divided by this, which leaves room for prices and ties.
    pub scale: i32,
}

#[derive(Clone)]
pub struct Commodity {
    pub class: ClassId,
    pub pieces: Range<PieceIndex>,
    pub bundles: Range<BundleIndex>,
    pub definitions: u32,
}

#[derive(Clone)]
pub struct Piece {
    pub var: Var,
    pub block: BlockId,
    pub nodes: Range<u32>,
    /// The bundle whose state the first node has. Without one, the piece starts at a definition.
    pub entry: Option<BundleIndex>,
    /// The bundle whose state the last node has. Without one, the value dies in the piece.
    pub exit: Option<BundleIndex>,
}

#[derive(Clone)]
pub struct Node {
    /// The ticks for which the node lasts. After a last use there are none.
    pub ticks: Range<Tick>,
    /// Lanes that fixed registers and calls make unusable during these ticks.
    pub barred: Lanes,
    pub link: Link,
}

/// How a variable gets into a node from the one before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// The piece's first node, at the top of the block.
    Enter,
    /// Any [`Step`], in the gap at this position. No lane of `held` can be entered.
    Crossbar { position: u32, held: Lanes, flags_live: bool },
    /// An instruction reads the variable. Its state can then change only in the ways that are free.
    Use { inst: InstId, operand: OperandIndex },
    /// An instruction reads the variable for the last time. The node's state is always [`State::HOME`].
    LastUse { inst: InstId, operand: OperandIndex },
    /// The piece's first node, after a definition.
    Def { inst: InstId, operand: OperandIndex },
    /// An instruction reads the variable and defines it again.
    Update { inst: InstId, read: OperandIndex, written: OperandIndex },
}

impl Piece {
    /// The bundles that the piece starts and ends at, each with the node that has the bundle's state.
    #[inline]
    pub(super) fn bundle_ends(&self) -> impl Iterator<Item = (BundleIndex, NodeIndex)> {
        let ends = [(self.entry, self.nodes.start), (self.exit, self.nodes.end - 1)];
        ends.into_iter().filter_map(|(bundle, node)| Some((bundle?, node as usize)))
    }
}

impl Link {
    /// The instruction, the operand that it reads and the one that it writes.
    #[inline]
    pub fn operands(self) -> Option<(InstId, Option<OperandIndex>, Option<OperandIndex>)> {
        match self {
            Link::Enter | Link::Crossbar { .. } => None,
            Link::Use { inst, operand } | Link::LastUse { inst, operand } => Some((inst, Some(operand), None)),
            Link::Def { inst, operand } => Some((inst, None, Some(operand))),
            Link::Update { inst, read, written } => Some((inst, Some(read), Some(written))),
        }
    }
}

pub struct ClassTables {
    pub file: usize,
    pub lanes: Lanes,
    pub units: [u64; MAX_LANES],
    /// The bit set of the charges that each lane incurs.
    pub charges: [u64; MAX_LANES],
    /// For each byte of a set of units, the lanes that contain one of them.
    by_unit_byte: Vec<[Lanes; 256]>,
}

impl ClassTables {
    /// Whether the class fits the kernel's narrow rows.
    #[inline]
    pub(super) fn is_narrow(&self) -> bool {
        self.lanes >> NARROW_LANES == 0
    }

    /// The lanes that incur any charge of this bit set.
    pub(super) fn lanes_incurring(&self, charges: u64) -> Lanes {
        let lanes = lanes_of(if charges == 0 { 0 } else { self.lanes })
            .filter(|&lane| self.charges[usize::from(lane)] & charges != 0);
        lanes.fold(0, |set, lane| set | 1 << lane)
    }
    /// The lanes that overlap a set of units.
    #[inline]
    pub fn lanes_with(&self, mut units: u64) -> Lanes {
        let mut lanes = 0;
        for table in &self.by_unit_byte {
            lanes |= table[usize::from(units as u8)];
            units >>= 8;
            // The early way out also keeps the compiler from using a gather instruction, which is far slower.
            if units == 0 {
                break;
            }
        }
        lanes
    }
}

pub fn indices(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

/// The first tick after the gap at `position`: that instruction's uses, or the block's exit.
pub fn tick_after(block: BlockId, position: u32) -> Tick {
    2 * (position + block.as_u32()) + 1
}

impl Network<'_> {
    pub fn tables_of(&self, var: Var) -> &ClassTables {
        &self.classes[self.commodities[var].class]
    }

    /// What the instructions cost at the least.
    pub fn floor(&self) -> i64 {
        self.floors.values().map(|&floor| i64::from(floor)).sum()
    }

    /// The nodes of a non-empty run of pieces.
    pub fn nodes_of(&self, pieces: &Range<PieceIndex>) -> Range<NodeIndex> {
        self.pieces[pieces.start as usize].nodes.start as usize..self.pieces[pieces.end as usize - 1].nodes.end as usize
    }

    /// For each operand, the node whose place it has: the one before a read, and the one after a write.
    pub(super) fn operand_nodes(&self) -> Vec<u32> {
        let mut nodes = vec![0; self.problem.operands.len()];
        for (index, node) in (0..).zip(&self.nodes) {
            let Some((_, read, written)) = node.link.operands() else { continue };
            read.into_iter().for_each(|operand| nodes[operand as usize] = index - 1);
            written.into_iter().for_each(|operand| nodes[operand as usize] = index);
        }
        nodes
    }

    /// What crossing a crossbar of `piece` costs, or `None` if its registers cannot do it. It takes no account of
    /// which lanes are held.
    #[inline]
    pub fn step_cost(&self, piece: &Piece, flags_live: bool, step: Step) -> Option<i64> {
        let variable = &self.problem.variables[piece.var];
        let weight = self.problem.blocks[piece.block].weight;
        let load = if flags_live { &variable.load_keeping_flags } else { &variable.load };
        let stored = step.store.map_or(Some(0), |lane| variable.store()?.price(1 << lane, weight))?;
        let moved = match (step.moved, step.load) {
            (Some((from, to)), _) => self.problem.classes[variable.class].copy.price(1 << from | 1 << to, weight)?,
            (None, Some(lane)) => load.price(1 << lane, weight)?,
            (None, None) => 0,
        };
        Some(stored + moved)
    }

    /// The allocation that a state for every node stands for, dead code included. It costs what the flow does.
    pub fn allocation(&self, states: &[State]) -> Allocation {
        let (places, edits) = self.code(states);
        Allocation::new(self.problem, places, edits)
    }

    /// The place of each operand in a flow, and its edits in order.
    pub(super) fn code(&self, states: &[State]) -> (Vec<Place>, Vec<Edit>) {
        let mut places = vec![Place::OPEN; self.problem.operands.len()];
        let mut parallel = Vec::new();
        for piece in &self.pieces {
            for node in indices(&piece.nodes) {
                let link = self.nodes[node].link;
                if let Some((_, read, written)) = link.operands() {
                    read.into_iter().for_each(|operand| places[operand as usize] = states[node - 1].place());
                    written.into_iter().for_each(|operand| places[operand as usize] = states[node].place());
                } else if let Link::Crossbar { position, .. } = link {
                    let step = Step::between(states[node - 1], states[node]);
                    let actions = [
                        step.store.map(|from| Action::Store { from }),
                        step.moved.map(|(from, to)| Action::Move { from, to }),
                        step.load.map(|to| Action::Load { to }),
                    ];
                    let edit = |action| Edit { block: piece.block, position, var: piece.var, action };
                    parallel.extend(actions.into_iter().flatten().map(edit));
                }
            }
        }
        parallel.sort_by_key(|edit| (edit.block, edit.position));
        let mut edits = Vec::with_capacity(parallel.len());
        for gap in parallel.chunk_by(|a, b| (a.block, a.position) == (b.block, b.position)) {
            sequence(self.problem, gap, &mut edits);
        }
        (places, edits)
    }
}
