//! The Lagrangian function (Koes 2009, section 6.1.2): its value at some prices, and the direction in which it rises.
//!
//! Prices are rounded to integers first, and the value is exact for those. Fractions only steer.

use super::balance::Balance;
use super::case::Case;
use super::forms::FormChooser;
use super::frame::FrameChoice;
use super::layout::{Exclusion, File, Layout, typical_cost};
use super::paths::{self, BaseCost, Flows, Paths, PriceTables};
use crate::model::problem::{ClassId, MAX_LANES, Places, Var};
use crate::solvers::flow::kernel::{Jump, Kernel, Real, Row, WithKernel};
use crate::solvers::flow::network::{NodeIndex, indices};
use crate::solvers::flow::threads;
use crate::solvers::flow::tuning::relax::{BATCH_NODES, FRAME_TOLERANCE};
use cranelift_entity::{EntityRef, SecondaryMap};
use rayon::prelude::*;
use std::ops::Range;

pub struct Query<'a> {
    pub layout: &'a Layout<'a>,
    pub case: &'a Case,
    /// The places that the case leaves to each node.
    pub allowed: &'a [Places],
    pub prices: &'a [f32],
    /// The tolerance of balanced flows, in typical costs.
    pub tolerance: f32,
}

pub trait Dual {
    /// A lower bound on the cost of every flow of the case, in the network's scale. Writes how far the cheapest flows
    /// break each priced constraint.
    fn evaluate(&mut self, query: &Query, gradient: &mut [f32]) -> i64;
    /// How much of a node was in each register at the last evaluation.
    fn flow(&self, node: NodeIndex) -> &[f32];
    fn frame_choice(&self) -> &FrameChoice;
    /// What each lane of a class cost over a run of cliques.
    fn capacity_price(&self, class: ClassId, run: Range<usize>) -> [i32; MAX_LANES];
}

type Fractions<K> = <<K as Kernel>::Row as Row>::Real;

struct Engine<K: Kernel> {
    kernel: K,
    threads: usize,
    base_costs: Vec<BaseCost<K::Row>>,
    jumps: Vec<Jump>,
    prices: Vec<K::Row>,
    capacity_sums: SecondaryMap<ClassId, Vec<K::Row>>,
    paths: Paths<K::Row>,
    chooser: FormChooser<K::Row>,
    frame_choice: FrameChoice,
    nodes: Vec<Fractions<K>>,
    current: Vec<Fractions<K>>,
    /// For each class, how its demand for each lane changes at each clique.
    demands: SecondaryMap<ClassId, Vec<Fractions<K>>>,
}

pub struct NewDual<'a> {
    pub layout: &'a Layout<'a>,
    pub threads: usize,
}

impl WithKernel for NewDual<'_> {
    type Output = Box<dyn Dual>;

    fn call<K: Kernel>(self, kernel: K) -> Box<dyn Dual> {
        let (network, zero) = (self.layout.network, Fractions::<K>::splat(0.0));
        let (base_costs, jumps) = paths::base_costs(self.layout);
        let (mut capacity_sums, mut demands) = (SecondaryMap::new(), SecondaryMap::new());
        for (file, ticks) in self.layout.files.iter().zip(&self.layout.cliques.ticks) {
            for &(class, _) in &file.classes {
                capacity_sums[class] = vec![K::Row::splat(0); ticks.len() + 1];
                demands[class] = vec![zero; ticks.len() + 1];
            }
        }
        Box::new(Engine {
            kernel,
            threads: if network.nodes.len() >= 2 * BATCH_NODES { self.threads } else { 1 },
            paths: Paths::new(&jumps),
            base_costs,
            jumps,
            prices: vec![K::Row::splat(0); self.layout.step_scales.len()],
            capacity_sums,
            chooser: FormChooser::default(),
            frame_choice: FrameChoice::default(),
            nodes: vec![zero; network.nodes.len()],
            current: vec![zero; network.pieces.len()],
            demands,
        })
    }
}

/// The nearest integer to a number no larger than 2²². The sum has it in its low bits.
#[inline(always)]
pub fn round(price: f32) -> i32 {
    const SHIFT: f32 = (3 << 22) as f32;
    (price + SHIFT).to_bits() as i32 - SHIFT.to_bits() as i32
}

