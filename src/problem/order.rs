//! Orders of the blocks: reverse postorder, and the dominator tree (Cooper, Harvey and Kennedy 2001).

use super::{BlockId, Problem};
use cranelift_entity::{EntitySet, SecondaryMap};

impl Problem {
    /// The blocks that the entry reaches, each before its successors except along a retreating edge.
    pub fn reverse_postorder(&self) -> Vec<BlockId> {
        let mut order = Vec::with_capacity(self.blocks.len());
        let mut seen = EntitySet::with_capacity(self.blocks.len());
        let enter = |block: BlockId| (block, self.blocks[block].successors.iter());
        let mut stack: Vec<_> = self.blocks.keys().take(1).filter(|&entry| seen.insert(entry)).map(enter).collect();
        while let Some((block, successors)) = stack.last_mut() {
            match successors.next_back() {
                Some(&next) if seen.insert(next) => stack.push(enter(next)),
                Some(_) => {}
                None => {
                    order.push(*block);
                    stack.pop();
                }
            }
        }
        order.reverse();
        order
    }

    /// Each block's immediate dominator. The entry and unreachable blocks have none.
    pub fn dominators(&self) -> SecondaryMap<BlockId, Option<BlockId>> {
        let (order, predecessors) = (self.reverse_postorder(), self.predecessors());
        let mut rank: SecondaryMap<BlockId, Option<usize>> = SecondaryMap::new();
        order.iter().enumerate().for_each(|(index, &block)| rank[block] = Some(index));
        const UNKNOWN: usize = usize::MAX;
        let mut parent: Vec<usize> = (0..order.len()).map(|index| if index == 0 { 0 } else { UNKNOWN }).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (index, &block) in order.iter().enumerate().skip(1) {
                let common = |mut a: usize, mut b: usize| {
                    while a != b {
                        (a, b) = (a.min(b), parent[a.max(b)]);
                    }
                    a
                };
                let known = predecessors[block].iter().filter_map(|&p| rank[p]).filter(|&p| parent[p] != UNKNOWN);
                let found = known.reduce(common).unwrap_or(UNKNOWN);
                changed |= std::mem::replace(&mut parent[index], found) != found;
            }
        }
        let mut dominators = SecondaryMap::new();
        order.iter().zip(parent).skip(1).for_each(|(&block, parent)| dominators[block] = Some(order[parent]));
        dominators
    }
}
