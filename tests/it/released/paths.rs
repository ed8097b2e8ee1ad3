//! Names each public item of the first release, with its type. The test is that this compiles; nothing here runs.
//!
//! It follows that release's rustdoc, and leaves out the signatures that have type parameters.
#![allow(dead_code, unused_imports, unused_parens, clippy::all)]

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use serde::{Serialize, de::DeserializeOwned};
use smallvec::SmallVec;
use std::fmt::{Debug, Display};
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::{error::Error, hash::Hash, str::FromStr, sync::Arc, time::Duration};

fn any<T>() -> T {
    unreachable!()
}

macro_rules! call {
    ($($name:ident)::+ $(::<$parameter:ty>::$method:ident)? ($($argument:ty),* $(,)?) $(-> $result:ty)?) => {
        let _ $(: $result)? = $($name)::+ $(::<$parameter>::$method)? ($(any::<$argument>()),*);
    };
}

/// With `all`, other programs can write the structure out, so it may not gain a field either.
macro_rules! fields {
    ($owner:path, all { $($field:ident: $type:ty),* }) => {
        let $owner { $($field: _),* } = any::<$owner>();
        fields!($owner, some { $($field: $type),* });
    };
    ($owner:path, some { $($field:ident: $type:ty),* }) => { $(let _: $type = any::<$owner>().$field;)* };
}

/// The match is exhaustive, so the enum may not gain a variant either.
macro_rules! variants {
    ($($name:ident)::+ $(<$parameter:ty>)?: $patterns:pat) => {{
        use $($name)::+::*;
        let ($patterns) = any::<$($name)::+ $(<$parameter>)?>();
    }};
}

macro_rules! traits {
    ($type:path: $($bounds:tt)+) => {{
        fn has<T: $($bounds)+>() {}
        has::<$type>();
    }};
}

use mcnf::{
    allocation, allocators, check, classic, dump, flow, interproc, isel, options, problem, stamp, stats, testing,
};

mod names {
    use mcnf::classic::Allocator as _;
    use mcnf::flow::kernel::Kernel as _;
    use mcnf::flow::kernel::Plain as _;
    use mcnf::flow::kernel::Real as _;
    use mcnf::flow::kernel::Reals as _;
    use mcnf::flow::kernel::Row as _;
    use mcnf::flow::kernel::Scalar as _;
    use mcnf::flow::kernel::Vector as _;
    use mcnf::flow::kernel::WithKernel as _;
    use mcnf::flow::network::State as _;
    use mcnf::flow::relax::Relaxation as _;
    use mcnf::flow::router::Tolls as _;
    use mcnf::flow::router::tariff as _;
    use mcnf::interproc::ProcedureId as _;
    use mcnf::isel::cover::Cover as _;
    use mcnf::isel::dag::NodeId as _;
    use mcnf::isel::evaluate::World as _;
    use mcnf::isel::evaluate::address as _;
    use mcnf::isel::evaluate::apply as _;
    use mcnf::isel::evaluate::constant as _;
    use mcnf::isel::evaluate::pattern as _;
    use mcnf::isel::tile::Cost as _;
    use mcnf::options::choice as _;
    use mcnf::options::update as _;
    use mcnf::problem::BlockId as _;
    use mcnf::problem::ClassId as _;
    use mcnf::problem::FormsId as _;
    use mcnf::problem::InstId as _;
    use mcnf::problem::LaneMap as _;
    use mcnf::problem::Lanes as _;
    use mcnf::problem::MapId as _;
    use mcnf::problem::RegSet as _;
    use mcnf::problem::Var as _;
    use mcnf::problem::lanes_of as _;
    use mcnf::stats::append as _;
    use mcnf::testing::Costs as _;
}

fn allocation() {
    call!(allocation::sequence(&problem::Problem, &[allocation::Edit], &mut Vec<allocation::Edit>));
    fields!(allocation::Allocation, all { places: Vec<problem::Place>, edits: Vec<allocation::Edit>, slots: SecondaryMap<problem::Var, Option<u32>> });
    call!(
        allocation::Allocation::new(
            &problem::Problem,
            Vec<problem::Place>,
            Vec<allocation::Edit>,
        ) -> allocation::Allocation
    );
    call!(allocation::Allocation::edits_in(&allocation::Allocation, problem::BlockId) -> &[allocation::Edit]);
    call!(allocation::Allocation::cost(&allocation::Allocation, &problem::Problem) -> Option<i64>);
    call!(allocation::Allocation::counts(&allocation::Allocation, &problem::Problem) -> allocation::Counts);
    traits!(allocation::Allocation: Clone + Debug + PartialEq);
    fields!(
        allocation::Edit,
        all { block: problem::BlockId, position: u32, var: problem::Var, action: allocation::Action }
    );
    call!(allocation::Edit::cost(&allocation::Edit, &problem::Problem) -> Option<i64>);
    traits!(allocation::Edit: Copy + Debug + Eq);
    variants!(allocation::Action: Move { from: _, to: _ } | Load { to: _ } | Store { from: _  });
    traits!(allocation::Action: Copy + Debug + Eq);
    call!(allocation::Unallocatable(String) -> _);
    traits!(allocation::Unallocatable: Clone + Debug + Eq + Error + Display);
    fields!(allocation::Counts, all { moves: usize, spills: usize, reloads: usize, rematerialisations: usize });
    traits!(allocation::Counts: Copy + Debug + Default + Eq);
}

fn allocators() {
    variants!(allocators::Allocator: Flow | Classic(_));
    call!(allocators::Allocator::name(allocators::Allocator) -> &str);
    call!(allocators::Allocator::run(allocators::Allocator, &problem::Problem, &flow::Settings) -> Result<allocators::Answer, allocation::Unallocatable>);
    let _ = allocators::Allocator::run_observed;
    traits!(allocators::Allocator: Copy);
    fields!(allocators::Answer, all { allocation: allocation::Allocation, lower_bound: Option<i64>, iterations: u32 });
    traits!(allocators::Answer: Clone);
    call!(allocators::all() -> _);
    call!(allocators::named(&str) -> Result<allocators::Allocator, String>);
}

