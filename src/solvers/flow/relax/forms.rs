//! An instruction's part of the relaxation: it picks a form and places of its own, and is paid the prices that its
//! variables pay for being there.

use super::balance::Balance;
use super::layout::{Exclusion, typical_cost};
use super::paths::{PriceTables, lowered, negated};
use crate::model::problem::{InstId, Place, Places};
use crate::solvers::flow::kernel::{INFINITE, Real, Row, sum};
use crate::solvers::flow::ties::{TieGroup, TieGroupId, TieGroups};
use cranelift_entity::{EntityRef, PrimaryMap};

/// A cost for each register, and one for the home.
#[derive(Clone, Copy)]
struct Costs<R> {
    registers: R,
    home: i32,
}

impl<R: Row> Costs<R> {
    fn get(&self, place: Place) -> i32 {
        place.lane().map_or(self.home, |lane| {
            if usize::from(lane) < R::Real::WIDTH { self.registers.get(lane) } else { INFINITE }
        })
    }

    #[inline(always)]
    fn only(self, places: Places) -> Self {
        Costs {
            registers: self.registers.only(places.lanes()),
            home: if places.has_home() { self.home } else { INFINITE },
        }
    }
}

pub struct FormChooser<R: Row> {
    operands: Vec<Costs<R>>,
    /// For each tie group: its costs by the place of its first operand, their least, and the share of its forms.
    groups: PrimaryMap<TieGroupId, (Costs<R>, i32, f32)>,
    forms: Vec<i64>,
    /// How much the last instruction wants each form, and each operand in each register.
    pub shares: Vec<f32>,
    pub wanted: Vec<R::Real>,
}

impl<R: Row> Default for FormChooser<R> {
    fn default() -> Self {
        FormChooser {
            operands: Vec::new(),
            groups: PrimaryMap::new(),
            forms: Vec::new(),
            shares: Vec::new(),
            wanted: Vec::new(),
        }
    }
}

impl<R: Row> FormChooser<R> {
    /// The least priced cost of a coupled instruction, beyond its floor.
    #[inline(always)]
    pub fn choose(&mut self, priced: &PriceTables<R>, inst: InstId, exclusions: &[Exclusion]) -> i64 {
        let (layout, network) = (priced.layout, priced.layout.network);
        let problem = network.problem;
        let groups = &layout.groups[problem.insts[inst].forms];
        let mut value = 0;
        self.operands.clear();
        for operand in problem.insts[inst].operand_range() {
            let refund = negated(priced.prices[layout.operand_row(operand).index()]);
            let least = refund.least().min(0);
            value += i64::from(least);
            let places = problem.operands[operand].allowed & priced.allowed[layout.operand_nodes[operand] as usize];
            self.operands.push(Costs { registers: lowered(refund, least), home: -least }.only(places));
        }
        self.groups.clear();
        for group in groups.groups.values() {
            let costs = self.group_costs(group);
            self.groups.push((costs, costs.registers.least().min(costs.home), 0.0));
        }
        self.forms.clear();
        for (form, own) in problem.forms_of(inst).iter().zip(&groups.forms) {
            let excess =
                (form.cost.at(network.weights[inst]) - i64::from(network.floors[inst])) * i64::from(network.scale);
            self.forms.push(excess + own.iter().map(|&group| i64::from(self.groups[group].1)).sum::<i64>());
        }
        for exclusion in exclusions {
            let price = i64::from(priced.prices[exclusion.row.index()].get(0));
            exclusion.forms.iter().for_each(|&form| self.forms[form] += price);
            value -= price;
        }
        let least = self.forms.iter().copied().min().unwrap_or_default();
        self.share(groups, least, Balance::within(priced.tolerance * typical_cost(network, network.weights[inst])));
        value + least
    }

    #[inline(always)]
    fn share(&mut self, groups: &TieGroups, least: i64, balance: Balance) {
        self.shares.clear();
        self.shares.extend(self.forms.iter().map(|&cost| balance.weight((cost - least) as f32)));
        let each = 1.0 / self.shares.iter().sum::<f32>();
        for (share, own) in self.shares.iter_mut().zip(&groups.forms) {
            *share *= each;
            own.iter().for_each(|&group| self.groups[group].2 += *share);
        }
        self.wanted.clear();
        self.wanted.resize(self.operands.len(), R::Real::splat(0.0));
        for (group, &(costs, _, share)) in
            groups.groups.values().zip(self.groups.values()).filter(|(_, group)| group.2 > 0.0)
        {
            let (registers, home) = balance.spread(share, costs.registers, costs.home);
            for (member, &operand) in group.operands.iter().enumerate() {
                let own = if group.is_aligned() { registers } else { carried(group, member, registers, home) };
                self.wanted[operand] = self.wanted[operand] + own;
            }
        }
    }

    #[inline(always)]
    fn group_costs(&self, group: &TieGroup) -> Costs<R> {
        let mut costs = self.operands[group.operands[0]].only(group.places);
        for (member, &operand) in group.operands.iter().enumerate().skip(1) {
            let own = &self.operands[operand];
            let own = if group.is_aligned() { *own } else { aligned(group, member, own) };
            costs = Costs { registers: costs.registers.plus(own.registers), home: sum(costs.home, own.home) };
        }
        costs
    }
}

/// A member's costs, by the place of the group's first operand.
fn aligned<R: Row>(group: &TieGroup, member: usize, costs: &Costs<R>) -> Costs<R> {
    let at =
        |place: Place| if group.places.contains(place) { costs.get(group.place_of(member, place)) } else { INFINITE };
    Costs { registers: R::from_fn(|lane| at(Place(lane))), home: at(Place::HOME) }
}

/// A member's flow in each register, given that of the group's first operand.
fn carried<F: Real>(group: &TieGroup, member: usize, registers: F, home: f32) -> F {
    let mut lanes = [0.0; Place::HOME.0 as usize + 1];
    for place in group.places.iter().filter(|&place| place == Place::HOME || usize::from(place.0) < F::WIDTH) {
        lanes[usize::from(group.place_of(member, place).0)] = place.lane().map_or(home, |lane| registers.get(lane));
    }
    F::read(&lanes, 0)
}
