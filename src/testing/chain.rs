//! Random work for the path kernel, in a form that can be loaded into any type of row.

use crate::model::problem::{Lanes, MAX_LANES, Places};
use crate::solvers::flow::kernel::{
    Chain, Crossing, Front, INFINITE, Jump, Kernel, Link, Row, Stage, Tariff, WithKernel,
};
use crate::solvers::flow::network::State;
use fastrand::Rng;

pub type Costs = [i32; MAX_LANES];

/// One piece of a variable with this many registers.
#[derive(Clone)]
pub struct RandomChain {
    pub lanes: u8,
    pub tariff: Tariff<Costs>,
    pub stages: Vec<Stage<Costs>>,
    pub jumps: Vec<Jump>,
}

/// What the kernel finds for a chain that starts at home and may end anywhere.
#[derive(Debug, PartialEq)]
pub struct Found {
    pub backward: i32,
    pub forward: i32,
    /// Empty if there is none.
    pub path: Vec<State>,
}

impl RandomChain {
    pub fn new(seed: u64, lanes: u8, length: usize) -> RandomChain {
        let rng = &mut Rng::with_seed(seed);
        let all = Lanes::MAX >> (MAX_LANES - usize::from(lanes));
        let most = |rng: &mut Rng| all & (rng.u32(..) | rng.u32(..) | rng.u32(..));
        let row = |rng: &mut Rng, limit: i32| -> Costs {
            let finite = most(rng);
            std::array::from_fn(|lane| if finite >> lane & 1 != 0 { rng.i32(0..limit) } else { INFINITE })
        };
        let places = |rng: &mut Rng| Places(rng.u64(..)) & (Places::registers(all) | Places::HOME);
        let tariff = Tariff {
            store: row(rng, 9),
            load: [row(rng, 9), row(rng, 20)],
            arrival: row(rng, 3),
            can_move: most(rng),
            dear: all & rng.u32(..),
            surcharge: rng.i32(0..4),
            constant: rng.u8(..4) == 0,
        };
        let (mut stages, mut jumps) = (Vec::new(), Vec::new());
        for index in 0..length {
            let home = if rng.u8(..3) == 0 { INFINITE } else { rng.i32(0..30) };
            let link = match index {
                0 if rng.bool() => Link::Enter,
                0 => Link::Def { home },
                _ if index % 3 != 0 => {
                    let [store, load, copy] = [(); 3].map(|()| rng.i32(0..8));
                    let (loadable, movable, flags_live) = (most(rng), most(rng), rng.bool());
                    Link::Crossbar(Crossing { loadable, movable, flags_live, store, load, copy })
                }
                _ if index + 1 == length => Link::LastUse { home },
                _ if rng.bool() => Link::Use { home },
                _ => {
                    let first = jumps.len() as u32;
                    for _ in 0..rng.u8(..3) {
                        jumps.push(Jump { from: places(rng), to: places(rng), cost: rng.i32(0..9) });
                    }
                    Link::Update { home, jumps: first..jumps.len() as u32 }
                }
            };
            stages.push(Stage { link, operand: row(rng, 12), hold: row(rng, 6) });
        }
        RandomChain { lanes, tariff, stages, jumps }
    }

    fn load<R: Row>(&self) -> Chain<R> {
        let Tariff { store, load, arrival, can_move, dear, surcharge, constant } = &self.tariff;
        let (store, load, arrival) = (R::load(store), load.each_ref().map(R::load), R::load(arrival));
        let tariff = Tariff {
            store,
            load,
            arrival,
            can_move: *can_move,
            dear: *dear,
            surcharge: *surcharge,
            constant: *constant,
        };
        let stage =
            |s: &Stage<Costs>| Stage { link: s.link.clone(), operand: R::load(&s.operand), hold: R::load(&s.hold) };
        Chain { tariff, stages: self.stages.iter().map(stage).collect(), jumps: self.jumps.clone(), to_go: Vec::new() }
    }
}

/// Loads the chain, and gives a function that runs the kernel on it.
impl WithKernel for &RandomChain {
    type Output = Box<dyn FnMut() -> Found>;

    fn call<K: Kernel>(self, kernel: K) -> Self::Output {
        let (mut chain, length) = (self.load::<K::Row>(), self.stages.len());
        Box::new(move || {
            kernel.run(
                #[inline(always)]
                || {
                    let forward = chain.forward(0..length, &Front::only(State::HOME)).least();
                    let backward = chain.backward(0..length, &Front::splat(0)).home;
                    let mut path = vec![State::HOME; if backward < INFINITE { length } else { 0 }];
                    chain.trace(0..path.len(), State::HOME, &mut path);
                    Found { backward, forward, path }
                },
            )
        })
    }
}
