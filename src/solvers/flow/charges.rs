//! What the frame would charge for one more register or stack slot, as terms for the router.

use super::router::Terms;
use super::routing::Routing;
use crate::model::problem::{ClassId, MAX_LANES, Var, lanes_of};
use cranelift_entity::SecondaryMap;

/// Remembers each class's marginal charges for as long as the frame's use stays the same.
#[derive(Default)]
pub struct Charges(SecondaryMap<ClassId, Option<Marginal>>);

#[derive(Clone, Copy)]
struct Marginal {
    frame_use: (u64, usize),
    entry: [i32; MAX_LANES],
    store: i32,
}

impl Charges {
    /// Terms that make a route pay for what it would add to the frame.
    pub fn terms<'a>(&mut self, routing: &Routing, var: Var) -> Terms<'a> {
        let network = routing.network;
        let (paid, spilled) = routing.frame_use();
        let frame_use = (paid, spilled.min(2));
        let known = &mut self.0[network.commodities[var].class];
        let Marginal { entry, store, .. } = known.filter(|known| known.frame_use == frame_use).unwrap_or_else(|| {
            let (frame, tables) = (&network.problem.frame, network.tables_of(var));
            let now = frame.cost(paid, spilled);
            let more = |cost: i64| (cost - now).max(0) as i32 * network.scale;
            let mut entry = [0; MAX_LANES];
            for lane in lanes_of(tables.lanes).map(usize::from).filter(|&lane| tables.charges[lane] & !paid != 0) {
                entry[lane] = more(frame.cost(paid | tables.charges[lane], spilled)).max(1);
            }
            // Where a slot and a register add the same, the register wins: it may leave room for another at no charge.
            let store = more(frame.cost(paid, spilled + 1));
            *known.insert(Marginal { frame_use, entry, store: store + store.min(network.scale / 2) })
        });
        Terms { entry, store: if routing.has_slot(var) { 0 } else { store }, ..Terms::default() }
    }
}
