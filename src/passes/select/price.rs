//! What a match costs: the instruction's bytes, and what the allocator is expected to pay for its registers.
//!
//! The second part is the answer to section 7.7 of Koes 2009. Without it a selector shares whatever saves a byte, and
//! the spills that follow take the gain back.

use super::facts::{Facts, Place};
use super::lift::{Lifted, Origin, Site};
use super::live::Pressure;
use super::tile_id::TileId;
use super::tuning::{BUSY, FIRST_LOCAL, PLAIN_USE_THIRDS, RELOADS_IN_SAVE};
use crate::llvm::Function;
use crate::llvm::mir::Reg;
use crate::solvers::tiling::dag::{NodeId, Op};
use crate::solvers::tiling::tile::{BYTE, Base, Binding, Cost, Pattern, Prices, TileSet};
use cranelift_entity::SecondaryMap;

pub struct Pricer<'a> {
    facts: &'a Facts<'a>,
    tiles: &'a TileSet,
    lifted: &'a Lifted,
    prices: &'a Prices,
    /// For the nodes that a cover may well do without.
    pressure: SecondaryMap<NodeId, Pressure>,
    /// For a part, the last place in the layout that may use it.
    last_use: SecondaryMap<NodeId, Place>,
    /// A guess at each local object's distance from the stack pointer.
    frame_offsets: Vec<i64>,
}

