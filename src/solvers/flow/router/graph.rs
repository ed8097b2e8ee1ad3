//! Chooses a variable's state at each bundle, and with it the path through each piece.
//!
//! This is NP-complete in general (Koes 2009, section 3.7) and easy on a tree, by eliminating bundles from the leaves
//! up. So the pieces that close a cycle are first *cut*: each is priced as if both its ends had the same state, and a
//! change of state along the tree is charged for every cut piece that would have to follow it. A second pass pins one
//! end of each cut piece, which leaves a forest, and solves that exactly.

use super::{Engine, Terms, Window};
use crate::solvers::flow::kernel::{Front, INFINITE, Kernel, Link, Row, sum};
use crate::solvers::flow::network::{BundleIndex, State, indices};
use crate::solvers::flow::routing::Routing;
use crate::solvers::flow::tuning::router::CUT_EDGE_MOVES;
use cranelift_entity::PrimaryMap;
use cranelift_entity::packed_option::PackedOption;
use std::ops::Range;

index_types! {
    /// Names an [`Edge`].
    EdgeId "edge";
    /// Names a [`Vertex`].
    VertexId "vertex";
    /// Names an entry of the vertices' adjacency lists.
    AdjacencyId "adjacency";
}

/// The visit number of a vertex that the depth-first search has not reached.
const UNVISITED: u32 = u32::MAX;

/// A piece of the window. It has no entry if it starts at a definition, and no exit if the value dies in it.
#[derive(Clone)]
struct Edge {
    stages: Range<usize>,
    entry: PackedOption<VertexId>,
    exit: PackedOption<VertexId>,
    /// Whether the edge's path is decided.
    done: bool,
    /// Whether the last backward pass over the edge is still good for finding its path.
    is_priced: bool,
}

/// A bundle that the window touches.
#[derive(Clone)]
struct Vertex {
    bundle: BundleIndex,
    label: State,
    /// Whether the label is decided.
    pinned: bool,
    /// Whether a piece outside the window decides the label.
    outside: bool,
    /// The first of its links in `Graph::adjacent`.
    first: PackedOption<AdjacencyId>,
    /// Its number in depth-first order.
    visit: u32,
    /// The edge to its parent in the spanning tree.
    up: PackedOption<EdgeId>,
    /// What the cut edges that pass over `up` would pay to follow a change of state there.
    cut_penalty: i32,
}

pub struct Graph<R> {
    edges: PrimaryMap<EdgeId, Edge>,
    vertices: PrimaryMap<VertexId, Vertex>,
    /// For each of the variable's bundles, its vertex.
    numbers: Vec<VertexId>,
    /// The edges at each vertex, as linked lists in which an entry has an edge and the next entry.
    adjacent: PrimaryMap<AdjacencyId, (EdgeId, PackedOption<AdjacencyId>)>,
    /// The free vertices, parents first.
    order: Vec<VertexId>,
    stack: Vec<VertexId>,
    cut: Vec<EdgeId>,
    /// The least cost of everything below a vertex, for each of its states.
    subtree_costs: PrimaryMap<VertexId, Front<R>>,
}

impl<R> Default for Graph<R> {
    fn default() -> Self {
        let (edges, vertices, numbers, adjacent) = Default::default();
        let (order, stack, cut, subtree_costs) = Default::default();
        Graph { edges, vertices, numbers, adjacent, order, stack, cut, subtree_costs }
    }
}

impl<R> Graph<R> {
    fn build(&mut self, routing: &Routing, window: &Window) {
        let network = routing.network;
        let bundles = &network.commodities[window.var].bundles;
        let first_node = network.pieces[window.pieces.start as usize].nodes.start as usize;
        self.edges.clear();
        self.vertices.clear();
        self.numbers.resize(self.numbers.len().max(bundles.len()), VertexId::default());
        for piece in &network.pieces[indices(&window.pieces)] {
            let mut vertex = |bundle: Option<BundleIndex>| {
                bundle.map(|bundle| self.vertex_of(routing, window, bundles.start, bundle)).into()
            };
            let (entry, exit) = (vertex(piece.entry), vertex(piece.exit));
            let stages = piece.nodes.start as usize - first_node..piece.nodes.end as usize - first_node;
            self.edges.push(Edge { stages, entry, exit, done: false, is_priced: false });
        }
    }

