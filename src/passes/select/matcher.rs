//! Finds the tiles that match at each node, through the tile set's index, and so states the tiling problem.
//!
//! LLVM's own instruction is always a node's first match, so a cover departs from it only for a gain. A tile spans a
//! load only if memory is unchanged since and nothing else needs the load, or else if it writes that same address.

use super::facts::Facts;
use super::lift::{Lifted, Origin};
use super::price::Pricer;
use super::tile_id::TileId;
use super::tuning::{ADDRESS_DEPTH, MANY_ARGUMENTS, MOST_ADDRESSES};
use crate::solvers::tiling::cover::{Choice, Match, Problem};
use crate::solvers::tiling::dag::{Constant, NodeId, Op, wrap};
use crate::solvers::tiling::tile::{Address, Base, Binding, Pattern, Root, Tile, TileSet};
use cranelift_entity::SecondaryMap;
use smallvec::{SmallVec, smallvec};

/// A tile and what fills it, or `None` for leaving LLVM's code as it is.
pub type Filled = Option<(TileId, Binding<NodeId>)>;
type Interior = SmallVec<[NodeId; 4]>;
type Addresses = SmallVec<[(Address<NodeId>, Interior); 4]>;

#[derive(Clone, Default)]
struct Partial {
    binding: Binding<NodeId>,
    address: Option<NodeId>,
    interior: Interior,
}

struct Matcher<'a> {
    facts: &'a Facts<'a>,
    tiles: &'a TileSet,
    lifted: &'a Lifted,
    pricer: &'a Pricer<'a>,
    problem: Problem,
    filled: Vec<Filled>,
    root: NodeId,
    /// The root's matches start here.
    first: usize,
}

/// Also returns what each of the problem's matches stands for.
pub fn match_all(facts: &Facts, tiles: &TileSet, lifted: &Lifted, pricer: &Pricer) -> (Problem, Vec<Filled>) {
    let (problem, filled) = Default::default();
    let mut matcher = Matcher { facts, tiles, lifted, pricer, problem, filled, root: NodeId::from_u32(0), first: 0 };
    let worthwhile = worth_a_register(lifted);
    for (node, site) in &lifted.sites {
        (matcher.root, matcher.first) = (node, matcher.filled.len());
        let is_input = matches!(site.origin, Origin::Input);
        matcher.keep();
        if !is_input && worthwhile[node] {
            matcher.retile();
        }
        let is_shared = site.parents + u32::from(site.is_root) > 1;
        let matches = matcher.first..matcher.filled.len();
        matcher.problem.nodes.push(Choice { matches, is_root: site.is_root, is_shared, is_input });
    }
    (matcher.problem, matcher.filled)
}

/// A part of one instruction is not split off, unless it is a constant or leads to a shared one.
fn worth_a_register(lifted: &Lifted) -> SecondaryMap<NodeId, bool> {
    let mut worthwhile = SecondaryMap::with_capacity(lifted.sites.len());
    for ((id, node), site) in lifted.dag.nodes.iter().zip(lifted.sites.values()) {
        worthwhile[id] = !site.is_part() || node.width != 0 && (site.parents > 1 || lifted.dag.number(id).is_some());
    }
    worthwhile
}

