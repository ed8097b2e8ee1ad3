//! Chooses a variable's state at each bundle, and with it the path through each piece.
//!
//! This is NP-complete in general (Koes 2009, section 3.7) and easy on a tree, by eliminating bundles from the leaves
//! up. So the pieces that close a cycle are first *cut*: each is priced as if both its ends had the same state, and a
//! change of state along the tree is charged for every cut piece that would have to follow it. A second pass pins one
//! end of each cut piece, which leaves a forest, and solves that exactly.

use super::{Engine, Terms, Window};
use crate::solvers::flow::kernel::{Front, INFINITE, Kernel, Link, Row, sum};
use crate::solvers::flow::network::{State, indices};
use crate::solvers::flow::routing::Routing;
use crate::solvers::flow::tuning::router::CUT_EDGE_MOVES;
use std::ops::Range;

const NONE: u32 = u32::MAX;

/// A piece of the window. Its ends are vertices, or [`NONE`].
#[derive(Clone)]
struct Edge {
    stages: Range<usize>,
    entry: u32,
    exit: u32,
    /// Its path is decided.
    done: bool,
    /// The last backward pass over it is still good for finding that path.
    is_priced: bool,
}

/// A bundle that the window touches.
#[derive(Clone)]
struct Vertex {
    bundle: u32,
    label: State,
    /// The label is decided.
    pinned: bool,
    /// A piece outside the window decides it.
    outside: bool,
    /// The first of its links in `Graph::adjacent`.
    first: u32,
    visit: u32,
    /// The edge to its parent in the spanning tree.
    up: u32,
    /// What the cut edges that pass over `up` would pay to follow a change of state there.
    drag: i32,
}

pub struct Graph<R> {
    edges: Vec<Edge>,
    vertices: Vec<Vertex>,
    /// For each of the variable's bundles, its vertex.
    numbers: Vec<u32>,
    /// Linked lists of (edge, next).
    adjacent: Vec<(u32, u32)>,
    /// The free vertices, parents first.
    order: Vec<u32>,
    stack: Vec<u32>,
    cut: Vec<u32>,
    /// The least cost of everything below a vertex, for each of its states.
    beliefs: Vec<Front<R>>,
}

impl<R> Default for Graph<R> {
    fn default() -> Self {
        let (edges, vertices, numbers, adjacent) = Default::default();
        let (order, stack, cut, beliefs) = Default::default();
        Graph { edges, vertices, numbers, adjacent, order, stack, cut, beliefs }
    }
}

impl<R> Graph<R> {
    fn build(&mut self, routing: &Routing, window: &Window) {
        let network = routing.network;
        let bundles = &network.commodities[window.var].bundles;
        let first_node = network.pieces[window.pieces.start as usize].nodes.start as usize;
        self.edges.clear();
        self.vertices.clear();
        self.numbers.resize(self.numbers.len().max(bundles.len()), 0);
        for piece in &network.pieces[indices(&window.pieces)] {
            let mut vertex = |bundle: Option<u32>| {
                let Some(bundle) = bundle else { return NONE };
                let number = &mut self.numbers[(bundle - bundles.start) as usize];
                if self.vertices.get(*number as usize).is_none_or(|vertex| vertex.bundle != bundle) {
                    *number = self.vertices.len() as u32;
                    let span = &network.bundles[bundle as usize];
                    let outside = span.start < window.pieces.start || span.end > window.pieces.end;
                    let label = routing.labels[bundle as usize];
                    let (first, visit, up) = (NONE, NONE, NONE);
                    self.vertices.push(Vertex { bundle, label, pinned: outside, outside, first, visit, up, drag: 0 });
                }
                *number
            };
            let (entry, exit) = (vertex(piece.entry), vertex(piece.exit));
            let stages = piece.nodes.start as usize - first_node..piece.nodes.end as usize - first_node;
            self.edges.push(Edge { stages, entry, exit, done: false, is_priced: false });
        }
    }

