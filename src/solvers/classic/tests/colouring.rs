//! The three allocators that simplify a graph.

use super::{checked, memory_edits};
use crate::model::problem::{Analysis, BlockId, InstId, Place, Problem, Var};
use crate::solvers::classic::graph::{Graph, NodeId};
use crate::solvers::classic::iterated::Worklists;
use crate::solvers::classic::lifetimes::Lifetimes;
use crate::solvers::classic::ranges::Ranges;
use crate::solvers::classic::{chaitin_briggs, iterated, loop_split};
use crate::testing::{Builder, random_problem};
use cranelift_entity::EntitySet;

/// Chaitin's construction of a program with a given interference graph. Variable `n` is node `n`.
///
/// One block for each edge defines its two ends, and goes on to the blocks that use each of them.
fn with_graph(registers: u8, edges: &[(usize, usize)], copy: Option<(usize, usize)>) -> Problem {
    let mut b = Builder::new(registers);
    let nodes = edges.iter().chain(&copy).map(|&(a, b)| a.max(b) + 1).max().unwrap();
    let vars: Vec<Var> = (0..nodes).map(|_| b.var()).collect();
    let defining: Vec<BlockId> = edges.iter().map(|_| b.add_block()).collect();
    let using: Vec<BlockId> = vars.iter().map(|_| b.add_block()).collect();
    b.branch(&[], &defining);
    for (&block, &(x, y)) in defining.iter().zip(edges) {
        b.start(block);
        b.inst(&[vars[x], vars[y]], &[]);
        b.branch(&[], &[using[x], using[y]]);
    }
    for (node, &block) in using.iter().enumerate() {
        b.start(block);
        b.inst(&[], &[vars[node]]);
        if let Some((to, _)) = copy.filter(|&(_, from)| from == node) {
            b.copy(vars[to], vars[node]);
            b.fall_through(&[using[to]]);
        }
    }
    b.finish()
}

fn on_graph<T>(problem: &Problem, test: impl FnOnce(Graph) -> T) -> T {
    let analysis = Analysis::new(problem);
    let lives = Lifetimes::new(problem, &analysis);
    test(Graph::build(&lives, &Ranges::whole(&lives), &EntitySet::new()))
}

fn is_coalesced(graph: &Graph) -> bool {
    let copy = graph.ranges.affinities[0];
    graph.node_of(copy.a) == graph.node_of(copy.b)
}

fn briggs_coalesces(mut graph: Graph) -> bool {
    graph.coalesce(|graph, _, merger| graph.is_conservative(merger));
    is_coalesced(&graph)
}

#[test]
fn optimism_colours_a_square_that_simplification_is_stuck_on() {
    let square = with_graph(2, &[(0, 1), (1, 2), (2, 3), (3, 0)], None);
    on_graph(&square, |graph| assert!(graph.nodes.values().all(|node| node.is_significant())));
    for allocate in [chaitin_briggs::allocate, iterated::allocate, loop_split::allocate] {
        assert_eq!(checked(allocate, &square).edits, []);
    }
}

/// Merging the ends of this path would make a triangle.
fn path_with_a_copy_between_its_ends() -> Problem {
    with_graph(2, &[(0, 1), (1, 2), (2, 3)], Some((0, 3)))
}

#[test]
fn conservative_coalescing_keeps_a_copy_rather_than_spill() {
    let problem = path_with_a_copy_between_its_ends();
    assert!(!on_graph(&problem, briggs_coalesces));
    assert_eq!(checked(chaitin_briggs::allocate, &problem).edits, []);
    assert!(on_graph(&with_graph(2, &[(0, 1), (2, 3)], Some((0, 3))), briggs_coalesces));
}

#[test]
fn freezing_gives_up_a_copy_so_that_simplification_can_go_on() {
    let problem = path_with_a_copy_between_its_ends();
    on_graph(&problem, |graph| {
        let colouring = Worklists::new(graph).run();
        assert!(!is_coalesced(&colouring.graph));
        // An end of the path goes first, as an easy node. A spill candidate would have been one from the middle.
        assert_eq!(colouring.graph.nodes[colouring.stack[0]].neighbours.len(), 1);
    });
    assert_eq!(checked(iterated::allocate, &problem).edits, []);
}

