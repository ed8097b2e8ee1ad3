//! The ticks at which capacity has to be enforced.
//!
//! A tick whose nodes are all present at a neighbouring tick adds no constraint. What is left are the maximal
//! *cliques* of each register file. A node belongs to a run of them, all in its block.

use super::network::{Link, Network, NodeIndex, Tick, indices};
use std::ops::Range;

pub struct Cliques {
    /// For each file, the tick of each clique.
    pub ticks: Vec<Vec<Tick>>,
    /// For each file, the number of cliques before each tick.
    before: Vec<Vec<u32>>,
}

impl Cliques {
    pub fn new(network: &Network) -> Cliques {
        let mut marks = vec![Vec::new(); network.files];
        for piece in &network.pieces {
            let marks = &mut marks[network.tables_of(piece.var).file];
            marks.resize(network.ticks + 1, (false, false));
            for ticks in indices(&piece.nodes).map(|node| own_ticks(network, node)).filter(|ticks| !ticks.is_empty()) {
                marks[ticks.start as usize].0 = true;
                marks[ticks.end as usize - 1].1 = true;
            }
        }
        let mut cliques = Cliques { ticks: Vec::new(), before: Vec::new() };
        for marks in marks {
            let (mut ticks, mut before, mut grown) = (Vec::new(), Vec::with_capacity(marks.len()), false);
            for (tick, (starts, ends)) in marks.into_iter().enumerate() {
                before.push(ticks.len() as u32);
                grown |= starts;
                if ends && std::mem::take(&mut grown) {
                    ticks.push(tick as u32);
                }
            }
            cliques.ticks.push(ticks);
            cliques.before.push(before);
        }
        cliques
    }

    /// The cliques at these ticks, in a file that some variable uses.
    #[inline]
    pub fn during(&self, file: usize, ticks: &Range<Tick>) -> Range<usize> {
        self.before[file][ticks.start as usize] as usize..self.before[file][ticks.end as usize] as usize
    }
}

/// A node's ticks, without the one that an early definition shares with the read of the same variable.
#[inline]
pub fn own_ticks(network: &Network, node: NodeIndex) -> Range<Tick> {
    let ticks = &network.nodes[node].ticks;
    match network.nodes[node].link {
        Link::Update { .. } => network.nodes[node - 1].ticks.end..ticks.end,
        _ => ticks.clone(),
    }
}