fn check() {
    fields!(check::CheckError, all { site: check::Site, fault: check::Fault });
    traits!(check::CheckError: Clone + Debug + Eq + Error + Display);
    variants!(check::Fault: PlaceCount { expected: _, found: _ } | StrayEdit(_) | NotAllowed(_, _) | NoForm(_) | ClosedGap(_) | Unencodable(_) | Held(_, _) | Overlap(_, _) | NoSlot(_) | SharedSlot(_, _) | Stale(_, _));
    traits!(check::Fault: Clone + Debug + Eq + Error + Display);
    variants!(check::Site: Function | Inst(_) | Edit { block: _, position: _  });
    traits!(check::Site: Copy + Debug + Eq + Display);
    call!(check::check(&problem::Problem, &allocation::Allocation) -> Result<(), check::CheckError>);
}

fn classic() {
    let _: &[(&str, &str, classic::Allocator)] = classic::ALL;
}

fn dump() {
    let _: u32 = dump::VERSION;
    let _: &str = dump::EXTENSION;
    variants!(dump::Refusal: Io(_) | Foreign | Version(_) | Oversized { what: _, limit: _ } | Damaged(_));
    traits!(dump::Refusal: Debug + Error + Display);
    call!(dump::write(&Path, &problem::Problem) -> std::io::Result<PathBuf>);
    call!(dump::read(&Path) -> Result<problem::Problem, dump::Refusal>);
    call!(dump::name_prefix(&str) -> String);
}