    fn is_free(&self, vertex: u32) -> bool {
        vertex != NONE && !self.vertices[vertex as usize].pinned
    }

    /// Finds a depth-first spanning forest of the free vertices, and the edges that it leaves out.
    fn span(&mut self, seed: u32) {
        self.vertices.iter_mut().for_each(|v| (v.first, v.visit, v.up, v.drag) = (NONE, NONE, NONE, 0));
        self.adjacent.clear();
        self.order.clear();
        self.cut.clear();
        for step in 0..self.edges.len() {
            let index = if seed & 1 == 0 { self.edges.len() - 1 - step } else { step };
            let Edge { entry, exit, .. } = self.edges[index];
            if entry != exit && self.is_free(entry) && self.is_free(exit) {
                for end in [entry, exit] {
                    let next = std::mem::replace(&mut self.vertices[end as usize].first, self.adjacent.len() as u32);
                    self.adjacent.push((index as u32, next));
                }
            }
        }
        let count = self.vertices.len() as u32;
        for root in (0..count).map(|step| (step + (seed >> 2) % count) % count) {
            if self.is_free(root) && self.vertices[root as usize].visit == NONE {
                self.search_from(root);
            }
        }
    }

    fn search_from(&mut self, root: u32) {
        self.discover(root, NONE);
        while let Some(&at) = self.stack.last() {
            let vertex = &mut self.vertices[at as usize];
            let Some(&(edge, next)) = self.adjacent.get(vertex.first as usize) else {
                self.stack.pop();
                continue;
            };
            vertex.first = next;
            let (visit, up) = (vertex.visit, vertex.up);
            let other = self.across(edge, at);
            match self.vertices[other as usize].visit {
                NONE => self.discover(other, edge),
                earlier if earlier < visit && edge != up => self.cut.push(edge),
                _ => {}
            }
        }
    }

    fn discover(&mut self, at: u32, up: u32) {
        let vertex = &mut self.vertices[at as usize];
        (vertex.visit, vertex.up) = (self.order.len() as u32, up);
        self.order.push(at);
        self.stack.push(at);
    }

    fn across(&self, edge: u32, from: u32) -> u32 {
        let edge = &self.edges[edge as usize];
        edge.entry ^ edge.exit ^ from
    }

    /// A cut edge's ends: the ancestor, then the descendant.
    fn ends(&self, edge: u32) -> (usize, usize) {
        let edge = &self.edges[edge as usize];
        let (a, b) = (edge.entry as usize, edge.exit as usize);
        if self.vertices[a].visit < self.vertices[b].visit { (a, b) } else { (b, a) }
    }

    /// Pins one end of each cut edge at its label, and frees every other vertex inside the window.
    fn pin_cut_edges(&mut self, seed: u32) {
        self.vertices.iter_mut().for_each(|vertex| vertex.pinned = vertex.outside);
        for index in 0..self.cut.len() {
            let (ancestor, descendant) = self.ends(self.cut[index]);
            if !self.vertices[ancestor].pinned && !self.vertices[descendant].pinned {
                self.vertices[if seed & 2 == 0 { ancestor } else { descendant }].pinned = true;
            }
        }
    }
}

/// Free where a row is finite.
#[inline(always)]
fn possible<R: Row>(row: R) -> R {
    R::splat(0).only(!row.lanes_equal_to(INFINITE))
}

impl<K: Kernel> Engine<K> {
    pub(super) fn solve(&mut self, routing: &Routing, window: &Window, terms: &Terms) -> bool {
        self.graph.build(routing, window);
        if self.graph.vertices.is_empty() {
            return self.finish_paths();
        }
        self.graph.span(terms.seed);
        let is_labelled = self.label();
        if self.graph.cut.is_empty() {
            return is_labelled && self.finish_paths();
        }
        let first = self.graph.vertices[0].label;
        let never_moves = first.is_stale() && self.graph.vertices.iter().all(|vertex| vertex.label == first);
        if is_labelled && never_moves && self.finish_paths() {
            return true;
        }
        self.graph.pin_cut_edges(terms.seed);
        self.graph.span(terms.seed);
        self.label() && self.finish_paths()
    }

