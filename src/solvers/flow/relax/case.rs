//! Splits a problem into cases where the relaxation would otherwise mix answers that no one allocation can have.
//!
//! The two halves of a split cover every flow of the whole, so the lesser of their bounds holds for it.

use super::dual::Dual;
use crate::model::problem::{Home, Places, Var};
use crate::solvers::flow::network::{Link, Network, NodeIndex, indices};
use crate::solvers::flow::tuning::relax::NOISE;
use std::ops::Range;

/// What is assumed of a flow.
#[derive(Clone, Debug)]
pub struct Case {
    pub paid: u64,
    pub unpaid: u64,
    /// The rows and the columns of the frame's set-up costs that it can have.
    pub rows: Range<usize>,
    pub slots: Range<usize>,
    /// The only variable that may have a stack slot.
    sole: Option<Var>,
    slotless: Vec<Var>,
    /// Nodes, and the places that they keep to.
    confined: Vec<(NodeIndex, Places)>,
}

/// The flows of the last few steps, averaged.
#[derive(Default)]
pub struct MeanFlow {
    charges: Vec<f32>,
    rows: Vec<f32>,
    /// How much of each node is in each of `width` lanes.
    lanes: Vec<f32>,
    width: usize,
}

impl MeanFlow {
    pub fn add(&mut self, network: &Network, dual: &dyn Dual, weight: f32) {
        let blend = |means: &mut [f32], now: &[f32]| means.iter_mut().zip(now).for_each(|(m, now)| *m += weight * now);
        for (means, now) in
            [(&mut self.charges, &dual.frame_choice().charges), (&mut self.rows, &dual.frame_choice().rows)]
        {
            means.resize(now.len(), 0.0);
            blend(means, now);
        }
        for node in 0..network.nodes.len() {
            let flow = dual.flow(node);
            self.width = flow.len();
            self.lanes.resize(network.nodes.len() * self.width, 0.0);
            blend(&mut self.lanes[node * self.width..], flow);
        }
    }

    fn at_home(&self, node: NodeIndex) -> f32 {
        1.0 - self.lanes[node * self.width..][..self.width].iter().sum::<f32>()
    }
}

impl Case {
    pub fn everything(network: &Network) -> Case {
        let rows = 0..network.problem.frame.setup.len();
        Case { paid: 0, unpaid: 0, rows, slots: 0..3, sole: None, slotless: Vec::new(), confined: Vec::new() }
    }

    /// The places that each node can have.
    pub fn allowed(&self, network: &Network) -> Vec<Places> {
        let mut allowed = Vec::with_capacity(network.nodes.len());
        for (var, commodity) in network.commodities.iter().filter(|(_, commodity)| !commodity.pieces.is_empty()) {
            let tables = network.tables_of(var);
            let registers = Places::registers(tables.lanes & !tables.lanes_incurring(self.unpaid));
            let has_home = !needs_slot(network, var)
                || self.slots.end > 1 && self.sole.is_none_or(|sole| sole == var) && !self.slotless.contains(&var);
            allowed.extend(network.nodes[network.nodes_of(&commodity.pieces)].iter().map(|node| match node.link {
                Link::LastUse { .. } => Places::HOME,
                _ if has_home => registers.without(node.barred) | Places::HOME,
                _ => registers.without(node.barred),
            }));
        }
        self.confined.iter().for_each(|&(node, places)| allowed[node] = allowed[node] & places);
        allowed
    }

    /// A split of the frame's choices that rules the mean flow out, if there is one.
    pub fn split_frame(&self, network: &Network, mean_flow: &MeanFlow) -> Option<[Case; 2]> {
        self.split_slots(network, mean_flow).or_else(|| self.split_rows(mean_flow))
    }

    fn split_slots(&self, network: &Network, mean_flow: &MeanFlow) -> Option<[Case; 2]> {
        let frame = &network.problem.frame;
        let mut spilled: Vec<(f32, Var)> = Vec::new();
        for piece in network.pieces.iter().filter(|piece| needs_slot(network, piece.var)) {
            let live = indices(&piece.nodes).filter(|&node| !matches!(network.nodes[node].link, Link::LastUse { .. }));
            let most = live.map(|node| mean_flow.at_home(node)).fold(0.0, f32::max);
            match spilled.last_mut() {
                Some((known, var)) if *var == piece.var => *known = known.max(most),
                _ if most > NOISE => spilled.push((most, piece.var)),
                _ => {}
            }
        }
        if self.slots == (1..2) && spilled.len() > 1 {
            let (_, var) = spilled.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
            let slotless = [&self.slotless[..], &[var]].concat();
            return Some([Case { sole: Some(var), ..self.clone() }, Case { slotless, ..self.clone() }]);
        }
        let column = spilled.len().clamp(self.slots.start, self.slots.end - 1);
        let underpays = |(row, &share): (usize, &f32)| {
            let cost = |slots: usize| frame.setup[row][slots].at(frame.weight);
            share > NOISE && (self.slots.start..column).any(|slots| cost(slots) < cost(column))
        };
        let halves = [self.slots.start..self.slots.start + 1, self.slots.start + 1..self.slots.end];
        let any = mean_flow.rows.iter().enumerate().any(underpays);
        any.then(|| halves.map(|slots| Case { slots, ..self.clone() }))
    }

    fn split_rows(&self, mean_flow: &MeanFlow) -> Option<[Case; 2]> {
        let below = mean_flow.rows.iter().scan(0.0, |sum, share| {
            *sum += share;
            Some(*sum)
        });
        let row = most_even(below.enumerate().filter(|&(row, _)| self.rows.start <= row && row + 1 < self.rows.end))?;
        Some([self.rows.start..row + 1, row + 1..self.rows.end].map(|rows| Case { rows, ..self.clone() }))
    }

    /// A split on one charge, or else on whether one node is in one register.
    pub fn split_flow(&self, mean_flow: &MeanFlow) -> Option<[Case; 2]> {
        if let Some(charge) = most_even(mean_flow.charges.iter().copied().enumerate()) {
            let (paid, unpaid) = (self.paid | 1 << charge, self.unpaid | 1 << charge);
            return Some([Case { paid, ..self.clone() }, Case { unpaid, ..self.clone() }]);
        }
        let at = most_even(mean_flow.lanes.iter().copied().enumerate())?;
        let (node, lane) = (at / mean_flow.width, 1 << (at % mean_flow.width));
        let confine = |places| Case { confined: [&self.confined[..], &[(node, places)]].concat(), ..self.clone() };
        Some([Places::registers(lane), Places::ANY.without(lane)].map(confine))
    }
}

fn needs_slot(network: &Network, var: Var) -> bool {
    network.problem.variables[var].home != Home::Constant
}

/// The choice whose share of the flow is nearest a half, unless all are nearly settled.
fn most_even<T>(shares: impl Iterator<Item = (T, f32)>) -> Option<T> {
    let uncertain = shares.map(|(question, share)| (question, share.min(1.0 - share)));
    uncertain
        .filter(|&(_, uncertainty)| uncertainty > NOISE)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(question, _)| question)
}