fn flow<R: flow::kernel::Row>() {
    #[cfg(feature = "exact")]
    fields!(flow::exact::Verdict, all { states: Option<Vec<flow::network::State>>, lower_bound: i64 });
    #[cfg(feature = "exact")]
    let _ = flow::exact::solve;
    #[cfg(feature = "exact")]
    call!(flow::exact::optimise(&flow::network::Network, f64, Option<_>) -> flow::exact::Verdict);
    fields!(flow::kernel::Chain<R>, all { tariff: _, stages: _, jumps: Vec<flow::kernel::Jump>, to_go: _ });
    call!(
        flow::kernel::Chain::<R>::trace(
            &flow::kernel::Chain<R>,
            Range<usize>,
            flow::network::State,
            &mut [flow::network::State],
        )
    );
    call!(flow::kernel::Chain::<R>::round_trip(&flow::kernel::Chain<R>, Range<usize>) -> _);
    fields!(
        flow::kernel::Crossing,
        all { loadable: problem::Lanes, movable: problem::Lanes, flags_live: bool, store: i32, load: i32, copy: i32 }
    );
    traits!(flow::kernel::Crossing: Copy);
    fields!(flow::kernel::Front<R>, all { stale: _, current: _, home: i32 });
    call!(flow::kernel::Front::<R>::splat(i32) -> flow::kernel::Front<R>);
    call!(flow::kernel::Front::<R>::marked(flow::network::State, i32, i32) -> flow::kernel::Front<R>);
    call!(flow::kernel::Front::<R>::only(flow::network::State) -> flow::kernel::Front<R>);
    call!(flow::kernel::Front::<R>::get(&flow::kernel::Front<R>, flow::network::State) -> i32);
    call!(flow::kernel::Front::<R>::plus(&flow::kernel::Front<R>, &flow::kernel::Front<R>) -> flow::kernel::Front<R>);
    call!(flow::kernel::Front::<R>::min(&flow::kernel::Front<R>, &flow::kernel::Front<R>) -> flow::kernel::Front<R>);
    call!(flow::kernel::Front::<R>::least(&flow::kernel::Front<R>) -> i32);
    call!(flow::kernel::Front::<R>::best(&flow::kernel::Front<R>) -> Option<flow::network::State>);
    fields!(flow::kernel::Jump, all { from: problem::Places, to: problem::Places, cost: i32 });
    traits!(flow::kernel::Jump: Copy);
    variants!(flow::kernel::Link: Enter | Crossbar(_) | Use { home: _ } | LastUse { home: _ } | Def { home: _ } | Update { home: _, jumps: _  });
    call!(flow::kernel::Link::at_instruction(flow::network::Link, i32, Range<u32>) -> flow::kernel::Link);
    traits!(flow::kernel::Link: Clone);
    fields!(flow::kernel::Stage<R>, all { link: flow::kernel::Link, operand: _, hold: _ });
    fields!(
        flow::kernel::Tariff<R>,
        all {
            store: _,
            load: _,
            arrival: _,
            can_move: problem::Lanes,
            dear: problem::Lanes,
            surcharge: i32,
            constant: bool
        }
    );
    call!(flow::kernel::Tariff::<R>::loads(&flow::kernel::Tariff<R>, &flow::kernel::Crossing) -> _);
    traits!(flow::kernel::Reals<8>: Copy);
    let _: i32 = flow::kernel::INFINITE;
    traits!(flow::kernel::Scalar<8>: Copy);
    traits!(flow::kernel::Vector<8>: Copy);
    call!(flow::kernel::sum(i32, i32) -> i32);
    traits!(flow::kernel::Plain<8>: Copy);
    #[cfg(target_arch = "x86_64")]
    variants!(flow::kernel::Simd: Scalar | Avx2(_) | Avx512(_));
    call!(flow::kernel::Simd::available() -> Vec<(&str, flow::kernel::Simd)>);
    traits!(flow::kernel::Simd: Copy + Debug + Default);
    let _ = flow::network::State::HOME;
    call!(flow::network::State::stale(u8) -> flow::network::State);
    call!(flow::network::State::current(u8) -> flow::network::State);
    call!(flow::network::State::lane(flow::network::State) -> Option<u8>);
    call!(flow::network::State::is_stale(flow::network::State) -> bool);
    call!(flow::network::State::place(flow::network::State) -> problem::Place);
    call!(flow::network::State::in_lane(flow::network::State, u8) -> flow::network::State);
    traits!(flow::network::State: Copy + Eq + Hash + Debug);
    fields!(flow::network::Step, all { store: Option<u8>, moved: Option<(u8, u8)>, load: Option<u8> });
    call!(flow::network::Step::between(flow::network::State, flow::network::State) -> flow::network::Step);
    traits!(flow::network::Step: Copy + Debug + Default + PartialEq);
    fields!(flow::network::Network, all { problem: &problem::Problem, commodities: PrimaryMap<problem::Var, flow::network::Commodity>, pieces: Vec<flow::network::Piece>, nodes: Vec<flow::network::Node>, bundles: Vec<Range<u32>>, operand_pieces: Vec<u32>, residents: PrimaryMap<problem::BlockId, Vec<u32>>, classes: PrimaryMap<problem::ClassId, flow::network::ClassTables>, files: usize, ticks: usize, floors: PrimaryMap<problem::InstId, i32>, weights: PrimaryMap<problem::InstId, u32>, scale: i32 });
    call!(flow::network::Network::new(&problem::Problem) -> Result<flow::network::Network, allocation::Unallocatable>);
    call!(flow::network::Network::tables_of(&flow::network::Network, problem::Var) -> &flow::network::ClassTables);
    call!(flow::network::Network::floor(&flow::network::Network) -> i64);
    call!(flow::network::Network::nodes_of(&flow::network::Network, &Range<u32>) -> Range<usize>);
    call!(flow::network::Network::step_cost(&flow::network::Network, &flow::network::Piece, bool, flow::network::Step) -> Option<i64>);
    call!(flow::network::Network::allocation(&flow::network::Network, &[flow::network::State]) -> allocation::Allocation);
    fields!(flow::network::Commodity, all { class: problem::ClassId, pieces: Range<u32>, bundles: Range<u32>, definitions: u32 });
    traits!(flow::network::Commodity: Clone);
    fields!(flow::network::Piece, all { var: problem::Var, block: problem::BlockId, nodes: Range<u32>, entry: Option<u32>, exit: Option<u32> });
    traits!(flow::network::Piece: Clone);
    fields!(flow::network::Node, all { ticks: Range<u32>, barred: problem::Lanes, link: flow::network::Link });
    traits!(flow::network::Node: Clone);
    variants!(flow::network::Link: Enter | Crossbar { position: _, held: _, flags_live: _ } | Use { inst: _, operand: _ } | LastUse { inst: _, operand: _ } | Def { inst: _, operand: _ } | Update { inst: _, read: _, written: _  });
    call!(flow::network::Link::operands(flow::network::Link) -> Option<(problem::InstId, Option<u32>, Option<u32>)>);
    traits!(flow::network::Link: Copy + Debug + PartialEq);
    fields!(
        flow::network::ClassTables,
        some { file: usize, lanes: problem::Lanes, units: [u64; 32], charges: [u64; 32] }
    );
    call!(flow::network::ClassTables::lanes_with(&flow::network::ClassTables, u64) -> problem::Lanes);
    call!(flow::network::indices(&Range<u32>) -> Range<usize>);
    call!(flow::network::tick_after(problem::BlockId, u32) -> u32);
    call!(flow::relax::Relaxation::new(&flow::network::Network, &flow::Settings) -> flow::relax::Relaxation);
    call!(flow::relax::Relaxation::lower_bound(&flow::relax::Relaxation) -> i64);
    call!(flow::relax::Relaxation::step(&mut flow::relax::Relaxation, i64));
    fields!(flow::router::OperandCosts<R>, all { registers: _, home: i32 });
    call!(
        flow::router::OperandCosts::<R>::new(
            &flow::network::Network,
            &[problem::Place],
            (problem::InstId, Option<u32>, Option<u32>),
            &mut Vec<flow::kernel::Jump>,
        ) -> flow::router::OperandCosts<R>
    );
    call!(flow::router::crossing(&flow::network::Network, problem::Var, u32, problem::Lanes, bool) -> flow::kernel::Crossing);
    fields!(flow::router::Window, all { var: problem::Var, pieces: Range<u32> });
    call!(flow::router::Window::whole(&flow::network::Network, problem::Var) -> flow::router::Window);
    call!(flow::router::Window::around(&flow::network::Network, u32, u32) -> flow::router::Window);
    call!(flow::router::Window::absorb(flow::router::Window, &mut Vec<flow::router::Window>) -> flow::router::Window);
    traits!(flow::router::Window: Clone + Debug + PartialEq);
    fields!(flow::router::Terms, all { banned: problem::Lanes, contested: problem::Lanes, contest_cost: i32, entry: [i32; 32], store: i32, insertion: i32, access: i32, pull: i32, tolls: Option<&dyn flow::router::Tolls>, seed: u32 });
    traits!(flow::router::Terms: Copy + Default);
    fields!(flow::router::Router, some { work: u64 });
    call!(flow::router::Router::new(flow::kernel::Simd) -> flow::router::Router);
    call!(flow::router::Router::route(&mut flow::router::Router, &mut flow::routing::Routing, &flow::router::Window, &flow::router::Terms) -> bool);
    fields!(flow::routing::Routing, some { network: &flow::network::Network, states: Vec<flow::network::State>, labels: Vec<flow::network::State>, placed: Vec<bool>, places: Vec<problem::Place>, concord: _, transfers: Vec<i32> });
    call!(flow::routing::Routing::new(&flow::network::Network) -> flow::routing::Routing);
    call!(
        flow::routing::Routing::with_states(
            &flow::network::Network,
            Vec<flow::network::State>,
        ) -> flow::routing::Routing
    );
    call!(flow::routing::Routing::occupied(&flow::routing::Routing, usize, &Range<u32>) -> u64);
    call!(flow::routing::Routing::move_sources(&flow::routing::Routing, usize, u32) -> u64);
    call!(flow::routing::Routing::frame_use(&flow::routing::Routing) -> (u64, usize));
    call!(flow::routing::Routing::has_slot(&flow::routing::Routing, problem::Var) -> bool);
    call!(flow::routing::Routing::cost(&mut flow::routing::Routing) -> i64);
    call!(flow::routing::Routing::standing(&mut flow::routing::Routing) -> (i64, i64));
    call!(flow::routing::Routing::accesses(&flow::routing::Routing) -> i64);
    call!(flow::routing::Routing::body_cost(&mut flow::routing::Routing) -> i64);
    call!(flow::routing::Routing::excess(&flow::routing::Routing, problem::InstId) -> i32);
    call!(flow::routing::Routing::fits(&flow::routing::Routing, u32) -> bool);
    call!(flow::routing::Routing::place(&mut flow::routing::Routing, u32));
    call!(flow::routing::Routing::lift(&mut flow::routing::Routing, u32));
    call!(flow::routing::Routing::holds(&flow::routing::Routing, u32, usize, u64, &Range<u32>) -> bool);
    traits!(flow::routing::Routing: Clone);
    fields!(flow::search::Search, some { routing: flow::routing::Routing, router: flow::router::Router });
    call!(flow::search::Search::sweep(&mut flow::search::Search));
    call!(flow::search::Search::new(flow::routing::Routing, flow::router::Router) -> flow::search::Search);
    call!(flow::search::Search::tidy(&mut flow::search::Search));
    call!(flow::search::Search::polish(&mut flow::search::Search));
    #[cfg(feature = "exact")]
    variants!(flow::Solver: Progressive | Hybrid | Iterative | Simultaneous | Exact);
    let _ = flow::Solver::ALL;
    traits!(flow::Solver: Copy + Debug + Default + Eq + FromStr);
    fields!(flow::Settings, all { solver: flow::Solver, iterations: u32, gap: f64, time_limit: Option<Duration>, threads: usize, simd: flow::kernel::Simd });
    traits!(flow::Settings: Clone + Debug + Default);
    fields!(flow::Progress, all { iteration: u32, cost: i64, lower_bound: i64 });
    traits!(flow::Progress: Copy + Debug + Eq + Serialize);
    fields!(flow::Solution, all { allocation: allocation::Allocation, cost: i64, lower_bound: i64, iterations: u32 });
    call!(flow::solve(&problem::Problem, &flow::Settings) -> Result<flow::Solution, allocation::Unallocatable>);
    let _ = flow::solve_observed;
}