    #[inline(always)]
    fn end_costs(&self, vertex: u32) -> Front<K::Row> {
        match self.graph.vertices.get(vertex as usize) {
            Some(vertex) => Front::only(vertex.label),
            None => Front::splat(0),
        }
    }

    // These are kept out of line, so that each is compiled once for each kernel.
    #[inline(never)]
    fn forward(&self, edge: usize, start: &Front<K::Row>) -> Front<K::Row> {
        self.kernel.run(
            #[inline(always)]
            || self.chain.forward(self.graph.edges[edge].stages.clone(), start),
        )
    }

    #[inline(never)]
    fn backward(&mut self, edge: usize, end: &Front<K::Row>) -> Front<K::Row> {
        self.kernel.run(
            #[inline(always)]
            || self.chain.backward(self.graph.edges[edge].stages.clone(), end),
        )
    }

    #[inline(never)]
    fn round_trip(&self, edge: usize) -> (Front<K::Row>, Front<K::Row>) {
        self.kernel.run(
            #[inline(always)]
            || self.chain.round_trip(self.graph.edges[edge].stages.clone()),
        )
    }

    /// Readies an edge for [`Engine::trace`], and says whether any path starts in this state.
    #[inline(always)]
    fn can_start(&mut self, edge: usize, start: State, end: &Front<K::Row>) -> bool {
        let Edge { ref stages, is_priced, .. } = self.graph.edges[edge];
        let cost =
            if is_priced { self.chain.to_go[stages.start].get(start) } else { self.backward(edge, end).get(start) };
        cost < INFINITE
    }

    /// Follows the last backward pass over an edge, and returns the state at its end.
    #[inline(never)]
    fn trace(&mut self, edge: usize, start: State) -> State {
        let stages = self.graph.edges[edge].stages.clone();
        self.graph.edges[edge].done = true;
        self.kernel.run(
            #[inline(always)]
            || self.chain.trace(stages.clone(), start, &mut self.path),
        );
        self.path[stages.end - 1]
    }

    /// What a move costs in an edge's block.
    fn move_cost(&self, edge: usize) -> i32 {
        let stages = &self.chain.stages[self.graph.edges[edge].stages.clone()];
        stages
            .iter()
            .find_map(|stage| if let Link::Crossbar(at) = stage.link { Some(at.copy) } else { None })
            .unwrap_or(0)
    }

    /// Gives every free vertex a label, and every tree edge its path. False if some vertex has no possible state.
    fn label(&mut self) -> bool {
        self.kernel.run(
            #[inline(always)]
            || {
                self.gather();
                self.eliminate();
                self.descend()
            },
        )
    }

    #[inline(always)]
    fn believe(&mut self, vertex: u32, costs: &Front<K::Row>) {
        let belief = &mut self.graph.beliefs[vertex as usize];
        *belief = belief.plus(costs);
    }

