//! Disjoint sets of indices, each represented by its least member.
//!
//! `petgraph`'s union-find picks its representatives by rank. The allocators need the least member, because they number
//! each set when a scan in ascending order first meets it.

use cranelift_entity::{EntityRef, PrimaryMap};

pub struct Partition<K: EntityRef> {
    parent: PrimaryMap<K, K>,
}

impl<K: EntityRef + Ord> Partition<K> {
    pub fn new(size: usize) -> Partition<K> {
        Partition { parent: (0..size).map(K::new).collect() }
    }

    /// The least member of the set that `member` is in.
    pub fn find(&mut self, member: K) -> K {
        let mut at = member;
        while self.parent[at] != at {
            self.parent[at] = self.parent[self.parent[at]];
            at = self.parent[at];
        }
        at
    }

    pub fn join(&mut self, a: K, b: K) {
        let (a, b) = (self.find(a), self.find(b));
        self.parent[a.max(b)] = a.min(b);
    }
}
