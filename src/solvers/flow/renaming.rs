//! Gives the saved registers their names in one way in every function, where the problem cannot tell them apart.
//!
//! The search leaves that choice to chance. Taking the first of them, in the roles that they had in earlier functions,
//! makes prologues and calls alike throughout a module, so that the outliner can share them.

use super::network::{Link, Network, State, indices};
use crate::model::problem::{Charge, ClassId, Lanes, MAX_LANES, lanes_of};
use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashSet;
use std::cmp::Reverse;

/// The registers of one file that have a charge, as the class with the most of them has them.
struct Saved {
    /// For each class of the file, its lane for each of those.
    lanes: PrimaryMap<ClassId, [Option<u8>; MAX_LANES]>,
    /// The same as one set.
    masks: PrimaryMap<ClassId, Lanes>,
    /// The sets of them that have been treated alike so far.
    groups: Vec<Lanes>,
}

/// The same flow in other registers, or `None` if they would be the same. The caller checks that the cost is.
pub fn canonical(network: &Network, states: &[State]) -> Option<Vec<State>> {
    let mut renamed = states.to_vec();
    for mut saved in (0..network.files).filter_map(|file| Saved::new(network, file)) {
        let uses = saved.uses(network, states);
        if uses.iter().any(|&count| count > 0) {
            saved.tell_apart(network);
            saved.rename(network, &saved.names(network, states, &uses), &mut renamed);
        }
    }
    (renamed != states).then_some(renamed)
}

impl Saved {
    /// `None` if a class has registers that span one of them and another, as pairs do.
    fn new(network: &Network, file: usize) -> Option<Saved> {
        let classes = || network.classes.values().filter(|tables| tables.file == file);
        let main = classes().rev().max_by_key(|tables| tables.lanes_incurring(u64::MAX).count_ones())?;
        let all = main.lanes_incurring(u64::MAX);
        let (mut lanes, mut masks) = (PrimaryMap::new(), PrimaryMap::new());
        for tables in network.classes.values() {
            let (mut own, mut mask) = ([None; MAX_LANES], 0);
            for register in lanes_of(all).map(usize::from).filter(|_| tables.file == file) {
                let found = tables.lanes_with(main.units[register]);
                let spans = |lane: u8| main.lanes_with(tables.units[usize::from(lane)]).count_ones() > 1;
                if found.count_ones() > 1 || lanes_of(found).any(spans) {
                    return None;
                }
                (own[register], mask) = (lanes_of(found).next(), mask | found);
            }
            lanes.push(own);
            masks.push(mask);
        }
        let mut saved = Saved { lanes, masks, groups: vec![all] };
        for charge in &network.problem.frame.charges {
            let is_like = |other: &Charge| (other.cost, other.counted) == (charge.cost, charge.counted);
            let alike = (0..).zip(&network.problem.frame.charges).filter(|(_, other)| is_like(other));
            saved.split(main.lanes_incurring(alike.map(|(index, _)| 1 << index).sum()));
        }
        Some(saved)
    }

    fn split(&mut self, registers: Lanes) {
        for index in 0..self.groups.len() {
            let (inside, outside) = (self.groups[index] & registers, self.groups[index] & !registers);
            if inside != 0 && outside != 0 {
                self.groups[index] = inside;
                self.groups.push(outside);
            }
        }
    }

    /// Separates the registers that a class has among these lanes from the rest.
    fn split_by(&mut self, class: ClassId, lanes: Lanes) {
        let has = |&register: &u8| self.lanes[class][usize::from(register)].is_some_and(|lane| lanes >> lane & 1 != 0);
        self.split((0..MAX_LANES as u8).filter(has).fold(0, |set, register| set | 1 << register));
    }

    /// Leaves two registers in one group only if every set of lanes in the network has both or neither.
    fn tell_apart(&mut self, network: &Network) {
        let problem = network.problem;
        let mut sets: FxHashSet<(ClassId, Lanes)> = self.masks.iter().map(|(class, &all)| (class, all)).collect();
        let mut note = |class: ClassId, lanes: Lanes| {
            let some = lanes & self.masks[class];
            sets.extend((some != 0 && some != self.masks[class]).then_some((class, some)));
        };
        for variable in problem.variables.values() {
            for transfer in [variable.load, variable.load_keeping_flags, problem.classes[variable.class].copy] {
                note(variable.class, transfer.lanes);
                note(variable.class, transfer.dear);
            }
        }
        for piece in &network.pieces {
            let class = network.commodities[piece.var].class;
            for node in &network.nodes[indices(&piece.nodes)] {
                note(class, node.barred);
                if let Link::Crossbar { held, .. } = node.link {
                    note(class, held);
                }
            }
        }
        for inst in problem.insts.keys() {
            for (index, operand) in problem.operands_of(inst).iter().enumerate() {
                let class = network.commodities[operand.var].class;
                note(class, operand.allowed.lanes());
                problem.forms_of(inst).iter().for_each(|form| note(class, form.places[index].lanes()));
            }
        }
        sets.into_iter().for_each(|(class, lanes)| self.split_by(class, lanes));
    }