    /// The vertex of a bundle, which is added if it is new. `first_bundle` is the first of the window's variable.
    #[inline]
    fn vertex_of(
        &mut self,
        routing: &Routing,
        window: &Window,
        first_bundle: BundleIndex,
        bundle: BundleIndex,
    ) -> VertexId {
        let number = &mut self.numbers[(bundle - first_bundle) as usize];
        if self.vertices.get(*number).is_none_or(|vertex| vertex.bundle != bundle) {
            let span = &routing.network.bundles[bundle as usize];
            let outside = span.start < window.pieces.start || span.end > window.pieces.end;
            let label = routing.labels[bundle as usize];
            let (first, visit, up) = (None.into(), UNVISITED, None.into());
            *number = self.vertices.push(Vertex {
                bundle,
                label,
                pinned: outside,
                outside,
                first,
                visit,
                up,
                cut_penalty: 0,
            });
        }
        *number
    }

    /// The vertex at an end of an edge, if there is one and it is not pinned.
    #[inline]
    fn free(&self, end: PackedOption<VertexId>) -> Option<VertexId> {
        end.expand().filter(|&vertex| !self.vertices[vertex].pinned)
    }

    /// Finds a depth-first spanning forest of the free vertices, and the edges that it leaves out.
    fn span(&mut self, seed: u32) {
        for vertex in self.vertices.values_mut() {
            (vertex.first, vertex.visit, vertex.up, vertex.cut_penalty) = (None.into(), UNVISITED, None.into(), 0);
        }
        self.adjacent.clear();
        self.order.clear();
        self.cut.clear();
        let edges = self.edges.len() as u32;
        for edge in (0..edges).map(|step| EdgeId(if seed & 1 == 0 { edges - 1 - step } else { step })) {
            let Edge { entry, exit, .. } = self.edges[edge];
            if entry != exit
                && let Some(entry) = self.free(entry)
                && let Some(exit) = self.free(exit)
            {
                for end in [entry, exit] {
                    let first = &mut self.vertices[end].first;
                    *first = self.adjacent.push((edge, *first)).into();
                }
            }
        }
        let count = self.vertices.len() as u32;
        for root in (0..count).map(|step| VertexId((step + (seed >> 2) % count) % count)) {
            if !self.vertices[root].pinned && self.vertices[root].visit == UNVISITED {
                self.search_from(root);
            }
        }
    }

    fn search_from(&mut self, root: VertexId) {
        self.discover(root, None);
        while let Some(&at) = self.stack.last() {
            let vertex = &mut self.vertices[at];
            let Some((edge, next)) = vertex.first.map(|first| self.adjacent[first]) else {
                self.stack.pop();
                continue;
            };
            vertex.first = next;
            let (visit, up) = (vertex.visit, vertex.up);
            let other = self.across(edge, at);
            match self.vertices[other].visit {
                UNVISITED => self.discover(other, Some(edge)),
                earlier if earlier < visit && up != edge.into() => self.cut.push(edge),
                _ => {}
            }
        }
    }

    fn discover(&mut self, at: VertexId, up: Option<EdgeId>) {
        let vertex = &mut self.vertices[at];
        (vertex.visit, vertex.up) = (self.order.len() as u32, up.into());
        self.order.push(at);
        self.stack.push(at);
    }

    /// The other end of an edge that has two.
    #[inline]
    fn across(&self, edge: EdgeId, from: VertexId) -> VertexId {
        let Edge { entry, exit, .. } = self.edges[edge];
        if entry == from.into() { exit.unwrap() } else { entry.unwrap() }
    }

    /// A cut edge's ends: the ancestor, then the descendant.
    fn ends(&self, edge: EdgeId) -> (VertexId, VertexId) {
        let edge = &self.edges[edge];
        let (a, b) = (edge.entry.unwrap(), edge.exit.unwrap());
        if self.vertices[a].visit < self.vertices[b].visit { (a, b) } else { (b, a) }
    }