    /// Starts each belief from the edges that are not in the tree.
    #[inline(always)]
    fn gather(&mut self) {
        self.graph.beliefs.clear();
        self.graph.beliefs.resize(self.graph.vertices.len(), Front::splat(0));
        for edge in 0..self.graph.edges.len() {
            let Edge { entry, exit, .. } = self.graph.edges[edge];
            self.graph.edges[edge].done = false;
            self.graph.edges[edge].is_priced = self.graph.is_free(entry) && !self.graph.is_free(exit);
            let (vertex, costs) = match (self.graph.is_free(entry), self.graph.is_free(exit)) {
                (true, true) if entry == exit => (entry, self.round_trip(edge).0),
                (true, false) => (entry, self.backward(edge, &self.end_costs(exit))),
                (false, true) => (exit, self.forward(edge, &self.end_costs(entry))),
                _ => continue,
            };
            self.believe(vertex, &costs);
        }
        for index in 0..self.graph.cut.len() {
            let edge = self.graph.cut[index] as usize;
            let Edge { entry, exit, ref stages, .. } = self.graph.edges[edge];
            let (first, drag) = (self.chain.stages[stages.start].hold, self.move_cost(edge));
            let (same, reachable) = self.round_trip(edge);
            // A state that is impossible at one end may still be right for the other.
            let capped = same.min(&Front::splat(sum(same.least().min(INFINITE / 4), CUT_EDGE_MOVES * drag)));
            let half = Front { stale: capped.stale.half(), current: capped.current.half(), home: capped.home / 2 };
            self.believe(entry, &half.plus_places(possible(first), 0));
            let home = if reachable.home < INFINITE { 0 } else { INFINITE };
            self.believe(
                exit,
                &half.plus(&Front { stale: possible(reachable.stale), current: possible(reachable.current), home }),
            );
            let (ancestor, descendant) = self.graph.ends(edge as u32);
            self.graph.vertices[descendant].drag += drag;
            self.graph.vertices[ancestor].drag -= drag;
        }
    }

    /// Folds each vertex's belief into its parent's, from the leaves up.
    #[inline(always)]
    fn eliminate(&mut self) {
        for index in (0..self.graph.order.len()).rev() {
            let child = self.graph.order[index];
            let Vertex { up, drag, .. } = self.graph.vertices[child as usize];
            if up == NONE {
                continue;
            }
            let (edge, parent, below) = (up as usize, self.graph.across(up, child), self.graph.beliefs[child as usize]);
            let child_is_exit = self.graph.edges[edge].exit == child;
            let mut message = if child_is_exit { self.backward(edge, &below) } else { self.forward(edge, &below) };
            self.graph.edges[edge].is_priced = child_is_exit && drag == 0;
            if drag > 0 {
                message = message.plus(&Front::splat(drag)).min(&self.round_trip(edge).0.plus(&below));
            }
            self.graph.vertices[parent as usize].drag += drag;
            self.believe(parent, &message);
        }
    }

    /// Labels each vertex given its parent's label, from the roots down.
    #[inline(always)]
    fn descend(&mut self) -> bool {
        for index in 0..self.graph.order.len() {
            let child = self.graph.order[index];
            let Vertex { up, drag, .. } = self.graph.vertices[child as usize];
            let below = self.graph.beliefs[child as usize];
            let label = if up == NONE {
                below.best()
            } else {
                let above = self.graph.vertices[self.graph.across(up, child) as usize].label;
                self.extend(up as usize, child, above, &below.plus(&Front::marked(above, 0, drag)))
            };
            let Some(label) = label else { return false };
            self.graph.vertices[child as usize].label = label;
        }
        true
    }

    /// The best path along a tree edge from the parent's label, and the label that it gives the child.
    #[inline(always)]
    fn extend(&mut self, edge: usize, child: u32, above: State, below: &Front<K::Row>) -> Option<State> {
        if self.graph.edges[edge].exit == child {
            return self.can_start(edge, above, below).then(|| self.trace(edge, above));
        }
        let costs = self.backward(edge, &Front::only(above)).plus(below);
        let best = costs.best()?;
        let label = if costs.get(above) == costs.get(best) { above } else { best };
        self.trace(edge, label);
        Some(label)
    }

    /// Finds the path of each edge that has none, between the labels at its ends.
    fn finish_paths(&mut self) -> bool {
        self.kernel.run(
            #[inline(always)]
            || {
                for edge in 0..self.graph.edges.len() {
                    let Edge { entry, exit, done: false, .. } = self.graph.edges[edge] else { continue };
                    let start = self.graph.vertices.get(entry as usize).map_or(State::HOME, |vertex| vertex.label);
                    if !self.can_start(edge, start, &self.end_costs(exit)) {
                        return false;
                    }
                    self.trace(edge, start);
                }
                true
            },
        )
    }
}
