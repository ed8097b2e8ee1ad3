//! Which constraints get prices, and where those are kept.
//!
//! Prices lie end to end in rows of one width: those on capacity, on exclusions, on operands, and on block
//! boundaries. The price of the home is always zero, since only differences between places matter.

use crate::model::problem::{ClassId, Cost, FormsId, InstId, MAX_LANES, Problem, lanes_of};
use crate::solvers::flow::cliques::{Cliques, own_ticks};
use crate::solvers::flow::kernel::INFINITE;
use crate::solvers::flow::network::{Link, NARROW_LANES, Network, NodeIndex, PieceIndex, indices};
use crate::solvers::flow::ties::TieGroups;
use crate::solvers::flow::tuning::relax::{BOUNDARY_GAIN, CAPACITY_GAIN, EXCLUSION_GAIN, OPERAND_GAIN};
use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntityRef, PrimaryMap};
use smallvec::SmallVec;
use std::ops::Range;

index_types! {
    /// Names a row of prices.
    pub RowId "row";
}

/// Stands for no piece.
pub const NONE: PieceIndex = PieceIndex::MAX;

/// No price may exceed this, because only up to here can it be rounded by adding a constant.
const MOST_PRICE: usize = 1 << 22;

/// The capacity prices of one register file: for each clique, one for each unit that a variable can use.
#[derive(Clone, Default)]
pub struct File {
    pub first_row: usize,
    pub rows_each: usize,
    /// For each unit, the charge that must be paid to use it.
    pub owners: Vec<Option<u8>>,
    /// Each class that has variables, with its pairs of a lane and a unit.
    pub classes: Vec<(ClassId, Vec<(u8, u8)>)>,
}

/// An instruction takes none of these forms, or the node after one of its reads is at home. See
/// [`TieGroups::overwriting`]. The row has the same price in every lane.
pub struct Exclusion {
    pub forms: SmallVec<[usize; 4]>,
    pub node: NodeIndex,
    pub row: RowId,
}

/// How the prices of a row move.
#[derive(Clone, Copy)]
pub struct StepScale {
    /// The size of each step is multiplied by this.
    pub gain: f32,
    /// No price goes beyond this, so that sums of them cannot overflow.
    pub limit: f32,
}

pub struct Layout<'n> {
    pub network: &'n Network<'n>,
    pub width: usize,
    pub cliques: Cliques,
    pub files: Vec<File>,
    pub capacity_rows: usize,
    /// The rows before this one price inequalities, and are never negative.
    pub unsigned_rows: usize,
    /// The instructions whose forms couple several variables, and their parts of `exclusions`.
    pub coupled: Vec<(InstId, Range<usize>)>,
    pub groups: PrimaryMap<FormsId, TieGroups>,
    pub exclusions: Vec<Exclusion>,
    /// For each operand that is read, the row of its exclusion, if it has one.
    pub exclusion_rows: Vec<PackedOption<RowId>>,
    /// For each operand of a coupled instruction, its row.
    pub operand_rows: Vec<PackedOption<RowId>>,
    /// For each operand, the node whose place it has.
    pub operand_nodes: Vec<u32>,
    /// For each piece whose exit is priced, its row for stale states. The row for current states is the next.
    pub exit_rows: Vec<PackedOption<RowId>>,
    /// For each bundle, the piece whose exit decides its state, or [`NONE`]. It precedes all that enter there, so a
    /// variable's pieces form a forest, and only the other exits need prices.
    pub parents: Vec<PieceIndex>,
    /// For each bundle, the first piece that starts there.
    pub first_entries: Vec<PieceIndex>,
    pub step_scales: Vec<StepScale>,
}

/// The size of an ordinary cost in code of this weight, in the network's scale.
pub fn typical_cost(network: &Network, weight: u32) -> f32 {
    Cost::new(1, 1).at(weight) as f32 * network.scale as f32
}