    /// Pins one end of each cut edge at its label, and frees every other vertex inside the window.
    fn pin_cut_edges(&mut self, seed: u32) {
        self.vertices.values_mut().for_each(|vertex| vertex.pinned = vertex.outside);
        for index in 0..self.cut.len() {
            let (ancestor, descendant) = self.ends(self.cut[index]);
            if !self.vertices[ancestor].pinned && !self.vertices[descendant].pinned {
                self.vertices[if seed & 2 == 0 { ancestor } else { descendant }].pinned = true;
            }
        }
    }
}

/// A row that is zero where this one is finite, and infinite elsewhere.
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
        let first = self.graph.vertices[VertexId(0)].label;
        let never_moves = first.is_stale() && self.graph.vertices.values().all(|vertex| vertex.label == first);
        if is_labelled && never_moves && self.finish_paths() {
            return true;
        }
        self.graph.pin_cut_edges(terms.seed);
        self.graph.span(terms.seed);
        self.label() && self.finish_paths()
    }

    #[inline(always)]
    fn end_costs(&self, end: PackedOption<VertexId>) -> Front<K::Row> {
        match end.expand() {
            Some(vertex) => Front::only(self.graph.vertices[vertex].label),
            None => Front::splat(0),
        }
    }

    // These are kept out of line, so that each is compiled once for each kernel.
    #[inline(never)]
    fn forward(&self, edge: EdgeId, start: &Front<K::Row>) -> Front<K::Row> {
        self.kernel.run(
            #[inline(always)]
            || self.chain.forward(self.graph.edges[edge].stages.clone(), start),
        )
    }

    #[inline(never)]
    fn backward(&mut self, edge: EdgeId, end: &Front<K::Row>) -> Front<K::Row> {
        self.kernel.run(
            #[inline(always)]
            || self.chain.backward(self.graph.edges[edge].stages.clone(), end),
        )
    }

    #[inline(never)]
    fn round_trip(&self, edge: EdgeId) -> (Front<K::Row>, Front<K::Row>) {
        self.kernel.run(
            #[inline(always)]
            || self.chain.round_trip(self.graph.edges[edge].stages.clone()),
        )
    }

    /// Readies an edge for [`Engine::trace`], and says whether any path starts in this state.
    #[inline(always)]
    fn can_start(&mut self, edge: EdgeId, start: State, end: &Front<K::Row>) -> bool {
        let Edge { ref stages, is_priced, .. } = self.graph.edges[edge];
        let cost =
            if is_priced { self.chain.to_go[stages.start].get(start) } else { self.backward(edge, end).get(start) };
        cost < INFINITE
    }

    /// Follows the last backward pass over an edge, and returns the state at its end.
    #[inline(never)]
    fn trace(&mut self, edge: EdgeId, start: State) -> State {
        let stages = self.graph.edges[edge].stages.clone();
        self.graph.edges[edge].done = true;
        self.kernel.run(
            #[inline(always)]
            || self.chain.trace(stages.clone(), start, &mut self.path),
        );
        self.path[stages.end - 1]
    }

    /// What a move costs in an edge's block.
    fn move_cost(&self, edge: EdgeId) -> i32 {
        let stages = &self.chain.stages[self.graph.edges[edge].stages.clone()];
        stages
            .iter()
            .find_map(|stage| if let Link::Crossbar(at) = stage.link { Some(at.copy) } else { None })
            .unwrap_or(0)
    }

    /// Gives every free vertex a label, and every tree edge its path. Returns false if a vertex has no possible state.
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
    fn add_costs(&mut self, vertex: VertexId, costs: &Front<K::Row>) {
        let costs_below = &mut self.graph.subtree_costs[vertex];
        *costs_below = costs_below.plus(costs);
    }

    /// Starts each vertex's costs from the edges that are not in the tree.
    #[inline(always)]
    fn gather(&mut self) {
        self.graph.subtree_costs.clear();
        for _ in self.graph.vertices.keys() {
            self.graph.subtree_costs.push(Front::splat(0));
        }
        for edge in self.graph.edges.keys() {
            let Edge { entry, exit, .. } = self.graph.edges[edge];
            self.graph.edges[edge].done = false;
            let free = (self.graph.free(entry), self.graph.free(exit));
            self.graph.edges[edge].is_priced = matches!(free, (Some(_), None));
            let (vertex, costs) = match free {
                (Some(vertex), Some(_)) if entry == exit => (vertex, self.round_trip(edge).0),
                (Some(vertex), None) => (vertex, self.backward(edge, &self.end_costs(exit))),
                (None, Some(vertex)) => (vertex, self.forward(edge, &self.end_costs(entry))),
                _ => continue,
            };
            self.add_costs(vertex, &costs);
        }
        for index in 0..self.graph.cut.len() {
            let edge = self.graph.cut[index];
            let Edge { entry, exit, ref stages, .. } = self.graph.edges[edge];
            let (first, cut_penalty) = (self.chain.stages[stages.start].hold, self.move_cost(edge));
            let (same, reachable) = self.round_trip(edge);
            // A state that is impossible at one end may still be right for the other.
            let capped = same.min(&Front::splat(sum(same.least().min(INFINITE / 4), CUT_EDGE_MOVES * cut_penalty)));
            let half = Front { stale: capped.stale.half(), current: capped.current.half(), home: capped.home / 2 };
            self.add_costs(entry.unwrap(), &half.plus_places(possible(first), 0));
            let home = if reachable.home < INFINITE { 0 } else { INFINITE };
            self.add_costs(
                exit.unwrap(),
                &half.plus(&Front { stale: possible(reachable.stale), current: possible(reachable.current), home }),
            );
            let (ancestor, descendant) = self.graph.ends(edge);
            self.graph.vertices[descendant].cut_penalty += cut_penalty;
            self.graph.vertices[ancestor].cut_penalty -= cut_penalty;
        }
    }

    /// Folds each vertex's costs into its parent's, from the leaves up.
    #[inline(always)]
    fn eliminate(&mut self) {
        for index in (0..self.graph.order.len()).rev() {
            let child = self.graph.order[index];
            let Vertex { up, cut_penalty, .. } = self.graph.vertices[child];
            let Some(edge) = up.expand() else { continue };
            let (parent, below) = (self.graph.across(edge, child), self.graph.subtree_costs[child]);
            let child_is_exit = self.graph.edges[edge].exit == child.into();
            let mut message = if child_is_exit { self.backward(edge, &below) } else { self.forward(edge, &below) };
            self.graph.edges[edge].is_priced = child_is_exit && cut_penalty == 0;
            if cut_penalty > 0 {
                message = message.plus(&Front::splat(cut_penalty)).min(&self.round_trip(edge).0.plus(&below));
            }
            self.graph.vertices[parent].cut_penalty += cut_penalty;
            self.add_costs(parent, &message);
        }
    }

    /// Labels each vertex given its parent's label, from the roots down.
    #[inline(always)]
    fn descend(&mut self) -> bool {
        for index in 0..self.graph.order.len() {
            let child = self.graph.order[index];
            let Vertex { up, cut_penalty, .. } = self.graph.vertices[child];
            let below = self.graph.subtree_costs[child];
            let label = match up.expand() {
                None => below.best(),
                Some(edge) => {
                    let above = self.graph.vertices[self.graph.across(edge, child)].label;
                    self.extend(edge, child, above, &below.plus(&Front::marked(above, 0, cut_penalty)))
                }
            };
            let Some(label) = label else { return false };
            self.graph.vertices[child].label = label;
        }
        true
    }

    /// The best path along a tree edge from the parent's label, and the label that it gives the child.
    #[inline(always)]
    fn extend(&mut self, edge: EdgeId, child: VertexId, above: State, below: &Front<K::Row>) -> Option<State> {
        if self.graph.edges[edge].exit == child.into() {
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
                for edge in self.graph.edges.keys() {
                    let Edge { entry, exit, done: false, .. } = self.graph.edges[edge] else { continue };
                    let start = entry.expand().map_or(State::HOME, |vertex| self.graph.vertices[vertex].label);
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
