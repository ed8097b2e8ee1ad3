//! Turns a machine function into a [`Problem`], and keeps what is needed to write the answer back.
//!
//! The problem's instructions are the function's, in order, with [recomputations](derived) between them. Its blocks
//! may be parts of the function's.

mod aliases;
mod blocks;
mod copies;
mod dataflow;
mod derived;
mod exclusive;
mod fast_path;
mod fixed;
mod forms;
mod frame;
mod merges;
mod recomputations;
mod registers;
mod repeats;
mod rewrite;
mod sealed;
mod stack;
mod tuning;
mod twins;
mod variables;
mod variants;
mod views;
mod weights;

pub use aliases::{Family, families};
pub use fast_path::framed_share;
pub use registers::{Class, Registers};
pub use repeats::{Occurrences, Repeats};
pub use rewrite::{Rewrite, folded_operands};
pub use variables::Variables;

use crate::llvm::Function;
use crate::llvm::mir;
use crate::model::problem::{Analysis, BlockId, Objective, Problem};
use crate::target::{FrameFacts, SlotOrder, Target};
use std::hash::Hash;
use tuning::{MOST_INSTRUCTIONS, MOST_LIVE_INS};

/// Why a function cannot be expressed as a problem.
#[derive(Debug, thiserror::Error)]
pub enum LowerError {
    #[error("it has {0} instructions, and the limit is {MOST_INSTRUCTIONS}")]
    TooLong(usize),
    #[error("its variables are live into blocks more than {MOST_LIVE_INS} times")]
    TooManyLiveIns,
    #[error("{opcode} is inside an instruction bundle")]
    Bundled { opcode: &'static str },
    #[error("class {class} has no register to allocate")]
    EmptyClass { class: &'static str },
    #[error("a register file has more than 64 units")]
    TooManyUnits,
    #[error("no register is left for an operand of {opcode}")]
    NoRegisterLeft { opcode: &'static str },
    #[error("{0}")]
    Obstacle(&'static str),
}

pub struct Request {
    pub objective: Objective,
    pub strictness: Strictness,
    pub choices: Choices,
}

/// What is settled before a problem is made, since the model cannot weigh it.
#[derive(Clone, Default)]
pub struct Choices {
    /// Each of these is one variable.
    pub merged: Vec<Family>,
    /// Registers that no value may use.
    pub withheld: Vec<mir::Reg>,
}

/// How much is asked of an allocation beyond being right. The more, the likelier that there is none.
#[derive(Clone, Copy, PartialEq)]
pub enum Strictness {
    /// Nothing. Constants that cannot be rebuilt where the flags are live get stack slots.
    Minimal,
    /// No code goes between a load-exclusive and its store, or where assembly has displaced a base pointer. A
    /// pseudo-instruction finds each value in its own class.
    Normal,
    /// Also, later passes can do their best: instructions that they merge stay together, and fast paths stay free of
    /// the frame. Derived values get no stack slots.
    Full,
}

impl Strictness {
    pub fn looser(self) -> Option<Strictness> {
        match self {
            Strictness::Full => Some(Strictness::Normal),
            Strictness::Normal => Some(Strictness::Minimal),
            Strictness::Minimal => None,
        }
    }
}

impl Request {
    fn favours_later_passes(&self) -> bool {
        self.strictness == Strictness::Full
    }
}

pub struct Lowered {
    pub problem: Problem,
    pub analysis: Analysis,
    /// The function's instructions and the recomputations, numbered as the problem's.
    pub insts: Vec<mir::Inst>,
    pub origins: blocks::Origins,
    pub registers: Registers,
    pub variables: Variables,
    /// Indexed by [`crate::model::problem::Form::rewrite`].
    pub rewrites: Vec<Rewrite>,
    pub slot_order: SlotOrder,
}

pub fn lower(function: &Function, target: &dyn Target, request: &Request) -> Result<Lowered, LowerError> {
    if let Some(obstacle) = target.obstacle() {
        return Err(LowerError::Obstacle(obstacle));
    }
    // Arguments can fill every register that `-stress-regalloc` leaves a class, where a copy needs one more.
    match lower_with(function, target, request, Stress::Heeded) {
        Err(LowerError::NoRegisterLeft { .. }) => lower_with(function, target, request, Stress::Ignored),
        outcome => outcome,
    }
}

/// Whether classes are as small as `-stress-regalloc` makes them. Without that flag the two are the same.
#[derive(Clone, Copy, PartialEq)]
enum Stress {
    Heeded,
    Ignored,
}

fn lower_with(
    function: &Function,
    target: &dyn Target,
    request: &Request,
    stress: Stress,
) -> Result<Lowered, LowerError> {
    function.discard_entry_drafts();
    let lowered = lower_as_is(function, target, request, stress)?;
    let undefined = &lowered.analysis.liveness.live_in[BlockId::from_u32(0)];
    if undefined.is_empty() {
        return Ok(lowered);
    }
    // LLVM lets a value be undefined on an exceptional edge, or in part. Saying so changes no behaviour.
    undefined.iter().for_each(|&var| function.draft_on_entry(lowered.variables.sources[var].reg));
    let mut again = lower_as_is(function, target, request, stress)?;
    for &var in undefined {
        let var = again.variables.of(lowered.variables.sources[var].reg).expect("it still has operands");
        again.variables.sources[var].range_is_stale = true;
    }
    Ok(again)
}

fn lower_as_is(
    function: &Function,
    target: &dyn Target,
    request: &Request,
    stress: Stress,
) -> Result<Lowered, LowerError> {
    let mut code = function.blocks();
    let length: usize = code.iter().map(|block| block.insts.len()).sum();
    if length > MOST_INSTRUCTIONS {
        return Err(LowerError::TooLong(length));
    }
    // A merged copy is no variable of its own, so nothing can be derived from it.
    if request.strictness == Strictness::Full && request.choices.merged.is_empty() {
        derived::add_recomputations(function, target, &mut code);
    }
    let (mut variables, registers) = variables::find(function, target, &code, request, stress)?;
    let facts = frame::facts(function, &code);
    let inputs = Inputs { function, target, request, facts: &facts, registers: &registers, variables: &variables };
    let (mut problem, origins, rewrites) = blocks::build(inputs, &code)?;
    let analysis = Analysis::within(&problem, MOST_LIVE_INS).ok_or(LowerError::TooManyLiveIns)?;
    stack::add_price(inputs, &mut problem, &analysis);
    if function.info.has_asynchronous_exceptions {
        for (pad, _) in mir::numbered(&code).filter(|(_, block)| block.is_landing_pad) {
            let pad = blocks::first_part(&origins, pad);
            analysis.liveness.live_in[pad].iter().for_each(|&var| variables.sources[var].is_exposed = true);
        }
    }
    let insts: Vec<mir::Inst> = code.into_iter().flat_map(|block| block.insts).collect();
    problem.twins = twins::find(function, &problem, &analysis.cfg, &insts);
    if request.strictness != Strictness::Minimal {
        exclusive::seal(&mut problem, &analysis.cfg, &insts, target);
    }
    if request.favours_later_passes() && request.objective == Objective::Speed {
        fast_path::protect(&mut problem, &insts, &analysis);
    }
    Ok(Lowered { problem, analysis, insts, origins, registers, variables, rewrites, slot_order: target.slot_order() })
}

/// Everything that the stages of lowering read.
#[derive(Clone, Copy)]
struct Inputs<'a> {
    function: &'a Function,
    target: &'a dyn Target,
    request: &'a Request,
    facts: &'a FrameFacts,
    registers: &'a Registers,
    variables: &'a Variables,
}

/// Numbers values in order of first appearance.
struct Interner<T>(indexmap::IndexSet<T, rustc_hash::FxBuildHasher>);

impl<T: Hash + Eq> Interner<T> {
    fn new() -> Interner<T> {
        Interner(indexmap::IndexSet::default())
    }

    fn id(&mut self, value: T) -> u32 {
        self.0.insert_full(value).0 as u32
    }

    fn get(&self, id: u32) -> &T {
        &self.0[id as usize]
    }

    fn finish<C: FromIterator<T>>(self) -> C {
        self.0.into_iter().collect()
    }
}
