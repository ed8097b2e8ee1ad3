//! Decides how often each stretch of a variable is worth a try.
//!
//! A variable would pay for some moves and encodings even with the registers to itself, such as for leaving an argument's
//! register before a call. A try gains about in proportion to what is paid beyond that, takes time in proportion to the
//! window's length, and is less likely to gain after each failure.

use crate::solvers::flow::network::{Network, PieceIndex, indices};
use crate::solvers::flow::router::{Router, Terms, Window};
use crate::solvers::flow::routing::Routing;
use crate::solvers::flow::tuning::effort as tuning;

pub struct Effort<'n> {
    /// For each piece, how many tries at it have failed in a row.
    failures: Vec<u32>,
    /// What each piece pays when its variable is alone, once that has been asked.
    unavoidable: Vec<Option<i32>>,
    /// A flow with nothing placed, made when it is first needed.
    empty: Option<Routing<'n>>,
}

/// What a placed piece pays for inserted code, and its instructions beyond their floors.
fn paid(routing: &Routing, piece: PieceIndex) -> i32 {
    let nodes = &routing.network.nodes[indices(&routing.network.pieces[piece as usize].nodes)];
    let excess = nodes.iter().filter_map(|node| node.link.operands()).map(|(inst, ..)| routing.excess(inst));
    excess.sum::<i32>() + routing.transfers[piece as usize]
}

impl<'n> Effort<'n> {
    pub fn new(network: &Network) -> Effort<'n> {
        let pieces = network.pieces.len();
        Effort { failures: vec![0; pieces], unavoidable: vec![None; pieces], empty: None }
    }

    /// Whether the window round a piece has failed less often than it may have by this sweep, which counts from one.
    pub fn is_due(
        &mut self,
        routing: &Routing<'n>,
        router: &mut Router,
        window: &Window,
        piece: PieceIndex,
        sweep: u32,
    ) -> bool {
        let network = routing.network;
        let (failures, sweep) = (i64::from(self.failures[piece as usize]), i64::from(sweep));
        let least = tuning::LEAST_PERCENT + tuning::PERCENT_FOR_FUNCTION / network.problem.insts.len().max(1) as i64;
        if failures * 100 < least * sweep {
            return true;
        }
        self.find_unavoidable(network, router, window);
        let avoidable = |piece| paid(routing, piece) - self.unavoidable[piece as usize].unwrap_or_default();
        let avoidable = window.pieces.clone().map(|piece| i64::from(avoidable(piece))).sum::<i64>().max(0);
        let copy = network.problem.class_of(window.var).copy.cost.at(network.problem.frame.weight).max(1);
        let length = network.nodes_of(&window.pieces).len() as i64 + tuning::EXTRA_NODES;
        failures * 100 < (least + avoidable * tuning::PERCENT_FOR_COPY / (copy * length)).saturating_mul(sweep)
    }

    /// Whether no try at the piece has failed since it last gained.
    pub fn is_fresh(&self, piece: PieceIndex) -> bool {
        self.failures[piece as usize] == 0
    }

    pub fn record(&mut self, piece: PieceIndex, has_gained: bool) {
        let failures = &mut self.failures[piece as usize];
        *failures = if has_gained { 0 } else { failures.saturating_add(1) };
    }

    fn find_unavoidable(&mut self, network: &'n Network<'n>, router: &mut Router, window: &Window) {
        if self.unavoidable[window.pieces.start as usize].is_some() {
            return;
        }
        let (empty, whole) =
            (self.empty.get_or_insert_with(|| Routing::new(network)), Window::whole(network, window.var));
        self.unavoidable[indices(&whole.pieces)].fill(Some(0));
        if router.route_within(empty, &whole, &Terms::default(), i64::MAX) {
            whole.pieces.clone().for_each(|piece| empty.place(piece));
            empty.body_cost();
            whole.pieces.clone().for_each(|piece| self.unavoidable[piece as usize] = Some(paid(empty, piece)));
            whole.pieces.for_each(|piece| empty.lift(piece));
        }
    }
}