#[test]
fn iteration_coalesces_what_one_conservative_pass_cannot() {
    // The neighbours 1 and 4 are significant only until the leaves 2 and 5 are simplified.
    let problem = with_graph(2, &[(0, 1), (1, 2), (3, 4), (4, 5)], Some((0, 3)));
    assert!(!on_graph(&problem, briggs_coalesces));
    assert!(on_graph(&problem, |graph| is_coalesced(&Worklists::new(graph).run().graph)));
}

#[test]
fn georges_test_merges_a_range_with_a_fixed_register() {
    let mut b = Builder::new(3);
    let [x, y] = b.vars();
    b.inst(&[x, y], &[]);
    b.inst(&[], &[y]);
    b.copy_to_fixed(x, 1);
    assert_eq!(
        on_graph(&b.finish(), |graph| Worklists::new(graph).run().graph.nodes[NodeId::from_u32(0)].lanes),
        0b010
    );
}

#[test]
fn a_pair_counts_twice_towards_the_degree_of_a_single_register() {
    let mut b = Builder::new(4);
    let pair = b.class("pair", 0, &[0b0011, 0b1100], 8);
    let vars = [b.var(), b.var_in(pair)];
    b.inst(&vars, &[]);
    assert_eq!(on_graph(&b.finish(), |graph| [0, 1].map(|node| graph.nodes[NodeId::from_u32(node)].degree)), [2, 1]);
}

/// Three values and two registers. Each value is idle in one of three loops and busy in the others.
fn three_loops() -> (Problem, [BlockId; 3]) {
    let mut b = Builder::new(2);
    let vars: [Var; 3] = b.vars();
    let blocks: [BlockId; 6] = b.add_blocks();
    vars.iter().for_each(|&var| _ = b.inst(&[var], &[]));
    for (index, pair) in blocks.chunks(2).enumerate() {
        b.fall_through(&[pair[0]]);
        b.start(pair[0]);
        b.in_loop(1);
        b.two_address(vars[index], &[vars[(index + 1) % 3]]);
        b.branch(&[], pair);
        b.start(pair[1]);
    }
    vars.iter().for_each(|&var| _ = b.inst(&[], &[var]));
    (b.finish(), [blocks[0], blocks[2], blocks[4]])
}

#[test]
fn splitting_keeps_spill_code_out_of_loops() {
    let (problem, loops) = three_loops();
    let in_loops = |allocate| {
        let allocation = checked(allocate, &problem);
        loops.iter().map(|&block| memory_edits(&allocation, block)).sum::<usize>()
    };
    assert!(in_loops(chaitin_briggs::allocate) > 0);
    assert_eq!(in_loops(loop_split::allocate), 0);
}

#[test]
fn a_function_that_needs_no_spill_is_coalesced_aggressively() {
    let problem = with_graph(2, &[(0, 1), (1, 2), (3, 4), (4, 5)], Some((0, 3)));
    let allocation = checked(loop_split::allocate, &problem);
    let copy: InstId = problem.insts.keys().find(|&inst| problem.forms_of(inst).len() > 1).unwrap();
    let &[to, from] = super::places(&problem, &allocation, copy) else { panic!("a copy has two operands") };
    assert!(to == from && to != Place::HOME && allocation.edits.is_empty());
}

#[test]
fn limited_coalescing_never_raises_the_degree() {
    let permitted = |edges: &[(usize, usize)]| {
        let test = |graph: Graph| loop_split::is_limited(&graph, graph.merger(&graph.ranges.affinities[0]).unwrap());
        on_graph(&with_graph(2, edges, Some((0, 3))), test)
    };
    assert!(permitted(&[(0, 1), (0, 2), (3, 1)]));
    assert!(!permitted(&[(0, 1), (0, 2), (3, 4)]));
}

#[test]
fn each_of_the_three_heuristics_is_sometimes_the_only_best() {
    let mut wins = [false; 3];
    for problem in (0..150).map(random_problem) {
        on_graph(&problem, |graph| {
            let costs = loop_split::METRICS.map(|metric| loop_split::attempt(graph.clone(), metric).1);
            let best = loop_split::best_of_three(&graph).1;
            assert_eq!(Some(&best), costs.iter().min());
            let alone = costs.iter().filter(|&&cost| cost == best).count() == 1;
            wins.iter_mut().zip(costs).for_each(|(won, cost)| *won |= alone && cost == best);
        });
    }
    assert_eq!(wins, [true; 3]);
}
