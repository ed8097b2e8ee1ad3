//! Builds the network.
//!
//! A variable gets a crossbar before and after each instruction that names it, at both ends of each block that it is
//! live across, and before the first call of each stretch between those. Nowhere else can it change its state,
//! unless the network has *early loads*: see [`Network::with_early_loads`].

use super::{BundleIndex, ClassTables, Commodity, Link, Network, Node, Piece, PieceIndex, Tick, tick_after};
use crate::model::allocation::Unallocatable;
use crate::model::problem::{
    Block, BlockId, ClassId, Cost, InstId, InstKind, Lanes, Liveness, MAX_LANES, OperandIndex, Problem, Role, Transfer,
    Var, Variable, lanes_of,
};
use crate::solvers::failure::Failure;
use crate::solvers::flow::kernel::INFINITE;
use crate::solvers::flow::tuning::FINEST_SCALE;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use std::ops::Range;

/// An instruction that names the variable in hand.
#[derive(Clone, Copy)]
struct Event {
    block: BlockId,
    inst: InstId,
    read: Option<OperandIndex>,
    written: Option<OperandIndex>,
}

struct Builder<'p, 'l> {
    network: Network<'p>,
    liveness: &'l Liveness,
    /// The lanes of each class that cannot be held through each tick.
    barred: PrimaryMap<ClassId, Vec<Lanes>>,
    /// The position of the first call at or after each instruction.
    next_call: Vec<u32>,
    /// Each block's first and last open gap.
    open: PrimaryMap<BlockId, Option<(u32, u32)>>,
    early_loads: bool,
}

/// The piece being built.
struct Cursor {
    block: BlockId,
    class: ClassId,
    /// The variable gets a crossbar before the flags become live.
    loads_early: bool,
    first_node: u32,
    entered: bool,
    /// The first gap that has not been considered for a crossbar.
    position: u32,
    /// Lanes that the variable may stay in beside a fixed copy of itself, and the tick at which each such right began.
    shared: smallvec::SmallVec<[(u8, Tick); 2]>,
}

impl<'p> Network<'p> {
    pub fn new(problem: &'p Problem) -> Result<Network<'p>, Unallocatable> {
        Ok(Network::with_liveness(problem, &Liveness::new(problem))?)
    }

    /// [`Network::new`], for a caller that has the problem's liveness.
    pub(in crate::solvers::flow) fn with_liveness(
        problem: &'p Problem,
        liveness: &Liveness,
    ) -> Result<Network<'p>, Failure> {
        Network::build(problem, liveness, false)
    }

    /// A variable that cannot be loaded while the flags are live gets one more crossbar in each stretch that ends with
    /// live flags, at the last gap where they are dead. Without it the variable must hold a register from the start of
    /// the stretch, even across a call.
    pub(in crate::solvers::flow) fn with_early_loads(
        problem: &'p Problem,
        liveness: &Liveness,
    ) -> Result<Network<'p>, Failure> {
        Network::build(problem, liveness, true)
    }

    fn build(problem: &'p Problem, liveness: &Liveness, early_loads: bool) -> Result<Network<'p>, Failure> {
        let weights: PrimaryMap<InstId, u32> =
            problem.blocks.values().flat_map(|block| block.insts().map(|_| block.weight)).collect();
        let scale = scale(problem)?;
        let floor = |(inst, &weight)| problem.forms_of(inst).iter().map(|form| form.cost.at(weight) as i32).min();
        let network = Network {
            problem,
            commodities: PrimaryMap::new(),
            pieces: Vec::new(),
            nodes: Vec::new(),
            bundles: Vec::new(),
            operand_pieces: vec![0; problem.operands.len()],
            residents: problem.blocks.keys().map(|_| Vec::new()).collect(),
            classes: problem.classes.keys().map(|class| tables(problem, class)).collect(),
            files: problem.file_count(),
            ticks: 2 * (problem.insts.len() + problem.blocks.len()),
            floors: weights.iter().map(|entry| floor(entry).unwrap_or_default()).collect(),
            weights,
            scale,
        };
        let mut builder = Builder {
            network,
            liveness,
            barred: problem.classes.keys().map(|class| barred(problem, class)).collect(),
            next_call: next_calls(problem),
            open: problem.blocks.keys().map(|block| open_gaps(problem, block)).collect(),
            early_loads,
        };
        builder.add_commodities();
        Ok(builder.network)
    }
}

