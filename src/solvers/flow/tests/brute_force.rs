//! The optimum of tiny problems, by trying every flow. The checker and [`Allocation::cost`] judge each.
//!
//! [`Allocation::cost`]: crate::model::allocation::Allocation::cost

use super::{bound, checked, effort};
use crate::check::check;
use crate::model::problem::{Home, Problem, lanes_of};
use crate::solvers::flow::Solver;
use crate::solvers::flow::network::{Link, Network, State, Step, indices};
use crate::testing::Shape;

pub fn tiny_problems() -> impl Iterator<Item = Problem> {
    let shape =
        |seed: u64| Shape { blocks: 1 + seed as usize % 3, block_length: 2, registers: 3, ..Shape::random(seed) };
    let is_tiny = |problem: &Problem| (6..=16).contains(&Network::new(problem).unwrap().nodes.len());
    (0..).map(move |seed| shape(seed).generate(seed).problem).filter(is_tiny).take(60)
}

struct Search<'n> {
    network: &'n Network<'n>,
    /// The piece of each node.
    pieces: Vec<usize>,
    states: Vec<State>,
    best: i64,
}

/// The cheapest flow that costs no more than `known`.
pub fn optimum(network: &Network, known: i64) -> i64 {
    let pieces = network.pieces.iter().enumerate().flat_map(|(id, piece)| piece.nodes.clone().map(move |_| id));
    let mut search = Search { network, pieces: pieces.collect(), states: Vec::new(), best: known + 1 };
    search.extend(network.floor());
    search.best
}

impl Search<'_> {
    fn extend(&mut self, least: i64) {
        let (network, node) = (self.network, self.states.len());
        let Some(&piece) = self.pieces.get(node) else { return self.judge() };
        let lanes = network.tables_of(network.pieces[piece].var).lanes & !network.nodes[node].barred;
        for state in lanes_of(lanes).flat_map(|lane| [State::stale(lane), State::current(lane)]).chain([State::HOME]) {
            let cost = self.link_cost(node, state).filter(|cost| least + cost < self.best);
            self.states.push(state);
            if let Some(cost) = cost.filter(|_| (0..=node).all(|other| self.agree(other, node))) {
                self.extend(least + cost);
            }
            self.states.pop();
        }
    }

    fn link_cost(&self, node: usize, state: State) -> Option<i64> {
        let (problem, piece) = (self.network.problem, &self.network.pieces[self.pieces[node]]);
        let step = || Step::between(self.states[node - 1], state);
        let link = self.network.nodes[node].link;
        let allows = |operand: u32, state: State| problem.operands[operand as usize].allowed.contains(state.place());
        if let Some((_, read, written)) = link.operands() {
            let can_read = read.is_none_or(|read| allows(read, self.states[node - 1]));
            if !can_read || written.is_some_and(|written| !allows(written, state)) {
                return None;
            }
        }
        let possible = match link {
            Link::Crossbar { held, flags_live, .. } => {
                let entered = step().load.or(step().moved.map(|(_, to)| to));
                let open = entered.is_none_or(|lane| held >> lane & 1 == 0);
                return self.network.step_cost(piece, flags_live, step()).filter(|_| open);
            }
            Link::Enter => true,
            Link::Use { .. } => step() == Step::default(),
            Link::LastUse { .. } => state == State::HOME,
            Link::Def { .. } | Link::Update { .. } => {
                state.is_stale() || state == State::HOME || problem.variables[piece.var].home == Home::Constant
            }
        };
        possible.then_some(0)
    }

    /// Nodes at one bundle have one state, and those of two variables share no unit at any tick.
    fn agree(&self, a: usize, b: usize) -> bool {
        let network = self.network;
        let piece = |node: usize| &network.pieces[self.pieces[node]];
        let bundles = |node: usize| {
            let nodes = indices(&piece(node).nodes);
            [piece(node).entry.filter(|_| node == nodes.start), piece(node).exit.filter(|_| node + 1 == nodes.end)]
        };
        if piece(a).var == piece(b).var {
            let meet = bundles(a).iter().any(|bundle| bundle.is_some() && bundles(b).contains(bundle));
            return !meet || self.states[a] == self.states[b];
        }
        let tables = |node: usize| network.tables_of(piece(node).var);
        let units = |node: usize| self.states[node].lane().map_or(0, |lane| tables(node).units[usize::from(lane)]);
        let overlap = network.nodes[a].ticks.clone().any(|tick| network.nodes[b].ticks.contains(&tick));
        !overlap || tables(a).file != tables(b).file || units(a) & units(b) == 0
    }

    fn judge(&mut self) {
        let (problem, allocation) = (self.network.problem, self.network.allocation(&self.states));
        if let Some(cost) = allocation.cost(problem).filter(|&cost| cost < self.best) {
            check(problem, &allocation).expect(&problem.name);
            self.best = cost;
        }
    }
}

#[test]
fn the_optimum_lies_between_the_bound_and_the_cost_and_mostly_on_both() {
    let mut tight = 0;
    for problem in tiny_problems() {
        let network = Network::new(&problem).unwrap();
        let cost = checked(&problem, &effort(Solver::Progressive, 100)).0.cost;
        let (optimum, bound) = (optimum(&network, cost), bound(&network, &Default::default(), 400, cost + 3));
        assert!(bound <= optimum && optimum <= cost, "{}: {bound}, {optimum}, {cost}", problem.name);
        tight += usize::from(bound == cost);
    }
    assert!(tight >= 50, "only {tight} were proved optimal");
}