impl<'a> Pricer<'a> {
    pub fn new(function: &Function, facts: &'a Facts, tiles: &'a TileSet, lifted: &'a Lifted) -> Pricer<'a> {
        let mut last_use = SecondaryMap::<NodeId, Place>::with_capacity(lifted.sites.len());
        for (id, node) in lifted.dag.nodes.iter().rev() {
            let last = if lifted.sites[id].is_part() { last_use[id] } else { lifted.sites[id].place };
            node.arguments.iter().for_each(|&argument| last_use[argument] = last_use[argument].max(last));
        }
        let mut pressure = SecondaryMap::with_capacity(lifted.sites.len());
        for (id, site) in &lifted.sites {
            let is_sum = lifted.dag.constant(id).is_none() && lifted.dag.as_offset(id).is_some();
            pressure[id] = match (&site.origin, site.result) {
                (&Origin::Part { function_wide }, _) => {
                    facts.live.pressure_over([site.place, last_use[id].max(site.place)], function_wide)
                }
                (_, Some(reg)) if is_sum => facts.live.pressure_of(reg),
                _ => Pressure::None,
            };
        }
        Pricer {
            facts,
            tiles,
            lifted,
            prices: &tiles.machine.prices,
            pressure,
            last_use,
            frame_offsets: frame_offsets(function),
        }
    }

    /// The allocator can repeat a constant or a frame address only while it is computed from no register.
    pub fn allows(&self, root: NodeId, leaves: &[NodeId]) -> bool {
        let is_repeatable = self.lifted.dag.constant(root).is_some() || self.is_frame_address(root);
        leaves.is_empty() || !is_repeatable || self.lifted.sites[root].result.is_none()
    }

    /// `spanned` is empty for LLVM's own choice.
    pub fn price(
        &self,
        root: NodeId,
        filled: Option<&(TileId, Binding<NodeId>)>,
        leaves: &[NodeId],
        spanned: &[NodeId],
    ) -> Cost {
        let site = &self.lifted.sites[root];
        let instruction = match filled {
            Some((tile, binding)) => self.bytes(site, *tile, binding) * BYTE,
            // A copy to an argument register.
            None if site.is_root && matches!(site.origin, Origin::Use(..)) => self.prices.copy,
            // A phi that stays shares the register, or the slot, of its incoming values.
            None if matches!(site.origin, Origin::Phi(..)) => return 0,
            None => 0,
        };
        let leaves_block = || self.facts.places[site.place].block != self.facts.places[self.last_use[root]].block;
        let holding = match site.is_part() {
            // It is its argument's register.
            true if self.lifted.dag.nodes[root].op == Op::Widen => 0,
            true if leaves_block() => self.prices.holding(self.pressure[root]) + self.prices.hoisting,
            true => self.prices.holding(self.pressure[root]) + self.prices.register,
            false => self.prices.holding(self.pressure[root]),
        };
        instruction + holding + leaves.iter().map(|&leaf| self.leaf(site, leaf, spanned)).sum::<Cost>()
    }

    fn bytes(&self, site: &Site, tile: TileId, binding: &Binding<NodeId>) -> Cost {
        let tile = tile.tile(self.tiles);
        let mut address = binding.address;
        if let Base::Frame(object) = address.base {
            let distance = usize::try_from(object).ok().and_then(|local| self.frame_offsets.get(local));
            address.displacement.value += distance.copied().unwrap_or(FIRST_LOCAL);
        }
        let mode = tile.mode(&address).or(tile.mode(&binding.address)).map_or(0, |mode| mode.bytes);
        let outlives = |node: NodeId| match self.lifted.sites[node].result {
            Some(reg) => self.is_needed(reg, site.place, usize::from(site.is_in_place())),
            None => self.lifted.sites[node].parents > 1,
        };
        // The allocator commutes an instruction if that saves the copy.
        let commutes = matches!(tile.pattern, Pattern::Op(op, ..) if op.commutes());
        let sources = &binding.registers[..1 + usize::from(commutes)];
        let is_copied = tile.copy_bytes > 0 && sources.iter().flatten().all(|&node| outlives(node));
        Cost::from(tile.bytes + mode + if is_copied { tile.copy_bytes } else { 0 })
    }

    fn is_needed(&self, reg: Reg, place: Place, later: usize) -> bool {
        let block = self.facts.places[place].block;
        self.facts.live.is_needed(reg, block, place + later, self.facts.blocks[block].places.end)
    }

    fn leaf(&self, user: &Site, leaf: NodeId, spanned: &[NodeId]) -> Cost {
        let site = &self.lifted.sites[leaf];
        let [here, there] = [user, site].map(|site| self.facts.places[site.place]);
        let is_distant = here.region != there.region || !site.is_part() && here.block != there.block;
        let reload = match site.result {
            Some(reg) if self.is_frame_address(leaf) && self.pressure[leaf] != Pressure::None => {
                self.frame_address(reg, self.pressure[leaf])
            }
            // A new value keeps no register there from one use to the next, and its reload displaces another.
            None if site.is_part() && self.facts.live.is_crowded[user.place] => 2 * self.prices.reload,
            _ if !is_distant => 0,
            Some(reg) if self.lifted.dag.constant(leaf).is_none() => self.reload(reg, user, spanned),
            _ if self.pressure[leaf] == Pressure::Spill => self.prices.reload,
            _ => 0,
        };
        let extension = match site.result {
            None if site.is_part() => {
                self.prices.register_use + if here.block == there.block { 0 } else { self.prices.hoisted_use }
            }
            Some(reg) if !self.is_needed(reg, user.place, 0) => self.extension(user, spanned),
            _ => 0,
        };
        reload + extension
    }

    /// The allocator repeats a frame address after a call, unless it has enough uses to repay a saved register.
    fn frame_address(&self, reg: Reg, pressure: Pressure) -> Cost {
        let uses = if pressure == Pressure::Call { self.facts.live.use_count(reg).min(1 << 16) as Cost } else { 0 };
        self.prices.reload * RELOADS_IN_SAVE / uses.max(RELOADS_IN_SAVE)
    }

    /// The more uses a value has, the likelier it is to be in a register where they are short.
    fn reload(&self, reg: Reg, user: &Site, spanned: &[NodeId]) -> Cost {
        let spanned_results = spanned.iter().filter_map(|&node| self.lifted.sites[node].result);
        let mut registers = std::iter::once(reg).chain(spanned_results);
        if !registers.any(|reg| self.facts.live.pressure_of(reg) == Pressure::Spill) {
            return 0;
        }
        let whole = self.prices.reload;
        let price = if matches!(user.origin, Origin::Use(..)) && spanned.is_empty() {
            whole * PLAIN_USE_THIRDS / 3
        } else {
            whole
        };
        price * BUSY / (BUSY + self.facts.live.use_count(reg).min(1 << 16) as Cost)
    }

    fn is_frame_address(&self, node: NodeId) -> bool {
        self.lifted.dag.as_offset(node).is_some_and(|(base, _)| self.lifted.dag.nodes[base].op == Op::Frame)
    }

    /// A register that must now live longer. That is free if it takes the place of one that no longer does.
    fn extension(&self, user: &Site, spanned: &[NodeId]) -> Cost {
        let sites = || spanned.iter().map(|&node| &self.lifted.sites[node]);
        if sites().any(|site| site.result.is_some()) && !sites().any(|site| site.is_root) {
            return 1;
        }
        let pressures = sites().filter_map(|site| site.result).map(|reg| self.facts.live.pressure_of(reg));
        let pressure = pressures.fold(self.facts.live.pressure[user.place], Pressure::max);
        1 + self.prices.register_use + self.prices.holding(pressure)
    }
}

/// LLVM puts the objects with the most uses for their size nearest, which mostly means the small ones.
fn frame_offsets(function: &Function) -> Vec<i64> {
    let size = |object: i32| function.frame_object(object).map_or(0, |object| object.bytes.min(1 << 20) as i64);
    let mut objects: Vec<(i64, i32)> = (0..function.info.frame_objects.end).map(|at| (size(at), at)).collect();
    objects.sort();
    let mut offsets = vec![0; objects.len()];
    let mut next = FIRST_LOCAL;
    for (size, object) in objects {
        offsets[object as usize] = next;
        next += size;
    }
    offsets
}