/// The finest scale at which no variable's path can overflow.
fn scale(problem: &Problem) -> Result<i32, Failure> {
    let most = |a: Cost, b: Cost| Cost::new(a.bytes.max(b.bytes), a.time.max(b.time));
    let dearest = |t: Transfer| Cost::new(t.cost.bytes.saturating_add(t.surcharge), t.cost.time);
    let homes = problem.variables.values().flat_map(|v| [v.load, v.load_keeping_flags, v.store().unwrap_or_default()]);
    let transfer = homes.chain(problem.classes.values().map(|class| class.copy)).map(dearest).fold(Cost::FREE, most);
    let form = problem.forms.values().flatten().map(|form| form.cost).fold(Cost::FREE, most);
    let frame = problem.frame.cost(((1u128 << problem.frame.charges.len()) - 1) as u64, 2);
    let block = |block: &Block| {
        (block.insts.len() as i64 + 1).saturating_mul(2 * transfer.at(block.weight) + form.at(block.weight))
    };
    let worst = problem.blocks.values().map(block).fold(frame + 1, i64::saturating_add);
    match (i64::from(INFINITE / 2) / worst).min(FINEST_SCALE) {
        0 => Err(Failure::CostsTooLarge),
        scale => Ok(1 << scale.ilog2()),
    }
}

fn tables(problem: &Problem, id: ClassId) -> ClassTables {
    let class = &problem.classes[id];
    let (mut units, mut charges) = ([0; MAX_LANES], [0; MAX_LANES]);
    let mut by_unit = [0; 64];
    for lane in lanes_of(class.lanes()) {
        units[usize::from(lane)] = class.units(lane);
        charges[usize::from(lane)] = problem.charges_for(id, 1 << lane);
        lanes_of(class.units(lane)).for_each(|unit| by_unit[usize::from(unit)] |= 1 << lane);
    }
    let used = by_unit.iter().rposition(|&lanes| lanes != 0).map_or(0, |last| last / 8 + 1);
    let table = |eight: &[Lanes]| {
        let mut table = [0; 256];
        for byte in 1..table.len() {
            table[byte] = table[byte & (byte - 1)] | eight[byte.trailing_zeros() as usize];
        }
        table
    };
    let by_unit_byte = by_unit.chunks(8).take(used).map(table).collect();
    ClassTables { file: class.file.into(), lanes: class.lanes(), units, charges, by_unit_byte }
}

fn barred(problem: &Problem, class: ClassId) -> Vec<Lanes> {
    let lanes = |set| problem.lanes_in(set, class);
    let mut ticks = Vec::with_capacity(2 * (problem.insts.len() + problem.blocks.len()));
    for (id, block) in &problem.blocks {
        ticks.push(lanes(block.destroyed_on_entry) | lanes(problem.gap(id, block.insts.start).held));
        for inst in block.insts().map(|inst| &problem.insts[inst]) {
            ticks.extend([lanes(inst.before.held), lanes(inst.destroyed)]);
        }
        ticks.push(lanes(block.end.held));
    }
    ticks
}

fn next_calls(problem: &Problem) -> Vec<u32> {
    let mut next = vec![u32::MAX; problem.insts.len() + 1];
    for (id, inst) in problem.insts.iter().rev() {
        let at = id.as_u32() as usize;
        next[at] = if inst.kind == InstKind::Call { id.as_u32() } else { next[at + 1] };
    }
    next
}

fn open_gaps(problem: &Problem, block: BlockId) -> Option<(u32, u32)> {
    let insts = &problem.blocks[block].insts;
    let open = (insts.start..=insts.end).filter(|&position| problem.gap(block, position).open);
    open.clone().next().zip(open.clone().next_back())
}

