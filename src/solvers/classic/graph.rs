//! The interference graph, with the merging and removal of nodes that the colouring allocators share.
//!
//! Registers overlap and classes differ, so a degree counts how many of a node's registers its neighbours could take
//! at worst (Smith, Ramsey and Holloway 2004). Fixed registers are no nodes: they are missing from a node's `lanes`.

use super::costs::Prices;
use super::lifetimes::{Lifetimes, Point, Span, touch};
use super::ranges::{Affinity, AffinityKind, RangeId, Ranges};
use super::tuning::graph::{LOOP_FACTOR, MOST_LOOP_DEPTH};
use crate::model::problem::{Class, ClassId, Lanes, Place, lanes_of};
use cranelift_entity::{EntitySet, PrimaryMap};

index_types! {
    /// Names a [`Node`]. Range `n` starts as node `n`. The nodes after the ranges are the temporaries of spill code.
    pub NodeId "node";
}

impl NodeId {
    /// The node that a range starts as.
    pub fn first_of(range: RangeId) -> NodeId {
        NodeId(range.as_u32())
    }
}

#[derive(Clone)]
pub struct Node {
    pub class: ClassId,
    pub lanes: Lanes,
    pub prices: Prices,
    /// The ranges merged into it. A temporary has none, and cannot be spilled.
    pub members: Vec<RangeId>,
    /// The nodes that it interferes with, in order. Those that have been removed are included.
    pub neighbours: Vec<NodeId>,
    /// How many of its registers the neighbours that are present could take at worst.
    pub degree: u32,
    pub present: bool,
    /// Its length, with each loop level multiplying it by [`LOOP_FACTOR`].
    pub area: f64,
}

#[derive(Clone)]
pub struct Graph<'a> {
    pub lives: &'a Lifetimes<'a>,
    pub ranges: &'a Ranges,
    pub nodes: PrimaryMap<NodeId, Node>,
    /// The node that each range is now part of.
    merged_into: PrimaryMap<RangeId, NodeId>,
    /// How many registers of the first class one of the second can cover.
    worst: PrimaryMap<ClassId, PrimaryMap<ClassId, u32>>,
}

impl Node {
    pub fn is_significant(&self) -> bool {
        self.degree >= self.lanes.count_ones()
    }
}

