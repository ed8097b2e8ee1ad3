use super::frequency::{Activity, counts};
use super::*;
use fastrand::Rng;

fn id(index: usize) -> ProcedureId {
    ProcedureId::from_u32(index as u32)
}

fn procedure(benefits: &[i64], registers: u32) -> Procedure {
    Procedure { benefits: benefits.to_vec(), free: 0..=registers }
}

fn random_procedures(rng: &mut Rng, count: usize, most_candidates: usize, registers: u32) -> CallGraph {
    let mut benefits = || (0..rng.usize(0..=most_candidates)).map(|_| rng.i64(1..20)).collect::<Vec<_>>();
    CallGraph { procedures: (0..count).map(|_| procedure(&benefits(), registers)).collect(), calls: Vec::new() }
}

/// The benefit less the spill cost, or `None` if the shares break a rule.
fn worth(graph: &CallGraph, shares: &[&Share]) -> Option<i64> {
    let mut total = 0;
    for (procedure, share) in graph.procedures.values().zip(shares) {
        let taken: Vec<u32> = share.registers.iter().flatten().copied().collect();
        let fits = taken.is_sorted_by(|a, b| a > b) && taken.iter().all(|taken| (1..=share.free).contains(taken));
        if !fits || !procedure.free.contains(&share.free) {
            return None;
        }
        total += procedure.benefits.iter().zip(&share.registers).filter_map(|(b, r)| r.and(Some(b))).sum::<i64>();
    }
    for call in &graph.calls {
        let [caller, callee] = [call.caller, call.callee].map(|id| shares[id.as_u32() as usize]);
        let left = caller.registers[..call.crossing].iter().flatten().last().map_or(caller.free, |lowest| lowest - 1);
        if callee.free > left {
            total -= call.spill_cost? * i64::from(callee.free - left);
        }
    }
    Some(total)
}

fn worth_of(graph: &CallGraph, solution: &Solution) -> i64 {
    worth(graph, &solution.shares.values().collect::<Vec<_>>()).expect("the solution keeps the rules")
}

/// Every number of free registers, with every choice of candidates to take the top ones.
fn all_shares(procedure: &Procedure) -> Vec<Share> {
    let count = procedure.benefits.len();
    let share = |free: u32, chosen: u32| {
        let mut next = (1..=free).rev();
        Share { free, registers: (0..count).map(|at| (chosen >> at & 1 != 0).then(|| next.next()).flatten()).collect() }
    };
    procedure.free.clone().flat_map(|free| (0..1 << count).map(move |chosen| share(free, chosen))).collect()
}

fn best_by_search<'a>(graph: &CallGraph, choices: &'a [Vec<Share>], chosen: &mut Vec<&'a Share>) -> Option<i64> {
    let Some(next) = choices.get(chosen.len()) else { return worth(graph, chosen) };
    let with = |share| {
        chosen.push(share);
        let best = best_by_search(graph, choices, chosen);
        chosen.pop();
        best
    };
    next.iter().filter_map(with).max()
}

#[test]
fn the_form_with_spills_equals_brute_force() {
    let (mut spilling, mut impossible) = (0, 0);
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let registers = rng.u32(1..=3);
        let count = rng.usize(2..=4);
        let mut graph = random_procedures(rng, count, 6 - count.max(3), registers);
        graph.add_platform(rng.u32(0..=registers));
        graph.procedures[id(0)].free = rng.u32(0..=registers)..=registers;
        for _ in 0..rng.usize(1..8) {
            let [caller, callee] = [(); 2].map(|()| id(rng.usize(0..=count)));
            let crossing = rng.usize(0..=graph.procedures[caller].benefits.len());
            graph.calls.push(Call { caller, callee, crossing, spill_cost: (rng.u8(0..4) > 0).then(|| rng.i64(1..15)) });
        }
        let choices: Vec<_> = graph.procedures.values().map(all_shares).collect();
        let solution = graph.solve();
        let found = solution.as_ref().map(|solution| worth_of(&graph, solution));
        assert_eq!(found, best_by_search(&graph, &choices, &mut Vec::new()), "seed {seed}: {graph:?}");
        impossible += usize::from(solution.is_none());
        spilling += usize::from(solution.is_some_and(|solution| solution.spills.iter().any(|&spills| spills > 0)));
    }
    assert!(spilling > 100 && impossible > 0, "{spilling} spill and {impossible} are impossible");
}