impl<K: Kernel> Dual for Engine<K> {
    fn evaluate(&mut self, query: &Query, gradient: &mut [f32]) -> i64 {
        let Query { layout, allowed, tolerance, .. } = *query;
        let network = layout.network;
        let mut value = network.floor() * i64::from(network.scale) + self.set_prices(query);
        let priced = PriceTables {
            layout,
            base_costs: &self.base_costs,
            allowed,
            prices: &self.prices,
            capacity_sums: &self.capacity_sums,
            tolerance,
        };
        let (kernel, flows) = (self.kernel, Flows { nodes: &mut self.nodes, current: &mut self.current });
        value += match threads::pool(self.threads) {
            None => route(kernel, &mut self.paths, &priced, 0..network.commodities.len() as u32, flows),
            Some(pool) => pool.install(|| {
                let each = |paths: &mut _, (vars, flows)| route(kernel, paths, &priced, vars, flows);
                batches(layout, flows).into_par_iter().map_init(|| Paths::new(&self.jumps), each).sum::<i64>()
            }),
        };
        kernel.run(
            #[inline(always)]
            || {
                for &(inst, ref exclusions) in &layout.coupled {
                    let exclusions = &layout.exclusions[exclusions.clone()];
                    value += self.chooser.choose(&priced, inst, exclusions);
                    for Exclusion { forms, node, row } in exclusions {
                        let taken: f32 = forms.iter().map(|&form| self.chooser.shares[form]).sum();
                        Fractions::<K>::splat(taken + self.nodes[*node].total() - 1.0).write(gradient, row.index());
                    }
                    for (operand, &wanted) in network.problem.insts[inst].operand_range().zip(&self.chooser.wanted) {
                        let excess = self.nodes[layout.operand_nodes[operand] as usize] - wanted;
                        (excess + Real::splat(excess.total())).write(gradient, layout.operand_row(operand).index());
                    }
                }
            },
        );
        self.find_boundary_mismatches(layout, gradient);
        self.find_excess_demand(layout, gradient);
        value
    }

    fn flow(&self, node: NodeIndex) -> &[f32] {
        self.nodes[node].lanes()
    }

    fn frame_choice(&self) -> &FrameChoice {
        &self.frame_choice
    }

    fn capacity_price(&self, class: ClassId, run: Range<usize>) -> [i32; MAX_LANES] {
        let (earlier, later) = (&self.capacity_sums[class][run.start], &self.capacity_sums[class][run.end]);
        let mut capacity_price = [0; MAX_LANES];
        for (lane, capacity_price) in (0..).zip(&mut capacity_price[..Fractions::<K>::WIDTH]) {
            *capacity_price = later.get(lane).wrapping_sub(earlier.get(lane));
        }
        capacity_price
    }
}

#[inline(never)]
fn route<K: Kernel>(
    kernel: K,
    paths: &mut Paths<K::Row>,
    priced: &PriceTables<K::Row>,
    vars: Range<u32>,
    mut flows: Flows<Fractions<K>>,
) -> i64 {
    let network = priced.layout.network;
    kernel.run(
        #[inline(always)]
        || {
            let mut value = 0;
            for var in vars.map(Var::from_u32).filter(|&var| !network.commodities[var].pieces.is_empty()) {
                let pieces = &network.commodities[var].pieces;
                value += paths.price(priced, var);
                paths.send(priced, var, flows.split_off(network.nodes_of(pieces).len(), pieces.len()));
            }
            value
        },
    )
}

fn batches<'a, F>(layout: &Layout, mut flows: Flows<'a, F>) -> Vec<(Range<u32>, Flows<'a, F>)> {
    let network = layout.network;
    let (mut batches, mut first, mut nodes, mut pieces) = (Vec::new(), 0, 0, 0);
    for (var, commodity) in network.commodities.iter().filter(|(_, commodity)| !commodity.pieces.is_empty()) {
        (nodes, pieces) = (nodes + network.nodes_of(&commodity.pieces).len(), pieces + commodity.pieces.len());
        if nodes >= BATCH_NODES || nodes == flows.nodes.len() {
            batches.push((first..var.as_u32() + 1, flows.split_off(nodes, pieces)));
            (first, nodes, pieces) = (var.as_u32() + 1, 0, 0);
        }
    }
    batches
}

impl<K: Kernel> Engine<K> {
    /// Rounds the prices and sums those on capacity. Returns the frame's cost, less what all capacity earns.
    #[inline(never)]
    fn set_prices(&mut self, query: &Query) -> i64 {
        let (layout, network) = (query.layout, query.layout.network);
        let (mut earnings, mut unowned) = ([0; 64], 0);
        self.kernel.run(
            #[inline(always)]
            || {
                for (row, rounded) in self.prices.iter_mut().enumerate().skip(layout.capacity_rows) {
                    let prices = Fractions::<K>::read(query.prices, row);
                    *rounded = K::Row::from_fn(|lane| round(prices.get(lane)));
                }
                for (file, ticks) in layout.files.iter().zip(&layout.cliques.ticks) {
                    for (owner, total) in file.owners.iter().zip(self.sum_capacity_prices(query, file, ticks.len())) {
                        *owner.map_or(&mut unowned, |charge| &mut earnings[usize::from(charge)]) += total;
                    }
                }
            },
        );
        let tolerance = FRAME_TOLERANCE * query.tolerance * typical_cost(network, network.problem.frame.weight);
        self.frame_choice.choose(network, query.case, &earnings, Balance::within(tolerance)) - unowned
    }