impl Matcher<'_> {
    fn keep(&mut self) {
        let site = &self.lifted.sites[self.root];
        let (mut leaves, filled) = match &site.origin {
            Origin::Part { .. } => return,
            Origin::Input => (SmallVec::new(), None),
            Origin::Inst(tile, binding) => (binding.leaves().collect(), Some((*tile, *binding))),
            Origin::Phi(_, incoming) => (incoming.clone(), None),
            Origin::Use(sum, _) => (smallvec![*sum], None),
        };
        leaves.sort();
        leaves.dedup();
        let mut interior = Interior::new();
        self.collect_parts(self.root, &mut interior);
        let cost = self.pricer.price(self.root, filled.as_ref(), &leaves, &[]);
        self.problem.matches.push(Match { cost, leaves, interior });
        self.filled.push(None);
    }

    fn collect_parts(&self, node: NodeId, parts: &mut Interior) {
        for &argument in &self.lifted.dag.nodes[node].arguments {
            if self.lifted.sites[argument].is_part() && self.lifted.dag.nodes[argument].width != 0 {
                parts.push(argument);
                self.collect_parts(argument, parts);
            }
        }
    }

    fn retile(&mut self) {
        let (dag, tiles) = (&self.lifted.dag, self.tiles);
        let node = &dag.nodes[self.root];
        let is_address = node.width == tiles.machine.pointer_width
            && matches!(node.op, Op::Offset | Op::Add | Op::Shl | Op::Symbol | Op::Frame);
        let roots = [
            Some(Root::Op(node.op, node.width)),
            dag.constant(self.root).map(|_| Root::Constant(node.width)),
            is_address.then_some(Root::Address),
        ];
        let need = self.lifted.sites[self.root].flags(self.facts);
        // Most tiles at a node reach the same address.
        let mut known: Option<(NodeId, Addresses)> = None;
        for index in roots.into_iter().flatten().flat_map(|root| TileId::rooted_at(tiles, root)) {
            let tile = index.tile(tiles);
            for swapped in [false, true] {
                let mut partial = Partial::default();
                if swapped && !self.can_swap(tile)
                    || !tile.flags.meets(need)
                    || !self.bind(tile, &tile.pattern, self.root, swapped, &mut partial)
                {
                    continue;
                }
                let Some(address) = partial.address else {
                    self.offer(index, partial.binding, partial.interior);
                    continue;
                };
                if known.as_ref().is_none_or(|(node, _)| *node != address) {
                    known = Some((address, self.addresses(address, ADDRESS_DEPTH)));
                }
                for (address, spanned) in known.iter().flat_map(|(_, addresses)| addresses) {
                    if tile.mode(address).is_some() {
                        let interior = partial.interior.iter().chain(spanned).copied().collect();
                        self.offer(index, Binding { address: *address, ..partial.binding }, interior);
                    }
                }
            }
        }
    }

    fn can_swap(&self, tile: &Tile) -> bool {
        match &tile.pattern {
            Pattern::Op(Op::Store, _, arguments) => matches!(arguments[1], Pattern::Op(op, ..) if op.commutes()),
            Pattern::Op(op, ..) => op.commutes(),
            _ => false,
        }
    }

    /// Records a match, unless one with the same leaves costs no more.
    fn offer(&mut self, tile: TileId, binding: Binding<NodeId>, mut interior: Interior) {
        let mut leaves: SmallVec<[NodeId; 4]> = binding.leaves().collect();
        leaves.sort();
        leaves.dedup();
        interior.retain(|node| *node != self.root);
        let are_usable = leaves.iter().all(|&leaf| self.can_be_leaf(leaf));
        if !are_usable || !self.has_room_for(leaves.len()) || !self.pricer.allows(self.root, &leaves) {
            return;
        }
        let cost = self.pricer.price(self.root, Some(&(tile, binding)), &leaves, &interior);
        if !self.problem.matches[self.first..].iter().any(|known| known.leaves == leaves && known.cost <= cost) {
            self.problem.matches.push(Match { cost, leaves, interior });
            self.filled.push(Some((tile, binding)));
        }
    }

    /// Among a call's arguments there may be no more free registers than LLVM's own code needs.
    fn has_room_for(&self, registers: usize) -> bool {
        let site = &self.lifted.sites[self.root];
        let needed = if let Origin::Inst(_, binding) = &site.origin { binding.leaves().count() } else { 0 };
        self.facts.places[site.place].arguments < MANY_ARGUMENTS || registers <= needed.max(1)
    }

    fn can_be_leaf(&self, node: NodeId) -> bool {
        self.problem.nodes.get(node).is_some_and(|choice| !choice.matches.is_empty())
    }

    /// Whether the pattern matches at the node. If so, `partial` has what fills it.
    fn bind(&self, tile: &Tile, pattern: &Pattern, id: NodeId, swapped: bool, partial: &mut Partial) -> bool {
        let dag = &self.lifted.dag;
        match pattern {
            Pattern::Register(number, _) => {
                self.can_be_leaf(id) && *partial.binding.registers[usize::from(*number)].get_or_insert(id) == id
            }
            Pattern::Address => *partial.address.get_or_insert(id) == id,
            Pattern::Immediate(_) | Pattern::Number(..) => {
                let Some(constant) = dag.constant(id) else { return false };
                match *pattern {
                    Pattern::Number(_, value) if constant == Constant::number(value) => {}
                    Pattern::Immediate(_) if tile.immediate_operand(constant).is_some() => {
                        partial.binding.immediate = constant
                    }
                    _ => return false,
                }
                self.span_constant(id, &mut partial.interior);
                true
            }
            Pattern::Op(op, width, patterns) => {
                let node = &dag.nodes[id];
                let is_same = node.op == *op && node.width == *width && node.arguments.len() == patterns.len();
                if !is_same || id != self.root && !self.can_span_operation(tile, pattern, id) {
                    return false;
                }
                partial.interior.push(id);
                let flip = usize::from(swapped && op.commutes());
                patterns.iter().enumerate().all(|(at, pattern)| {
                    let argument = node.arguments[at ^ flip];
                    let fits = !matches!(*pattern, Pattern::Register(_, width) if dag.nodes[argument].width != width);
                    fits && self.bind(tile, pattern, argument, swapped, partial)
                })
            }
        }
    }

    fn span_constant(&self, id: NodeId, interior: &mut Interior) {
        let chain = std::iter::successors(Some(id), |&id| self.lifted.dag.nodes[id].arguments.first().copied());
        interior.extend(chain.take(ADDRESS_DEPTH.into()).filter(|&id| self.lifted.dag.nodes[id].width != 0));
    }

    fn can_span_operation(&self, tile: &Tile, pattern: &Pattern, id: NodeId) -> bool {
        let (node, site) = (&self.lifted.dag.nodes[id], &self.lifted.sites[id]);
        let memory = self.facts.places[self.lifted.sites[self.root].place].memory;
        let is_private = site.parents == 1 && !site.is_root;
        (node.op != Op::Load || node.value == i64::from(memory))
            && (is_private || !pattern.has(Op::Load) || tile.pattern.has(Op::Store))
            && self.is_near(id)
    }

    /// Spanning a distant operation would keep its arguments in registers all the way.
    fn is_near(&self, id: NodeId) -> bool {
        let [here, there] = [self.root, id].map(|node| self.facts.places[self.lifted.sites[node].place]);
        self.lifted.sites[id].is_part() || (here.block, here.region) == (there.block, there.region)
    }

    /// The ways to see a node as base, index and displacement, with the nodes that each spans.
    fn addresses(&self, id: NodeId, depth: u8) -> Addresses {
        let (dag, width) = (&self.lifted.dag, self.tiles.machine.pointer_width);
        let node = &dag.nodes[id];
        let mut found = Addresses::new();
        if self.can_be_leaf(id) {
            found.push((Address { base: Base::Register(id), ..Address::default() }, Interior::new()));
        }
        let mut add = |address: Option<Address<NodeId>>, below: &[&Interior]| {
            let interior = std::iter::once(id).chain(below.iter().copied().flatten().copied());
            found.extend(address.filter(|_| found.len() < MOST_ADDRESSES).map(|address| (address, interior.collect())));
        };
        let only = |displacement| Address { displacement, ..Address::default() };
        match (node.op, &node.arguments[..]) {
            (Op::Frame, _) => add(Some(Address { base: Base::Frame(node.value as i32), ..Address::default() }), &[]),
            (Op::Symbol | Op::Constant | Op::Widen, _) => add(dag.constant(id).map(only), &[]),
            _ if depth == 0 => {}
            (Op::Offset, &[base]) => {
                for (address, below) in self.addresses(base, depth - 1) {
                    add(sum(address, only(Constant::number(node.value)), width), &[&below]);
                }
            }
            (Op::Add, &[left, right]) if self.is_near(id) || dag.number(right).is_some() => {
                let rights = self.addresses(right, (depth - 1).min(1));
                for (left, below_left) in self.addresses(left, depth - 1) {
                    for (right, below_right) in &rights {
                        add(sum(left, *right, width), &[&below_left, below_right]);
                    }
                }
            }
            (Op::Shl, &[index, count]) if self.is_near(id) && self.can_be_leaf(index) => {
                let scale = dag.number(count).filter(|count| (1..=3).contains(count)).map(|count| 1 << count);
                add(scale.map(|scale| Address { index: Some((index, scale)), ..Address::default() }), &[]);
            }
            _ => {}
        }
        found
    }
}

/// `None` if the sum has too many terms for an address.
fn sum(a: Address<NodeId>, b: Address<NodeId>, width: u8) -> Option<Address<NodeId>> {
    fn either<T>(a: Option<T>, b: Option<T>) -> Option<Option<T>> {
        (a.is_none() || b.is_none()).then(|| a.or(b))
    }
    let index = either(a.index, b.index)?;
    let (base, index) = match (a.base, b.base) {
        (base, Base::None) | (Base::None, base) => (base, index),
        (base, Base::Register(other)) | (Base::Register(other), base) => (base, either(index, Some((other, 1)))?),
        _ => return None,
    };
    let symbol = either(a.displacement.symbol, b.displacement.symbol)?;
    let value = wrap(a.displacement.value.wrapping_add(b.displacement.value), width);
    Some(Address { base, index, displacement: Constant { symbol, value } })
}