impl Builder<'_, '_> {
    fn add_commodities(&mut self) {
        let problem = self.network.problem;
        let mut events: SecondaryMap<Var, Vec<Event>> = SecondaryMap::with_capacity(problem.variables.len());
        let mut blocks: SecondaryMap<Var, Vec<BlockId>> = SecondaryMap::with_capacity(problem.variables.len());
        for (id, block) in &problem.blocks {
            self.liveness.live_in[id].iter().for_each(|&var| blocks[var].push(id));
            for inst in block.insts() {
                for index in problem.insts[inst].operands.clone() {
                    let operand = problem.operands[index as usize];
                    let list = &mut events[operand.var];
                    if list.last().is_none_or(|event| event.inst != inst) {
                        list.push(Event { block: id, inst, read: None, written: None });
                    }
                    let event = list.last_mut().expect("just pushed");
                    *(if operand.role.is_def() { &mut event.written } else { &mut event.read }) = Some(index);
                    if blocks[operand.var].last() != Some(&id) {
                        blocks[operand.var].push(id);
                    }
                }
            }
        }
        let mut entry_piece = SecondaryMap::with_capacity(problem.blocks.len());
        for (var, variable) in &problem.variables {
            let first = self.network.pieces.len() as u32;
            let mut rest = &events[var][..];
            for &block in &blocks[var] {
                let (here, later) = rest.split_at(rest.iter().take_while(|event| event.block == block).count());
                entry_piece[block] = self.network.pieces.len() as u32;
                self.add_pieces(var, block, here);
                rest = later;
            }
            let pieces = first..self.network.pieces.len() as u32;
            let bundles = self.add_bundles(var, pieces.clone(), &entry_piece);
            let definitions = events[var].iter().filter(|event| event.read.is_none()).count() as u32;
            self.network.commodities.push(Commodity { class: variable.class, pieces, bundles, definitions });
        }
    }

    fn add_pieces(&mut self, var: Var, block: BlockId, events: &[Event]) {
        let problem = self.network.problem;
        let insts = problem.blocks[block].insts.clone();
        let class = problem.variables[var].class;
        let live_out = self.liveness.live_out[block].binary_search(&var).is_ok();
        let first_node = self.network.nodes.len() as u32;
        let entered = events.first().is_none_or(|event| event.read.is_some());
        let position = self.open[block].map_or(insts.end, |(first, _)| first);
        let Variable { load, load_keeping_flags, .. } = problem.variables[var];
        let loads_early = self.early_loads && load.lanes & !load_keeping_flags.lanes != 0;
        let shared = smallvec::SmallVec::new();
        let mut cursor = Cursor { block, class, loads_early, first_node, entered, position, shared };
        if entered {
            self.open_node(Link::Enter, tick_after(block, insts.start) - 1);
        }
        for (index, event) in events.iter().enumerate() {
            let (inst, at) = (event.inst, event.inst.as_u32());
            let uses = tick_after(block, at);
            let lives_on = events.get(index + 1).map_or(live_out, |next| next.read.is_some());
            if event.read.is_some() {
                self.add_crossbars(&mut cursor, at);
                self.close_node(&mut cursor, uses + 1);
            }
            for operand in [event.read, event.written].into_iter().flatten() {
                self.network.operand_pieces[operand as usize] = self.network.pieces.len() as u32;
            }
            let early = event.written.is_some_and(|operand| problem.operands[operand as usize].role == Role::EarlyDef);
            let link = match (event.read, event.written) {
                (Some(read), Some(written)) => Link::Update { inst, read, written },
                (Some(operand), None) if lives_on => Link::Use { inst, operand },
                (Some(operand), None) => Link::LastUse { inst, operand },
                (None, written) => Link::Def { inst, operand: written.expect("an event has an operand") },
            };
            self.open_node(link, uses + u32::from(!early));
            match (event.written, problem.insts[inst].kind) {
                (Some(_), _) => cursor.shared.clear(),
                (None, InstKind::CopyToFixed { lane }) => cursor.shared.push((lane, uses + 1)),
                (None, _) => {}
            }
            cursor.position = at + 1;
            if !lives_on {
                self.close_node(&mut cursor, uses + 1 + u32::from(event.written.is_some()));
                self.close_piece(var, &mut cursor, false);
            }
        }
        if live_out {
            let last = self.open[block].map_or(insts.start, |(_, last)| last);
            self.add_crossbars(&mut cursor, last);
            self.close_node(&mut cursor, tick_after(block, insts.end) + 1);
            self.close_piece(var, &mut cursor, true);
        }
    }

