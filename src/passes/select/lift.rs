//! Lifts a function's instructions into one expression DAG.
//!
//! Each node has a place where it would be computed, which dominates those of its users. A node for an instruction's
//! result keeps that instruction's place. Constants and parts of addresses are merged, and float up to the last place
//! that dominates all their users. Loads and stores are never merged, and never float.

use super::decode::{Decoded, variable};
use super::facts::{Facts, Place};
use super::share::{Candidates, Demand, FarAccess, Plan};
use super::tile_id::TileId;
use super::tuning::{LONGEST_RISE, LONGEST_SUM, OUT_OF_REACH_SAVING};
use crate::llvm::mir::{Inst, Operand, Reg, Standard};
use crate::solvers::tiling::dag::{Constant, Dag, Node, NodeId, Op, wrap};
use crate::solvers::tiling::tile::{Address, BYTE, Base, Binding, Cost, Flags, Pattern, Root, Tile, TileSet};
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// What a node stands for in LLVM's code.
#[derive(Clone, Debug)]
pub enum Origin {
    /// The result of an instruction that stays.
    Input,
    /// A lifted instruction.
    Inst(TileId, Binding<NodeId>),
    /// The phi at this place, all of whose incoming values are the same sum.
    Phi(Place, SmallVec<[NodeId; 4]>),
    /// One instruction's use of a distant sum, which could be computed again there.
    Use(NodeId, Reg),
    /// A part of one or more instructions.
    Part { function_wide: bool },
}

#[derive(Clone, Debug)]
pub struct Site {
    pub place: Place,
    pub origin: Origin,
    pub result: Option<Reg>,
    pub is_root: bool,
    pub parents: u32,
}

impl Site {
    pub fn is_part(&self) -> bool {
        matches!(self.origin, Origin::Part { .. })
    }

    /// Its instruction stands at its place, and not before it.
    pub fn is_in_place(&self) -> bool {
        matches!(self.origin, Origin::Inst(..) | Origin::Input)
    }
}

#[derive(Default)]
pub struct Lifted {
    pub dag: Dag,
    pub sites: PrimaryMap<NodeId, Site>,
    /// Copies that give a node another name.
    pub copies: Vec<(Place, NodeId)>,
}

/// Stands for the region of a node that the whole function shares. Real regions are numbered from one.
const FUNCTION_WIDE: u32 = 0;

struct Lifter<'a> {
    facts: &'a Facts<'a>,
    tiles: &'a TileSet,
    plan: &'a Plan,
    lifted: Lifted,
    candidates: Candidates,
    /// By virtual register.
    nodes: Vec<Option<NodeId>>,
    /// With their regions.
    merged: FxHashMap<(Node, u32), NodeId>,
    place: Place,
}

/// Lifts once to learn what might be shared, and again if anything is.
pub fn lift(facts: &Facts, tiles: &TileSet, decoded: &[Option<Decoded>], registers: usize) -> Lifted {
    let run = |plan: &Plan| {
        let (lifted, candidates, merged) = Default::default();
        let mut lifter =
            Lifter { facts, tiles, plan, lifted, candidates, nodes: vec![None; registers], merged, place: 0 };
        lifter.function(decoded);
        (lifter.lifted, lifter.candidates)
    };
    let (lifted, candidates) = run(&Plan::default());
    let plan = Plan::new(facts, &tiles.machine.prices, candidates);
    if plan.is_empty() { lifted } else { run(&plan).0 }
}

