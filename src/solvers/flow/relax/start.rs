//! Starting prices. Each operand begins by paying the least that its place would add to its instruction.

use super::layout::Layout;
use super::paths::ways;
use crate::model::problem::{MAX_LANES, Place, Places};
use cranelift_entity::EntityRef;

pub fn prices(layout: &Layout) -> Vec<f32> {
    let network = layout.network;
    let mut prices = vec![0.0; layout.step_scales.len() * layout.width];
    for (inst, read, written) in network.nodes.iter().filter_map(|node| node.link.operands()) {
        let row = layout.operand_rows[written.or(read).unwrap_or_default() as usize];
        let Some(row) = row.map(EntityRef::index) else { continue };
        let mut least = [None::<i32>; MAX_LANES + 1];
        for (way, _) in ways(network, inst, read, written) {
            for place in (if written.is_some() { way.to } else { way.from } & Places::ANY).iter() {
                let least = &mut least[usize::from(place.0)];
                *least = Some(least.map_or(way.cost, |cost| cost.min(way.cost)));
            }
        }
        let (home, limit) = (least[usize::from(Place::HOME.0)].unwrap_or(0), layout.step_scales[row].limit);
        for (price, cost) in prices[row * layout.width..][..layout.width].iter_mut().zip(least) {
            *price = (((cost.unwrap_or(0) - home) * network.scale) as f32).clamp(-limit, limit);
        }
    }
    prices
}