fn interproc() {
    fields!(interproc::frequency::Activity, all { given: Option<f64>, calls: Vec<(usize, f64)> });
    traits!(interproc::frequency::Activity: Clone + Debug + Default);
    call!(interproc::frequency::counts(&[interproc::frequency::Activity]) -> Vec<f64>);
    call!(interproc::ProcedureId::from_u32(u32) -> interproc::ProcedureId);
    call!(interproc::ProcedureId::as_u32(interproc::ProcedureId) -> u32);
    call!(interproc::ProcedureId::as_bits(interproc::ProcedureId) -> u32);
    call!(interproc::ProcedureId::from_bits(u32) -> interproc::ProcedureId);
    traits!(interproc::ProcedureId: Copy + Eq + Ord + Hash + EntityRef + Display + Debug);
    fields!(interproc::Procedure, all { benefits: Vec<i64>, free: RangeInclusive<u32> });
    traits!(interproc::Procedure: Clone + Debug);
    fields!(interproc::Call, all { caller: interproc::ProcedureId, callee: interproc::ProcedureId, crossing: usize, spill_cost: Option<i64> });
    traits!(interproc::Call: Copy + Debug);
    fields!(interproc::CallGraph, all { procedures: PrimaryMap<interproc::ProcedureId, interproc::Procedure>, calls: Vec<interproc::Call> });
    call!(interproc::CallGraph::add_platform(&mut interproc::CallGraph, u32) -> interproc::ProcedureId);
    call!(interproc::CallGraph::solve_save_free(&interproc::CallGraph) -> Option<interproc::Solution>);
    call!(interproc::CallGraph::solve(&interproc::CallGraph) -> Option<interproc::Solution>);
    traits!(interproc::CallGraph: Clone + Debug + Default);
    fields!(interproc::Share, all { free: u32, registers: Vec<Option<u32>> });
    traits!(interproc::Share: Clone + Debug);
    fields!(interproc::Solution, all { shares: PrimaryMap<interproc::ProcedureId, interproc::Share>, spills: Vec<u32> });
    traits!(interproc::Solution: Clone + Debug);
}