    /// Fills the running sums of a file's classes, and returns the price of each unit over all its cliques.
    #[inline(always)]
    fn sum_capacity_prices(&mut self, query: &Query, file: &File, cliques: usize) -> [i64; 64] {
        let (width, mut totals) = (query.layout.width, [0i64; 64]);
        for clique in 0..cliques {
            let prices = &query.prices[(file.first_row + clique * file.rows_each) * width..];
            for (total, &price) in totals.iter_mut().zip(&prices[..file.rows_each * width]) {
                *total += i64::from(round(price));
            }
            for (class, pairs) in &file.classes {
                let mut lanes = [0; MAX_LANES];
                for &(lane, unit) in pairs {
                    lanes[usize::from(lane) % MAX_LANES] += round(prices[usize::from(unit)]);
                }
                let earlier = self.capacity_sums[*class][clique];
                self.capacity_sums[*class][clique + 1] =
                    K::Row::from_fn(|lane| earlier.get(lane).wrapping_add(lanes[usize::from(lane)]));
            }
        }
        totals
    }

    /// The flow at each priced exit, less that at its bundle.
    #[inline(never)]
    fn find_boundary_mismatches(&self, layout: &Layout, gradient: &mut [f32]) {
        let pieces = &layout.network.pieces;
        self.kernel.run(
            #[inline(always)]
            || {
                for (index, row) in layout.exit_rows.iter().enumerate() {
                    let Some(row) = row.expand() else { continue };
                    let entry = layout.first_entries[pieces[index].exit.unwrap_or_default() as usize];
                    let at_bundle = self.nodes[pieces[entry as usize].nodes.start as usize];
                    let excess = self.nodes[pieces[index].nodes.end as usize - 1] - at_bundle;
                    let home = Fractions::<K>::splat(excess.total());
                    (excess - self.current[index] + home).write(gradient, row.index());
                    (self.current[index] + home).write(gradient, row.index() + 1);
                }
            },
        );
    }

    /// The demand for each unit in each clique, less its supply.
    #[inline(never)]
    fn find_excess_demand(&mut self, layout: &Layout, gradient: &mut [f32]) {
        self.kernel.run(
            #[inline(always)]
            || {
                self.find_demands(layout);
                for (file, ticks) in layout.files.iter().zip(&layout.cliques.ticks).filter(|(_, t)| !t.is_empty()) {
                    let rows =
                        &mut gradient[file.first_row * layout.width..][..file.rows_each * layout.width * ticks.len()];
                    self.write_excess_demand(file, layout.width, rows);
                }
            },
        );
    }

    /// Fills `demands` from the flow of every node.
    #[inline(always)]
    fn find_demands(&mut self, layout: &Layout) {
        let (network, zero) = (layout.network, Fractions::<K>::splat(0.0));
        self.demands.values_mut().for_each(|changes| changes.fill(zero));
        for piece in &network.pieces {
            let file = network.tables_of(piece.var).file;
            let changes = &mut self.demands[network.commodities[piece.var].class];
            for node in indices(&piece.nodes) {
                let run = layout.cliques_of(file, node);
                changes[run.start] = changes[run.start] + self.nodes[node];
                changes[run.end] = changes[run.end] - self.nodes[node];
            }
        }
    }

    /// Writes one file's `rows` of the gradient. A unit that needs a charge is supplied only as far as that is paid.
    #[inline(always)]
    fn write_excess_demand(&self, file: &File, width: usize, rows: &mut [f32]) {
        let mut unused = [0.0; 64];
        for (unused, owner) in unused.iter_mut().zip(&file.owners) {
            *unused = -owner.map_or(1.0, |charge| self.frame_choice.charges[usize::from(charge)]);
        }
        let each = file.rows_each * width;
        rows.chunks_exact_mut(each).for_each(|units| units.copy_from_slice(&unused[..each]));
        for (class, pairs) in &file.classes {
            let mut demand = Fractions::<K>::splat(0.0);
            for (units, &change) in rows.chunks_exact_mut(each).zip(&self.demands[*class]) {
                demand = demand + change;
                pairs.iter().for_each(|&(lane, unit)| units[usize::from(unit)] += demand.get(lane));
            }
        }
    }
}