impl<'n> Layout<'n> {
    pub fn new(network: &'n Network<'n>) -> Layout<'n> {
        let narrow = network.commodities.keys().all(|var| network.tables_of(var).is_narrow());
        let mut layout = Layout {
            network,
            width: if narrow { NARROW_LANES } else { MAX_LANES },
            cliques: Cliques::new(network),
            files: vec![File::default(); network.files],
            capacity_rows: 0,
            coupled: Vec::new(),
            unsigned_rows: 0,
            groups: network.problem.forms.keys().map(|_| TieGroups::default()).collect(),
            exclusions: Vec::new(),
            exclusion_rows: vec![None.into(); network.problem.operands.len()],
            operand_rows: vec![None.into(); network.problem.operands.len()],
            operand_nodes: network.operand_nodes(),
            exit_rows: vec![None.into(); network.pieces.len()],
            parents: vec![NONE; network.bundles.len()],
            first_entries: vec![NONE; network.bundles.len()],
            step_scales: Vec::new(),
        };
        layout.add_capacities();
        layout.capacity_rows = layout.step_scales.len();
        layout.add_couplings();
        layout.unsigned_rows = layout.step_scales.len();
        layout.add_operands();
        layout.add_boundaries();
        layout
    }

    /// The cliques that a node of a variable in this file belongs to.
    #[inline]
    pub fn cliques_of(&self, file: usize, node: NodeIndex) -> Range<usize> {
        self.cliques.during(file, &own_ticks(self.network, node))
    }

    /// The row of an operand of a coupled instruction.
    #[inline]
    pub fn operand_row(&self, operand: usize) -> RowId {
        self.operand_rows[operand].expect("every operand of a coupled instruction has a row")
    }

    fn add_capacities(&mut self) {
        let network = self.network;
        let mut used: PrimaryMap<ClassId, bool> = network.classes.keys().map(|_| false).collect();
        network.commodities.values().for_each(|commodity| used[commodity.class] = true);
        // For each clique: its nodes, their lengths in cliques together, and a block's weight and longest node.
        let mut clique_stats: Vec<Vec<(f32, f32, u32, usize)>> =
            self.cliques.ticks.iter().map(|ticks| vec![Default::default(); ticks.len()]).collect();
        for piece in &network.pieces {
            let file = network.tables_of(piece.var).file;
            for run in indices(&piece.nodes).map(|node| self.cliques_of(file, node)) {
                for (count, length, weight, longest) in &mut clique_stats[file][run.clone()] {
                    (*count, *length) = (*count + 1.0, *length + run.len() as f32);
                    (*weight, *longest) = (network.problem.blocks[piece.block].weight, run.len().max(*longest));
                }
            }
        }
        for (index, clique_stats) in clique_stats.into_iter().enumerate() {
            let classes: Vec<ClassId> = used.keys().filter(|&c| used[c] && network.classes[c].file == index).collect();
            let mut file = describe_file(network, &classes);
            (file.first_row, file.rows_each) = (self.step_scales.len(), file.owners.len().div_ceil(self.width));
            for (count, length, weight, longest) in clique_stats {
                // A node feels the prices of all its cliques together, so those that long nodes share move slowly.
                let gain = CAPACITY_GAIN * typical_cost(network, weight) * (count / length).sqrt().sqrt();
                let limit = (INFINITE as usize / longest / file.owners.len()).min(MOST_PRICE) as f32;
                self.step_scales.extend(std::iter::repeat_n(StepScale { gain, limit }, file.rows_each));
            }
            self.files[index] = file;
        }
    }

    fn add_couplings(&mut self) {
        let network = self.network;
        let problem = network.problem;

        for inst in problem.insts.keys().filter(|&inst| couples(problem, inst)) {
            let forms = problem.insts[inst].forms;
            if self.groups[forms].forms.is_empty() {
                self.groups[forms] = TieGroups::new(problem, forms);
            }
            let first = self.exclusions.len();
            for (position, operand) in problem.insts[inst].operand_range().enumerate() {
                let node = self.operand_nodes[operand] as usize + 1;
                if network.nodes.get(node).is_none_or(|node| node.link != Link::Use { inst, operand: operand as u32 }) {
                    continue;
                }
                let forms = self.groups[forms].overwriting(problem, inst, position);
                if !forms.is_empty() {
                    let row = self.add_rows(1, typical_cost(network, network.weights[inst]) * EXCLUSION_GAIN);
                    self.exclusions.push(Exclusion { forms, node, row });
                    self.exclusion_rows[operand] = row.into();
                }
            }
            self.coupled.push((inst, first..self.exclusions.len()));
        }
    }

    fn add_operands(&mut self) {
        let network = self.network;
        for inst in self.coupled.iter().map(|&(inst, _)| inst).collect::<Vec<_>>() {
            for operand in network.problem.insts[inst].operand_range() {
                let row = self.add_rows(1, typical_cost(network, network.weights[inst]) * OPERAND_GAIN);
                self.operand_rows[operand] = row.into();
            }
        }
    }

    fn add_boundaries(&mut self) {
        let network = self.network;
        for (index, piece) in network.pieces.iter().enumerate() {
            if let Some(bundle) = piece.entry.filter(|&bundle| self.first_entries[bundle as usize] == NONE) {
                self.first_entries[bundle as usize] = index as u32;
            }
            let Some(bundle) = piece.exit.filter(|&bundle| self.first_entries[bundle as usize] == NONE) else {
                continue;
            };
            let weight = |piece: PieceIndex| network.problem.blocks[network.pieces[piece as usize].block].weight;
            let parent = &mut self.parents[bundle as usize];
            if *parent == NONE || weight(*parent) < weight(index as u32) {
                *parent = index as u32;
            }
        }
        let mut degrees = vec![0u32; network.bundles.len()];
        network.pieces.iter().filter_map(|piece| piece.exit).for_each(|bundle| degrees[bundle as usize] += 1);
        for (index, piece) in network.pieces.iter().enumerate() {
            if let Some(bundle) = piece.exit.filter(|&bundle| self.parents[bundle as usize] != index as u32) {
                let typical_cost = typical_cost(network, network.problem.blocks[piece.block].weight);
                let gain = BOUNDARY_GAIN * typical_cost / (degrees[bundle as usize] as f32).sqrt().sqrt();
                self.exit_rows[index] = self.add_rows(2, gain).into();
            }
        }
    }

    fn add_rows(&mut self, count: usize, gain: f32) -> RowId {
        self.step_scales.extend(std::iter::repeat_n(StepScale { gain, limit: MOST_PRICE as f32 }, count));
        RowId::new(self.step_scales.len() - count)
    }
}