fn isel() {
    variants!(isel::cover::Algorithm: Noltis | CseAll | CseLeaves | CseNone | Munch | Exact);
    let _ = isel::cover::Algorithm::NAMED;
    call!(isel::cover::Algorithm::name(isel::cover::Algorithm) -> &str);
    call!(isel::cover::Algorithm::run(isel::cover::Algorithm, &isel::cover::Problem) -> Result<isel::cover::Cover, String>);
    traits!(isel::cover::Algorithm: Copy + Debug + Eq);
    let _: &str = isel::cover::WITHOUT_EXACT;
    fields!(isel::cover::Match, all { cost: isel::tile::Cost, leaves: SmallVec<[isel::dag::NodeId; 4]>, interior: SmallVec<[isel::dag::NodeId; 4]> });
    traits!(isel::cover::Match: Clone + Debug + Default);
    fields!(isel::cover::Choice, all { matches: Range<usize>, is_root: bool, is_shared: bool, is_input: bool });
    traits!(isel::cover::Choice: Clone + Debug + Default);
    fields!(isel::cover::Problem, all { nodes: PrimaryMap<isel::dag::NodeId, isel::cover::Choice>, matches: Vec<isel::cover::Match> });
    call!(isel::cover::Problem::cost(&isel::cover::Problem, &isel::cover::Cover) -> u64);
    call!(isel::cover::Problem::compare_with_noltis(&isel::cover::Problem, &isel::cover::Cover) -> isel::cover::Optimality);
    traits!(isel::cover::Problem: Default);
    fields!(isel::cover::Optimality, all { dags: usize, dags_with_sharing: usize, missed_by_noltis: usize });
    traits!(isel::cover::Optimality: Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned);
    call!(isel::dag::NodeId::from_u32(u32) -> isel::dag::NodeId);
    call!(isel::dag::NodeId::as_u32(isel::dag::NodeId) -> u32);
    call!(isel::dag::NodeId::as_bits(isel::dag::NodeId) -> u32);
    call!(isel::dag::NodeId::from_bits(u32) -> isel::dag::NodeId);
    traits!(isel::dag::NodeId: Copy + Eq + Ord + Hash + EntityRef + Display + Debug);
    variants!(isel::dag::Op: Input | Constant | Symbol | Frame | Offset | Add | Sub | And | Or | Xor | Mul | Shl | Shr | Sar | Neg | Not | ZeroExtend | SignExtend | Truncate | Widen | Load | Store | Push | Compare | Test | Access(_));
    call!(isel::dag::Op::commutes(isel::dag::Op) -> bool);
    call!(isel::dag::Op::has_effect(isel::dag::Op) -> bool);
    traits!(isel::dag::Op: Copy + Debug + Eq + Hash);
    fields!(isel::dag::Constant, all { symbol: Option<u32>, value: i64 });
    call!(isel::dag::Constant::number(i64) -> isel::dag::Constant);
    traits!(isel::dag::Constant: Copy + Debug + Default + Eq + Hash);
    fields!(isel::dag::Node, all { op: isel::dag::Op, width: u8, arguments: SmallVec<[isel::dag::NodeId; 2]>, value: i64 });
    call!(isel::dag::Node::new(isel::dag::Op, u8, &[isel::dag::NodeId], i64) -> isel::dag::Node);
    traits!(isel::dag::Node: Clone + Debug + Eq + Hash);
    fields!(isel::dag::Dag, some { nodes: PrimaryMap<isel::dag::NodeId, isel::dag::Node> });
    call!(isel::dag::Dag::add(&mut isel::dag::Dag, isel::dag::Node) -> isel::dag::NodeId);
    call!(isel::dag::Dag::constant(&isel::dag::Dag, isel::dag::NodeId) -> Option<isel::dag::Constant>);
    call!(isel::dag::Dag::number(&isel::dag::Dag, isel::dag::NodeId) -> Option<i64>);
    call!(isel::dag::Dag::as_offset(&isel::dag::Dag, isel::dag::NodeId) -> Option<(isel::dag::NodeId, i64)>);
    traits!(isel::dag::Dag: Default);
    call!(isel::dag::wrap(i64, u8) -> i64);
    let _: isel::tile::Cost = isel::tile::BYTE;
    variants!(isel::tile::Pattern: Register(_, _) | Immediate(_) | Number(_, _) | Address | Op(_, _, _));
    call!(isel::tile::Pattern::load(u8) -> isel::tile::Pattern);
    call!(isel::tile::Pattern::store(u8, isel::tile::Pattern) -> isel::tile::Pattern);
    call!(isel::tile::Pattern::immediate_width(&isel::tile::Pattern) -> Option<u8>);
    call!(isel::tile::Pattern::has(&isel::tile::Pattern, isel::dag::Op) -> bool);
    traits!(isel::tile::Pattern: Clone + Debug);
    variants!(isel::tile::Slot: Result | Scratch(_) | Register(_) | Immediate | Base | Index | Scale | ScaleLog2 | Offset | NegatedOffset | Literal(_) | NoRegister | Physical(_));
    traits!(isel::tile::Slot: Copy + Debug + Eq);
    variants!(isel::tile::Coding: Plain | Complement | SetBit | ClearBit | Upper);
    traits!(isel::tile::Coding: Copy + Debug + Eq);
    fields!(isel::tile::Immediate, all { coding: isel::tile::Coding, accepts: _, symbolic: bool });
    call!(isel::tile::Immediate::value(&isel::tile::Immediate, i64, u8) -> i64);
    call!(isel::tile::Immediate::operand(&isel::tile::Immediate, isel::dag::Constant, u8) -> Option<i64>);
    traits!(isel::tile::Immediate: Copy + Debug);
    let _: i64 = isel::tile::SYMBOL_REACH;
    variants!(isel::tile::Base<u8>: None | Register(_) | Frame(_));
    fields!(isel::tile::Address<u8>, all { base: _, index: _, displacement: isel::dag::Constant });
    fields!(isel::tile::Mode, all { base: isel::tile::Base<()>, scales: &[u8], symbolic: bool, offsets: RangeInclusive<i64>, step: i64, bytes: u8 });
    call!(isel::tile::Mode::offset(RangeInclusive<i64>, i64, u8) -> isel::tile::Mode);
    traits!(isel::tile::Mode: Clone + Debug);
    fields!(isel::tile::Binding<u8>, all { registers: _, immediate: isel::dag::Constant, address: _ });
    call!(isel::tile::Binding::<u8>::leaves(&isel::tile::Binding<u8>) -> _);
    variants!(isel::tile::Flags: Kept | Clobbered | Zero | Exact);
    call!(isel::tile::Flags::meets(isel::tile::Flags, isel::tile::Flags) -> bool);
    traits!(isel::tile::Flags: Copy + Debug + Eq);
    fields!(isel::tile::Tile, all { opcode: String, pattern: isel::tile::Pattern, slots: Vec<isel::tile::Slot>, bytes: u8, flags: isel::tile::Flags, immediate: Option<isel::tile::Immediate>, modes: Arc<[isel::tile::Mode]>, copy_bytes: u8, lift_only: bool });
    call!(isel::tile::Tile::flags(isel::tile::Tile, isel::tile::Flags) -> isel::tile::Tile);
    call!(isel::tile::Tile::coded(isel::tile::Tile, isel::tile::Coding, _) -> isel::tile::Tile);
    call!(isel::tile::Tile::accepting(isel::tile::Tile, _) -> isel::tile::Tile);
    call!(isel::tile::Tile::symbolic(isel::tile::Tile, bool) -> isel::tile::Tile);
    call!(isel::tile::Tile::overwriting(isel::tile::Tile, u8) -> isel::tile::Tile);
    call!(isel::tile::Tile::lift_only(isel::tile::Tile, bool) -> isel::tile::Tile);
    call!(isel::tile::Tile::immediate_operand(&isel::tile::Tile, isel::dag::Constant) -> Option<i64>);
    traits!(isel::tile::Tile: Clone + Debug);
    fields!(isel::tile::Machine, all { pointer_width: u8, classes: &[(u8, &str)], integer_classes: &[&str], flags: Option<&str>, conditions: Option<(&[&str], [i64; 2])>, program_counter: Option<&str>, registers: u16, saved_registers: u16, prices: isel::tile::Prices });
    traits!(isel::tile::Machine: Clone + Debug);
    fields!(
        isel::tile::Prices,
        all {
            copy: isel::tile::Cost,
            large_constant: isel::tile::Cost,
            register: isel::tile::Cost,
            register_use: isel::tile::Cost,
            hoisting: isel::tile::Cost,
            hoisted_use: isel::tile::Cost,
            save: isel::tile::Cost,
            spill: isel::tile::Cost,
            reload: isel::tile::Cost
        }
    );
    traits!(isel::tile::Prices: Copy + Debug);
    variants!(isel::tile::Root: Constant(_) | Address | Op(_, _));
    traits!(isel::tile::Root: Copy + Eq + Hash);
    fields!(isel::tile::TileSet, some { machine: isel::tile::Machine, tiles: Vec<isel::tile::Tile> });
    call!(isel::tile::TileSet::new(isel::tile::Machine, Vec<isel::tile::Tile>) -> isel::tile::TileSet);
    call!(isel::tile::TileSet::tile(&isel::tile::TileSet, u16) -> &isel::tile::Tile);
    call!(isel::tile::TileSet::rooted_at(&isel::tile::TileSet, isel::tile::Root) -> &[u16]);
    call!(isel::tile::TileSet::of_opcode(&isel::tile::TileSet, &str) -> &[u16]);
    variants!(isel::Variant: X86(_) | Thumb2 | RiscV { is_64_bit: _, compressed: _  });
    traits!(isel::Variant: Copy + Debug + Eq + Ord);
    fields!(isel::X86Variant, all { is_64_bit: bool, absolute: bool, at_any_price: bool, red_zone: bool });
    traits!(isel::X86Variant: Copy + Debug + Eq + Ord);
    call!(isel::tile_set(isel::Variant) -> Arc<isel::tile::TileSet>);
    variants!(isel::Selector: Auto | Llvm | Ours(_));
    traits!(isel::Selector: Copy + Debug + Default + Eq + FromStr);
    fields!(isel::Report, all { algorithm: String, instructions: usize, lifted: usize, emitted: usize, cost: f64, llvm_cost: f64, optimality: Option<isel::cover::Optimality>, micros: u64, fallback: Option<String> });
    traits!(isel::Report: Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned);
}

