//! `-mcnf-ipra`: gives each function that only its own module can call the calling convention that costs least.
//!
//! A trial compile of a copy surveys every function, [`crate::solvers::call_graph`] chooses the conventions, and the
//! real compile imposes them before allocation.

mod enforce;
mod facts;
mod plan;
mod survey;
mod tuning;

use crate::llvm::Function;
use crate::support::Panic;
use crate::target::conventions::{self, RegisterOrder};
use enforce::ConventionError;
use facts::{Facts, SharedRegisters};
use indexmap::IndexMap;
use plan::{Levels, Surveyed};

/// The two forms of Kurlander and Fischer's allocator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Spilling,
    /// No register is saved for a call to a function with a convention of its own.
    SaveFree,
}

/// Why a module keeps the platform's convention. Each completes the sentence "-mcnf-ipra ...".
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("is not offered on {0}, only on {offered}", offered = conventions::OFFERED)]
    NotOffered(String),
    #[error("does nothing without -regalloc=mcnf")]
    NoAllocator,
    #[error("does nothing under -mcnf-guard")]
    Guard,
    #[error("does nothing when the host runs only a part of code generation")]
    PartialPipeline,
    #[error("does nothing, since a trial compile to an object file failed")]
    TrialFailed,
    #[error("does nothing beside LLVM's -enable-ipra")]
    LlvmIpra,
    #[error(transparent)]
    Panic(#[from] Panic),
}

/// One module's conventions, or the survey that they will be chosen from.
#[derive(Default)]
pub struct Conventions(State);

#[derive(Default)]
enum State {
    #[default]
    Platform,
    Surveying(Survey),
    Decided(SharedRegisters, Levels),
}

struct Survey {
    order: &'static RegisterOrder,
    shared: Option<SharedRegisters>,
    functions: IndexMap<String, Surveyed>,
    obstacle: Option<Obstacle>,
}

impl Conventions {
    /// The state for a trial compile.
    pub fn survey(triple: &str) -> Result<Conventions, Obstacle> {
        let order = RegisterOrder::of(triple).ok_or_else(|| Obstacle::NotOffered(triple.into()))?;
        Ok(Conventions(State::Surveying(Survey { order, shared: None, functions: IndexMap::new(), obstacle: None })))
    }

    pub fn is_surveying(&self) -> bool {
        matches!(self.0, State::Surveying(_))
    }

    /// The state for the real compile, from that of the finished trial.
    pub fn decide(self, form: Form) -> Result<Conventions, Obstacle> {
        match self.0 {
            State::Surveying(Survey { obstacle: Some(obstacle), .. }) => Err(obstacle),
            State::Surveying(Survey { order, shared: Some(shared), functions, .. }) => {
                Ok(Conventions(State::Decided(shared, plan::levels(&functions, order, form))))
            }
            _ => Ok(Conventions::default()),
        }
    }

    /// Runs before register allocation, in the trial and in the real compile.
    pub fn impose(&mut self, function: &Function) -> Result<(), ConventionError> {
        match &mut self.0 {
            State::Surveying(survey) => survey.enter(function),
            State::Decided(shared, levels) if !levels.is_empty() => enforce::set_conventions(function, shared, levels)?,
            _ => {}
        }
        Ok(())
    }

    /// Stands in for allocation in the trial.
    pub fn measure(&mut self, function: &Function) {
        if let State::Surveying(survey) = &mut self.0 {
            survey.measure(function);
        }
    }

    /// Runs on the finished code.
    pub fn audit(&self, function: &Function) -> Result<(), ConventionError> {
        match &self.0 {
            State::Decided(shared, levels) => enforce::audit(function, shared, levels),
            _ => Ok(()),
        }
    }
}

impl Survey {
    /// Reads the function at the very stage where the real compile will.
    fn enter(&mut self, function: &Function) {
        let (info, linkage) = (&function.info, function.linkage());
        let Some(order) = RegisterOrder::of(&info.triple).filter(|_| linkage.is_elf) else {
            self.obstacle = Some(Obstacle::NotOffered(info.triple.clone()));
            return;
        };
        if linkage.uses_llvm_ipra {
            self.obstacle = Some(Obstacle::LlvmIpra);
        }
        let shared = self.shared.get_or_insert_with(|| SharedRegisters::new(function, order));
        let mut facts = Facts::read(function, shared, &function.blocks());
        // Functions are known by name. Those that have none, or none that is plain text, share an entry.
        facts.is_unusual |= info.name.is_empty() || info.name.contains(['\u{1}', char::REPLACEMENT_CHARACTER]);
        if let Some(namesake) = self.functions.swap_remove(&info.name) {
            facts.merge(namesake.facts);
        }
        let is_private = linkage.is_local && !linkage.is_address_taken;
        let entry_count = linkage.entry_count;
        self.functions.insert(info.name.clone(), Surveyed { facts, is_private, entry_count, demand: None });
    }

    fn measure(&mut self, function: &Function) {
        let (Some(shared), Some(surveyed), None) =
            (&self.shared, self.functions.get_mut(&function.info.name), &self.obstacle)
        else {
            return;
        };
        let code = function.blocks();
        let earlier = std::mem::replace(&mut surveyed.facts, Facts::read(function, shared, &code));
        let facts = &mut surveyed.facts;
        facts.merge(earlier);
        if !facts.is_unusual && (surveyed.is_private || facts.sites.iter().any(|site| site.callee.is_some())) {
            let calls_out = facts.sites.iter().any(|site| site.callee.is_none() && !site.is_tail);
            let platform = shared.order.platform;
            let least = if calls_out { platform } else { facts.written_level.min(platform) };
            surveyed.demand = survey::demand(function, shared, &code, least);
        }
    }
}