impl<'a> Graph<'a> {
    /// A spilled range is left out. Each of its operands that needs a register becomes a temporary.
    pub fn build(lives: &'a Lifetimes<'a>, ranges: &'a Ranges, spilled: &EntitySet<RangeId>) -> Graph<'a> {
        let problem = lives.problem;
        let covered = |a: &Class, b: &Class| {
            let counts = b.registers.iter().map(|register| a.lanes_touching(register.units).count_ones());
            counts.max().filter(|_| a.file == b.file).unwrap_or(0)
        };
        let worst =
            problem.classes.values().map(|a| problem.classes.values().map(|b| covered(a, b)).collect()).collect();
        let merged_into = ranges.ranges.keys().map(NodeId::first_of).collect();
        let mut graph = Graph { lives, ranges, nodes: PrimaryMap::new(), merged_into, worst };
        for (id, range) in &ranges.ranges {
            let node = graph.add_node(range.class, range.lanes, range.prices.clone(), vec![id]);
            graph.nodes[node].present = !spilled.contains(id);
        }
        let mut renamed = EntitySet::new();
        renamed.extend(lives.flows.iter().filter(|&&(from, to)| ranges.of[from] != ranges.of[to]).map(|&(_, to)| to));
        let mut intervals = Vec::new();
        for (seg, segment) in &lives.segments {
            let range = ranges.of[seg];
            if !spilled.contains(range) {
                let node = NodeId::first_of(range);
                let depth = problem.blocks[segment.block].loop_depth.min(MOST_LOOP_DEPTH);
                graph.nodes[node].area += f64::from(LOOP_FACTOR.pow(depth)) * segment.span.len() as f64;
                intervals.push((segment.span.clone(), node, segment.defined || renamed.contains(seg)));
                continue;
            }
            for mention in &segment.mentions {
                let operand = problem.operands[mention.operand as usize];
                if !operand.allowed.has_home() {
                    let span = touch(mention.point, operand.role);
                    let lanes = operand.allowed.lanes() & !lives.blocked_within(seg, span.clone());
                    intervals.push((span, graph.add_node(lives.class_id(seg), lanes, Prices::ZERO, Vec::new()), true));
                }
            }
        }
        graph.add_edges(intervals);
        graph
    }

    fn add_node(&mut self, class: ClassId, lanes: Lanes, prices: Prices, members: Vec<RangeId>) -> NodeId {
        self.nodes.push(Node {
            class,
            lanes,
            prices,
            members,
            neighbours: Vec::new(),
            degree: 0,
            present: true,
            area: 0.0,
        })
    }

    /// Edges are added only where an interval `begins` a range. Two that continue into a block have met already.
    fn add_edges(&mut self, mut intervals: Vec<(Span, NodeId, bool)>) {
        intervals.sort_by_key(|(span, _, begins)| (span.start, *begins));
        let reach = |node| (self.class(node).file, self.class(node).units_of(self.nodes[node].lanes));
        let reach: PrimaryMap<NodeId, (u8, u64)> = self.nodes.keys().map(reach).collect();
        let mut live: Vec<(Point, NodeId)> = Vec::new();
        for (span, node, begins) in intervals {
            if begins {
                live.retain(|&(end, _)| end > span.start);
                for &(_, other) in &live {
                    let ((file, units), (other_file, other_units)) = (reach[node], reach[other]);
                    if other != node && file == other_file && units & other_units != 0 {
                        self.nodes[node].neighbours.push(other);
                        self.nodes[other].neighbours.push(node);
                    }
                }
            }
            live.push((span.end, node));
        }
        for node in self.nodes.keys() {
            self.nodes[node].neighbours.sort_unstable();
            self.nodes[node].neighbours.dedup();
            self.nodes[node].degree = self.degree_among(node, self.neighbours(node));
        }
    }

    pub fn class(&self, node: NodeId) -> &'a Class {
        &self.lives.problem.classes[self.nodes[node].class]
    }

    pub fn node_of(&self, range: RangeId) -> NodeId {
        self.merged_into[range]
    }

    /// The neighbours that are present.
    pub fn neighbours(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.nodes[node].neighbours.iter().copied().filter(|&other| self.nodes[other].present)
    }

    pub fn interfere(&self, a: NodeId, b: NodeId) -> bool {
        self.nodes[a].neighbours.binary_search(&b).is_ok()
    }

    /// What `neighbour` adds to the degree of `node`.
    fn weight(&self, node: NodeId, neighbour: NodeId) -> u32 {
        self.worst[self.nodes[node].class][self.nodes[neighbour].class]
    }

    fn degree_among(&self, node: NodeId, neighbours: impl Iterator<Item = NodeId>) -> u32 {
        neighbours.map(|other| self.weight(node, other)).sum()
    }

    /// The registers of `node` that overlap register `lane` of `other`.
    pub fn covered(&self, node: NodeId, other: NodeId, lane: u8) -> Lanes {
        self.class(node).lanes_touching(self.class(other).units(lane))
    }

    /// Takes a node out, and tells `relieved` of each neighbour that stops being significant.
    pub fn remove(&mut self, node: NodeId, mut relieved: impl FnMut(NodeId)) {
        self.nodes[node].present = false;
        for index in 0..self.nodes[node].neighbours.len() {
            let other = self.nodes[node].neighbours[index];
            if self.nodes[other].present {
                let was_significant = self.nodes[other].is_significant();
                self.nodes[other].degree -= self.weight(other, node);
                if was_significant && !self.nodes[other].is_significant() {
                    relieved(other);
                }
            }
        }
    }

    /// The register of class `to` with the same units as `lane` of class `from`.
    pub fn same_register(&self, from: ClassId, lane: u8, to: ClassId) -> Option<u8> {
        if from == to {
            return Some(lane);
        }
        let classes = &self.lives.problem.classes;
        classes[to].same_register(&classes[from], lane)
    }

