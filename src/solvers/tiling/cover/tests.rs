use super::*;

/// A match: its cost, its leaves and the nodes that it spans.
type Sketch<'a> = (Cost, &'a [u32], &'a [u32]);

fn push(problem: &mut Problem, is_root: bool, matches: &[Sketch]) {
    let nodes = |numbers: &[u32]| numbers.iter().map(|&number| NodeId::from_u32(number)).collect();
    let first = problem.matches.len();
    let made =
        matches.iter().map(|&(cost, leaves, spans)| Match { cost, leaves: nodes(leaves), interior: nodes(spans) });
    problem.matches.extend(made);
    let is_input = matches!(matches, [(0, [], _)]);
    problem.nodes.push(Choice { matches: first..problem.matches.len(), is_root, is_shared: !is_root, is_input });
}

/// Stores of one constant, which takes five bytes to load and four as an immediate.
fn stores(count: usize) -> Problem {
    let mut problem = Problem::default();
    push(&mut problem, false, &[(5, &[], &[])]);
    (0..count).for_each(|_| push(&mut problem, true, &[(7, &[], &[0]), (3, &[0], &[])]));
    problem
}

fn cost(algorithm: Algorithm, problem: &Problem) -> u64 {
    let cover = algorithm.run(problem).unwrap();
    for (node, choice) in &problem.nodes {
        assert!(cover[node].is_some() || !choice.is_root);
        let Some(index) = cover[node] else { continue };
        assert!(choice.matches.contains(&index));
        assert!(problem.matches[index].leaves.iter().all(|&leaf| cover[leaf].is_some()));
    }
    problem.cost(&cover)
}

#[test]
fn only_noltis_shares_a_constant_exactly_when_that_pays() {
    let costs = |algorithm| [1, 3].map(|count| cost(algorithm, &stores(count)));
    assert_eq!(costs(Algorithm::Noltis), [7, 14]);
    assert_eq!(costs(Algorithm::CseAll), [8, 14]);
    for repeating in [Algorithm::CseLeaves, Algorithm::CseNone, Algorithm::Munch] {
        assert_eq!(costs(repeating), [7, 21]);
    }
}

#[test]
fn cse_leaves_cuts_at_what_takes_two_tiles() {
    let mut problem = Problem::default();
    push(&mut problem, false, &[(2, &[], &[])]);
    push(&mut problem, false, &[(2, &[0], &[])]);
    (0..2).for_each(|_| push(&mut problem, true, &[(3, &[0], &[1]), (3, &[1], &[])]));
    assert_eq!((cost(Algorithm::CseLeaves, &problem), cost(Algorithm::CseNone, &problem)), (10, 8));
}

#[test]
fn munch_takes_the_larger_tile_whatever_it_costs() {
    let mut problem = Problem::default();
    push(&mut problem, false, &[(2, &[], &[])]);
    push(&mut problem, true, &[(2, &[0], &[]), (9, &[], &[0])]);
    assert_eq!((cost(Algorithm::Munch, &problem), cost(Algorithm::CseNone, &problem)), (9, 4));
}

#[test]
fn a_fixed_node_is_still_spanned_where_that_is_cheaper() {
    let mut problem = stores(3);
    push(&mut problem, true, &[(2, &[0], &[]), (1, &[], &[0])]);
    assert_eq!(cost(Algorithm::Noltis, &problem), 15);
}

#[test]
fn a_dag_whose_tree_is_exponential_is_tiled() {
    let mut problem = Problem::default();
    (0..2).for_each(|_| push(&mut problem, false, &[(1, &[], &[])]));
    for below in 0..50_000 {
        push(&mut problem, false, &[(1, &[below, below + 1], &[])]);
    }
    push(&mut problem, true, &[(1, &[50_001], &[]), (2, &[50_000], &[])]);
    assert!(cost(Algorithm::Noltis, &problem) <= 50_003);
}

fn random_problem(random: &mut fastrand::Rng) -> Problem {
    let mut problem = Problem::default();
    for node in 0..9 {
        let mut leaves = || if node == 0 { vec![] } else { random.choose_multiple(0..node, node as usize % 2 + 1) };
        let (first, second) = (leaves(), leaves());
        let matches = [(random.u32(4..12), &[][..], &first[..]), (random.u32(1..6), &second, &[])];
        push(&mut problem, node >= 5, &matches);
    }
    problem
}

fn optimum(problem: &Problem) -> u64 {
    let cover = |bits: usize| problem.select(|node| problem.nodes[node].matches.start + (bits >> node.as_u32() & 1));
    (0..1 << problem.nodes.len()).map(|bits| problem.cost(&cover(bits))).min().unwrap()
}

#[test]
fn on_dense_sharing_noltis_is_optimal_far_more_often_than_its_rivals() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut optimal = [0; 5];
    for _ in 0..300 {
        let problem = random_problem(&mut random);
        let best = optimum(&problem);
        for (count, (_, algorithm)) in optimal.iter_mut().zip(Algorithm::NAMED) {
            assert!(cost(algorithm, &problem) >= best);
            *count += usize::from(cost(algorithm, &problem) == best);
        }
    }
    assert!(optimal[1..].iter().all(|&count| count * 3 < optimal[0] * 2), "{optimal:?}");
}

#[cfg(feature = "exact")]
#[test]
fn the_program_finds_the_optimum_and_counts_what_noltis_misses() {
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..60 {
        let problem = random_problem(&mut random);
        assert_eq!(cost(Algorithm::Exact, &problem), optimum(&problem));
        let optimality = problem.compare_with_noltis(&Algorithm::Exact.run(&problem).unwrap());
        assert_eq!(optimality.missed_by_noltis > 0, cost(Algorithm::Noltis, &problem) > optimum(&problem));
    }
}
