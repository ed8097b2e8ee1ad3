//! Each vector kernel that this processor has, against the scalar twin: `cargo bench --bench kernel`.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use mcnf::flow::kernel::Simd;
use mcnf::flow::network::Network;
use mcnf::flow::relax::Relaxation;
use mcnf::flow::{self, Settings};
use mcnf::testing::{RandomChain, Shape};
use std::time::Duration;

const NODES: usize = 200;

/// A forward pass, a backward pass and the path, along one chain.
fn paths(criterion: &mut Criterion) {
    for lanes in [7, 16, 32] {
        let chain = RandomChain::new(1, lanes, NODES);
        let mut group = criterion.benchmark_group(format!("path/{lanes} registers"));
        group.throughput(Throughput::Elements(NODES as u64));
        for (name, simd) in Simd::available() {
            let mut run = simd.dispatch(lanes.into(), &chain);
            assert!(!run().path.is_empty(), "the chain has no path");
            group.bench_function(name, |bencher| bencher.iter(&mut run));
        }
    }
}

/// The kernel at work on a function of a thousand instructions.
fn solvers(criterion: &mut Criterion) {
    let problem = Shape::with_instructions(1000).generate(1).problem;
    let network = Network::new(&problem).expect("its costs are small");
    for (name, simd) in Simd::available() {
        let settings = Settings { simd, iterations: 0, ..Settings::default() };
        let solve = || flow::solve(&problem, &settings).expect("it has a witness").cost;
        criterion.bench_function(&format!("first solution/{name}"), |bencher| bencher.iter(solve));
        let (mut relaxation, cost) = (Relaxation::new(&network, &settings), solve());
        criterion
            .bench_function(&format!("step of the bound/{name}"), |bencher| bencher.iter(|| relaxation.step(cost)));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600));
    targets = paths, solvers
}
criterion_main!(benches);
