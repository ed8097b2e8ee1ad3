//! Disjoint sets of small integers.

pub struct Partition {
    parent: Vec<u32>,
}

impl Partition {
    pub fn new(size: usize) -> Partition {
        Partition { parent: (0..size as u32).collect() }
    }

    /// The least member of the set.
    pub fn find(&mut self, member: usize) -> usize {
        let mut at = member;
        while self.parent[at] as usize != at {
            self.parent[at] = self.parent[self.parent[at] as usize];
            at = self.parent[at] as usize;
        }
        at
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.parent[a.max(b)] = a.min(b) as u32;
    }
}
