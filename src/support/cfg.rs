//! The control-flow graph, for machine code and for the model alike: its edges both ways, one reverse postorder and one
//! dominator tree.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use petgraph::adj::List;
use petgraph::algo::dominators;
use petgraph::visit::{DfsPostOrder, Walker};
use std::sync::OnceLock;

/// `B` is the type that names a block. The first block is the entry.
pub struct Cfg<B: EntityRef> {
    graph: List<(), u32>,
    predecessors: PrimaryMap<B, Vec<B>>,
    order: Vec<B>,
    dominators: OnceLock<SecondaryMap<B, Option<B>>>,
}

const ENTRY: u32 = 0;

impl<B: EntityRef> Cfg<B> {
    /// Takes the successors of each block in turn.
    pub fn new<S: IntoIterator<Item = B>>(blocks: impl ExactSizeIterator<Item = S>) -> Cfg<B> {
        let mut graph = List::with_capacity(blocks.len());
        let mut predecessors: PrimaryMap<B, Vec<B>> = (0..blocks.len()).map(|_| Vec::new()).collect();
        for (block, successors) in blocks.enumerate() {
            let successors = successors.into_iter().inspect(|&next| predecessors[next].push(B::new(block)));
            graph.add_node_from_edges(successors.map(|next| (next.index() as u32, ())));
        }
        let mut order = Vec::with_capacity(predecessors.len());
        if !predecessors.is_empty() {
            order.extend(DfsPostOrder::new(&graph, ENTRY).iter(&graph).map(|node| B::new(node as usize)));
        }
        order.reverse();
        Cfg { graph, predecessors, order, dominators: OnceLock::new() }
    }

    /// For each block, in ascending order.
    pub fn predecessors(&self) -> &PrimaryMap<B, Vec<B>> {
        &self.predecessors
    }

    /// The blocks that the entry reaches, each before its successors except along a retreating edge. Where the edges
    /// leave a choice, a block's first successor comes first.
    pub fn reverse_postorder(&self) -> &[B] {
        &self.order
    }

    /// Each block's immediate dominator, found on first use. The entry and unreachable blocks have none.
    pub fn dominators(&self) -> &SecondaryMap<B, Option<B>> {
        self.dominators.get_or_init(|| {
            let mut parents = SecondaryMap::with_capacity(self.predecessors.len());
            if self.order.len() > 1 {
                let tree = dominators::simple_fast(&self.graph, ENTRY);
                for &block in &self.order {
                    parents[block] = tree.immediate_dominator(block.index() as u32).map(|node| B::new(node as usize));
                }
            }
            parents
        })
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Block(pub u32);
    cranelift_entity::entity_impl!(Block, "b");

    pub fn graph(successors: &[&[u32]]) -> Cfg<Block> {
        Cfg::new(successors.iter().map(|next| next.iter().copied().map(Block)))
    }

    #[test]
    fn a_loop_with_two_entries_is_dominated_from_outside() {
        let cfg = graph(&[&[1, 2], &[2, 3], &[1], &[], &[3]]);
        assert_eq!(cfg.reverse_postorder(), [0, 2, 1, 3].map(Block));
        assert_eq!(cfg.predecessors()[Block(3)], [1, 4].map(Block));
        let parents = [0, 1, 2, 3, 4].map(|block| cfg.dominators()[Block(block)].map(Block::as_u32));
        assert_eq!(parents, [None, Some(0), Some(0), Some(1), None]);
    }

    #[test]
    fn the_first_successor_of_a_branch_comes_first() {
        assert_eq!(graph(&[&[1, 2], &[3], &[3], &[]]).reverse_postorder(), [0, 1, 2, 3].map(Block));
    }
}
