//! Which variables are live at the ends of each block. It walks up from each variable's uses to its definitions, and
//! so takes time in proportion to the answer.

use super::Cfg;
use cranelift_entity::{EntityRef, SecondaryMap};

/// The blocks that matter to one variable's liveness. A list may name a block several times.
pub struct Mentions<'a, B> {
    /// They read it before they write it.
    pub read_first: &'a [B],
    pub written: &'a [B],
    /// A successor's phi reads it on the edge from them.
    pub read_at_exit: &'a [B],
}

/// Each list has its variables in the order in which they were added.
pub struct LiveSets<'a, B: EntityRef, V: Copy> {
    pub live_in: SecondaryMap<B, Vec<V>>,
    pub live_out: SecondaryMap<B, Vec<V>>,
    /// The length of the live-in lists together.
    pub entries: usize,
    cfg: &'a Cfg<B>,
    /// The last variable added that each block writes.
    written: SecondaryMap<B, Option<V>>,
    pending: Vec<B>,
}

impl<'a, B: EntityRef, V: Copy + Eq> LiveSets<'a, B, V> {
    pub fn new(cfg: &'a Cfg<B>) -> Self {
        let (live_in, live_out, written) = (SecondaryMap::new(), SecondaryMap::new(), SecondaryMap::new());
        LiveSets { live_in, live_out, entries: 0, cfg, written, pending: Vec::new() }
    }

    /// Each variable is added once.
    pub fn add(&mut self, var: V, mentions: Mentions<B>) {
        mentions.written.iter().for_each(|&block| self.written[block] = Some(var));
        self.pending.extend(mentions.read_first);
        mentions.read_at_exit.iter().for_each(|&block| self.leave(var, block));
        while let Some(block) = self.pending.pop() {
            if self.live_in[block].last() != Some(&var) {
                self.live_in[block].push(var);
                self.entries += 1;
                self.cfg.predecessors()[block].iter().for_each(|&predecessor| self.leave(var, predecessor));
            }
        }
    }

    fn leave(&mut self, var: V, block: B) {
        if self.live_out[block].last() != Some(&var) {
            self.live_out[block].push(var);
            if self.written[block] != Some(var) {
                self.pending.push(block);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::cfg::tests::{Block, graph};
    use super::*;

    #[test]
    fn a_value_lives_round_a_loop_and_a_phis_source_only_to_its_edge() {
        let cfg = graph(&[&[1], &[2, 3], &[1], &[]]);
        let mut sets = LiveSets::new(&cfg);
        sets.add('a', Mentions { read_first: &[Block(2)], written: &[Block(0)], read_at_exit: &[] });
        sets.add('p', Mentions { read_first: &[], written: &[Block(1)], read_at_exit: &[Block(2)] });
        let list = |sets: &SecondaryMap<Block, Vec<char>>| [0, 1, 2, 3].map(|b| String::from_iter(&sets[Block(b)]));
        assert_eq!(list(&sets.live_in), ["", "a", "ap", ""]);
        assert_eq!(list(&sets.live_out), ["a", "ap", "ap", ""]);
        assert_eq!(sets.entries, 3);
    }
}