/// Whether the cost of an instruction is more than a sum over its variables.
fn couples(problem: &Problem, inst: InstId) -> bool {
    let operands = problem.operands_of(inst);
    let several = operands.iter().any(|operand| operand.var != operands[0].var);
    several
        && match problem.forms_of(inst) {
            [only] => only.ties.iter().any(|tie| operands[usize::from(tie.a)].var != operands[usize::from(tie.b)].var),
            _ => true,
        }
}

fn describe_file(network: &Network, classes: &[ClassId]) -> File {
    let lanes = || {
        let tables = classes.iter().map(|&class| &network.classes[class]);
        tables.flat_map(|t| lanes_of(t.lanes).map(|lane| (t.units[usize::from(lane)], t.charges[usize::from(lane)])))
    };
    let all = lanes().fold(0, |all, (units, _)| all | units);
    let owner = |unit: u8| {
        let charges = lanes().filter(|(units, _)| units >> unit & 1 != 0).fold(u64::MAX, |set, (_, own)| set & own);
        lanes_of(charges).next()
    };
    let pairs = |&class: &ClassId| {
        let tables = &network.classes[class];
        let rank = |unit: u8| (all & ((1 << unit) - 1)).count_ones() as u8;
        let of_lane = |lane: u8| lanes_of(tables.units[usize::from(lane)]).map(move |unit| (lane, rank(unit)));
        (class, lanes_of(tables.lanes).flat_map(of_lane).collect())
    };
    File { owners: lanes_of(all).map(owner).collect(), classes: classes.iter().map(pairs).collect(), ..File::default() }
}