    fn register_of(&self, class: ClassId, lane: u8) -> Option<usize> {
        (self.masks[class] >> lane & 1 != 0).then(|| self.lanes[class].iter().position(|&own| own == Some(lane)))?
    }

    /// How busy each register is: by its operands, and among equals by its nodes.
    fn uses(&self, network: &Network, states: &[State]) -> [usize; MAX_LANES] {
        let mut uses = [0; MAX_LANES];
        for piece in &network.pieces {
            let class = network.commodities[piece.var].class;
            for index in indices(&piece.nodes) {
                if let Some(register) = states[index].lane().and_then(|lane| self.register_of(class, lane)) {
                    uses[register] +=
                        1 + usize::from(network.nodes[index].link.operands().is_some()) * network.nodes.len();
                }
            }
        }
        uses
    }

    /// The new name of each register. A group's first names go where most precedents want them, or else to the busiest.
    fn names(&self, network: &Network, states: &[State], uses: &[usize; MAX_LANES]) -> [usize; MAX_LANES] {
        let mut names: [usize; MAX_LANES] = std::array::from_fn(|register| register);
        let mut votes = [[0u32; MAX_LANES]; MAX_LANES];
        if !network.problem.precedents.is_empty() {
            let nodes = network.operand_nodes();
            for &(operand, place) in &network.problem.precedents {
                let class = network.commodities[network.problem.operands[operand as usize].var].class;
                let at = |lane: Option<u8>| self.register_of(class, lane?);
                if let (Some(from), Some(to)) = (at(states[nodes[operand as usize] as usize].lane()), at(place.lane()))
                {
                    votes[from][to] += 1;
                }
            }
        }
        for &group in &self.groups {
            let mut busiest: Vec<usize> =
                lanes_of(group).map(usize::from).filter(|&register| uses[register] > 0).collect();
            let mut first: Vec<usize> = lanes_of(group).map(usize::from).take(busiest.len()).collect();
            busiest.sort_by_key(|&register| Reverse(uses[register]));
            while !busiest.is_empty() {
                let pairs = (0..busiest.len()).flat_map(|from| (0..first.len()).map(move |to| (from, to)));
                let (from, to) =
                    pairs.min_by_key(|&(from, to)| Reverse(votes[busiest[from]][first[to]])).expect("neither is empty");
                names[busiest.remove(from)] = first.remove(to);
            }
        }
        names
    }

    fn rename(&self, network: &Network, names: &[usize; MAX_LANES], states: &mut [State]) {
        for piece in &network.pieces {
            let class = network.commodities[piece.var].class;
            for state in &mut states[indices(&piece.nodes)] {
                let register = state.lane().and_then(|lane| self.register_of(class, lane));
                if let Some(lane) = register.and_then(|register| self.lanes[class][names[register]]) {
                    *state = state.in_lane(lane);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::problem::{Cost, Place, Places, Problem};
    use crate::testing::Builder;

    /// Registers 1 to 3 are saved. The second variable has more uses than the first.
    fn two_values() -> Problem {
        let mut builder = Builder::new(4);
        (1..4).for_each(|register| builder.charge(1 << register, Cost::new(2, 0)));
        let [idle, busy] = builder.vars();
        builder.inst(&[idle, busy], &[]);
        builder.inst(&[], &[busy]);
        builder.inst(&[], &[idle, busy]);
        builder.finish()
    }

    fn renamed(problem: &Problem, lanes: [u8; 2]) -> Vec<u8> {
        let network = Network::new(problem).unwrap();
        let mut states = vec![State::HOME; network.nodes.len()];
        for (commodity, lane) in network.commodities.values().zip(lanes) {
            states[network.nodes_of(&commodity.pieces)].fill(State::stale(lane));
        }
        let states = canonical(&network, &states).unwrap_or(states);
        network.commodities.values().filter_map(|it| states[network.nodes_of(&it.pieces).start].lane()).collect()
    }

    #[test]
    fn the_busiest_value_gets_the_first_saved_register() {
        assert_eq!(renamed(&two_values(), [1, 3]), [2, 1]);
        assert_eq!(renamed(&two_values(), [3, 0]), [1, 0]);
    }

    #[test]
    fn a_precedent_outranks_that() {
        let mut problem = two_values();
        problem.precedents = vec![(0, Place(1))];
        assert_eq!(renamed(&problem, [3, 2]), [1, 2]);
    }

    #[test]
    fn a_register_that_an_operand_tells_apart_keeps_its_value() {
        let mut problem = two_values();
        problem.operands[0].allowed = Places::only(Place(3));
        assert_eq!(renamed(&problem, [3, 2]), [3, 1]);
    }
}
