//! The network as an integer program: a binary column for each state of each node, and flows between them.

use super::program::{Program, Sum};
use crate::model::problem::{Form, FormsId, Home, InstId, Lanes, Place, Places, Var, lanes_of};
use crate::solvers::flow::cliques::{Cliques, own_ticks};
use crate::solvers::flow::network::{Link, Network, NodeIndex, Piece, State, indices};
use crate::solvers::flow::ties::TieGroups;
use highs::Col;
use std::collections::BTreeMap;

pub struct Model<'n> {
    network: &'n Network<'n>,
    pub program: Program,
    /// Each node's possible states. It has none after a last use.
    states: Vec<Vec<(State, Col)>>,
}

/// Where flow is conserved inside a link.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Point {
    Before(Place, bool),
    After(Place, bool),
    /// In a register with a current home: after any store, and then after any move or load.
    Stored(u8),
    Landed(u8),
    /// Every move passes through one of these, so that a crossbar's size is linear in the number of registers.
    Hub {
        stale: bool,
        dear: bool,
    },
}

type Arc = (Point, Point, i64);

const BEFORE_HOME: Point = Point::Before(Place::HOME, false);
const AFTER_HOME: Point = Point::After(Place::HOME, false);

impl<'n> Model<'n> {
    pub fn new(network: &'n Network<'n>) -> Model<'n> {
        let mut model = Model { network, program: Program::default(), states: Vec::new() };
        for piece in &network.pieces {
            indices(&piece.nodes).for_each(|node| model.add_node(piece, node));
        }
        model.add_bundles();
        let operand_nodes: Vec<NodeIndex> = network.operand_nodes().into_iter().map(|node| node as usize).collect();
        let mut groups: BTreeMap<FormsId, TieGroups> = BTreeMap::new();
        for (id, inst) in &network.problem.insts {
            let groups = groups.entry(inst.forms).or_insert_with(|| TieGroups::new(network.problem, inst.forms));
            model.add_forms(id, groups, &operand_nodes[inst.operand_range()]);
        }
        let charges = model.add_charges();
        model.add_capacities(&charges);
        model.add_early_updates();
        model.add_setup(&charges);
        model
    }

    /// The state of each node in a solution.
    pub fn read(&self, values: &[f64]) -> Vec<State> {
        let chosen =
            |states: &Vec<(State, Col)>| states.iter().find(|(_, column)| values[column.index()] > 0.5).copied();
        self.states.iter().map(|states| chosen(states).map_or(State::HOME, |(state, _)| state)).collect()
    }

    /// Rules out that these nodes are all in these places.
    pub fn forbid(&mut self, places: &[(NodeIndex, Place)]) {
        let all: Sum =
            places.iter().flat_map(|&(node, place)| self.sum(node, |state| state.place() == place)).collect();
        self.program.at_most(&all, &[], places.len() - 1);
    }

    fn sum(&self, node: NodeIndex, wanted: impl Fn(State) -> bool) -> Sum {
        self.states[node].iter().filter(|&&(state, _)| wanted(state)).map(|&(_, column)| column).collect()
    }

    fn sum_in(&self, node: NodeIndex, lanes: Lanes) -> Sum {
        self.sum(node, |state| state.lane().is_some_and(|lane| lanes >> lane & 1 != 0))
    }

    fn add_node(&mut self, piece: &Piece, index: NodeIndex) {
        let node = &self.network.nodes[index];
        let lanes = self.network.tables_of(piece.var).lanes;
        let defined = matches!(node.link, Link::Def { .. } | Link::Update { .. });
        let can_be_current = !defined || self.network.problem.variables[piece.var].home == Home::Constant;
        let states = lanes_of(lanes & !node.barred).flat_map(|lane| [State::stale(lane), State::current(lane)]);
        let states = states.filter(|state| state.is_stale() || can_be_current).chain([State::HOME]);
        let is_alive = !matches!(node.link, Link::LastUse { .. });
        self.states.push(states.filter(|_| is_alive).map(|state| (state, self.program.binary(0))).collect());
        match node.link {
            Link::LastUse { .. } => {}
            Link::Use { .. } => self.add_arcs(index, free_arcs(lanes)),
            Link::Crossbar { position, held, .. } => self.add_arcs(index, self.crossbar(piece, position, held)),
            Link::Enter | Link::Def { .. } | Link::Update { .. } => self.program.one_of(&self.sum(index, |_| true)),
        }
    }

    fn crossbar(&self, piece: &Piece, position: u32, held: Lanes) -> Vec<Arc> {
        let problem = self.network.problem;
        let (variable, class) = (&problem.variables[piece.var], problem.class_of(piece.var));
        let (weight, gap) = (problem.blocks[piece.block].weight, problem.gap(piece.block, position));
        let mut arcs = free_arcs(class.lanes());
        for lane in lanes_of(class.lanes()) {
            let (bit, stale) = (1 << lane, Point::Before(Place(lane), true));
            let store = variable.store().and_then(|store| store.price(bit, weight));
            arcs.extend(store.map(|cost| (stale, Point::Stored(lane), cost)));
            let load = variable.load_at(gap).price(bit, weight).filter(|_| held & bit == 0);
            arcs.extend(load.map(|cost| (BEFORE_HOME, Point::Landed(lane), cost)));
            for dear in [false, true].into_iter().filter(|_| class.copy.lanes & bit != 0) {
                if dear && class.copy.dear == 0 || !dear && class.copy.dear & bit != 0 {
                    continue;
                }
                let cost = class.copy.cost.at(weight) + if dear { i64::from(class.copy.surcharge) } else { 0 };
                let ends = [(stale, Point::After(Place(lane), true)), (Point::Stored(lane), Point::Landed(lane))];
                for (from, to) in ends {
                    let hub = Point::Hub { stale: from == stale, dear };
                    arcs.push((from, hub, cost));
                    arcs.extend((held & bit == 0).then_some((hub, to, 0)));
                }
            }
        }
        arcs
    }

    /// Carries the flow from the node before this one along arcs.
    fn add_arcs(&mut self, node: NodeIndex, arcs: Vec<Arc>) {
        let mut points: BTreeMap<Point, (Sum, Sum)> = BTreeMap::new();
        for &(state, column) in &self.states[node - 1] {
            points.entry(Point::Before(state.place(), state.is_stale())).or_default().0.push(column);
        }
        for &(state, column) in &self.states[node] {
            points.entry(Point::After(state.place(), state.is_stale())).or_default().1.push(column);
        }
        for (from, to, cost) in arcs {
            let exists = |point| !matches!(point, Point::Before(..) | Point::After(..)) || points.contains_key(&point);
            if exists(from) && exists(to) {
                let column = self.program.fraction(cost);
                points.entry(from).or_default().1.push(column);
                points.entry(to).or_default().0.push(column);
            }
        }
        points.values().for_each(|(inflow, outflow)| self.program.equal(inflow, outflow));
    }

    fn add_bundles(&mut self) {
        let mut first = vec![None; self.network.bundles.len()];
        for (bundle, node) in self.network.pieces.iter().flat_map(Piece::bundle_ends) {
            let other = *first[bundle as usize].get_or_insert(node);
            for &(state, column) in self.states[node].iter().filter(|_| other != node) {
                let same = self.sum(other, |other| other == state);
                self.program.equal(&[column], &same);
            }
        }
    }

    /// An instruction takes one form, and each tie group of that form takes places that its operands have.
    fn add_forms(&mut self, inst: InstId, groups: &TieGroups, nodes: &[NodeIndex]) {
        let problem = self.network.problem;
        let cost = |form: &Form| form.cost.at(self.network.weights[inst]);
        let forms: Sum = problem.forms_of(inst).iter().map(|form| self.program.fraction(cost(form))).collect();
        self.program.one_of(&forms);
        let mut takers: BTreeMap<(usize, Place), Sum> = BTreeMap::new();
        for (index, group) in &groups.groups {
            let mut choices = Sum::new();
            for place in group.places.iter() {
                let members = group.operands.iter().enumerate().map(|(member, &o)| (o, group.place_of(member, place)));
                if members.clone().all(|(operand, place)| problem.operands_of(inst)[operand].allowed.contains(place)) {
                    let column = self.program.fraction(0);
                    members.for_each(|key| takers.entry(key).or_default().push(column));
                    choices.push(column);
                }
            }
            let users = forms.iter().zip(&groups.forms).filter(|(_, own)| own.contains(&index));
            self.program.equal(&choices, &users.map(|(&form, _)| form).collect::<Sum>());
        }
        for (operand, &node) in nodes.iter().enumerate() {
            let link = Link::Use { inst, operand: problem.insts[inst].operands.start + operand as u32 };
            if self.network.nodes.get(node + 1).is_some_and(|next| next.link == link) {
                let overwriting: Sum =
                    groups.overwriting(problem, inst, operand).iter().map(|&form| forms[form]).collect();
                self.program.at_most(&overwriting, &self.sum(node + 1, |state| state == State::HOME), 0);
            }
            for place in Places::ANY.iter() {
                let (there, takers) =
                    (self.sum(node, |state| state.place() == place), takers.remove(&(operand, place)));
                if takers.is_some() || !there.is_empty() {
                    self.program.equal(&there, &takers.unwrap_or_default());
                }
            }
        }
    }

    fn nodes(&self) -> impl Iterator<Item = (Var, NodeIndex)> + use<'n> {
        self.network.pieces.iter().flat_map(|piece| indices(&piece.nodes).map(|node| (piece.var, node)))
    }

    /// A column that is one exactly if some sum is. Set-up costs can fall as the frame grows, so both ways matter.
    fn any_of(&mut self, cost: i64, sums: Vec<Sum>) -> Col {
        let any = self.program.binary(cost);
        sums.iter().for_each(|sum| self.program.at_most(sum, &[any], 0));
        self.program.at_most(&[any], &sums.concat(), 0);
        any
    }

    fn add_charges(&mut self) -> Sum {
        let network = self.network;
        let frame = &network.problem.frame;
        let mut columns = Sum::new();
        for charge in &frame.charges {
            let lanes = |var: Var| network.problem.lanes_in(charge.registers, network.commodities[var].class);
            let entered = self.nodes().filter(|&(_, node)| !matches!(network.nodes[node].link, Link::Use { .. }));
            let sums = entered.map(|(var, node)| self.sum_in(node, lanes(var))).collect();
            columns.push(self.any_of(charge.cost.at(frame.weight), sums));
        }
        columns
    }

    /// A unit that needs a charge has capacity only as far as that is paid, which tightens the linear relaxation.
    fn add_capacities(&mut self, charges: &[Col]) {
        let cliques = Cliques::new(self.network);
        let mut users: BTreeMap<(usize, usize, u8), (Sum, u64)> = BTreeMap::new();
        for (var, node) in self.nodes() {
            let tables = self.network.tables_of(var);
            for clique in cliques.during(tables.file, &own_ticks(self.network, node)) {
                for (lane, column) in
                    self.states[node].iter().filter_map(|&(state, column)| Some((state.lane()?, column)))
                {
                    for unit in lanes_of(tables.units[usize::from(lane)]) {
                        let (sum, needed) = users.entry((tables.file, clique, unit)).or_insert((Sum::new(), u64::MAX));
                        sum.push(column);
                        *needed &= tables.charges[usize::from(lane)];
                    }
                }
            }
        }
        for (sum, needed) in users.values() {
            match lanes_of(*needed).next() {
                Some(charge) => self.program.at_most(sum, &[charges[usize::from(charge)]], 0),
                None => self.program.at_most(sum, &[], 1),
            }
        }
    }

    /// The tick that [`own_ticks`] leaves out still keeps other variables away.
    fn add_early_updates(&mut self) {
        let network = self.network;
        for (var, node) in self.nodes().filter(|&(_, node)| own_ticks(network, node) != network.nodes[node].ticks) {
            let (tables, tick) = (network.tables_of(var), network.nodes[node].ticks.start);
            let rivals = self.nodes().filter(|&(other, at)| other != var && network.nodes[at].ticks.contains(&tick));
            for (other, at) in rivals.filter(|&(other, _)| network.tables_of(other).file == tables.file) {
                for lane in lanes_of(tables.lanes) {
                    let overlapping = network.tables_of(other).lanes_with(tables.units[usize::from(lane)]);
                    self.program.at_most(
                        &[self.sum_in(node, 1 << lane), self.sum_in(at, overlapping)].concat(),
                        &[],
                        1,
                    );
                }
            }
        }
    }

    /// One entry of the table of set-up costs is paid: that of the numbers of counted charges and of slots.
    fn add_setup(&mut self, charges: &[Col]) {
        let network = self.network;
        let frame = &network.problem.frame;
        let counted: Sum = charges.iter().zip(&frame.charges).filter(|(_, c)| c.counted).map(|(&c, _)| c).collect();
        let mut spilled = Sum::new();
        for (var, commodity) in network.commodities.iter().filter(|(_, commodity)| !commodity.pieces.is_empty()) {
            if network.problem.variables[var].home != Home::Constant {
                let sums = network.nodes_of(&commodity.pieces).map(|node| self.sum(node, |state| !state.is_stale()));
                spilled.push(self.any_of(0, sums.collect()));
            }
        }
        let table: Vec<[Col; 3]> =
            frame.setup.iter().map(|row| row.map(|cost| self.program.binary(cost.at(frame.weight)))).collect();
        self.program.one_of(table.as_flattened());
        let by_slots: Vec<Sum> = (0..3).map(|slots| table.iter().map(|row| row[slots]).collect()).collect();
        self.count(&counted, &table.iter().map(|row| row.to_vec()).collect::<Vec<_>>());
        self.count(&spilled, &by_slots);
        spilled.iter().for_each(|&var| self.program.at_most(&[var], &by_slots[1..].concat(), 0));
    }

    /// Makes `cases[n]` the one that holds when `n` of the columns do. The last case stands for any more.
    fn count(&mut self, columns: &[Col], cases: &[Sum]) {
        for (last, bounds) in [(cases.len() - 1, 0.0..=f64::INFINITY), (columns.len(), f64::NEG_INFINITY..=0.0)] {
            let weight = |n: usize| -((if n + 1 == cases.len() { last } else { n }) as f64);
            let claimed = cases.iter().enumerate().flat_map(|(n, case)| case.iter().map(move |&c| (c, weight(n))));
            self.program.require(columns.iter().map(|&column| (column, 1.0)).chain(claimed), bounds);
        }
    }
}

/// The arcs that cost nothing: staying, leaving a register whose home is current, and forgetting that it is.
fn free_arcs(lanes: Lanes) -> Vec<Arc> {
    let of_lane = |lane: u8| {
        let (place, stored, landed) = (Place(lane), Point::Stored(lane), Point::Landed(lane));
        [
            (Point::Before(place, true), Point::After(place, true)),
            (Point::Before(place, false), stored),
            (stored, AFTER_HOME),
            (stored, landed),
            (landed, Point::After(place, false)),
            (landed, Point::After(place, true)),
        ]
    };
    lanes_of(lanes).flat_map(of_lane).chain([(BEFORE_HOME, AFTER_HOME)]).map(|(from, to)| (from, to, 0)).collect()
}