impl Lifter<'_> {
    fn function(&mut self, decoded: &[Option<Decoded>]) {
        let facts = self.facts;
        let mut is_lifted = vec![false; facts.insts.len()];
        for place in facts.cfg.reverse_postorder().iter().flat_map(|&block| facts.blocks[block].places.clone()) {
            self.place = place;
            let inst = facts.insts[place];
            // The coalescer puts a register variable in place of its copies, even past a call that changes it. So a
            // copy gets no node, and its readers stay where they are.
            let lacks_node = |source: &Operand| source.reg.is_virtual() && self.nodes[source.reg.index()].is_none();
            if facts.places[place].copies_register_variable || inst.is_copy() && lacks_node(&inst.operands[1]) {
                continue;
            }
            let lifted = match &decoded[place] {
                Some(decoded) => self.instruction(decoded),
                None if inst.is_copy() => self.copy(inst),
                None if inst.standard == Standard::Phi => self.phi(inst),
                None => None,
            };
            is_lifted[place] = lifted.is_some();
            for operand in inst.operands.iter().filter(|o| lifted.is_none() && o.is_def && o.reg.is_virtual()) {
                let node = Node::new(Op::Input, facts.live.width(operand.reg), &[], operand.reg.index() as i64);
                self.place = place;
                self.define(node, Origin::Input, Some(operand.reg));
            }
        }
        let staying = facts.insts.iter().zip(is_lifted).filter(|(_, is_lifted)| !is_lifted);
        for operand in staying.flat_map(|(inst, _)| &inst.operands).filter(|o| o.reg.is_virtual() && !o.is_def) {
            if let Some(node) = self.nodes[operand.reg.index()] {
                self.lifted.sites[node].is_root = true;
            }
        }
        self.rise_above_flags();
    }

    fn add(&mut self, node: Node, origin: Origin) -> NodeId {
        node.arguments.iter().for_each(|&argument| self.lifted.sites[argument].parents += 1);

        self.lifted.sites.push(Site { place: self.place, origin, result: None, is_root: false, parents: 0 });
        self.lifted.dag.add(node)
    }

    fn define(&mut self, node: Node, origin: Origin, result: Option<Reg>) -> NodeId {
        let id = self.add(node, origin);
        self.lifted.sites[id].result = result;
        result.into_iter().for_each(|reg| self.nodes[reg.index()] = Some(id));
        id
    }

    /// Finds or makes a part that has no effect and reads no memory.
    fn merge(&mut self, node: Node, function_wide: bool) -> NodeId {
        let key = (node, if function_wide { FUNCTION_WIDE } else { self.facts.places[self.place].region });
        if let Some(&known) = self.merged.get(&key) {
            let site = &mut self.lifted.sites[known];
            if site.is_part() {
                site.place = self.facts.meet(site.place, self.place);
            }
            if self.facts.dominates(site.place, self.place) {
                return known;
            }
        }
        let id = self.add(key.0.clone(), Origin::Part { function_wide });
        self.merged.insert(key, id);
        id
    }

    fn instruction(&mut self, decoded: &Decoded) -> Option<()> {
        let tile = decoded.tile.tile(self.tiles);
        // A register of a class that the target does not list as an integer one has no width to compute with. It can
        // only be what an opaque access stores.
        let stored = decoded.binding.registers[0].filter(|_| matches!(tile.pattern, Pattern::Op(Op::Access(_), ..)));
        let is_usable = |reg: Reg| self.facts.live.width(reg) != 0 || Some(reg) == stored;
        if !decoded.binding.leaves().all(|reg| self.nodes[reg.index()].is_some() && is_usable(reg)) {
            return None;
        }
        let mut binding = decoded.binding.map(|reg| self.nodes[reg.index()].unwrap_or_else(|| unreachable!()));
        if tile.pattern.has(Op::Widen) {
            self.lifted.dag.number(binding.registers[0]?).filter(|&number| number >= 0)?;
        }
        // A register that is named twice is replaced in both places or in neither.
        for (node, reg) in binding.registers.iter_mut().zip(decoded.binding.registers) {
            if let Some(reg) = reg.filter(|&reg| decoded.binding.leaves().filter(|&other| other == reg).count() == 1) {
                *node = self.distant_use(reg).or(*node);
            }
        }
        let node = match &tile.pattern {
            Pattern::Op(op, width, arguments) => {
                let address = (!tile.modes.is_empty()).then(|| self.address(tile, &binding.address));
                let address = address.map(|(base, offset)| self.offset(base, offset));
                self.operation(*op, *width, arguments, &binding, address)
            }
            Pattern::Immediate(width) => self.constant_node(binding.immediate, *width),
            Pattern::Number(width, value) => self.constant_node(Constant::number(*value), *width),
            Pattern::Address | Pattern::Register(..) => {
                let (base, offset) = self.address(tile, &binding.address);
                Node::new(Op::Offset, self.tiles.machine.pointer_width, &[base], offset)
            }
        };
        let sets_flags = matches!(self.facts.places[self.place].flags, Flags::Zero | Flags::Exact);
        let (is_root, offered) = (node.op.has_effect() || sets_flags, (node.op == Op::Constant).then(|| node.clone()));
        let id = self.define(node, Origin::Inst(decoded.tile, binding), decoded.result);
        self.lifted.sites[id].is_root = is_root;
        if let Some(node) = offered {
            let key = (node, self.facts.places[self.place].region);
            if self.merged.get(&key).is_none_or(|&known| self.lifted.sites[known].parents < 2) {
                self.merged.insert(key, id);
            }
        }
        Some(())
    }

    fn operation(
        &mut self,
        op: Op,
        width: u8,
        arguments: &[Pattern],
        binding: &Binding<NodeId>,
        address: Option<NodeId>,
    ) -> Node {
        let argument = |pattern: &Pattern| match pattern {
            Pattern::Register(number, _) => binding.registers[usize::from(*number)].expect("a slot fills it"),
            Pattern::Immediate(width) => self.constant(binding.immediate, *width, true),
            Pattern::Number(width, value) => self.constant(Constant::number(*value), *width, false),
            Pattern::Address => address.expect("the tile has modes"),
            Pattern::Op(op, width, arguments) => {
                let node = self.operation(*op, *width, arguments, binding, address);
                self.add(node, Origin::Part { function_wide: false })
            }
        };
        let arguments = arguments.iter().map(argument).collect();
        let value = if op == Op::Load { self.facts.places[self.place].memory.into() } else { 0 };
        Node { op, width, arguments, value }
    }

    fn constant_node(&mut self, constant: Constant, width: u8) -> Node {
        match constant.symbol {
            Some(_) => Node::new(Op::Offset, width, &[self.symbol(constant, false)], constant.value),
            None => Node::new(Op::Constant, width, &[], constant.value),
        }
    }

    /// A small 64-bit number is a 32-bit one widened, so that both widths share a register.
    fn constant(&mut self, constant: Constant, width: u8, is_encoded: bool) -> NodeId {
        if constant.symbol.is_some() {
            let symbol = self.symbol(constant, constant.value == 0);
            return self.offset(symbol, constant.value);
        }
        let widens = !self.tiles.rooted_at(Root::Op(Op::Widen, width)).is_empty();
        if widens && (0..=i32::MAX.into()).contains(&constant.value) {
            let narrow = self.constant(constant, 32, is_encoded);
            return self.merge(Node::new(Op::Widen, width, &[narrow], 0), false);
        }
        let is_large = is_encoded && width >= 32 && i8::try_from(constant.value).is_err();
        let function_wide = self.demand(constant, width, is_large);
        self.merge(Node::new(Op::Constant, width, &[], constant.value), function_wide)
    }

    fn symbol(&mut self, constant: Constant, would_gain: bool) -> NodeId {
        let (symbol, width) = (Constant { value: 0, ..constant }, self.tiles.machine.pointer_width);
        let function_wide = self.demand(symbol, width, would_gain);
        self.merge(Node::new(Op::Symbol, width, &[], constant.symbol.unwrap_or_default().into()), function_wide)
    }

    /// Notes that a constant takes four bytes here. Returns whether the plan shares it across the function.
    fn demand(&mut self, constant: Constant, width: u8, would_gain: bool) -> bool {
        if would_gain {
            let demand = Demand { place: self.place, saving: self.tiles.machine.prices.large_constant };
            self.candidates.constants.entry((constant, width)).or_default().push(demand);
        }
        self.plan.function_wide.contains(&(constant, width))
    }

    fn offset(&mut self, base: NodeId, offset: i64) -> NodeId {
        let node = Node::new(Op::Offset, self.tiles.machine.pointer_width, &[base], offset);
        if offset == 0 { base } else { self.merge(node, false) }
    }

    /// An address as a node and an offset from it.
    fn address(&mut self, tile: &Tile, address: &Address<NodeId>) -> (NodeId, i64) {
        let width = self.tiles.machine.pointer_width;
        let mut offset = address.displacement.value;
        let base = match address.base {
            Base::None => None,
            Base::Frame(object) => Some(self.merge(Node::new(Op::Frame, width, &[], object.into()), false)),
            Base::Register(base) if address.displacement.symbol.is_some() => Some(base),
            Base::Register(base) => Some(self.anchored(tile, address, base, &mut offset).unwrap_or(base)),
        };
        let index = address.index.map(|(index, scale)| {
            if scale == 1 {
                return index;
            }
            let count = self.merge(Node::new(Op::Constant, 0, &[], scale.ilog2().into()), false);
            self.merge(Node::new(Op::Shl, width, &[index, count], 0), false)
        });
        let is_near = i8::try_from(offset).is_ok();
        let symbol = address.displacement.symbol.map(|_| self.symbol(address.displacement, is_near));
        let terms = [symbol, base, index].into_iter().flatten();
        match terms.reduce(|sum, term| self.merge(Node::new(Op::Add, width, &[sum, term], 0), false)) {
            Some(sum) => (sum, offset),
            None => (self.merge(Node::new(Op::Constant, width, &[], offset), false), 0),
        }
    }

    /// Follows sums with numbers down to the register that they start from.
    fn start_of(&self, mut node: NodeId, mut offset: i64) -> (NodeId, i64) {
        for _ in 0..LONGEST_SUM {
            let Some((inner, added)) = self.lifted.dag.as_offset(node) else { break };
            (node, offset) = (inner, wrap(offset.wrapping_add(added), self.lifted.dag.nodes[node].width));
        }
        (node, offset)
    }

    /// Notes an access that a nearer base would shorten. If the plan has one, returns it and adjusts the offset.
    fn anchored(&mut self, tile: &Tile, address: &Address<NodeId>, base: NodeId, offset: &mut i64) -> Option<NodeId> {
        let (start, total) = self.start_of(base, *offset);
        let reg = self.lifted.sites[start].result.filter(|_| i32::try_from(total).is_ok())?;
        let near = tile.modes.iter().find(|mode| {
            let displacement = Constant::number(*mode.offsets.end());
            displacement.value > 0 && mode.accepts(&Address { displacement, ..*address })
        })?;
        let direct = tile.mode(&Address { displacement: Constant::number(total), ..*address });
        let saving = direct.map_or(OUT_OF_REACH_SAVING, |mode| mode.bytes.saturating_sub(near.bytes));
        if saving == 0 {
            return None;
        }
        let demand = Demand { place: self.place, saving: Cost::from(saving) * BYTE };
        let reach = (*near.offsets.start(), *near.offsets.end(), near.step);
        self.candidates.accesses.push(FarAccess { demand, base: reg, offset: total, reach });
        let anchor = *self.plan.anchors.get(&(self.place, reg))?;
        *offset = total - anchor.offset;
        let node = Node::new(Op::Offset, self.tiles.machine.pointer_width, &[start], anchor.offset);
        Some(self.merge(node, anchor.function_wide))
    }

    /// Whether the node is a variable, or a frame object's address, plus a number.
    fn is_sum(&self, node: NodeId) -> bool {
        let Lifted { dag, .. } = &self.lifted;
        dag.nodes[node].width == self.tiles.machine.pointer_width
            && dag.constant(node).is_none()
            && dag.as_offset(node).is_some()
    }

    fn distant_use(&mut self, reg: Reg) -> Option<NodeId> {
        let sum = self.nodes[reg.index()].filter(|&node| self.is_sum(node))?;
        let (here, there) = (self.facts.places[self.place], self.facts.places[self.lifted.sites[sum].place]);
        // The allocator repeats a frame object's address by itself.
        let is_frame = self.lifted.dag.nodes[self.start_of(sum, 0).0].op == Op::Frame;
        if is_frame || (here.block, here.region) == (there.block, there.region) {
            return None;
        }
        Some(self.add(Node::new(Op::Offset, self.tiles.machine.pointer_width, &[sum], 0), Origin::Use(sum, reg)))
    }

    fn copy(&mut self, inst: &Inst) -> Option<()> {
        if let Some(from) = self.facts.live.copied(inst) {
            let node = self.nodes[from.index()]?;
            self.nodes[inst.operands[0].reg.index()] = Some(node);
            self.lifted.copies.push((self.place, node));
            return Some(());
        }
        let [to, from] = &inst.operands[..] else { return None };
        let node = self.distant_use(variable(from).filter(|_| to.reg.is_physical())?)?;
        self.lifted.sites[node].is_root = true;
        Some(())
    }

    fn phi(&mut self, inst: &Inst) -> Option<()> {
        let incoming = inst.operands[1..].iter().step_by(2).map(|operand| self.nodes[variable(operand)?.index()]);
        let mut incoming: SmallVec<[NodeId; 4]> = incoming.collect::<Option<_>>()?;
        let (start, offset) = self.start_of(*incoming.first()?, 0);
        let is_same = |&node: &NodeId| self.is_sum(node) && self.start_of(node, 0) == (start, offset);
        let (phi, block) = (self.place, self.facts.places[self.place].block);
        let source = &self.lifted.sites[start];
        let above = self.facts.places[source.place].block;
        let is_available = source.result.is_some() && above != block && self.facts.block_dominates(above, block);
        if !(self.facts.can_hoist && is_available && incoming.iter().all(is_same)) {
            return None;
        }
        let after_phis =
            (phi..self.facts.blocks[block].places.end).find(|&at| self.facts.insts[at].standard != Standard::Phi);
        self.place = after_phis.filter(|&at| !self.facts.insts[at].traits.is_label)?;
        incoming.sort();
        incoming.dedup();
        let node = Node::new(Op::Offset, self.tiles.machine.pointer_width, &[start], offset);
        self.define(node, Origin::Phi(phi, incoming), Some(inst.operands[0].reg));
        Some(())
    }

    /// A shared part between a comparison and its branch moves above the comparison, where short forms can be used.
    fn rise_above_flags(&mut self) {
        let (facts, Lifted { dag, sites, .. }) = (self.facts, &mut self.lifted);
        for (id, node) in &dag.nodes {
            let site = &sites[id];
            if !site.is_part() || site.parents < 2 || !facts.places[site.place].flags_live_before {
                continue;
            }
            let earlier =
                (facts.blocks[facts.places[site.place].block].places.start..site.place).rev().take(LONGEST_RISE);
            let Some(place) = earlier.into_iter().find(|&place| !facts.places[place].flags_live_before) else {
                continue;
            };
            if node.arguments.iter().all(|&argument| sites[argument].is_ready_before(facts, place)) {
                sites[id].place = place;
            }
        }
    }
}

impl Site {
    /// Whether its value can be used by an instruction that is at this place, or inserted before it.
    pub fn is_ready_before(&self, facts: &Facts, place: Place) -> bool {
        facts.dominates(self.place, place) && !(self.is_in_place() && self.place == place)
    }

    pub fn flags(&self, facts: &Facts) -> Flags {
        if self.is_in_place() { facts.places[self.place].flags } else { facts.flags_before(self.place) }
    }
}