    /// Adds the crossbars of the stretch that ends at the gap `last`. A closed gap gives way to the nearest open one.
    fn add_crossbars(&mut self, cursor: &mut Cursor, last: u32) {
        let problem = self.network.problem;
        let block = cursor.block;
        let open = (cursor.position..=last).filter(|&position| problem.gap(block, position).open);
        let Some((first, last)) = open.clone().next().zip(open.clone().next_back()) else { return };
        let call = self.next_call[first as usize];
        let call = (first < call && call < last && problem.gap(block, call).open).then_some(call);
        let flags_are_dead = |&position: &u32| !problem.gap(block, position).flags_live;
        let early = if cursor.loads_early { open.rev().find(flags_are_dead) } else { None };
        let mut positions: smallvec::SmallVec<[u32; 4]> = [first, last].into_iter().chain(call).chain(early).collect();
        positions.sort_unstable();
        positions.dedup();
        for position in positions {
            let gap = problem.gap(block, position);
            let held = problem.lanes_in(gap.held, cursor.class);
            self.close_node(cursor, tick_after(block, position));
            self.open_node(Link::Crossbar { position, held, flags_live: gap.flags_live }, tick_after(block, position));
        }
        cursor.position = last + 1;
    }

    fn open_node(&mut self, link: Link, tick: Tick) {
        self.network.nodes.push(Node { ticks: tick..tick, barred: 0, link });
    }

    fn close_node(&mut self, cursor: &mut Cursor, end: Tick) {
        let node = self.network.nodes.last_mut().expect("a node is open");
        node.ticks.end = end;
        // What a definition must avoid at its own instruction is in its operand's allowed places.
        let start = match node.link {
            Link::Def { inst, .. } | Link::Update { inst, .. } => tick_after(cursor.block, inst.as_u32()) + 2,
            _ => node.ticks.start,
        };
        let barred = &self.barred[cursor.class];
        for tick in start..end {
            let mut lanes = barred[tick as usize];
            if !cursor.shared.is_empty() {
                let is_write = tick % 2 == 0;
                cursor.shared.retain(|&mut (lane, since)| tick == since || !is_write || lanes >> lane & 1 == 0);
                cursor.shared.iter().for_each(|&(lane, _)| lanes &= !(1 << lane));
            }
            node.barred |= lanes;
        }
    }

    fn close_piece(&mut self, var: Var, cursor: &mut Cursor, leaves: bool) {
        let nodes = cursor.first_node..self.network.nodes.len() as u32;
        cursor.first_node = nodes.end;
        cursor.shared.clear();
        self.network.residents[cursor.block].push(self.network.pieces.len() as u32);
        // The bundles' numbers come later.
        let (entry, exit) = (std::mem::take(&mut cursor.entered).then_some(0), leaves.then_some(0));
        self.network.pieces.push(Piece { var, block: cursor.block, nodes, entry, exit });
    }

    /// Joins each exit to the entries of the successors that the variable is live into.
    fn add_bundles(
        &mut self,
        var: Var,
        pieces: Range<PieceIndex>,
        entry_piece: &SecondaryMap<BlockId, PieceIndex>,
    ) -> Range<BundleIndex> {
        let Network { problem, pieces: all, bundles, .. } = &mut self.network;
        let first = bundles.len() as u32;
        if all[super::indices(&pieces)].iter().all(|piece| piece.entry.is_none()) {
            return first..first;
        }
        let end = |piece: PieceIndex, is_exit: bool| 2 * (piece - pieces.start) as usize + usize::from(is_exit);
        let mut ends = petgraph::unionfind::UnionFind::<usize>::new(2 * pieces.len());
        for index in pieces.clone().filter(|&index| all[index as usize].exit.is_some()) {
            for &successor in &problem.blocks[all[index as usize].block].successors {
                if self.liveness.live_in[successor].binary_search(&var).is_ok() {
                    ends.union(end(index, true), end(entry_piece[successor], false));
                }
            }
        }
        let mut numbers = vec![None; 2 * pieces.len()];
        for index in pieces.clone() {
            let piece = &mut all[index as usize];
            for (bundle, is_exit) in [(&mut piece.entry, false), (&mut piece.exit, true)] {
                let Some(bundle) = bundle else { continue };
                *bundle = *numbers[ends.find_mut(end(index, is_exit))].get_or_insert_with(|| {
                    bundles.push(index..index);
                    bundles.len() as u32 - 1
                });
                bundles[*bundle as usize].end = index + 1;
            }
        }
        first..bundles.len() as u32
    }
}