/// The weight of the heaviest set of candidates of which no path of calls has more than `k`.
fn heaviest_antichain(graph: &CallGraph, k: usize) -> i64 {
    let candidates: Vec<(ProcedureId, i64)> =
        graph.procedures.iter().flat_map(|(id, own)| own.benefits.iter().map(move |&benefit| (id, benefit))).collect();
    let weight = |set: u32| {
        let chosen = || candidates.iter().enumerate().filter(|(at, _)| set >> at & 1 != 0).map(|(_, &chosen)| chosen);
        let mut longest: PrimaryMap<ProcedureId, usize> = PrimaryMap::new();
        for id in graph.procedures.keys() {
            let below = graph.calls.iter().filter(|call| call.caller == id).map(|call| longest[call.callee]).max();
            longest.push(below.unwrap_or(0) + chosen().filter(|&(owner, _)| owner == id).count());
        }
        longest.values().all(|&length| length <= k).then(|| chosen().map(|(_, benefit)| benefit).sum())
    };
    (0..1 << candidates.len()).filter_map(weight).max().unwrap()
}

#[test]
fn the_save_free_form_is_a_heaviest_antichain() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let registers = rng.u32(1..=4);
        let mut graph = random_procedures(rng, 5, 2, registers);
        for _ in 0..rng.usize(0..8) {
            let caller = rng.usize(1..5);
            let (caller, callee) = (id(caller), id(rng.usize(0..caller)));
            let crossing = graph.procedures[caller].benefits.len();
            graph.calls.push(Call { caller, callee, crossing, spill_cost: Some(0) });
        }
        let solution = graph.solve_save_free().unwrap();
        assert!(solution.spills.iter().all(|&spills| spills == 0), "seed {seed}");
        assert_eq!(worth_of(&graph, &solution), heaviest_antichain(&graph, registers as usize), "seed {seed}");
    }
}

#[test]
fn candidates_that_cross_no_call_share_the_callees_registers() {
    let spills = |crossing| {
        let procedures = [procedure(&[9, 9, 9], 3), procedure(&[9, 9], 3)].into_iter().collect();
        let calls = vec![Call { caller: id(0), callee: id(1), crossing, spill_cost: Some(1) }];
        CallGraph { procedures, calls }.solve().unwrap().spills
    };
    assert_eq!((spills(3), spills(1)), (vec![2], vec![0]));
}

#[test]
fn an_outside_procedure_saves_what_it_keeps_across_a_library_call() {
    let mut graph = CallGraph::default();
    let (platform, own) = (graph.add_platform(2), graph.procedures.push(procedure(&[50, 50, 1], 5)));
    graph.calls.push(Call { caller: platform, callee: own, crossing: 0, spill_cost: Some(2) });
    graph.calls.push(Call { caller: own, callee: platform, crossing: 3, spill_cost: Some(20) });
    let solution = graph.solve().unwrap();
    assert_eq!(solution.shares[own].registers, [Some(4), Some(3), None]);
    assert_eq!(solution.spills, [2, 0]);
}

#[test]
fn counts_multiply_along_calls_and_stay_finite_in_a_cycle() {
    let activity = |given, calls: &[(usize, f64)]| Activity { given, calls: calls.to_vec() };
    let found = counts(&[
        activity(None, &[(0, 30.0), (3, 1.0)]),
        activity(None, &[(0, 0.5)]),
        activity(Some(2.0), &[(1, 10.0)]),
        activity(Some(7.0), &[(1, 1.0)]),
    ]);
    assert_eq!(found[1..], [27.0, 2.0, 7.0]);
    assert!((found[0] - 4.0 * 13.5).abs() < 1.0, "{found:?}");
}
