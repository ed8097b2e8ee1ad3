//! Settles the common case without a search: the variable stays in one register throughout.
//!
//! Any other route pays at least for one move, load or store. So it need not be looked for if staying costs no more than
//! that, or if the caller cannot afford it.

use super::pricing::Pricer;
use super::{Terms, Window};
use crate::model::problem::Home;
use crate::solvers::flow::kernel::{INFINITE, Jump, Row, sum};
use crate::solvers::flow::network::{Link, Network, State, indices};
use crate::solvers::flow::routing::Routing;
use crate::solvers::flow::tuning::router::NEGLIGIBLE_PARTS;

pub enum Shortcut {
    /// The state of every node but those after a last use.
    Stay(State),
    /// No route is within the budget.
    Hopeless,
    /// It takes a search to tell.
    Unknown,
}

/// `budget` is what the route may add to the flow's cost, in the network's scale. All that this calls must be inlined,
/// as in pricing.
#[inline(always)]
pub fn find<R: Row>(routing: &Routing, window: &Window, terms: &Terms, budget: i32, jumps: &mut Vec<Jump>) -> Shortcut {
    let (network, tables) = (routing.network, routing.network.tables_of(window.var));
    let is_constant = network.problem.variables[window.var].home == Home::Constant;
    let state_in = if is_constant { State::current } else { State::stale };
    let (pieces, nodes) = (&network.pieces[indices(&window.pieces)], &network.nodes[network.nodes_of(&window.pieces)]);
    let mut free = tables.lanes & !terms.banned;
    if window.pieces != network.commodities[window.var].pieces {
        for (bundle, _) in pieces.iter().flat_map(|piece| piece.bundle_ends()) {
            let (span, label) = (&network.bundles[bundle as usize], routing.labels[bundle as usize]);
            if span.start < window.pieces.start || span.end > window.pieces.end {
                let Some(lane) = label.lane().filter(|&lane| label == state_in(lane)) else { return Shortcut::Unknown };
                free &= 1 << lane;
            }
        }
    }
    let mut taken = 0;
    for node in nodes {
        taken |= routing.occupied(tables.file, &node.ticks);
        free &= !node.barred;
    }
    free &= !tables.lanes_with(taken);
    // A constant leaves its register for nothing, and its definition may vanish.
    let mut detour = if is_constant { 0 } else { cheapest_transfer(network, window) };
    if free == 0 && detour <= budget {
        return Shortcut::Unknown;
    }

    let pricer = Pricer::<R>::new(routing, window.var, terms);
    let (mut staying, mut at_home, mut least) = (R::splat(0).only(free), 0, 0);
    for node in nodes {
        let Some(operands) = node.link.operands() else { continue };
        jumps.clear();
        let costs = pricer.instruction(operands, matches!(node.link, Link::Def { .. }), jumps);
        let jump = jumps.iter().map(|jump| jump.cost).min().unwrap_or(INFINITE);
        let best = costs.registers.least().min(costs.home).min(jump);
        detour = if jump < INFINITE { detour.min(jump - best) } else { detour };
        (staying, at_home, least) = (staying.plus(costs.registers), sum(at_home, costs.home), sum(least, best));
    }
    detour = if at_home < INFINITE { detour.min(at_home - least) } else { detour };
    let cost = staying.least();
    if cost < INFINITE && (detour > budget || cost - least <= detour + network.scale / NEGLIGIBLE_PARTS) {
        Shortcut::Stay(state_in(staying.lanes_equal_to(cost).trailing_zeros() as u8))
    } else if detour > budget {
        Shortcut::Hopeless
    } else {
        Shortcut::Unknown
    }
}

/// The least that one move, load or store of the variable costs in any of the window's blocks.
#[inline(always)]
fn cheapest_transfer(network: &Network, window: &Window) -> i32 {
    let weights = network.pieces[indices(&window.pieces)].iter().map(|it| network.problem.blocks[it.block].weight);
    let weight = weights.min().unwrap_or_default();
    let variable = &network.problem.variables[window.var];
    let copy = network.problem.classes[variable.class].copy;
    let transfers = [copy, variable.load, variable.load_keeping_flags].into_iter().chain(variable.store());
    let costs = transfers.filter(|transfer| transfer.lanes != 0).map(|transfer| transfer.cost.at(weight));
    costs.min().unwrap_or_default() as i32 * network.scale
}