fn options() {
    let _: &str = options::ENVIRONMENT;
    fields!(options::Options, some { allocator: Option<allocators::Allocator>, settings: flow::Settings, objective: Option<problem::Objective>, selector: isel::Selector, strict: bool, guard: bool, rejected: Vec<String>, ipra: Option<_>, stats: Option<PathBuf>, dump: Option<PathBuf> });
    call!(options::Options::rejects(&options::Options, &str) -> bool);
    call!(options::Options::objective_of(&options::Options, bool) -> problem::Objective);
    call!(options::Options::set(&mut options::Options, &str, &str) -> Result<(), String>);
    call!(options::Options::set_all(&mut options::Options, &str) -> Result<(), String>);
    traits!(options::Options: Clone + Default);
    fields!(options::Flag, some { name: &str, value: Option<&str>, help: &str });
    let _: &[options::Flag] = options::FLAGS;
    call!(options::current() -> Arc<options::Options>);
}

fn problem() {
    fields!(problem::Charge, all { registers: problem::RegSet, cost: problem::Cost, counted: bool });
    traits!(problem::Charge: Copy + Debug + PartialEq + Serialize + DeserializeOwned);
    fields!(problem::Cost, all { bytes: u16, time: u16 });
    let _ = problem::Cost::FREE;
    call!(problem::Cost::new(u16, u16) -> problem::Cost);
    call!(problem::Cost::at(problem::Cost, u32) -> i64);
    traits!(problem::Cost: Copy + Debug + Default + Eq + Hash + Serialize + DeserializeOwned);
    fields!(problem::Frame, all { charges: Vec<problem::Charge>, setup: Vec<[problem::Cost; 3]>, weight: u32, share_slots: bool, pair_slots: bool });
    call!(problem::Frame::cost(&problem::Frame, u64, usize) -> i64);
    traits!(problem::Frame: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
    variants!(problem::Objective: Size | Speed);
    traits!(problem::Objective: Copy + Debug + Eq + Serialize + DeserializeOwned);
    fields!(
        problem::Transfer,
        all { lanes: problem::Lanes, cost: problem::Cost, dear: problem::Lanes, surcharge: u16 }
    );
    let _ = problem::Transfer::IMPOSSIBLE;
    call!(problem::Transfer::flat(problem::Lanes, problem::Cost) -> problem::Transfer);
    call!(problem::Transfer::price(&problem::Transfer, problem::Lanes, u32) -> Option<i64>);
    traits!(problem::Transfer: Copy + Debug + Default + Eq + Serialize + DeserializeOwned);
    fields!(problem::Form, all { places: SmallVec<[problem::Places; 4]>, ties: SmallVec<[problem::Tie; 2]>, cost: problem::Cost, rewrite: u32 });
    call!(
        problem::Form::accepts(
            &problem::Form,
            &[problem::Place],
            &PrimaryMap<problem::MapId, problem::LaneMap>,
        ) -> bool
    );
    traits!(problem::Form: Clone + Debug + Eq + Hash + Serialize + DeserializeOwned);
    call!(problem::LaneMap::identity() -> problem::LaneMap);
    call!(problem::LaneMap::forward(&problem::LaneMap, problem::Place) -> problem::Place);
    call!(problem::LaneMap::backward(&problem::LaneMap, problem::Place) -> problem::Place);
    call!(problem::LaneMap::pairs(&problem::LaneMap) -> _);
    traits!(problem::LaneMap: Clone + Debug + Eq + Hash + Serialize + DeserializeOwned);
    fields!(problem::Tie, all { a: u16, b: u16, map: problem::MapId });
    traits!(problem::Tie: Copy + Debug + Eq + Hash + Serialize + DeserializeOwned);
    fields!(problem::Liveness, all { live_in: SecondaryMap<problem::BlockId, Vec<problem::Var>>, live_out: SecondaryMap<problem::BlockId, Vec<problem::Var>> });
    call!(problem::Liveness::new(&problem::Problem) -> problem::Liveness);
    call!(problem::Liveness::within(&problem::Problem, usize) -> Option<problem::Liveness>);
    let _: usize = problem::MAX_LANES;
    call!(problem::Place(u8) -> _);
    let _ = problem::Place::HOME;
    let _ = problem::Place::OPEN;
    call!(problem::Place::lane(problem::Place) -> Option<u8>);
    traits!(problem::Place: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + Debug);
    call!(problem::Places(u64) -> _);
    let _ = problem::Places::NONE;
    let _ = problem::Places::HOME;
    let _ = problem::Places::ANY;
    call!(problem::Places::registers(problem::Lanes) -> problem::Places);
    call!(problem::Places::only(problem::Place) -> problem::Places);
    call!(problem::Places::lanes(problem::Places) -> problem::Lanes);
    call!(problem::Places::has_home(problem::Places) -> bool);
    call!(problem::Places::contains(problem::Places, problem::Place) -> bool);
    call!(problem::Places::is_empty(problem::Places) -> bool);
    call!(problem::Places::without(problem::Places, problem::Lanes) -> problem::Places);
    call!(problem::Places::iter(problem::Places) -> _);
    traits!(problem::Places: Copy + Debug + Default + Eq + Hash + Serialize + DeserializeOwned);
    call!(problem::InvalidProblem(String) -> _);
    traits!(problem::InvalidProblem: Clone + Debug + Eq + Error + Display);
    call!(problem::Var::from_u32(u32) -> problem::Var);
    call!(problem::Var::as_u32(problem::Var) -> u32);
    call!(problem::Var::as_bits(problem::Var) -> u32);
    call!(problem::Var::from_bits(u32) -> problem::Var);
    traits!(problem::Var: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + EntityRef + Display + Debug);
    call!(problem::BlockId::from_u32(u32) -> problem::BlockId);
    call!(problem::BlockId::as_u32(problem::BlockId) -> u32);
    call!(problem::BlockId::as_bits(problem::BlockId) -> u32);
    call!(problem::BlockId::from_bits(u32) -> problem::BlockId);
    traits!(problem::BlockId: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + EntityRef + Display + Debug);
    call!(problem::InstId::from_u32(u32) -> problem::InstId);
    call!(problem::InstId::as_u32(problem::InstId) -> u32);
    call!(problem::InstId::as_bits(problem::InstId) -> u32);
    call!(problem::InstId::from_bits(u32) -> problem::InstId);
    traits!(problem::InstId: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + EntityRef + Display + Debug);
    call!(problem::ClassId::from_u32(u32) -> problem::ClassId);
    call!(problem::ClassId::as_u32(problem::ClassId) -> u32);
    call!(problem::ClassId::as_bits(problem::ClassId) -> u32);
    call!(problem::ClassId::from_bits(u32) -> problem::ClassId);
    traits!(problem::ClassId: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + EntityRef + Display + Debug);
    call!(problem::FormsId::from_u32(u32) -> problem::FormsId);
    call!(problem::FormsId::as_u32(problem::FormsId) -> u32);
    call!(problem::FormsId::as_bits(problem::FormsId) -> u32);
    call!(problem::FormsId::from_bits(u32) -> problem::FormsId);
    traits!(problem::FormsId: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + EntityRef + Display + Debug);
    call!(problem::MapId::from_u32(u32) -> problem::MapId);
    call!(problem::MapId::as_u32(problem::MapId) -> u32);
    call!(problem::MapId::as_bits(problem::MapId) -> u32);
    call!(problem::MapId::from_bits(u32) -> problem::MapId);
    traits!(problem::MapId: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + EntityRef + Display + Debug);
    call!(problem::RegSet::from_u32(u32) -> problem::RegSet);
    call!(problem::RegSet::as_u32(problem::RegSet) -> u32);
    call!(problem::RegSet::as_bits(problem::RegSet) -> u32);
    call!(problem::RegSet::from_bits(u32) -> problem::RegSet);
    traits!(problem::RegSet: Copy + Eq + Ord + Hash + Serialize + DeserializeOwned + EntityRef + Display + Debug);
    fields!(problem::Problem, all { name: String, target: String, objective: problem::Objective, classes: PrimaryMap<problem::ClassId, problem::Class>, variables: PrimaryMap<problem::Var, problem::Variable>, blocks: PrimaryMap<problem::BlockId, problem::Block>, insts: PrimaryMap<problem::InstId, problem::Inst>, operands: Vec<problem::Operand>, forms: PrimaryMap<problem::FormsId, Vec<problem::Form>>, maps: PrimaryMap<problem::MapId, problem::LaneMap>, reg_sets: PrimaryMap<problem::RegSet, Vec<problem::Lanes>>, frame: problem::Frame, twins: Vec<Vec<problem::InstId>>, precedents: Vec<(u32, problem::Place)> });
    call!(problem::Problem::charges_for(&problem::Problem, problem::ClassId, problem::Lanes) -> u64);
    call!(problem::Problem::reverse_postorder(&problem::Problem) -> Vec<problem::BlockId>);
    call!(problem::Problem::dominators(&problem::Problem) -> SecondaryMap<problem::BlockId, Option<problem::BlockId>>);
    call!(problem::Problem::validate(&problem::Problem) -> Result<(), problem::InvalidProblem>);
    call!(problem::Problem::validate_shape(&problem::Problem) -> Result<(), problem::InvalidProblem>);
    call!(problem::Problem::validate_definitions(&problem::Problem, &problem::Liveness) -> Result<(), problem::InvalidProblem>);
    call!(problem::Problem::class_of(&problem::Problem, problem::Var) -> &problem::Class);
    call!(problem::Problem::block_of(&problem::Problem, problem::InstId) -> problem::BlockId);
    call!(problem::Problem::operands_of(&problem::Problem, problem::InstId) -> &[problem::Operand]);
    call!(problem::Problem::forms_of(&problem::Problem, problem::InstId) -> &[problem::Form]);
    call!(problem::Problem::lanes_in(&problem::Problem, problem::RegSet, problem::ClassId) -> problem::Lanes);
    call!(problem::Problem::gap(&problem::Problem, problem::BlockId, u32) -> problem::Gap);
    call!(problem::Problem::predecessors(&problem::Problem) -> PrimaryMap<problem::BlockId, Vec<problem::BlockId>>);
    call!(problem::Problem::best_form(&problem::Problem, problem::InstId, &[problem::Place], u32) -> Option<(usize, i64)>);
    traits!(problem::Problem: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
    fields!(problem::Class, all { name: String, file: u8, registers: Vec<problem::Register>, copy: problem::Transfer, slot_bytes: u32 });
    call!(problem::Class::lanes(&problem::Class) -> problem::Lanes);
    call!(problem::Class::units(&problem::Class, u8) -> u64);
    traits!(problem::Class: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
    fields!(problem::Register, all { name: String, units: u64 });
    traits!(problem::Register: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
    fields!(
        problem::Variable,
        all {
            class: problem::ClassId,
            home: problem::Home,
            load: problem::Transfer,
            load_keeping_flags: problem::Transfer
        }
    );
    call!(problem::Variable::store(&problem::Variable) -> Option<problem::Transfer>);
    call!(problem::Variable::load_at(&problem::Variable, problem::Gap) -> problem::Transfer);
    traits!(problem::Variable: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
    variants!(problem::Home: Slot { store: _ } | Constant);
    traits!(problem::Home: Copy + Debug + PartialEq + Serialize + DeserializeOwned);
    fields!(problem::Block, all { insts: Range<u32>, successors: Vec<problem::BlockId>, weight: u32, loop_depth: u32, destroyed_on_entry: problem::RegSet, end: problem::Gap });
    call!(problem::Block::insts(&problem::Block) -> _);
    traits!(problem::Block: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
    fields!(problem::Gap, all { open: bool, flags_live: bool, held: problem::RegSet });
    traits!(problem::Gap: Copy + Debug + PartialEq + Serialize + DeserializeOwned);
    fields!(problem::Inst, all { before: problem::Gap, operands: Range<u32>, forms: problem::FormsId, destroyed: problem::RegSet, kind: problem::InstKind });
    call!(problem::Inst::operand_range(&problem::Inst) -> Range<usize>);
    traits!(problem::Inst: Clone + Debug + PartialEq + Serialize + DeserializeOwned);
    variants!(problem::InstKind: Plain | Call | Copy | CopyFromFixed { lane: _ } | CopyToFixed { lane: _  });
    traits!(problem::InstKind: Copy + Debug + Eq + Serialize + DeserializeOwned);
    fields!(problem::Operand, all { var: problem::Var, role: problem::Role, allowed: problem::Places });
    traits!(problem::Operand: Copy + Debug + PartialEq + Serialize + DeserializeOwned);
    variants!(problem::Role: Use | Def | EarlyDef);
    call!(problem::Role::is_def(problem::Role) -> bool);
    traits!(problem::Role: Copy + Debug + Eq + Hash + Serialize + DeserializeOwned);
}

fn stamp() {
    call!(stamp::of(&Path) -> std::io::Result<String>);
}

fn stats() {
    let _: u32 = stats::VERSION;
    fields!(stats::Record, all { version: u32, function: String, target: String, allocator: String, objective: Option<problem::Objective>, instructions: usize, cost: Option<i64>, lower_bound: Option<i64>, gap_percent: Option<f64>, iterations: u32, micros: u64, fallback: Option<String>, guard: Option<stats::Verdict>, moves: Option<usize>, spills: Option<usize>, reloads: Option<usize>, rematerialisations: Option<usize>, isel: Option<isel::Report> });
    call!(stats::Record::describe(&mut stats::Record, &problem::Problem, &allocators::Answer));
    traits!(stats::Record: Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned);
    fields!(stats::Verdict, all { winner: stats::Winner, stock_bytes: Option<u64>, plugin_bytes: Option<u64> });
    traits!(stats::Verdict: Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned);
    variants!(stats::Winner: Stock | Plugin);
    traits!(stats::Winner: Copy + Debug + Default + Eq + Serialize + DeserializeOwned);
    call!(stats::gap_percent(i64, i64) -> f64);
}

fn testing() {
    fields!(testing::Builder, some { problem: problem::Problem, gap: problem::Gap });
    call!(testing::Builder::new(u8) -> testing::Builder);
    call!(testing::Builder::without_classes() -> testing::Builder);
    call!(testing::Builder::class(&mut testing::Builder, &str, u8, &[u64], u32) -> problem::ClassId);
    call!(testing::Builder::set(&mut testing::Builder, &[u64]) -> problem::RegSet);
    call!(testing::Builder::charge(&mut testing::Builder, u64, problem::Cost));
    call!(testing::Builder::var(&mut testing::Builder) -> problem::Var);
    call!(testing::Builder::var_in(&mut testing::Builder, problem::ClassId) -> problem::Var);
    call!(testing::Builder::constant(&mut testing::Builder, problem::Cost) -> problem::Var);
    call!(testing::Builder::define_constant(&mut testing::Builder, problem::Var, problem::Cost) -> problem::InstId);
    call!(testing::Builder::add_block(&mut testing::Builder) -> problem::BlockId);
    call!(testing::Builder::start(&mut testing::Builder, problem::BlockId));
    call!(testing::Builder::in_loop(&mut testing::Builder, u32));
    call!(testing::Builder::fall_through(&mut testing::Builder, &[problem::BlockId]));
    call!(testing::Builder::branch(&mut testing::Builder, &[problem::Var], &[problem::BlockId]) -> problem::InstId);
    call!(
        testing::Builder::push(
            &mut testing::Builder,
            problem::InstKind,
            &[(problem::Var, problem::Role)],
            Vec<problem::Form>,
        ) -> problem::InstId
    );
    call!(testing::Builder::inst(&mut testing::Builder, &[problem::Var], &[problem::Var]) -> problem::InstId);
    call!(testing::Builder::in_registers(&mut testing::Builder, &[(problem::Var, problem::Role)]) -> problem::InstId);
    call!(testing::Builder::two_address(&mut testing::Builder, problem::Var, &[problem::Var]) -> problem::InstId);
    call!(testing::Builder::fold(&mut testing::Builder, problem::InstId, &[usize], u16));
    call!(testing::Builder::forms_mut(&mut testing::Builder, problem::InstId) -> &mut Vec<problem::Form>);
    call!(testing::Builder::copy(&mut testing::Builder, problem::Var, problem::Var) -> problem::InstId);
    call!(testing::Builder::hold(&mut testing::Builder, u64));
    call!(testing::Builder::copy_from_fixed(&mut testing::Builder, problem::Var, u8) -> problem::InstId);
    call!(testing::Builder::copy_to_fixed(&mut testing::Builder, problem::Var, u8) -> problem::InstId);
    call!(testing::Builder::call(&mut testing::Builder, u64) -> problem::InstId);
    call!(testing::Builder::registers(&testing::Builder, problem::Var) -> problem::Places);
    call!(testing::Builder::held(&testing::Builder) -> u64);
    call!(testing::Builder::finish(testing::Builder) -> problem::Problem);
    let _: problem::Cost = testing::COPY;
    let _: problem::Cost = testing::LOAD;
    let _: problem::Cost = testing::STORE;
    call!(testing::form(&[problem::Places], problem::Cost) -> problem::Form);
    fields!(testing::Found, all { backward: i32, forward: i32, path: Vec<flow::network::State> });
    traits!(testing::Found: Debug + PartialEq);
    fields!(testing::RandomChain, all { lanes: u8, tariff: flow::kernel::Tariff<testing::Costs>, stages: Vec<flow::kernel::Stage<testing::Costs>>, jumps: Vec<flow::kernel::Jump> });
    call!(testing::RandomChain::new(u64, u8, usize) -> testing::RandomChain);
    traits!(testing::RandomChain: Clone);
    fields!(
        testing::Features,
        all {
            irregular_flow: bool,
            calls: bool,
            fixed_registers: bool,
            copies: bool,
            overlapping_classes: bool,
            second_file: bool,
            ties: bool,
            early_defs: bool,
            memory_forms: bool,
            dear_lanes: bool,
            limited_transfers: bool,
            constants: bool,
            flags: bool,
            charges: bool,
            defining_terminators: bool
        }
    );
    let _ = testing::Features::NONE;
    let _ = testing::Features::ALL;
    traits!(testing::Features: Copy + Debug);
    fields!(testing::Generated, all { problem: problem::Problem, witness: allocation::Allocation });
    fields!(
        testing::Shape,
        all {
            blocks: usize,
            block_length: usize,
            pressure: usize,
            registers: u8,
            objective: problem::Objective,
            features: testing::Features
        }
    );
    call!(testing::Shape::random(u64) -> testing::Shape);
    call!(testing::Shape::with_instructions(usize) -> testing::Shape);
    call!(testing::Shape::generate(&testing::Shape, u64) -> testing::Generated);
    traits!(testing::Shape: Copy + Debug);
    call!(testing::random_problem(u64) -> problem::Problem);
}