    /// The merger of a copy's two ends, unless they are one already, interfere, or have no register in common.
    pub fn merger(&self, copy: &Affinity) -> Option<Merger> {
        let (a, b) = (self.node_of(copy.a), self.node_of(copy.b));
        let (first, second) = (&self.nodes[a], &self.nodes[b]);
        if a == b
            || !first.present
            || !second.present
            || matches!(copy.kind, AffinityKind::Tie(_))
            || self.interfere(a, b)
        {
            return None;
        }
        let lanes = lanes_of(first.lanes)
            .filter(|&lane| self.can_share(copy, [first, second], lane))
            .map(|lane| 1 << lane)
            .sum();
        (lanes != 0).then_some(Merger { a, b, lanes })
    }

    /// Whether both nodes can have register `lane` of the first one's class, and the copy vanishes if they do.
    fn can_share(&self, copy: &Affinity, [first, second]: [&Node; 2], lane: u8) -> bool {
        let in_class_of =
            |range: RangeId| self.same_register(first.class, lane, self.ranges.ranges[range].class).map(Place);
        in_class_of(copy.b).is_some_and(|place| Some(copy.matching(self.lives, copy.a, place)) == in_class_of(copy.a))
            && self.same_register(first.class, lane, second.class).is_some_and(|lane| second.lanes >> lane & 1 != 0)
    }

    fn joint_neighbours(&self, Merger { a, b, .. }: Merger) -> impl Iterator<Item = NodeId> {
        self.neighbours(a).chain(self.neighbours(b).filter(move |&other| !self.interfere(a, other)))
    }

    pub fn merged_degree(&self, merger: Merger) -> u32 {
        self.degree_among(merger.a, self.joint_neighbours(merger))
    }

    /// Briggs's test: the merged node's significant neighbours cannot take all its registers.
    pub fn is_conservative(&self, merger: Merger) -> bool {
        let significant = self.joint_neighbours(merger).filter(|&other| self.nodes[other].is_significant());
        self.degree_among(merger.a, significant) < merger.lanes.count_ones()
    }

    /// Merges `b` into `a`.
    pub fn merge(&mut self, Merger { a, b, lanes }: Merger) {
        self.remove(b, |_| {});
        for other in std::mem::take(&mut self.nodes[b].neighbours) {
            let neighbours = &mut self.nodes[other].neighbours;
            neighbours.retain(|&node| node != b);
            if let Err(index) = neighbours.binary_search(&a) {
                neighbours.insert(index, a);
                self.nodes[other].degree += self.weight(other, a);
                self.nodes[a].neighbours.push(other);
            }
        }
        self.nodes[a].neighbours.sort();
        let (mut prices, members) = (Prices::ZERO, std::mem::take(&mut self.nodes[b].members));
        prices[Place::HOME] = self.nodes[b].prices[Place::HOME];
        for lane in lanes_of(lanes) {
            let same_register = self.same_register(self.nodes[a].class, lane, self.nodes[b].class);
            prices[Place(lane)] = same_register.map_or(0, |same_register| self.nodes[b].prices[Place(same_register)]);
        }
        members.iter().for_each(|&range| self.merged_into[range] = a);
        let (degree, area) = (self.degree_among(a, self.neighbours(a)), self.nodes[a].area + self.nodes[b].area);
        let node = &mut self.nodes[a];
        node.prices += &prices;
        node.members.extend(members);
        (node.lanes, node.degree, node.area) = (lanes, degree, area);
    }

    /// Merges the ends of the copies that `permits`, dearest first, until no more can be.
    pub fn coalesce(&mut self, permits: impl Fn(&Graph, &Affinity, Merger) -> bool) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for copy in &self.ranges.affinities {
                if let Some(merger) = self.merger(copy).filter(|&merger| permits(self, copy, merger)) {
                    self.merge(merger);
                    changed = true;
                }
            }
        }
    }
}

/// Two nodes that could become one, and the registers of `a`'s class that it would have.
#[derive(Clone, Copy)]
pub struct Merger {
    pub a: NodeId,
    pub b: NodeId,
    pub lanes: Lanes,
}
